//! Exponential fitting of drift: cross-diffusion whose coefficient follows the field itself.
//!
//! Where both the drift and the field are too steep for a cell, the flux tends to that of Scharfetter
//! and Gummel (1969). That has two points, the mean of their values, and the diffusion
//! `D (P/2) coth(P/2)` for the cell Péclet number `P`. It keeps a density positive, and is exact for
//! Boltzmann's. Without a diffusion it is the upwind flux, so that a mobility which vanishes lets nothing
//! leave an empty cell.

use isdc_grid::lines::{pointwise, ramp, with_lines, with_shifted};
use isdc_grid::max_abs;

use super::FluxOperator;
use super::flux_form::Diffusion;
use crate::evaluation::Context;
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
            with_lines(out.len(), |[speeds, on_faces, zeros]| {
                zeros.fill(0.0);
                write_drift(context, operator, (axis, row), speeds, on_faces);
                operator.stencil.interpolate(u, (axis, row), on_faces);
                with_shifted(grid, u, (axis, row), 0, |[here, next]| {
                    let lines = [
                        &*speeds,
                        own.map_or(&*zeros, |own| own.row(grid, row)),
                        on_faces,
                        here,
                        next,
                    ];
                    pointwise(out, lines, |_, share, [speed, own, between, here, next]| {
                        let fitted = 0.5 * speed / (0.5 * speed / own).tanh();
                        // The coefficient was taken at the cubic's value, which this undoes.
                        let to_mean = (0.5 * (here + next) - between) / (next - here);
                        let to_mean = if to_mean.is_nan() { 0.0 } else { to_mean.clamp(-1.0, 1.0) };
                        if own >= 0.0 {
                            share * (fitted.max(own) - own + speed * to_mean)
                        } else {
                            0.0
                        }
                    });
                });
            });
        };
        grid.write_rows(0, &mut self.diffusion, write, |(), ()| ());
    }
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
