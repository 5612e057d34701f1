//! What the flux form lets through the walls.

use isdc_grid::Real;
use isdc_grid::lines::{pointwise, with_lines};

use super::FluxOperator;
use super::advection::Flow;
use crate::evaluation::{Context, Wall};
use crate::model::{Given, Row};
use crate::tuning::difference::TANGENT;

impl FluxOperator {
    /// Whether the implicit part has a flux through a wall.
    pub(crate) fn is_open(&self, context: &Context, wall: &Wall) -> bool {
        let condition = |field: usize| context.equations()[field].wall(wall.number);
        match condition(self.own).given {
            Given::Value => false,
            Given::Derivative => self.along(wall.axis).any(|d| !condition(d.field).is_level()),
            Given::Flux | Given::DiffusiveFlux => !condition(self.own).is_zero(),
        }
    }

    /// Writes the outward flux on a row of a wall whose derivative is given.
    fn write_diffusive_flux(&self, context: &Context, wall: &Wall, row: &Row, out: &mut [f64]) {
        out.fill(0.0);
        with_lines(out.len(), |[coefficient, derivative]| {
            for diffusion in self.along(wall.axis) {
                context.evaluate(&*diffusion.coefficient.term, row, coefficient);
                let condition = context.equations()[diffusion.field].wall(wall.number);
                if condition.given == Given::Derivative {
                    context.evaluate_data(condition, row, derivative);
                } else {
                    let values = context.fields[diffusion.field].values();
                    let each = (row.offset..).zip(&mut *derivative);
                    each.for_each(|(index, out)| *out = wall.outward_derivative(values, index));
                }
                pointwise(out, [coefficient, derivative], |_, out, [a, b]| out - a * b);
            }
        });
    }

    /// Visits the points of the walls with the rate that their flux gives them, or with `slope` the
    /// derivative of that for this field.
    pub(crate) fn visit_walls(
        &self,
        context: &Context,
        slope: Option<usize>,
        mut visit: impl FnMut(usize, f64),
    ) {
        context.walls().iter().for_each(|wall| self.visit_wall(context, wall, slope, &mut visit));
    }

    pub(super) fn visit_wall(
        &self,
        context: &Context,
        wall: &Wall,
        slope: Option<usize>,
        mut visit: impl FnMut(usize, f64),
    ) {
        if self.is_open(context, wall) {
            let condition = context.equations()[self.own].wall(wall.number);
            let gain = self.stencil.metrics()[wall.axis].wall_gain(wall.side.is_upper());
            let diffusive =
                |row: &Row, out: &mut [f64]| self.write_diffusive_flux(context, wall, row, out);
            for row in context.rows_of(wall) {
                f64::with_scratch(wall.row_len, |outward| {
                    match (condition.given, slope) {
                        (Given::Derivative, None) => diffusive(&row, outward),
                        (Given::Derivative, Some(field)) => {
                            context.secant(diffusive, &row, field, TANGENT, outward)
                        }
                        _ => context.sample_data(condition, slope, &row, outward),
                    }
                    (row.offset..)
                        .zip(outward)
                        .for_each(|(index, outward)| visit(index, -gain * *outward));
                });
            }
        }
    }

    /// Visits the points of the walls that the advective flux passes through, with the derivative for
    /// the field of the rate that it gives them.
    pub(crate) fn visit_open_ends(&self, context: &Context, mut visit: impl FnMut(usize, f64)) {
        for (wall, flux) in Flow::crossed(context, self.own, Given::is_soft) {
            let gain = self.stencil.metrics()[wall.axis].wall_gain(wall.side.is_upper());
            for row in context.rows_of(wall) {
                f64::with_scratch(wall.row_len, |slopes| {
                    context.slope(flux, &row, self.own, slopes);
                    (row.offset..)
                        .zip(slopes)
                        .for_each(|(index, slope)| visit(index, -gain * wall.side.sign() * *slope));
                });
            }
        }
    }
}
