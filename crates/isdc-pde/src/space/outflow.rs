//! The whole flux of a field through a wall, as the flux form lets it pass.

use isdc_grid::Field;

use super::flux_form::Drivers;
use super::integral::cell_volume;
use super::{Implicit, Space};
use crate::model::Given;

/// The rate of Dirichlet data is a difference over this share of the run.
const MOMENT: f64 = 1e-7;

impl Space {
    /// On a Dirichlet wall it is what the cells there gain from all other terms, and do not store.
    pub(crate) fn outflow(&mut self, own: usize, wall: usize, time: f64, u: &[Field]) -> f64 {
        self.evaluator.measure(u);
        self.update_drivers(Implicit::WithFlux, time, u);
        let (context, mut gains) = (self.evaluator.at(time, u), self.scratch.clone());
        let (equation, wall, grid) =
            (&context.equations()[own], &context.walls()[wall], context.grid());
        let (operator, condition) =
            (self.operators[own].flux_form_mut(), equation.wall(wall.number));
        let drivers = Drivers { flow: self.flows[own].as_mut(), has_source: true };
        operator.write_balance(&context, drivers, &mut self.scratch, &mut gains);
        let gains = gains.values_mut();
        if condition.is_dirichlet() {
            // The data may jump at this very time, so the past is looked at, if there is one.
            let moment = MOMENT * (self.survey.run.end - self.survey.run.start);
            let moment =
                if (time - self.survey.run.start) / moment > 3.0 { -moment } else { moment };
            let [near, middle, far] = [1.0, 2.0, 3.0].map(|n| {
                let mut data = vec![0.0; wall.indices.len()];
                context.at(time + n * moment).evaluate_wall(condition, wall, &mut data);
                data
            });
            for (n, &index) in wall.indices.iter().enumerate() {
                let (rise, mut capacity) =
                    (2.5 * (middle[n] - near[n]) - 1.5 * (far[n] - middle[n]), [0.0]);
                context.capacity(own, &context.point(index), &mut capacity);
                gains[index] -= if rise == 0.0 { 0.0 } else { capacity[0] * rise / moment };
                let point = grid.point(index);
                let meeting = context.walls().iter().filter(|other| {
                    equation.wall(other.number).is_dirichlet()
                        && point[other.axis] == other.end() * grid.xyz()[other.axis].cells()
                });
                gains[index] /= meeting.count() as f64;
            }
        } else {
            gains.fill(0.0);
            operator.visit_wall(&context, wall, None, |index, rate| gains[index] = -rate);
        }
        let metrics = operator.stencil.metrics();
        if let Some(flux) =
            equation.flux_along(wall.axis).filter(|_| condition.given != Given::Flux)
        {
            let gain = wall.side.sign() * metrics[wall.axis].wall_gain(wall.side.is_upper());
            let mut seen = u[own].values().to_vec();
            self.flows[own]
                .iter()
                .flat_map(|flow| flow.outlets())
                .for_each(|(index, _, gap)| seen[index] += gap);
            for &index in &wall.indices {
                gains[index] += gain
                    * context.value(flux, &context.point(index).replacing(own, &seen[index..]));
            }
        }
        let weighted = wall
            .indices
            .iter()
            .map(|&index| (index, grid.point(index)))
            .filter(|own| grid.owns(own.1));
        let sum = weighted.map(|(index, [i, j, k])| {
            gains[index] * metrics[0].volumes[i] * operator.stencil.row_volume([j, k])
        });
        equation.divisor.unwrap_or(1.0) * cell_volume(&context) * grid.slab().sum([sum.sum()])[0]
    }
}
