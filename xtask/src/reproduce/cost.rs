//! Where the time of Table 1 goes, and the same steps with better settings.

use std::ops::Range;
use std::path::Path;
use std::time::Instant;

use isdc_core::{Effort, Options, Preconditioner, Problem, Request, SolveError, Solved};
use isdc_pde::{Discretization, Fields, System};
use isdc_tests::paper::{self, Count, EFFORTS, Row};
use isdc_tests::pdes::integrate;

use super::paper::saving;
use crate::Result;
use crate::plot::{self, Panel};
use crate::table::{Table, row};
use crate::timing::{best_interleaved, milliseconds, timed};

/// A system with a clock on its parts.
struct Clocked {
    system: System,
    /// The seconds in the solves, in `W⁻¹` and in WENO.
    seconds: [f64; 3],
    /// Inverts `W` for every residual, as the paper does.
    always_unweights: bool,
}

impl Clocked {
    fn clock<T>(&mut self, part: usize, work: impl FnOnce(&mut System) -> T) -> T {
        let start = Instant::now();
        let result = work(&mut self.system);
        self.seconds[part] += start.elapsed().as_secs_f64();
        result
    }
}

impl Problem for Clocked {
    type State = Fields;

    fn solve(
        &mut self,
        request: &Request,
        b: &Fields,
        u: &mut Fields,
    ) -> Result<Solved, SolveError> {
        self.clock(0, |system| system.solve(request, b, u))
    }

    fn unweight(&mut self, residual: &mut Fields) -> Result<usize, SolveError> {
        self.clock(1, |system| system.unweight(residual))
    }

    fn explicit(&mut self, t: f64, u: &Fields, out: &mut Fields) -> bool {
        self.clock(2, |system| system.explicit(t, u, out))
    }

    fn unweight_bounds(&self) -> [f64; 2] {
        if self.always_unweights { [0.0, f64::INFINITY] } else { self.system.unweight_bounds() }
    }

    fn implicit(&mut self, t: f64, u: &Fields, out: &mut Fields) {
        self.system.implicit(t, u, out);
    }

    fn weight(&mut self, t: f64, u: &Fields, out: &mut Fields) {
        self.system.weight(t, u, out);
    }

    fn begin_step(&mut self, span: Range<f64>, u: &Fields) {
        self.system.begin_step(span, u);
    }

    fn reports_change(&self) -> bool {
        self.system.reports_change()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Setting {
    PaperAlwaysUnweighting,
    Paper,
    PaperWithLu,
    Defaults,
}

const SETTINGS: [(Setting, &str); 4] = [
    (Setting::PaperAlwaysUnweighting, "paper, W⁻¹ in every sweep"),
    (Setting::Paper, "paper, W⁻¹ when in doubt"),
    (Setting::PaperWithLu, "paper with LU"),
    (Setting::Defaults, "our defaults"),
];

#[derive(Clone, Copy)]
struct Cost {
    count: Count,
    seconds: f64,
    parts: [f64; 3],
}

/// The fastest of three runs of SDC and of ISDC.
fn measure(row: &Row, setting: Setting) -> Result<[Cost; 2]> {
    let defaults = Options::new().fixed_step(paper::STEP).nodes(row.nodes);
    let defaults = defaults.rtol(0.0).atol(paper::TOLERANCE);
    let best = best_interleaved(3, &EFFORTS, |&effort| {
        let options = match setting {
            Setting::PaperWithLu => row.options(effort).preconditioner(Preconditioner::Lu),
            Setting::Defaults if effort == Effort::Full => defaults.clone().effort(effort),
            Setting::Defaults => defaults.clone(),
            _ => row.options(effort),
        };
        let is_ours = setting == Setting::Defaults;
        let system =
            row.system(64, if is_ours { Discretization::new() } else { paper::discretization() })?;
        let u0 = system.initial_state(0.0);
        let always_unweights = setting == Setting::PaperAlwaysUnweighting;
        let clocked = Clocked { system, seconds: [0.0; 3], always_unweights };
        let (run, seconds) = timed(|| integrate(clocked, paper::STEP, u0, &options))?;
        Ok((
            Cost { count: run.statistics().into(), seconds, parts: run.problem().seconds },
            seconds,
        ))
    })?;
    Ok([best[0].0, best[1].0])
}

pub(super) fn run(folder: &Path) -> Result {
    let rows = paper::rows()?;
    let mut summary = Table::new(
        "The nine steps of each half of Table 1 together; shares are of ISDC's time",
        "problem | setting | SDC cycles | ISDC cycles | cycles saved | SDC ms | ISDC ms | time saved | solves | W⁻¹ | WENO",
    );
    let mut panel =
        Panel::new("ISDC over SDC, each row of Table 1", "ratio of cycles", "ratio of times");
    let mut costs = Vec::new();
    for (setting, name) in SETTINGS {
        let measured: Vec<_> =
            rows.iter().map(|row| measure(row, setting)).collect::<Result<_>>()?;
        for (half, rows) in measured.chunks(9).zip(rows.chunks(9)) {
            let sum = |method: usize, of: &dyn Fn(&Cost) -> f64| {
                half.iter().map(|costs| of(&costs[method])).sum::<f64>()
            };
            let cycles = [0, 1].map(|method| sum(method, &|cost| cost.count.cycles as f64));
            let seconds = [0, 1].map(|method| sum(method, &|cost| cost.seconds));
            let share = |part: usize| {
                format!("{:.0}%", 100.0 * sum(1, &|cost| cost.parts[part]) / seconds[1])
            };
            row!(summary; rows[0].problem, name, cycles[0], cycles[1], saving(cycles[0], cycles[1]),
                milliseconds(seconds[0]), milliseconds(seconds[1]), saving(seconds[0], seconds[1]), share(0), share(1), share(2));
        }
        let ratios = |[sdc, isdc]: &[Cost; 2]| {
            (isdc.count.cycles as f64 / sdc.count.cycles as f64, isdc.seconds / sdc.seconds)
        };
        panel.dots(name, measured.iter().map(ratios));
        costs.push(measured);
    }
    let mut counts = Table::new(
        "Table 1 with other settings: SDC / ISDC",
        "problem | ν | M | paper | paper with LU | our defaults",
    );
    for (n, row) in rows.iter().enumerate() {
        let cell =
            |setting: usize| costs[setting][n].map(|cost| cost.count.to_string()).join(" / ");
        row!(counts; row.problem, row.nu, row.nodes, cell(1), cell(2), cell(3));
    }
    counts.publish(folder, "cost-counts")?;
    summary.publish(folder, "cost")?;
    panel.line("equal", [(0.3, 0.3), (1.2, 1.2)]);
    plot::draw(&folder.join("cost.svg"), &[panel])
}
