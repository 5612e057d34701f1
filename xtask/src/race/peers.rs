//! The C programs in xtask/peers: SUNDIALS with hypre's PFMG.

use std::path::{Path, PathBuf};
use std::process::Command;

use isdc_pde::grid::{Field, Grid};

use crate::Result;
use crate::workspace::{output, root};

/// Lets Open MPI run in a container.
pub(super) const AS_ROOT: [(&str, &str); 2] =
    [("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")];

/// A tuned run; xtask/peers/README.md explains the options.
pub(super) struct Setting {
    pub(super) case: &'static str,
    pub(super) target: f64,
    pub(super) name: &'static str,
    /// The tolerance, then the options.
    pub(super) arguments: &'static str,
}

const fn setting(
    case: &'static str,
    target: f64,
    name: &'static str,
    arguments: &'static str,
) -> Setting {
    Setting { case, target, name, arguments }
}

pub(super) const SETTINGS: [Setting; 13] = [
    setting("heat", 1e-6, "CVODE", "1.2e-6 method=bdf cycles=2 hold=1.25 weight=0.95 h0=1e-5"),
    setting("heat", 1e-6, "ARKStep", "1e-5 method=esdirk547b pcg=1 lin=0.1 h0=1.4e-3"),
    setting("heat", 1e-9, "CVODE", "4.7e-10 method=bdf cycles=2 hold=1.01"),
    setting("heat", 1e-9, "ARKStep", "3.5e-9 method=esdirk547b pcg=1 lin=0.05 h0=2e-4 warm=1"),
    setting("burgers", 1e-6, "CVODE", "4e-7 method=bdf cycles=2 hold=1.25 weight=0.95 h0=1e-5"),
    setting("burgers", 1e-6, "ARKStep", "1e-7 method=ark437 pcg=1 lin=1 h0=2e-3"),
    setting("burgers", 1e-9, "CVODE", "2.1e-10 method=bdf cycles=2 weight=0.95 h0=1e-6"),
    setting("burgers", 1e-9, "ARKStep", "7e-11 method=ark437 pcg=1 lin=0.7 h0=4e-4 warm=1"),
    setting("steep", 1e-5, "CVODE", "1.5e-7 method=bdf cycles=1 hold=1.25 weight=0.95 levels=2"),
    setting(
        "graded",
        1e-6,
        "CVODE",
        "4e-7 method=bdf cycles=1 relax=3 rap=1 stretch=1.2 sym=1 hold=1.5 newton=0.03 h0=1e-6",
    ),
    setting(
        "graded",
        1e-9,
        "CVODE",
        "2e-10 method=bdf cycles=1 relax=3 rap=1 stretch=1.2 sym=1 hold=1.5 newton=0.02 h0=1e-8",
    ),
    setting(
        "nonlinear",
        1e-6,
        "CVODE",
        "4e-7 method=bdf cycles=1 relax=3 rap=1 stretch=1.2 hold=1.25 newton=0.1 h0=1e-6",
    ),
    setting(
        "nonlinear",
        1e-9,
        "CVODE",
        "2e-10 method=bdf cycles=1 relax=3 rap=1 stretch=1.2 hold=1.25 newton=0.2 h0=1e-8",
    ),
];

/// The runs that stand for the exact solution, accurate to about 4e-12 and 1e-7.
pub(super) const REFERENCES: [(&str, &str); 2] = [
    ("burgers", "1e-13 method=ark548b warm=1 lin=0.1 weight=0.95"),
    ("steep", "1e-10 method=bdf cycles=1 hold=1.25 weight=0.95 levels=2"),
];

pub(super) struct Peers {
    folder: PathBuf,
}

impl Peers {
    /// Compiles the programs, or says what they need.
    pub(super) fn build(results: &Path) -> Option<Self> {
        let folder = results.join("peers");
        let make = Command::new("make")
            .arg("-C")
            .arg(root().join("xtask/peers"))
            .arg(format!("OUT={}", folder.display()))
            .output();
        if make.is_ok_and(|make| make.status.success()) {
            return Some(Self { folder });
        }
        println!(
            "The peers could not be built, so isdc runs alone. On Debian they need:\n    \
             apt-get install make libsundials-dev libhypre-dev libopenmpi-dev\n"
        );
        None
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.folder.join(program));
        command.envs(AS_ROOT).env("OMP_NUM_THREADS", "1");
        command
    }

    /// The solution, the seconds and the V-cycles.
    pub(super) fn integrate(
        &self,
        case: &str,
        grid: &Grid,
        arguments: &str,
    ) -> Result<(Field, f64, f64)> {
        let (path, mut arguments) = (self.folder.join("solution.f64"), arguments.split(' '));
        let cells = grid.axes()[0].cells().to_string();
        let mut command = self.command("arkode_hypre");
        command.args([case, &cells]).args(arguments.next()).arg(&path).args(arguments);
        let printed = output(&mut command)?;
        Ok((read_unknowns(&path, grid)?, number(&printed, "wall")?, number(&printed, "vcycles")?))
    }

    /// The seconds in which PFMG reduces the residual on 1024² cells by 1e-10.
    pub(super) fn multigrid_seconds(&self) -> Result<f64> {
        let printed = output(self.command("pfmg_cycle").args(["reps=2", "levels=11"]))?;
        Ok((number(&printed, "setup_ms")? + number(&printed, "solve_ms")?) / 1e3)
    }
}

fn number(printed: &str, key: &str) -> Result<f64> {
    let value =
        printed.split_whitespace().find_map(|word| word.strip_prefix(key)?.strip_prefix('='));
    Ok(value.ok_or_else(|| format!("no {key} in: {printed}"))?.parse()?)
}

/// Reads the raw values of a field that is zero on its Dirichlet walls, which the file leaves out.
pub(super) fn read_unknowns(path: &Path, grid: &Grid) -> Result<Field> {
    let bytes = std::fs::read(path)?;
    let mut stored = bytes.as_chunks().0.iter().map(|&word| f64::from_ne_bytes(word));
    let values = (0..grid.points())
        .map(|index| if grid.is_unknown(grid.point(index)) { stored.next() } else { Some(0.0) });
    let values = values.collect::<Option<_>>();
    Ok(Field::from_values(grid, values.ok_or_else(|| format!("{} is cut short", path.display()))?)?)
}
