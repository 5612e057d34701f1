//! Inexact solves in MLSDC and PFASST.

use std::ops::ControlFlow;
use std::path::Path;

use isdc_core::{Effort, Options, Statistics};
use isdc_pde::Fields;
use isdc_pde::pfasst::{Observer, Run};
use isdc_tests::pdes::{self, Case};
use isdc_tests::second_order::{PYSDC_ITERATIONS, mean_iterations};

use crate::Result;
use crate::plot::{self, Panel};
use crate::table::{Table, row};
use crate::timing::{best_interleaved, milliseconds, on_threads, timed};

#[derive(Clone, Copy)]
enum Method {
    /// One level, from `u₀` or from the coarse grids, on this many threads.
    Serial { predict: bool, threads: usize },
    /// On one thread for each rank.
    Levels { levels: usize, ranks: usize },
    /// On two levels, likewise.
    Parareal { ranks: usize },
}

const FROM_U0: Method = Method::Serial { predict: false, threads: 1 };

/// Sums the iterations of the slowest rank in each block.
pub(crate) struct CriticalPath(pub(crate) u64);

impl Observer<Fields> for CriticalPath {
    fn block_ended(&mut self, run: &Run<Fields>) -> ControlFlow<()> {
        self.0 += run.block_iterations();
        ControlFlow::Continue(())
    }
}

struct Outcome {
    state: Fields,
    work: Statistics,
    critical_iterations: u64,
    seconds: f64,
}

fn solve(case: &Case, options: &Options, method: Method) -> Result<Outcome> {
    let (system, u0) = case.system()?;
    let mut path = CriticalPath(0);
    let ((state, work), seconds) = match method {
        Method::Serial { predict, threads } => on_threads(threads, || {
            timed(|| {
                let mut run = isdc_pde::Integrator::new(
                    system,
                    0.0..case.end,
                    u0,
                    &options.clone().predict(predict),
                )?;
                run.run()?;
                Ok((run.state().clone(), run.statistics()))
            })
        })?,
        Method::Levels { ranks, .. } | Method::Parareal { ranks } => timed(|| -> Result<_> {
            let rank = |_| match method {
                Method::Levels { levels, .. } => Ok(system.clone().into_levels(levels, options)?),
                _ => Ok(system.clone().into_levels(2, options)?.parareal()),
            };
            let ranks: Vec<_> = (0..ranks).map(rank).collect::<Result<_>>()?;
            let mut run = Run::new(0.0..case.end, u0);
            run.pfasst_on_threads(ranks, &mut path)?;
            Ok((run.state().clone(), run.statistics()))
        })?,
    };
    Ok(Outcome { state, work, critical_iterations: path.0, seconds })
}

fn methods(folder: &Path) -> Result {
    let case = pdes::burgers(512)?;
    let options = Options::new().fixed_step(case.end / 8.0).rtol(1e-8);
    let (full, inexact) = (Effort::Full, Effort::AtMost(1));
    let methods = [
        ("ISDC from u₀", inexact, FROM_U0),
        ("SDC from u₀", full, FROM_U0),
        (
            "ISDC from coarse grids (the default)",
            inexact,
            Method::Serial { predict: true, threads: 1 },
        ),
        ("MLSDC, full solves", full, Method::Levels { levels: 2, ranks: 1 }),
        ("MLSDC, inexact", inexact, Method::Levels { levels: 2, ranks: 1 }),
        ("PFASST on 2 ranks, full solves", full, Method::Levels { levels: 2, ranks: 2 }),
        ("PFASST on 2 ranks, inexact", inexact, Method::Levels { levels: 2, ranks: 2 }),
        ("PFASST on 2 ranks, inexact, 3 levels", inexact, Method::Levels { levels: 3, ranks: 2 }),
        ("Parareal on 2 ranks, inexact", inexact, Method::Parareal { ranks: 2 }),
        (
            "ISDC from u₀, 2 threads in space",
            inexact,
            Method::Serial { predict: false, threads: 2 },
        ),
        (
            "ISDC from coarse grids, 2 threads in space",
            inexact,
            Method::Serial { predict: true, threads: 2 },
        ),
    ];
    let mut outcomes = Vec::new();
    let seconds = best_interleaved(3, methods.len(), |n| {
        outcomes.push(solve(&case, &options.clone().effort(methods[n].1), methods[n].2)?);
        Ok(outcomes[outcomes.len() - 1].seconds)
    })?;
    let mut table = Table::new(
        "Burgers on 512² points, 8 steps, 5 Radau nodes, rtol 1e-8; two levels unless stated",
        "method | fine sweeps | weighted cycles | distance from SDC | ms | speed over ISDC from u₀ | over the default",
    );
    for (n, Outcome { state, work, .. }) in outcomes.iter().enumerate().take(methods.len()) {
        row!(table; methods[n].0, work.sweeps, format!("{:.0}", work.iterations as f64 + work.coarse_iterations),
            format!("{:.0e}", state[0].distance(&outcomes[1].state[0])?), milliseconds(seconds[n]),
            format!("{:.2}", seconds[0] / seconds[n]), format!("{:.2}", seconds[2] / seconds[n]));
    }
    table.publish(folder, "pfasst")
}

/// Short steps to a residual tolerance, where ISDC has no coarse start.
fn short_steps(folder: &Path) -> Result {
    let case = Case { end: 0.016, ..pdes::burgers(512)? };
    let options = Options::new().fixed_step(0.001).nodes(3).residual_tolerance(1e-10);
    let methods = [
        ("ISDC", FROM_U0),
        ("MLSDC", Method::Levels { levels: 2, ranks: 1 }),
        ("PFASST on 2 ranks", Method::Levels { levels: 2, ranks: 2 }),
        ("Parareal on 2 ranks", Method::Parareal { ranks: 2 }),
    ];
    let mut sweeps = [0; 4];
    let seconds = best_interleaved(2, methods.len(), |n| {
        let outcome = solve(&case, &options, methods[n].1)?;
        sweeps[n] = outcome.work.sweeps;
        Ok(outcome.seconds)
    })?;
    let mut table = Table::new(
        "Burgers on 512² points, 16 steps of 0.001, 3 nodes, a residual of 1e-10",
        "method | fine sweeps | ms | speed over ISDC",
    );
    for (n, method) in methods.iter().enumerate() {
        row!(table; method.0, sweeps[n], milliseconds(seconds[n]), format!("{:.2}", seconds[0] / seconds[n]));
    }
    table.publish(folder, "pfasst-short-steps")
}

/// The model: a block takes as long as the iterations of its last rank, at MLSDC's measured time
/// for one, plus a coarse sweep, a quarter of a fine one, for each rank before that one.
fn ranks(folder: &Path) -> Result {
    const STEPS: usize = 64;
    let case = pdes::burgers(128)?;
    let options = Options::new().fixed_step(case.end / STEPS as f64).nodes(3).rtol(1e-9);
    let serial = solve(&case, &options, FROM_U0)?;
    let mlsdc = solve(&case, &options, Method::Levels { levels: 2, ranks: 1 })?;
    let [sweep, iteration] =
        [&serial, &mlsdc].map(|outcome| outcome.seconds / outcome.work.sweeps as f64);
    let mut table = Table::new(
        "Burgers on 128² points, 64 steps, 3 nodes, rtol 1e-9: measured iterations, and the speed-up over ISDC from u₀ \
         that a model predicts for a core a rank and free messages",
        "ranks | mean iterations | on the last rank | speed-up (model)",
    );
    let (mut iterations, mut speed_ups) = (Vec::new(), Vec::new());
    for ranks in [2, 4, 8, 16, 32, 64] {
        let outcome = solve(&case, &options, Method::Levels { levels: 2, ranks })?;
        let (blocks, critical) = ((STEPS / ranks) as f64, outcome.critical_iterations as f64);
        let speed_up =
            serial.seconds / (critical * iteration + blocks * (ranks - 1) as f64 * sweep / 4.0);
        let mean = outcome.work.sweeps as f64 / STEPS as f64;
        row!(table; ranks, format!("{mean:.1}"), format!("{:.1}", critical / blocks), format!("{speed_up:.1}"));
        iterations.push((ranks as f64, mean));
        speed_ups.push((ranks as f64, speed_up));
    }
    table.publish(folder, "pfasst-ranks")?;
    let mut panel = Panel::new("PFASST, Burgers on 128² points", "ranks", "iterations, speed-up");
    panel.line("mean iterations (measured)", iterations);
    panel.line("speed-up (model)", speed_ups);
    plot::draw(&folder.join("pfasst.svg"), &[panel])
}

pub(super) fn run(folder: &Path) -> Result {
    methods(folder)?;
    short_steps(folder)?;
    ranks(folder)?;
    let mut table = Table::new(
        "Mean iterations a step on pySDC's heat problem",
        "levels | ranks | ours | pySDC 5.9",
    );
    for (levels, ranks, pysdc) in PYSDC_ITERATIONS {
        row!(table; levels, ranks, format!("{:.1}", mean_iterations(levels, ranks)?), pysdc);
    }
    table.publish(folder, "pfasst-pysdc")
}
