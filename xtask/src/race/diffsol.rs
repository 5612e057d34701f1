//! Work and precision on three stiff ODEs, beside diffsol. Both get the analytic Jacobian.

use std::path::Path;

use diffsol::{NalgebraLU, NalgebraMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason, Vector};
use isdc_ode::{Ode, Options};
use isdc_tests::pdes::integrate;
use isdc_tests::stiff::{self, Stiff};

use crate::Result;
use crate::plot::{self, Panel};
use crate::table::{Table, row};
use crate::timing::{best_interleaved, milliseconds, timed};

const METHODS: [&str; 4] = ["isdc", "diffsol BDF", "diffsol ESDIRK34", "diffsol TR-BDF2"];

/// Lower orders need millions of steps at the tightest tolerances, and are given up.
const MAX_STEPS: usize = 300_000;

fn ours(problem: Stiff, rtol: f64) -> Result<Vec<f64>> {
    let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| (problem.rate)(u, out)).jacobian(
        move |_, u, mut out| {
            for column in 0..u.len() {
                let (mut unit, mut product) = ([0.0; 8], [0.0; 8]);
                unit[column] = 1.0;
                (problem.jacobian_times)(u, &unit, &mut product);
                (0..u.len()).for_each(|row| out[(row, column)] = product[row]);
            }
        },
    );
    let options = Options::new().rtol(rtol).atol(rtol * problem.atol_share);
    Ok(integrate(ode, problem.end, problem.initial.to_vec(), &options)?.into_state())
}

fn theirs(method: usize, problem: Stiff, rtol: f64) -> Result<Vec<f64>> {
    let mut ode = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(rtol)
        .atol([rtol * problem.atol_share])
        .rhs_implicit(
            |u, _, _, out| (problem.rate)(u, out),
            |u, _, _, v, out| (problem.jacobian_times)(u, v, out),
        )
        .init(|_, _, out| out.copy_from_slice(problem.initial), problem.initial.len())
        .build()?;
    // Its defaults give up on Van der Pol and at tight tolerances.
    ode.ode_options.max_nonlinear_solver_failures = usize::MAX;
    ode.ode_options.min_timestep = 1e-30;
    macro_rules! finish {
        ($solver:expr) => {{
            let mut solver = $solver;
            solver.set_stop_time(problem.end)?;
            for _ in 0..MAX_STEPS {
                if matches!(solver.step()?, OdeSolverStopReason::TstopReached) {
                    return Ok(solver.state().y.clone_as_vec());
                }
            }
        }};
    }
    match method {
        1 => finish!(ode.bdf::<NalgebraLU<f64>>()?),
        2 => finish!(ode.esdirk34::<NalgebraLU<f64>>()?),
        _ => finish!(ode.tr_bdf2::<NalgebraLU<f64>>()?),
    }
    Err("too many steps".into())
}

pub(super) fn run(folder: &Path) -> Result {
    let header = format!("problem | digits | {} | best of diffsol over isdc", METHODS.join(" | "));
    let mut table = Table::new(
        "Milliseconds to a number of correct digits in every component, over a ladder of tolerances",
        &header,
    );
    let mut panels = Vec::new();
    for problem in stiff::ALL {
        let ladder = (6..=26).map(|halves| 10_f64.powf(-f64::from(halves) / 2.0));
        let runs: Vec<_> =
            ladder.flat_map(|rtol| (0..METHODS.len()).map(move |method| (rtol, method))).collect();
        // Each round takes the whole ladder, since a disturbance outlasts all rounds of one run.
        let all = best_interleaved(15, &runs, |&(rtol, method)| {
            let solve =
                || if method == 0 { ours(problem, rtol) } else { theirs(method, problem, rtol) };
            // A run that fails is left out.
            let Ok((u, seconds)) = timed(solve) else { return Ok((f64::INFINITY, f64::INFINITY)) };
            Ok((problem.relative_error(&u), seconds))
        })?;
        let points: [_; METHODS.len()] =
            std::array::from_fn(|method| all[method..].iter().step_by(METHODS.len()).copied());
        for digits in [4, 6, 8, 10] {
            let best = points.clone().map(|points| {
                let accurate = points.filter(|point| point.0 <= 0.1_f64.powi(digits));
                accurate.map(|point| point.1).fold(f64::INFINITY, f64::min)
            });
            let cell = |method: usize| {
                if best[method].is_finite() { milliseconds(best[method]) } else { "-".to_owned() }
            };
            let ratio = best[1].min(best[2]).min(best[3]) / best[0];
            let ratio = if ratio.is_finite() { format!("{ratio:.2}") } else { "-".to_owned() };
            row!(table; problem.name, digits, cell(0), cell(1), cell(2), cell(3), ratio);
        }
        let mut panel = Panel::new(problem.name, "relative error", "seconds");
        METHODS.into_iter().zip(points).for_each(|(name, points)| panel.line(name, points));
        panels.push(panel);
    }
    table.publish(folder, "ode")?;
    plot::draw(&folder.join("ode.svg"), &panels)
}
