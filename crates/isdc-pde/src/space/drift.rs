//! Exponential fitting of drift: cross-diffusion whose coefficient follows the field itself.
//!
//! Where both the drift and the field are too steep for a cell, the flux tends to that of Scharfetter
//! and Gummel (1969). That has two points, the mean of their values, and the diffusion
//! `D (P/2) coth(P/2)` for the cell Péclet number `P`. It keeps a density positive, and is exact for
//! Boltzmann's. The speed is the variation of the drift's flux between the two values, over their
//! difference. Without a diffusion that is the upwind flux of Engquist and Osher (1981), so a mobility which
//! vanishes lets nothing leave an empty cell, or enter a full one.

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
            with_lines(shares.len(), |[variation, size, excess]| {
                write_drift(context, operator, (axis, row), [variation, size, excess]);
                let Some(own) = own else {
                    return pointwise(shares, [variation, size], |_, _, [variation, size]| {
                        ramp(2.0 * variation / size, VANISHING)
                    });
                };
                with_shifted(grid, u, (axis, row), 0, |[here, next]| {
                    let lines = [variation, size, own.row(grid, row), here, next];
                    pointwise(shares, lines, |_, _, [variation, size, own, here, next]| {
                        ramp(variation / ((next - here).abs() * own), PECLET)
                            * ramp(2.0 * variation / size, STEEPNESS)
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
            with_lines(out.len(), |[variation, excess, on_faces, plain, means]| {
                write_drift(context, operator, (axis, row), [variation, on_faces, excess]);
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
                    let lines = [&*variation, excess, plain, means, here, next];
                    pointwise(
                        out,
                        lines,
                        |_, share, [variation, excess, own, mean, here, next]| {
                            let half_speed = 0.5 * variation / (next - here).abs();
                            let fitted = (half_speed / (half_speed / mean).tanh()).max(mean);
                            // The coefficient was taken at the cubic's value, which this undoes.
                            let to_mean = (excess / (next - here))
                                .min(2.0 * half_speed)
                                .max(-2.0 * half_speed);
                            let added = fitted - own + to_mean;
                            if own >= 0.0 && next != here { share * added } else { 0.0 }
                        },
                    );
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

/// On the faces of a row, `G(u) = Σ coefficient(u) Δv` is the drift's flux times `−h`. Writes its
/// variation between the values at the two ends, as seen there and midway; the sum of its
/// magnitudes at the ends; and by how much their mean exceeds the value on the face.
fn write_drift(
    context: &Context,
    operator: &FluxOperator,
    (axis, row): (usize, [usize; 2]),
    [variation, size, excess]: [&mut [f64]; 3],
) {
    let (grid, own) = (context.grid(), operator.own);
    let with_ends = |field: usize, work: &mut dyn FnMut([&[f64]; 2])| {
        with_shifted(grid, context.fields[field].values(), (axis, row), 0, work)
    };
    with_lines(size.len(), |[first, middle, last, means, rises, values]| {
        [&mut *first, middle, last, excess].into_iter().for_each(|line| line.fill(0.0));
        with_ends(own, &mut |ends| {
            pointwise(means, ends, |_, _, [here, next]| 0.5 * (here + next))
        });
        for Diffusion { field, coefficient, .. } in drifts(operator, axis) {
            with_ends(*field, &mut |ends| pointwise(rises, ends, |_, _, [here, next]| next - here));
            let add = |values: &[f64], sums: &mut [f64]| {
                pointwise(sums, [values, rises], |_, sum, [value, rise]| sum + value * rise)
            };
            add(coefficient.row(grid, row), excess);
            let on = (context, &operator.stencil);
            operator.faces[axis].with_sampler(on, &*coefficient.term, row, |sample| {
                with_ends(own, &mut |[here, next]| {
                    for (end, sums) in
                        [(here, &mut *first), (means, &mut *middle), (next, &mut *last)]
                    {
                        sample(None, Some((own, end)), values);
                        add(values, sums);
                    }
                });
            });
        }
        let all = [&*first, middle, last];
        pointwise(variation, all, |_, _, [a, b, c]| (b - a).abs() + (c - b).abs());
        pointwise(size, all, |_, _, [a, _, c]| a.abs() + c.abs());
        pointwise(excess, all, |_, on_face, [a, _, c]| 0.5 * (a + c) - on_face);
    });
}
