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
pub(crate) enum Method {
    /// One level, from `u₀` or from the coarse grids, on this many threads.
    Serial { predict: bool, threads: usize },
    /// On one thread for each rank.
    Levels { levels: usize, ranks: usize },
    /// On two levels, likewise.
    Parareal { ranks: usize },
}

const FROM_U0: Method = Method::Serial { predict: false, threads: 1 };
const MLSDC: Method = Method::Levels { levels: 2, ranks: 1 };
const PFASST: Method = Method::Levels { levels: 2, ranks: 2 };

/// Sums the iterations of the slowest rank in each block.
struct CriticalPath(u64);

impl Observer<Fields> for CriticalPath {
    fn block_ended(&mut self, run: &Run<Fields>) -> ControlFlow<()> {
        self.0 += run.block_iterations();
        ControlFlow::Continue(())
    }
}

pub(crate) struct Outcome {
    state: Fields,
    pub(crate) work: Statistics,
    pub(crate) critical_iterations: u64,
}

/// With the seconds that it took.
pub(crate) fn solve(case: &Case, options: &Options, method: Method) -> Result<(Outcome, f64)> {
    let (system, u0) = case.system()?;
    match method {
        Method::Serial { predict, threads } => on_threads(threads, || {
            timed(|| {
                let run = pdes::integrate(system, case.end, u0, &options.clone().predict(predict))?;
                Ok(Outcome {
                    work: run.statistics(),
                    state: run.into_state(),
                    critical_iterations: 0,
                })
            })
        }),
        Method::Levels { ranks, .. } | Method::Parareal { ranks } => timed(|| {
            let rank = |_| match method {
                Method::Levels { levels, .. } => Ok(system.clone().into_levels(levels, options)?),
                _ => Ok(system.clone().into_levels(2, options)?.parareal()),
            };
            let (mut run, mut path) = (Run::new(0.0..case.end, u0), CriticalPath(0));
            run.pfasst_on_threads((0..ranks).map(rank).collect::<Result<Vec<_>>>()?, &mut path)?;
            Ok(Outcome {
                work: run.statistics(),
                state: run.into_state(),
                critical_iterations: path.0,
            })
        }),
    }
}

fn methods(folder: &Path) -> Result {
    let case = pdes::burgers(512)?;
    let options = Options::new().fixed_step(case.end / 8.0).rtol(1e-8);
    let (full, inexact) = (Effort::Full, Effort::AtMost(1));
    let serial = |predict, threads| Method::Serial { predict, threads };
    let methods = [
        ("ISDC from u₀", inexact, FROM_U0),
        ("SDC from u₀", full, FROM_U0),
        ("ISDC from coarse grids (the default)", inexact, serial(true, 1)),
        ("MLSDC, full solves", full, MLSDC),
        ("MLSDC, inexact", inexact, MLSDC),
        ("PFASST on 2 ranks, full solves", full, PFASST),
        ("PFASST on 2 ranks, inexact", inexact, PFASST),
        ("PFASST on 2 ranks, inexact, 3 levels", inexact, Method::Levels { levels: 3, ranks: 2 }),
        ("Parareal on 2 ranks, inexact", inexact, Method::Parareal { ranks: 2 }),
        ("ISDC from u₀, 2 threads in space", inexact, serial(false, 2)),
        ("ISDC from coarse grids, 2 threads in space", inexact, serial(true, 2)),
    ];
    let best = best_interleaved(3, &methods, |&(_, effort, method)| {
        solve(&case, &options.clone().effort(effort), method)
    })?;
    let mut table = Table::new(
        "Burgers on 512² points, 8 steps, 5 Radau nodes, rtol 1e-8; two levels unless stated",
        "method | fine sweeps | weighted cycles | distance from SDC | ms | speed over ISDC from u₀ | over the default",
    );
    for (method, (Outcome { state, work, .. }, seconds)) in methods.iter().zip(&best) {
        row!(table; method.0, work.sweeps, format!("{:.0}", work.iterations as f64 + work.coarse_iterations),
            format!("{:.0e}", state[0].distance(&best[1].0.state[0])?), milliseconds(*seconds),
            format!("{:.2}", best[0].1 / seconds), format!("{:.2}", best[2].1 / seconds));
    }
    table.publish(folder, "pfasst")
}

/// Short steps to a residual tolerance, where ISDC has no coarse start.
fn short_steps(folder: &Path) -> Result {
    let case = Case { end: 0.016, ..pdes::burgers(512)? };
    let options = Options::new().fixed_step(0.001).nodes(3).residual_tolerance(1e-10);
    let methods = [
        ("ISDC", FROM_U0),
        ("MLSDC", MLSDC),
        ("PFASST on 2 ranks", PFASST),
        ("Parareal on 2 ranks", Method::Parareal { ranks: 2 }),
    ];
    let best = best_interleaved(2, &methods, |method| solve(&case, &options, method.1))?;
    let mut table = Table::new(
        "Burgers on 512² points, 16 steps of 0.001, 3 nodes, a residual of 1e-10",
        "method | fine sweeps | ms | speed over ISDC",
    );
    for (method, (outcome, seconds)) in methods.iter().zip(&best) {
        row!(table; method.0, outcome.work.sweeps, milliseconds(*seconds), format!("{:.2}", best[0].1 / seconds));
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
    let mlsdc = solve(&case, &options, MLSDC)?;
    let [sweep, iteration] =
        [&serial, &mlsdc].map(|(outcome, seconds)| seconds / outcome.work.sweeps as f64);
    let mut table = Table::new(
        "Burgers on 128² points, 64 steps, 3 nodes, rtol 1e-9: measured iterations, and the speed-up over ISDC from u₀ \
         that a model predicts for a core a rank and free messages",
        "ranks | mean iterations | on the last rank | speed-up (model)",
    );
    let (mut iterations, mut speed_ups) = (Vec::new(), Vec::new());
    for ranks in [2, 4, 8, 16, 32, 64] {
        let (outcome, _) = solve(&case, &options, Method::Levels { levels: 2, ranks })?;
        let (blocks, critical) = ((STEPS / ranks) as f64, outcome.critical_iterations as f64);
        let speed_up =
            serial.1 / (critical * iteration + blocks * (ranks - 1) as f64 * sweep / 4.0);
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
