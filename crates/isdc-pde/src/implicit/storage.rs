//! Corrections that [follow](isdc_core::storage) a field's storage.

use isdc_grid::lines::{pointwise, with_lines};

use super::Goal;
use crate::evaluation::Context;
use crate::space::Space;

/// For a row, where the matrix has these slopes and this diagonal besides. Returns the largest change of
/// the storage.
pub(super) fn follow(
    (space, context): (&Space, &Context),
    (own, row): (usize, [usize; 2]),
    [slopes, diagonal]: [&[f64]; 2],
    correction: &mut [f64],
) -> f64 {
    let row = context.row(row);
    with_lines(correction.len(), |room| {
        isdc_core::storage::follow(
            [row.field(own), slopes, diagonal],
            correction,
            room,
            |values, out| {
                space.flux_form(own).write_storage(context, &row.replacing(own, values), out)
            },
        )
    })
}

/// The same for the low-order matrix of the state whose coefficients are loaded.
pub(super) fn follow_cycle(
    space: &Space,
    context: &Context,
    goal: &Goal,
    (own, row): (usize, [usize; 2]),
    correction: &mut [f64],
) -> f64 {
    let (grid, operator) = (context.grid(), space.flux_form(own));
    let Some(capacity) = operator.capacity.as_ref().filter(|_| operator.has_storage) else {
        return 0.0;
    };
    with_lines(correction.len(), |[diagonal]| {
        let source = context.equations()[own].source.as_deref().unwrap_or(&0.0);
        context.slope(source, &context.row(row), own, diagonal);
        diagonal.iter_mut().for_each(|entry| *entry = (goal.gamma * *entry).abs());
        for (axis, along) in grid.axes().iter().enumerate() {
            let (gamma, h) = (goal.gamma.abs(), along.spacing());
            let speed = space.flows[own].as_ref().map_or(0.0, |flow| flow.splits[axis].speed);
            diagonal.iter_mut().for_each(|entry| *entry += gamma * speed / h);
            if let Some(diffusion) = operator.diffusion(own, axis) {
                pointwise(diagonal, [diffusion.row(grid, row)], move |_, entry, [diffusion]| {
                    entry + 2.0 * gamma / (h * h) * diffusion.abs()
                });
            }
        }
        follow((space, context), (own, row), [capacity.row(grid, row), diagonal], correction)
    })
}
