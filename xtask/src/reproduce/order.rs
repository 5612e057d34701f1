//! The order of ISDC with a fixed number of sweeps.

use std::path::Path;

use isdc_core::{Effort, Guess, Options, Preconditioner};
use isdc_tests::pdes;

use crate::Result;
use crate::plot::{self, Panel};
use crate::table::{Table, row};

const STEPS: [u32; 8] = [4, 8, 16, 32, 64, 128, 256, 512];

pub(super) fn run(folder: &Path) -> Result {
    let case = pdes::burgers(48)?;
    let reference =
        case.run(&Options::new().fixed_step(case.end / 200.0).rtol(1e-14))?.into_state();
    let errors = |sweeps, effort| {
        let method = Options::new()
            .nodes(3)
            .preconditioner(Preconditioner::ImplicitEuler)
            .guess(Guess::LastValue);
        let method = method.sweeps(sweeps).effort(effort).rtol(1e-14);
        let error = |&steps: &u32| {
            Ok(case.run(&method.clone().fixed_step(case.end / f64::from(steps)))?.state()[0]
                .distance(&reference[0])?)
        };
        STEPS.iter().map(error).collect::<Result<Vec<f64>>>()
    };
    let mut table = Table::new(
        "Order with K sweeps of L cycles a solve: Burgers on 48² points, 3 Radau nodes, IMEX Euler, V(2,1)",
        "K | L | error, 16 steps | error, 512 steps | highest order | order, 256 to 512 steps | steps at twice the full error",
    );
    let mut panels = Vec::new();
    for sweeps in 1..=4 {
        let full = errors(sweeps, Effort::Full)?;
        let mut panel = Panel::new(format!("K = {sweeps}"), "steps", "error");
        for cycles in [Some(1), Some(2), Some(3), None] {
            let errors =
                cycles.map_or(Ok(full.clone()), |cycles| errors(sweeps, Effort::AtMost(cycles)))?;
            let orders: Vec<f64> =
                errors.windows(2).map(|pair| (pair[0] / pair[1]).log2()).collect();
            let parts = (0..STEPS.len())
                .find(|&n| errors[n] > 2.0 * full[n])
                .map_or("-".to_owned(), |n| STEPS[n].to_string());
            let name = cycles.map_or("full".to_owned(), |cycles| cycles.to_string());
            row!(table; sweeps, name, format!("{:.1e}", errors[2]), format!("{:.1e}", errors[7]),
                format!("{:.1}", orders.iter().copied().fold(0.0, f64::max)), format!("{:.1}", orders[6]), parts);
            panel.line(&format!("L = {name}"), STEPS.map(f64::from).into_iter().zip(errors));
        }
        panels.push(panel);
    }
    table.publish(folder, "order")?;
    plot::draw(&folder.join("order.svg"), &panels)
}
