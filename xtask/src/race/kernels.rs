//! Ratios between kernels, each from interleaved runs.

use std::hint::black_box;
use std::path::Path;

use isdc_pde::Options;
use isdc_pde::grid::{Axis, Field, Grid};
use isdc_pde::multigrid::stencil::{Scheme, Stencil};
use isdc_pde::multigrid::{self, Multigrid, Stop};
use isdc_tests::pdes;
use isdc_weno::{Weights, negative_divergence, reconstruct};

use super::peers::Peers;
use crate::Result;
use crate::table::{Table, row};
use crate::timing::{least_seconds, milliseconds, on_threads, timed};

/// `(W − 400 h² A) u = b` between zero walls with a rough `b`, the problem of the PFMG driver.
struct Helmholtz {
    operator: Stencil,
    b: Field,
    u: Field,
    out: Field,
}

impl Helmholtz {
    fn new(cells: &[usize]) -> Result<Self> {
        let axes: Vec<_> = cells.iter().map(|&n| Axis::dirichlet(n, 0.0, n as f64)).collect();
        Ok(Self::on(&Grid::new(&axes)?))
    }

    fn on(grid: &Grid) -> Self {
        let b =
            Field::from_fn(grid, |[x, y, z]| (x * x + 7.0 * x * y + y * y * y + 5.0 * z * z).sin());
        let operator = Stencil::helmholtz(grid, Scheme::Compact, 1.0, 400.0);
        Self { operator, u: b.clone(), out: b.clone(), b }
    }

    fn residual_seconds(&mut self) -> Result<f64> {
        Ok(timed(|| self.operator.residual(&self.b, &self.u, &mut self.out))?.1)
    }

    fn triad_seconds(&mut self) -> Result<f64> {
        let triad = || {
            let inputs = self.b.values().iter().zip(self.u.values());
            for (out, (b, u)) in self.out.values_mut().iter_mut().zip(inputs) {
                *out = b + 3.0 * u;
            }
            Result::<_>::Ok(black_box(&self.out).values().len())
        };
        Ok(timed(triad)?.1)
    }

    fn solver(&self) -> Result<Multigrid> {
        Ok(Multigrid::new(self.operator, multigrid::Options::new())?)
    }

    fn cycle_seconds(&mut self, solver: &mut Multigrid) -> Result<f64> {
        self.u.values_mut().fill(0.0);
        Ok(timed(|| solver.solve(&self.b, &mut self.u, Stop::after(1)))?.1)
    }

    /// With the set-up of a new solver, or of one whose memory is in use, as PFMG's is. PFMG reduces
    /// the 2-norm by 1e-10, so that is checked too.
    fn solve_seconds(&mut self, used: Option<&mut Multigrid>) -> Result<f64> {
        let two_norm =
            |field: &Field| field.values().iter().map(|value| value * value).sum::<f64>().sqrt();
        self.u.values_mut().fill(0.0);
        let stop = Stop::at_residual(1e-10 * self.b.max_abs());
        let (_, seconds) = timed(|| {
            Result::<_>::Ok(match used {
                Some(solver) => {
                    solver.set_operator(self.operator)?;
                    solver.solve(&self.b, &mut self.u, stop)?
                }
                None => self.solver()?.solve(&self.b, &mut self.u, stop)?,
            })
        })?;
        self.residual_seconds()?;
        if two_norm(&self.out) <= 1e-10 * two_norm(&self.b) {
            Ok(seconds)
        } else {
            Err("multigrid missed its tolerance".into())
        }
    }
}

/// The least seconds of two alternating pieces of work. Each runs twice in turn, so that it also
/// finds its own data in the cache.
fn pair(rounds: usize, mut seconds: impl FnMut(bool) -> Result<f64>) -> Result<[f64; 2]> {
    least_seconds(rounds, |n| Ok(seconds(n == 0)?.min(seconds(n == 0)?)))
}

pub(super) fn run(folder: &Path, peers: Option<&Peers>) -> Result {
    let mut table = Table::new(
        "Kernels: best of interleaved runs",
        "work | ms | against | ms | ratio | target",
    );
    let mut add = |work: &str, against: &str, [a, b]: [f64; 2], target: &str| {
        row!(table; work, milliseconds(a), against, milliseconds(b), format!("{:.2}", a / b), target);
    };

    let mut problem = Helmholtz::new(&[1024; 2])?;
    let mut solver = problem.solver()?;
    if let Some(peers) = peers {
        let [pfmg, fresh, used] = least_seconds(8, |n| match n {
            0 => peers.multigrid_seconds(),
            1 => problem.solve_seconds(None),
            _ => problem.solve_seconds(Some(&mut solver)),
        })?;
        add("PFMG to 1e-10, 1024²", "ours, also on used memory", [pfmg, used], "≥ 5");
        add("PFMG to 1e-10, 1024²", "ours, on fresh memory", [pfmg, fresh], "-");
    }
    let times = pair(40, |first| {
        if first { problem.cycle_seconds(&mut solver) } else { problem.residual_seconds() }
    })?;
    add("one cycle, 1024²", "residual", times, "≤ 6");

    let mut problem = Helmholtz::new(&[4096; 2])?;
    let times =
        pair(10, |first| if first { problem.residual_seconds() } else { problem.triad_seconds() })?;
    add("residual, 4096²", "triad", times, "≤ 1.3");

    let (mut problem, (_, u0)) = (Helmholtz::new(&[512; 2])?, pdes::burgers(512)?.system()?);
    let (u, mut rate) = (&u0[0], u0[0].clone());
    let mut faces = vec![0.0; u.values().len() - 4];
    let mut weno = || Ok(timed(|| reconstruct(Weights::JiangShu, u.values(), &mut faces))?.1);
    let times = pair(50, |first| if first { weno() } else { problem.residual_seconds() })?;
    add("WENO5 reconstruction, 512²", "residual", times, "≤ 2.5");
    let flux = |_, row, out: &mut [f64]| {
        out.iter_mut().zip(u.grid().row(u.values(), row)).for_each(|(out, u)| *out = 0.5 * u * u)
    };
    let mut divergence = || {
        Ok(timed(|| negative_divergence(Weights::JiangShu, u, &[1.0; 2], flux, &mut rate))?.1 / 4.0)
    };
    let times = pair(50, |first| if first { divergence() } else { problem.residual_seconds() })?;
    add("flux divergence over its 4 reconstructions, 512²", "residual", times, "-");

    let stretched =
        Grid::new(&[Axis::dirichlet(512, 0.0, 512.0), Axis::dirichlet(512, 0.0, 8192.0)])?;
    let awkward = [
        ("100²", Helmholtz::new(&[100; 2])?, &[128; 2][..]),
        ("97 × 61", Helmholtz::new(&[97, 61])?, &[128, 64]),
        ("45³", Helmholtz::new(&[45; 3])?, &[32; 3]),
        ("512², spacing ratio 16", Helmholtz::on(&stretched), &[512; 2]),
    ];
    for (name, problem, nearest) in awkward {
        let mut problems = [Helmholtz::new(nearest)?, problem];
        let mut solvers = [problems[0].solver()?, problems[1].solver()?];
        let times = pair(50, |first| {
            let n = usize::from(first);
            Ok(problems[n].cycle_seconds(&mut solvers[n])? * 1e6
                / problems[n].b.values().len() as f64)
        })?;
        add(&format!("one cycle a million points, {name}"), &format!("{nearest:?}"), times, "≤ 2");
    }

    let case = pdes::burgers(1024)?;
    let burgers = |n: usize| on_threads(n + 1, || Ok(timed(|| case.run(&Options::new()))?.1));
    add("Burgers, 1024², one thread", "two threads", least_seconds(5, burgers)?, "≥ 1.8");
    table.publish(folder, "kernels")
}
