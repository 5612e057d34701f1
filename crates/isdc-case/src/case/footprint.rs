//! The memory that a case needs, estimated before any of it is taken.

use super::Case;
use super::system::system;
use crate::error::{Error, Result};
use crate::{memory, wording};

/// In bytes, for this process.
pub(super) fn estimate(case: &Case) -> f64 {
    let nodes = case.options().most_nodes() as f64;
    let fields = case.fields.len() as f64;
    let numbers = match case.part() {
        Some(grid) => {
            // Coarse grids add a geometric series, which in one dimension is never small.
            let dimensions = grid.axes().len() as i32;
            let has_levels = case.method.is_multilevel() || dimensions == 1;
            let coarse = if has_levels { 0.5f64.powi(dimensions.max(2) - 1) } else { 0.0 };
            let extra = case.arrays as f64 + fields * watching_arrays(case);
            let solvers = system(case, &[], &Default::default())
                .map_or(0.0, |system| system.extra_arrays(&case.options()));
            let solvers = solvers * if case.method.is_multilevel() { 1.0 + coarse } else { 1.0 };
            grid.points() as f64
                * ((fields * (4.0 * nodes + 12.0) + extra) * (1.0 + coarse) + solvers)
        }
        // The Jacobian, and factors for each node and for the error estimate.
        None => fields * fields * (nodes + 2.0),
    };
    let steps = case.time.step.map_or(0.0, |step| (case.time.end - case.time.start).abs() / step);
    // PFASST lists the times at which it gives output.
    let listed = if case.method.is_multilevel() && case.wants_every_step() { steps } else { 0.0 };
    (numbers + listed) * case.local_ranks() as f64 * size_of::<f64>() as f64
}

/// The arrays that monitors and early stops take for each field.
fn watching_arrays(case: &Case) -> f64 {
    let monitors = &case.monitors;
    8.0 * f64::from(monitors.need_calculus())
        + f64::from(monitors.stop_when.is_some())
        + 2.0 * f64::from(monitors.until_steady.is_some())
}

pub(super) fn check(case: &Case) -> Result<()> {
    let Some(([needed, limit], kind)) =
        memory::exceeded_limit(estimate(case), case.processes.sharing_memory())
    else {
        return Ok(());
    };
    let (needed, limit) = (wording::bytes(needed), wording::bytes(limit));
    let cause = format!(
        "the run needs about {needed} of memory, but {kind} is {limit}; \
         use fewer cells, fields, nodes or time ranks"
    );
    Err(match &case.space {
        Some(space) => space.cells_place.error(cause),
        None => Error::input(&case.source, cause),
    })
}
