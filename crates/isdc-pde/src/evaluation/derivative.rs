//! The derivatives of fields that terms read. On a wall they obey its condition.

use isdc_grid::lines::{near_walls, with_shifted};
use isdc_grid::{Field, Grid, Slab};

use super::wall::ONE_SIDED;
use super::{Context, Evaluator, Extent, Wall};
use crate::model::{Equation, Given};

/// Brings the derivatives and the ranges that an evaluator keeps up to date.
pub(crate) fn differentiate(evaluator: &mut Evaluator, time: f64, fields: &[Field]) {
    for (field, range) in evaluator.ranges.iter_mut().filter(|_| !evaluator.holds_limiters) {
        *range = Extent::of_field(&fields[*field]).range();
    }
    for n in 0..evaluator.derivatives.len() {
        if !evaluator.derivatives[n].is_empty() {
            let (mut out, field, axis) =
                (std::mem::take(&mut evaluator.derivatives[n]), n / 3, n % 3);
            let context = evaluator.at(time, fields);
            write_differences(context.grid(), fields[field].values(), axis, &mut out);
            // Conditions say nothing about fields other than the system's.
            for wall in context.walls().iter().filter(|_| fields.len() == context.equations().len())
            {
                if wall.axis == axis {
                    impose(&context, &context.equations()[field], wall, &mut out);
                }
            }
            evaluator.derivatives[n] = out;
        }
    }
}

/// Writes the derivative of order four along an axis, which is one-sided at the walls.
pub fn write_differences(grid: &Grid, values: &[f64], axis: usize, out: &mut [f64]) {
    let (cells, factor) = (grid.xyz()[axis].cells(), 1.0 / grid.xyz()[axis].spacing());
    let row = |row, out: &mut [f64]| {
        with_shifted(grid, values, (axis, row), -2, |[a, b, _, d, e]| {
            for (i, out) in out.iter_mut().enumerate() {
                *out = factor / 12.0 * (8.0 * (d[i] - b[i]) - (e[i] - a[i]));
            }
        });
        near_walls(grid, (axis, row), [2, 2], |i, line| {
            let (wall, inwards) = if line.at < 2 { (0, factor) } else { (cells, -factor) };
            let rise = |n| line.get(values, wall.abs_diff(n)) - line.get(values, wall);
            let weights = ONE_SIDED[line.at.abs_diff(wall)];
            out[i] = inwards * (1..5).map(|n| weights[n] * rise(n)).sum::<f64>();
        });
    };
    grid.write_rows(Slab::HALO, out, row, |(), ()| ());
}

/// Whether a field diffuses through `diff` in its flux: by itself, or with one that reads it likewise.
fn is_of_second_order(context: &Context, equation: &Equation, axis: usize) -> bool {
    let reads = |a: &Equation, b: &Equation| {
        a.flux_along(axis).is_some_and(|flux| flux.reads_derivative(b.index, axis))
    };
    context.equations().iter().any(|other| reads(equation, other) && reads(other, equation))
}

/// Replaces the derivative across a wall by the one that the condition implies, where it does.
fn impose(context: &Context, equation: &Equation, wall: &Wall, out: &mut [f64]) {
    let (condition, sign) = (equation.wall(wall.number), wall.side.sign());
    let diffusion = equation.conduction(equation.index, wall.axis);
    let advection = |own: &Equation| {
        own.wall(wall.number).given == Given::Flux && own.flux_along(wall.axis).is_some()
    };
    // Cross-diffusion ties the derivatives together, and only zero fluxes give each by itself.
    let is_level = |own: &Equation| own.wall(wall.number).is_closed() && !advection(own);
    let conducted = |own: &&Equation| {
        context.equations().iter().any(|any| any.cross_diffuses() && any.conducts(own.index))
    };
    let flux = equation.flux_along(wall.axis).filter(|_| advection(equation));
    let has_gradient_flux = is_of_second_order(context, equation, wall.axis);
    let mut derivatives = (0..3 * context.fields.len()).map(|n| (n / 3, n % 3));
    let is_implied = match condition.given {
        Given::Value => false,
        Given::Derivative => equation.diffuses() || has_gradient_flux,
        Given::DiffusiveFlux if has_gradient_flux => true,
        _ if equation.cross_diffuses() => {
            is_level(equation) && context.equations().iter().filter(conducted).all(is_level)
        }
        _ => flux.is_none_or(|flux| {
            !derivatives.any(|(field, axis)| flux.reads_derivative(field, axis))
        }),
    };
    for &index in wall.indices.iter().filter(|_| is_implied) {
        let (point, mut data) = (context.point(index), [0.0]);
        context.evaluate_data(condition, &point, &mut data);
        let outward = match diffusion {
            _ if condition.given == Given::Derivative => data[0],
            Some(diffusion) => {
                let advected = flux.map_or(0.0, |flux| sign * context.value(flux, &point));
                (advected - data[0]) / context.value(&**diffusion, &point)
            }
            None if condition.given == Given::DiffusiveFlux && has_gradient_flux => 0.0,
            None => return,
        };
        out[index] = if outward.is_finite() { sign * outward } else { out[index] };
    }
}
