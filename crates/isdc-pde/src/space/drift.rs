//! Exponential fitting of drift: cross-diffusion whose coefficient follows the field itself.
//!
//! Where both the drift and the field are too steep for a cell, the flux tends to that of Scharfetter
//! and Gummel (1969). That has two points, the mean of their values, and the diffusion
//! `D (P/2) coth(P/2)` for the cell Péclet number `P`. It keeps a density positive, and is exact for
//! Boltzmann's. Without a diffusion it is the upwind flux, so that a mobility which vanishes lets nothing
//! leave an empty cell.

use isdc_grid::lines::{pointwise, ramp, with_lines, with_shifted};
use isdc_grid::{Real, max_abs};

use super::FluxOperator;
use super::flux_form::Diffusion;
use crate::evaluation::Context;
use crate::model::Term;
use crate::tuning::drift::{PECLET, STEEPNESS, VANISHING};

/// On the faces across one axis.
pub(super) struct Fitting {
    pub(super) axis: usize,
    /// From 0 to 1, how far the stencil has to narrow.
    pub(super) shares: Vec<f64>,
    /// What fitting adds to the field's own diffusion.
    pub(super) diffusion: Vec<f64>,
}

impl Fitting {
    /// If a field with a time derivative drifts along the axis.
    pub(super) fn new(operator: &FluxOperator, axis: usize) -> Option<Self> {
        let is_needed = !operator.is_algebraic && drifts(operator, axis).next().is_some();
        let zeros = || vec![0.0; operator.stencil.grid().points()];
        is_needed.then(|| Self { axis, shares: zeros(), diffusion: zeros() })
    }

    /// Finds the shares, once the coefficients have been loaded.
    pub(super) fn judge(&mut self, context: &Context, operator: &FluxOperator) {
        let (grid, axis, u) = (context.grid(), self.axis, context.fields[operator.own].values());
        let own = operator.diffusion(operator.own, axis);
        let write = |row, shares: &mut [f64]| {
            with_lines(shares.len(), |[speeds, steepness]| {
                write_drift(context, operator, (axis, row), speeds, steepness);
                with_shifted(grid, u, (axis, row), 0, |[here, next]| {
                    let Some(own) = own else {
                        return pointwise(
                            shares,
                            [steepness, here, next],
                            |_, _, [steepness, here, next]| {
                                ramp(steepness * (next - here).abs(), VANISHING)
                            },
                        );
                    };
                    let lines = [speeds, own.row(grid, row), steepness, here, next];
                    pointwise(shares, lines, |_, _, [speed, own, steepness, here, next]| {
                        ramp(speed.abs() / own, PECLET)
                            * ramp(steepness * (next - here).abs(), STEEPNESS)
                    });
                });
            });
        };
        grid.write_rows(
            usize::from(axis == grid.split_axis()),
            &mut self.shares,
            write,
            |(), ()| (),
        );
    }

    /// Finds the diffusion. A face is fitted as far as the stencil has narrowed there.
    pub(super) fn fit(&mut self, context: &Context, operator: &FluxOperator) {
        let (grid, axis, u) = (context.grid(), self.axis, context.fields[operator.own].values());
        let own = operator.diffusion(operator.own, axis);
        let write = |row, out: &mut [f64]| {
            with_shifted(grid, operator.stencil.smoothness(axis), (axis, row), 0, |ends| {
                pointwise(out, ends, |_, _, [a, b]: [f32; 2]| 1.0 - 0.5 * f64::from(a + b));
            });
            if max_abs(out) == 0.0 {
                return;
            }
            with_lines(out.len(), |[speeds, on_faces, plain, means]| {
                write_drift(context, operator, (axis, row), speeds, on_faces);
                operator.stencil.interpolate(u, (axis, row), on_faces);
                match own {
                    Some(own) => plain.copy_from_slice(own.row(grid, row)),
                    None => plain.fill(0.0),
                }
                means.copy_from_slice(plain);
                if let Some(own) = own {
                    write_logarithmic_mean(
                        context,
                        &*own.term,
                        (operator.own, on_faces),
                        (axis, row),
                        means,
                    );
                }
                with_shifted(grid, u, (axis, row), 0, |[here, next]| {
                    let lines = [&*speeds, plain, means, on_faces, here, next];
                    pointwise(out, lines, |_, share, [speed, own, mean, between, here, next]| {
                        let fitted = (0.5 * speed / (0.5 * speed / mean).tanh()).max(mean);
                        // The coefficient was taken at the cubic's value, which this undoes.
                        let to_mean = (0.5 * (here + next) - between) / (next - here);
                        let to_mean = if to_mean.is_nan() { 0.0 } else { to_mean.clamp(-1.0, 1.0) };
                        if own >= 0.0 { share * (fitted - own + speed * to_mean) } else { 0.0 }
                    });
                });
            });
        };
        grid.write_rows(0, &mut self.diffusion, write, |(), ()| ());
    }
}

/// Replaces a field's diffusion, if it reads others, by its logarithmic mean for their values at the ends
/// of each face. The fitted flux is then exact where it is linear, and lets nothing into a full cell.
fn write_logarithmic_mean(
    context: &Context,
    diffusion: &dyn Term,
    (own, on_faces): (usize, &[f64]),
    (axis, row): (usize, [usize; 2]),
    out: &mut [f64],
) {
    let (count, len) = (context.fields.len(), out.len());
    let others = (0..count).filter(|&field| field != own && diffusion.reads_field(field));
    if others.clone().next().is_none() {
        return;
    }
    f64::with_scratch((count + 1) * len, |lines| {
        let (first, lines) = lines.split_at_mut(len);
        for (end, out) in [&mut *first, &mut *out].into_iter().enumerate() {
            for field in others.clone() {
                with_shifted(
                    context.grid(),
                    context.fields[field].values(),
                    (axis, row),
                    0,
                    |ends: [_; 2]| lines[field * len..][..len].copy_from_slice(ends[end]),
                );
            }
            diffusion.evaluate(
                &context.faces(axis, row).with_lines(lines).replacing(own, on_faces),
                out,
            );
        }
        pointwise(out, [&*first], |_, b, [a]| match (b - a) / ((b - a) / a).ln_1p() {
            _ if a == b => a.max(0.0),
            mean if a > 0.0 && b > 0.0 => mean,
            _ => 0.0,
        });
    });
}

fn drifts(operator: &FluxOperator, axis: usize) -> impl Iterator<Item = &Diffusion> {
    operator
        .along(axis)
        .filter(|d| d.field != operator.own && d.coefficient.term.reads_field(operator.own))
}

/// Writes the speed of the drift times `−h`, and the largest relative slope of its coefficients.
fn write_drift(
    context: &Context,
    operator: &FluxOperator,
    (axis, row): (usize, [usize; 2]),
    speeds: &mut [f64],
    steepness: &mut [f64],
) {
    speeds.fill(0.0);
    steepness.fill(0.0);
    with_lines(speeds.len(), |[slopes]| {
        for Diffusion { field, coefficient, .. } in drifts(operator, axis) {
            operator.sample(
                context,
                &*coefficient.term,
                Some(operator.own),
                (Some(axis), row),
                slopes,
            );
            with_shifted(
                context.grid(),
                context.fields[*field].values(),
                (axis, row),
                0,
                |[here, next]| {
                    pointwise(speeds, [slopes, here, next], |_, speed, [slope, here, next]| {
                        speed + slope * (next - here)
                    });
                },
            );
            pointwise(
                steepness,
                [slopes, coefficient.row(context.grid(), row)],
                |_, most, [slope, value]| most.max((slope / value).abs()),
            );
        }
    });
}
