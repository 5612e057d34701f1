//! Our side of the race: the `isdc` command on the case files, with only `rtol` set.

use std::path::{Path, PathBuf};
use std::process::Command;

use isdc_pde::Options;
use isdc_pde::grid::{Field, Grid};
use isdc_tests::pdes;
use serde_json::Value;

use crate::Result;
use crate::timing::timed;
use crate::workspace::{cargo, output, root};

pub(super) struct Ours {
    pub(super) program: PathBuf,
    folder: PathBuf,
}

impl Ours {
    pub(super) fn build(results: &Path) -> Result<Self> {
        Self::build_with(results, "--features=")
    }

    pub(super) fn build_with(results: &Path, features: &str) -> Result<Self> {
        let messages = output(&mut cargo(&format!(
            "build --release --locked --package isdc-cli {features} --message-format json-render-diagnostics"
        )))?;
        let executable = |line| {
            Some(PathBuf::from(serde_json::from_str::<Value>(line).ok()?["executable"].as_str()?))
        };
        let program =
            messages.lines().rev().find_map(executable).ok_or("cargo built no executable")?;
        Ok(Self { program, folder: results.join("output") })
    }

    /// Ends a command with the run of a case on one thread, which prints its summary.
    pub(super) fn add_run(&self, command: &mut Command, case: &str, settings: &[&str]) {
        command.arg("run").arg(root().join(format!("xtask/cases/{case}-race.toml")));
        command.arg("--out").arg(&self.folder).args(["--force", "--threads", "1", "--json"]);
        command.args(settings.iter().flat_map(|setting| ["--set", setting]));
    }

    /// The solution, the seconds, and the V-cycles on the finest grid.
    pub(super) fn integrate(
        &self,
        case: &str,
        grid: &Grid,
        rtol: f64,
    ) -> Result<(Field, f64, f64)> {
        let mut command = Command::new(&self.program);
        self.add_run(&mut command, case, &[&format!("time.rtol={rtol:e}")]);
        let run = command.output()?;
        if !run.status.success() {
            return Err(String::from_utf8_lossy(&run.stderr).into());
        }
        let bytes = std::fs::read(self.folder.join("u.npy"))?;
        let file = npyz::NpyFile::new(&bytes[..])?;
        let (strides, stored) = (file.strides().to_vec(), file.into_vec::<f64>()?);
        let values = (0..grid.points()).map(|index| {
            let offsets = grid.point(index).into_iter().zip(&strides);
            stored[offsets.map(|(i, &stride)| i * stride as usize).sum::<usize>()]
        });
        let solution = Field::from_values(grid, values.collect())?;
        Ok((solution, in_summary(&run.stdout, "seconds")?, in_summary(&run.stdout, "cycles")?))
    }

    pub(super) fn closure_seconds(rtol: f64) -> Result<f64> {
        let mut command = Command::new(std::env::current_exe()?);
        Ok(output(command.args(["race", "closures", &rtol.to_string()]))?.trim().parse()?)
    }
}

pub(super) fn in_summary(printed: &[u8], key: &str) -> Result<f64> {
    let summary: Value = serde_json::from_slice(printed)?;
    Ok(summary[key].as_f64().ok_or_else(|| format!("no {key} in the summary"))?)
}

pub(super) fn print_closure_seconds(rtol: f64) -> Result {
    let case = pdes::burgers(512)?;
    let (system, u0) = case.system()?;
    let (_run, seconds) =
        timed(|| pdes::integrate(system, case.end, u0, &Options::new().rtol(rtol)))?;
    println!("{seconds}");
    Ok(())
}
