//! SDC and ISDC against a DIRK method with the same multigrid, at equal error.

use std::path::Path;

use isdc_core::{Effort, Options, RungeKutta, Statistics, Tableau};
use isdc_pde::grid::Field;
use isdc_tests::pdes::{self, Case};

use crate::Result;
use crate::plot::{self, Panel};
use crate::table::{Table, row};
use crate::timing::{least_seconds, milliseconds, timed};

/// The name, the effort unless it is the DIRK, and whether it uses its best starting guess.
type Method = (&'static str, Option<Effort>, bool);

const METHODS: [Method; 5] = [
    ("SDIRK4, guess from the stage before", None, false),
    ("SDIRK4, guess also from the last step", None, true),
    ("SDC from u₀", Some(Effort::Full), false),
    ("ISDC from u₀", Some(Effort::AtMost(1)), false),
    ("ISDC from coarse grids", Some(Effort::AtMost(1)), true),
];

struct Trial {
    options: Options,
    error: f64,
    work: Statistics,
}

impl Trial {
    fn new(case: &Case, exact: &Field, method: Method, options: Options) -> Result<Self> {
        let options = options.predict(method.2);
        let (error, work) = if let Some(effort) = method.1 {
            let run = case.run(&options.clone().effort(effort))?;
            (run.state()[0].distance(exact)?, run.statistics())
        } else {
            let (system, u0) = case.system()?;
            let mut run = RungeKutta::new(Tableau::Sdirk4, system, 0.0..case.end, u0, &options)?;
            run.run()?;
            (run.state()[0].distance(exact)?, run.statistics())
        };
        Ok(Self { options, error, work })
    }

    fn cycles(&self) -> f64 {
        self.work.iterations as f64 + self.work.coarse_iterations
    }
}

/// The trial with the fewest cycles that meets the target, over step counts and tolerances.
fn cheapest(case: &Case, exact: &Field, method: Method, target: f64) -> Result<Trial> {
    let mut best: Option<Trial> = None;
    for steps in [1_u32, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64, 90, 128] {
        for looseness in [0.1, 1.0, 10.0, 100.0, 1000.0] {
            let options =
                Options::new().fixed_step(case.end / f64::from(steps)).rtol(looseness * target);
            let trial = Trial::new(case, exact, method, options)?;
            if trial.error > target {
                break;
            }
            best = best.into_iter().chain([trial]).min_by(|a, b| a.cycles().total_cmp(&b.cycles()));
        }
        if best.as_ref().is_some_and(|best| u64::from(steps) >= 2 * best.work.steps) {
            break;
        }
    }
    best.ok_or_else(|| format!("{} does not reach {target:e}", method.0).into())
}

/// The cycles a solve in the last sweep of SDC's first step.
fn late_cycles(case: &Case, trial: &Trial) -> Result<f64> {
    let first_step = Case { end: case.end / trial.work.steps as f64, ..case.clone() };
    let options = trial.options.clone().effort(Effort::Full);
    let all = first_step.run(&options)?.statistics();
    let before = first_step.run(&options.sweeps(all.sweeps as usize - 1))?.statistics();
    Ok((all.iterations - before.iterations) as f64 / (all.solves - before.solves) as f64)
}

pub(super) fn run(folder: &Path) -> Result {
    let case = pdes::heat(256, 2)?;
    let exact = pdes::heat_solution(&case);
    let mut table = Table::new(
        "Heat on 256² cells with V(2,1): the fixed step and tolerance with the fewest cycles for each error",
        "target | method | error | steps | solves | cycles | cycles a solve | in the last sweep | ms",
    );
    let mut points = vec![Vec::new(); METHODS.len()];
    for target in [1e-4, 1e-6, 1e-9] {
        let trials: Vec<_> = METHODS
            .iter()
            .map(|&method| cheapest(&case, &exact, method, target))
            .collect::<Result<_>>()?;
        let repeat = |n: usize| {
            Ok(timed(|| Trial::new(&case, &exact, METHODS[n], trials[n].options.clone()))?.1)
        };
        let seconds: [f64; METHODS.len()] = least_seconds(3, repeat)?;
        for (n, trial) in trials.iter().enumerate() {
            let late = (METHODS[n].1 == Some(Effort::Full))
                .then(|| late_cycles(&case, trial))
                .transpose()?;
            row!(table; format!("{target:.0e}"), METHODS[n].0, format!("{:.1e}", trial.error), trial.work.steps, trial.work.solves,
                format!("{:.0}", trial.cycles()), format!("{:.1}", trial.work.iterations as f64 / trial.work.solves as f64),
                late.map_or("-".to_owned(), |late| format!("{late:.1}")), milliseconds(seconds[n]));
            points[n].push((trial.error, [trial.cycles(), seconds[n]]));
        }
    }
    table.publish(folder, "dirk")?;
    let panels = [(0, "V-cycles"), (1, "seconds")].map(|(cost, label)| {
        let mut panel = Panel::new("Heat, 256² cells", "error", label);
        for (method, points) in METHODS.iter().zip(&points) {
            panel.line(method.0, points.iter().map(|(error, costs)| (*error, costs[cost])));
        }
        panel
    });
    plot::draw(&folder.join("dirk.svg"), &panels)
}
