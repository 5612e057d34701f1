//! A sink beside a Dirichlet wall, under the compact stencil.
//!
//! `W` hands the next point a twelfth of the sink on the wall. In a layer thinner than a cell that is
//! more than diffusion brings, so the sink's secant between the two points is limited.

use isdc_grid::Real;

use crate::evaluation::{Context, Wall};
use crate::model::Equation;
use crate::tuning::wall::{STEEPEST_SINK, THICK_LAYER, THIN_LAYER};

/// Corrects a rate that holds the source, on one wall.
pub(super) fn limit_sink(
    context: &Context,
    equation: &Equation,
    diffusion: f64,
    wall: &Wall,
    rate: &mut [f64],
) {
    let (own, len) = (equation.index, wall.row_len);
    let (source, values) =
        (equation.source.as_deref().unwrap_or(&0.0), context.fields[own].values());
    let steepest = STEEPEST_SINK * diffusion / wall.spacing.powi(2);
    let gap = |index: usize| values[index] - values[wall.inside(index, 1)];
    let thinness = |index: usize| {
        let fall = (gap(wall.inside(index, 1)) / gap(index)).abs();
        if fall < THICK_LAYER {
            ((THICK_LAYER - fall) / (THICK_LAYER - THIN_LAYER)).min(1.0)
        } else {
            0.0
        }
    };
    for points in wall.indices.chunks_exact(len) {
        if points.iter().all(|&index| thinness(index) == 0.0) {
            continue;
        }
        f64::with_scratch(2 * len, |scratch| {
            let (row, (on_wall, beside)) =
                (context.row_of(wall, points[0]), scratch.split_at_mut(len));
            let inner = &values[wall.inside(points[0], 1)..][..len];
            context.evaluate(source, &row, on_wall);
            context.evaluate(source, &row.replacing(own, inner), beside);
            for (i, &index) in points.iter().enumerate() {
                let excess = beside[i] - on_wall[i] - steepest * gap(index);
                if excess * gap(index).signum() > 0.0 {
                    rate[index] += thinness(index) * excess;
                }
            }
        });
    }
}
