//! A flux that reads its own field's `diff` diffuses, but its central differences do not see the
//! shortest wave. On a line that is damped by `div(D ∇ κ δ⁴u)`, which is of order four.

use isdc_grid::lines::{pointwise, with_lines};
use isdc_grid::{Real, max_abs};
use isdc_stencil::FluxForm;

use crate::evaluation::Context;
use crate::model::{Row, Term};
use crate::tuning::flux::{GRADIENT_SHIFT, HYPERDIFFUSION};

/// `D = −∂flux/∂(diff u)`, or 0 where that is not positive.
pub(super) struct Diffusivity<'a> {
    flux: &'a dyn Term,
    own: usize,
}

impl<'a> Diffusivity<'a> {
    pub(super) fn of(context: &Context<'a>, own: usize) -> Option<Self> {
        let flux = context.equations()[own].flux_along(0)?;
        let is_line = context.grid().axes().len() == 1;
        (is_line && flux.reads_derivative(own, 0)).then_some(Self { flux, own })
    }

    pub(super) fn write(&self, row: &Row, out: &mut [f64]) {
        let gradients = row.derivative(self.own, 0);
        let shift = GRADIENT_SHIFT * max_abs(gradients);
        with_lines(out.len(), |[moved, there]| {
            pointwise(moved, [gradients], move |_, _, [gradient]| gradient + shift);
            self.flux.evaluate(row, out);
            self.flux.evaluate(&row.with_gradient(self.own, moved), there);
            pointwise(out, [there], move |_, here, [there]| {
                let slope = (here - there) / shift;
                if slope > 0.0 && slope < f64::INFINITY { slope } else { 0.0 }
            });
        });
    }

    /// Adds the damping to a rate. `faces` keeps `D` while the limiters are held.
    pub(super) fn damp(
        &self,
        context: &Context,
        stencil: &FluxForm,
        faces: &mut Vec<f64>,
        rate: &mut [f64],
    ) {
        let (u, axis) = (context.fields[self.own].values(), context.grid().xyz()[0]);
        let at = |i: usize, by: isize| axis.image(i as isize + by);
        if !context.holds_limiters() || faces.is_empty() {
            faces.resize(u.len(), 0.0);
            f64::with_scratch(u.len(), |points| {
                self.write(&context.row([0, 0]), points);
                faces
                    .iter_mut()
                    .enumerate()
                    .for_each(|(i, out)| *out = points[i].min(points[at(i, 1)]));
            });
        }
        with_lines(u.len(), |[fourth, room]| {
            for (i, out) in fourth.iter_mut().enumerate() {
                let is_inside = axis.walls().is_none() || (2..u.len() - 2).contains(&i);
                let rise = |by: isize| (u[at(i, -by)] - u[i]) + (u[at(i, by)] - u[i]);
                *out = if is_inside { HYPERDIFFUSION * (rise(2) - 4.0 * rise(1)) } else { 0.0 };
            }
            stencil.add_divergence(0, [[&faces[..], &*fourth]].into_iter(), false, room, rate);
        });
    }
}
