//! The advective flux of one field: `−div flux` by WENO, as a function of the state.

use isdc_grid::Field;
use isdc_stencil::FluxForm;
use isdc_weno::{End, Radial, Splitting, Weights};

use super::boundary::WallData;
use super::gradient_flux::Diffusivity;
use super::speeds::Split;
use crate::evaluation::{Context, Wall};
use crate::model::{Equation, Given, Term};
use crate::tuning::difference::{JUMP, SPEED};
use crate::tuning::flux::*;

pub(crate) struct Flow {
    own: usize,
    weights: Option<Weights>,
    ends: [[End; 2]; 3],
    /// Along each axis.
    pub(crate) splits: [Split; 3],
    /// −1 backward in time, where upwind is the other side, and otherwise 1.
    direction: f64,
    data: Vec<WallData>,
    /// Where a Dirichlet condition is imposed weakly: the point, the spacing, and how far the flow's
    /// value lies from the given one.
    outlets: Vec<(usize, f64, f64)>,
    /// The field as the flow sees it, if that can differ.
    seen: Option<Field>,
    /// On the faces, if the flux reads the gradient.
    diffusivities: Vec<f64>,
}

impl Flow {
    pub(super) fn new(context: &Context, own: usize, direction: f64) -> Self {
        let (equation, discretization) =
            (&context.equations()[own], &context.model().discretization);
        let (grid, mut ends) = (context.grid_of(own), [[End::Open; 2]; 3]);
        for wall in context.walls() {
            ends[wall.axis][wall.end()] = match equation.wall(wall.number).given {
                Given::Value => End::Given,
                Given::Flux => End::Closed,
                Given::Derivative | Given::DiffusiveFlux => End::Open,
            };
        }
        if discretization.geometry.has_centre(grid) {
            ends[0][0] = End::Axis;
        }
        let weights = Some(discretization.weights).filter(|_| !discretization.is_second_order());
        Self {
            own,
            weights,
            ends,
            splits: Default::default(),
            direction,
            diffusivities: Vec::new(),
            data: vec![WallData::default(); context.walls().len()],
            outlets: Vec::with_capacity(
                context.walls().iter().map(|wall| wall.indices.len()).sum(),
            ),
            seen: (weights.is_some() && grid.has_dirichlet_wall()).then(|| Field::zeros(grid)),
        }
    }

    /// Those of the last rate.
    pub(super) fn outlets(&self) -> impl Iterator<Item = (usize, f64, f64)> {
        self.outlets.iter().copied()
    }

    /// Writes `−div flux`, for the speeds and scales that have been set.
    pub(super) fn write_rate(&mut self, context: &Context, stencil: &FluxForm, rate: &mut Field) {
        let x = &stencil.metrics()[0];
        let (own, equation, grid) = (self.own, &context.equations()[self.own], context.grid());
        self.find_outlets(context);
        let mut u = &context.fields[own];
        if let Some(seen) = self.seen.as_mut().filter(|_| !self.outlets.is_empty()) {
            seen.values_mut().copy_from_slice(u.values());
            self.outlets
                .iter()
                .for_each(|&(index, _, gap)| seen.values_mut()[index] = u.values()[index] + gap);
            u = seen;
        }
        // Backward in time the equation is that for `−t`, with the opposite flux.
        let is_backward = self.direction < 0.0;
        let reverse = |values: &mut [f64]| {
            if is_backward {
                values.iter_mut().for_each(|value| *value = -*value)
            }
        };
        let flux = |axis, row, out: &mut [f64]| {
            let Some(flux) = equation.flux_along(axis) else { return out.fill(0.0) };
            context.evaluate(
                flux,
                &context.row(row).replacing(own, grid.row(u.values(), row)),
                out,
            );
            reverse(out);
        };
        let radial = (x.power > 0).then(|| Radial {
            power: x.power,
            at_points: &x.point_areas,
            at_faces: &x.face_areas,
            factors: &x.factors,
            centre: x.centre_weights(),
        });
        let splitting = Splitting {
            weights: self.weights,
            speeds: self.splits.map(|split| split.damping * split.speed),
            limiting: self.splits.map(|split| split.limiting),
            leaning: self.splits.map(|split| split.leaning),
            scales: self.splits.map(|split| split.scale),
            ends: self.ends,
            radial,
        };
        if splitting.negative_divergence(u, &flux, rate).is_err() {
            // The speeds have overflowed.
            rate.values_mut().fill(f64::NAN);
        }
        self.add_inflow_penalty(context, rate.values_mut());
        reverse(rate.values_mut());
        if let Some(diffusivity) = Diffusivity::of(context, own) {
            diffusivity.damp(context, stencil, &mut self.diffusivities, rate.values_mut());
        }
    }

    /// The walls with such a condition that the flux crosses, each with that flux.
    pub(super) fn crossed<'a>(
        context: &Context<'a>,
        own: usize,
        is_chosen: fn(Given) -> bool,
    ) -> impl Iterator<Item = (&'a Wall, &'a dyn Term)> + use<'a> {
        let equation = &context.equations()[own];
        let walls =
            context.walls().iter().filter(move |wall| is_chosen(equation.wall(wall.number).given));
        walls.filter_map(|wall| Some((wall, equation.flux_along(wall.axis)?)))
    }

    /// The outward speed at a point of a wall, for a value of the field.
    fn speed(
        &self,
        context: &Context,
        (wall, flux): (&Wall, &dyn Term),
        index: usize,
        value: f64,
    ) -> f64 {
        let mut slope = [0.0];
        context.slope_over(
            SPEED,
            flux,
            &context.point(index).replacing(self.own, &[value]),
            self.own,
            &mut slope,
        );
        wall.side.sign() * self.direction * slope[0]
    }

    /// A layer that the grid cannot resolve is a jump on the wall, at which the stencils would ring.
    /// So where the flow leaves, its Dirichlet data are imposed weakly: it sees the interior
    /// continued to the wall instead.
    fn find_outlets(&mut self, context: &Context) {
        let (equation, values) =
            (&context.equations()[self.own], context.fields[self.own].values());
        self.outlets.clear();
        for (wall, flux) in Self::crossed(context, self.own, |given| given == Given::Value) {
            let diffusion =
                equation.conduction(self.own, wall.axis).map_or(&0.0 as &dyn Term, |term| &**term);
            let is_viscous =
                |value| self.splits[wall.axis].speed * wall.spacing <= STRONG_PECLET * value;
            let is_coupled = self.splits[wall.axis].is_coupled || equation.cross_diffuses();
            if self.seen.is_none() || is_coupled || diffusion.constant().is_some_and(is_viscous) {
                continue;
            }
            for &index in &wall.indices {
                // Both the flow inside and a jump to the wall's value must run outwards.
                let speed = |value| self.speed(context, (wall, flux), index, value);
                let (inside, given) = (values[wall.inside(index, 1)], values[index]);
                let Some(first) = Some(speed(inside)).filter(|&speed| speed > 0.0) else {
                    continue;
                };
                let slowest =
                    first.min((first + 4.0 * speed(0.5 * (inside + given)) + speed(given)) / 3.0);
                let peclet = slowest * wall.spacing
                    / context.value(diffusion, &context.point(wall.inside(index, 1))).abs();
                if peclet > STRONG_PECLET {
                    let share = ((peclet - STRONG_PECLET) / (WEAK_PECLET - STRONG_PECLET)).min(1.0);
                    let line = [0, 1, 2, 3, 4].map(|depth| values[wall.inside(index, depth)]);
                    let gap = layer_height(line, SMOOTH_OUTLET * context.extent(self.own).unit());
                    self.outlets.push((index, wall.spacing, share * gap));
                }
            }
        }
    }

    /// Whether the field needs no condition on a wall: it does not diffuse, and the data of one that
    /// its flux reads give the wave that enters.
    fn is_fed_by_others(&self, context: &Context, (wall, flux): (&Wall, &dyn Term)) -> bool {
        let (equations, n) = (context.equations(), wall.number);
        let feeds =
            |other: &Equation| other.wall(n).is_dirichlet() && flux.reads_field(other.index);
        let own = &equations[self.own];
        own.wall(n).is_zero() && !own.diffuses() && equations.iter().any(feeds)
    }

    /// Where flow enters through a Neumann wall, the one-sided divergence looks downwind, and only
    /// diffusion would hold the condition. This adds a multiple of `−inflow · (∂u/∂n − data)`, which
    /// vanishes to fourth order on the solution and turns the difference upwind.
    ///
    /// In a coupled system a wave enters even through a closed wall. The next point then gains what
    /// the wall loses, under the weights 25/72 and 90/72 with which the divergence conserves.
    fn add_inflow_penalty(&mut self, context: &Context, rate: &mut [f64]) {
        let (values, mut data) =
            (context.fields[self.own].values(), std::mem::take(&mut self.data));
        let handed_on = if self.weights.is_some() { 25.0 / 90.0 } else { 0.5 };
        for (wall, flux) in Self::crossed(context, self.own, Given::is_soft) {
            let Split { is_coupled, damping, .. } = self.splits[wall.axis];
            if damping == 0.0 {
                continue;
            }
            let is_coupled = is_coupled && !self.is_fed_by_others(context, (wall, flux));
            for (&index, given) in
                wall.indices.iter().zip(data[wall.number].load(context, self.own, wall))
            {
                let inflow = match is_coupled {
                    true => COUPLED_INFLOW * self.splits[wall.axis].speed,
                    false => (-self.speed(context, (wall, flux), index, values[index])).max(0.0),
                };
                let penalty =
                    PENALTY * damping * inflow * (wall.outward_derivative(values, index) - given);
                rate[index] -= penalty;
                rate[wall.inside(index, 1)] += if is_coupled { handed_on * penalty } else { 0.0 };
            }
        }
        self.data = data;
    }
}

/// How far the interior, continued to a wall, lies from the value there. Arguments run inwards.
fn layer_height([on_wall, a, b, c, d]: [f64; 5], noise: f64) -> f64 {
    let [first, second, third] = [a - b, a - 2.0 * b + c, a - d - 3.0 * (b - c)];
    // Smooth data are continued by a cubic, which fades to a constant at a jump.
    let variation = noise + first.abs() + (b - c).abs() + (c - d).abs();
    let trust = 1.0 / (1.0 + (third / (ROUGH_OUTLET * variation)).powi(4));
    let gap = a + trust * (first + second + third) - on_wall;
    // Data that agree with the flow keep its order.
    let layer = (gap / (JUMP * variation)).powi(2);
    gap * layer / (1.0 + layer)
}
