//! The advective flux of one field: `−div flux`, with what is held for a step.

use isdc_grid::{Field, Grid};
use isdc_weno::{End, Radial, Splitting, Weights};

use crate::boundary::{Boundary, Face};
use crate::conservative::Line;
use crate::context::Context;
use crate::equation::{Equation, Given};
use crate::tuning::{difference, wall};

pub(crate) struct Transport {
    weights: Option<Weights>,
    /// `None` in a box.
    radius: Option<Line>,
    ends: [[End; 2]; 3],
    /// Along each axis, the splitting speed and the scale of the split flux.
    pub(crate) speeds: [f64; 3],
    pub(crate) scales: [f64; 3],
    /// Along each axis, whether the flux depends on other fields.
    pub(crate) is_coupled: [bool; 3],
    /// −1 backward in time, where upwind is the other side, and otherwise 1.
    pub(crate) direction: f64,
    /// At each point of each wall: with a given derivative, how fast the flow enters; with a given
    /// value, how far the flow has let go of it.
    at_walls: Vec<Vec<f64>>,
    /// The field as the flow sees it, if that can differ.
    detached: Option<Field>,
    is_detached: bool,
}

impl Transport {
    pub(crate) fn new(boundary: &Boundary, weights: Option<Weights>, radius: Option<Line>) -> Self {
        let mut ends = [[End::Open; 2]; 3];
        for face in boundary.faces.iter().filter(|face| face.condition.given == Given::Flux) {
            ends[face.side.axis()][usize::from(face.side.is_upper())] = End::Closed;
        }
        if radius.as_ref().is_some_and(|line| line.axis.bounds()[0] == 0.0) {
            ends[0][0] = End::Axis;
        }
        let may_detach = weights.is_some() && boundary.grid.has_dirichlet_wall();
        Self {
            weights,
            radius,
            ends,
            speeds: [0.0; 3],
            scales: [1.0; 3],
            is_coupled: [false; 3],
            direction: 1.0,
            at_walls: boundary.faces.iter().map(|face| vec![0.0; face.indices.len()]).collect(),
            detached: may_detach.then(|| Field::zeros(&boundary.grid)),
            is_detached: false,
        }
    }

    /// Finds how the flow meets the walls. `diffusion(axis, index)` is that beside a wall.
    pub(crate) fn update_walls(
        &mut self,
        context: &Context,
        equation: &Equation,
        boundary: &Boundary,
        diffusion: impl Fn(usize, usize) -> f64,
    ) {
        let (own, values) = (equation.index, context.fields[equation.index].values());
        self.is_detached = false;
        for (face, at_wall) in boundary.faces.iter().zip(&mut self.at_walls) {
            let axis = face.side.axis();
            let Some(flux) = equation.flux_along(axis) else { continue };
            let outwards = if face.side.is_upper() { 1.0 } else { -1.0 } * self.direction;
            // The outward speed on the wall, for a value of the field.
            let speed = |index: usize, value: f64| {
                let mut slope = [0.0];
                context.slope(
                    flux,
                    &context.point(index).replacing(own, &[value]),
                    own,
                    &mut slope,
                );
                outwards * slope[0]
            };
            let measure = |index: usize| match face.condition.given {
                Given::Flux => 0.0,
                Given::Value if self.detached.is_none() || self.is_coupled[axis] => 0.0,
                Given::Value => {
                    // Both the flow inside and a jump to the wall's value must run outwards.
                    let (inside, given) = (values[face.inside(index, 1)], values[index]);
                    let simpson = speed(index, inside)
                        + 4.0 * speed(index, 0.5 * (inside + given))
                        + speed(index, given);
                    let slowest = speed(index, inside).min(simpson / 3.0);
                    let peclet = slowest * face.spacing / diffusion(axis, face.inside(index, 1));
                    let [low, high] = wall::DETACHING;
                    if peclet > low { ((peclet - low) / (high - low)).min(1.0) } else { 0.0 }
                }
                _ if self.is_coupled[axis] => wall::COUPLED_INFLOW * self.speeds[axis],
                _ => (-speed(index, values[index])).max(0.0),
            };
            at_wall.iter_mut().zip(&face.indices).for_each(|(out, &index)| *out = measure(index));
            self.is_detached |= face.is_dirichlet() && at_wall.iter().any(|&share| share > 0.0);
        }
    }

    /// Visits the points of the outlets with how far the flow's value lies from the given one.
    ///
    /// A layer that the grid cannot resolve is a jump on the wall, at which the stencils would
    /// ring. The flow sees the interior continued to the wall instead.
    pub(crate) fn visit_outlets(
        &self,
        context: &Context,
        own: usize,
        boundary: &Boundary,
        mut visit: impl FnMut(&Face, usize, f64),
    ) {
        let values = context.fields[own].values();
        let outlets = boundary.faces.iter().zip(&self.at_walls);
        for (face, shares) in outlets.filter(|(face, _)| self.is_detached && face.is_dirichlet()) {
            for (&index, &share) in
                face.indices.iter().zip(shares).filter(|(_, share)| **share > 0.0)
            {
                let [a, b, c, d] = [1, 2, 3, 4].map(|depth| values[face.inside(index, depth)]);
                let [first, second, third] = [a - b, a - 2.0 * b + c, a - d - 3.0 * (b - c)];
                let noise = 1e-3 * context.size(own).unit();
                // Smooth data are continued by a cubic, which fades to a constant at a jump.
                let variation = noise + first.abs() + (b - c).abs() + (c - d).abs();
                let trust = 1.0 / (1.0 + (6.0 * third / variation).powi(4));
                let gap = a + trust * (first + second + third) - values[index];
                // Data that agree with the flow keep its order.
                let layer = (gap / (difference::JUMP * variation)).powi(2);
                visit(face, index, share * gap * layer / (1.0 + layer));
            }
        }
    }

    /// Writes `−div flux`.
    pub(crate) fn write_rate(
        &mut self,
        context: &Context,
        equation: &Equation,
        boundary: &mut Boundary,
        rate: &mut Field,
    ) {
        let (own, grid): (_, &Grid) = (equation.index, context.grid());
        let mut detached = self.detached.take();
        let mut u = &context.fields[own];
        if let Some(detached) = detached.as_mut().filter(|_| self.is_detached) {
            let seen = detached.values_mut();
            seen.copy_from_slice(u.values());
            self.visit_outlets(context, own, boundary, |_, index, gap| {
                seen[index] = u.values()[index] + gap
            });
            u = detached;
        }
        // Backward in time the equation is that for `−t`, with the opposite flux.
        let reverse = |values: &mut [f64]| {
            if self.direction < 0.0 {
                values.iter_mut().for_each(|value| *value = -*value)
            }
        };
        let flux = |axis, row, out: &mut [f64]| match equation.flux_along(axis) {
            Some(flux) => {
                context.evaluate(
                    flux,
                    &context.row(row).replacing(own, grid.row(u.values(), row)),
                    out,
                );
                reverse(out);
            }
            None => out.fill(0.0),
        };
        let radial = self.radius.as_ref().map(|line| Radial {
            power: line.power,
            at_points: &line.point_areas,
            at_faces: &line.face_areas,
            factors: &line.factors,
        });
        let Self { weights, speeds, scales, ends, .. } = *self;
        if (Splitting { weights, speeds, scales, ends, radial })
            .negative_divergence(u, &flux, rate)
            .is_err()
        {
            // The speeds have overflowed.
            rate.values_mut().fill(f64::NAN);
        }
        if self.radius.as_ref().is_some_and(Line::has_empty_centre) {
            let rate = rate.values_mut();
            rate[0] = 1.5 * rate[1] - 0.6 * rate[2] + 0.1 * rate[3];
        }
        self.add_inflow_penalty(context, own, boundary, rate.values_mut());
        reverse(rate.values_mut());
        self.detached = detached;
    }

    /// Where flow enters through a Neumann wall, the one-sided divergence looks downwind, and only
    /// diffusion would hold the condition. This adds `−1.5 · inflow · (∂u/∂n − data)`, which
    /// vanishes to fourth order on the solution and turns the difference upwind.
    ///
    /// In a coupled system a wave enters even through a closed wall. The next point then gains what
    /// the wall loses, under the weights 25/72 and 90/72 with which the divergence conserves.
    fn add_inflow_penalty(
        &self,
        context: &Context,
        own: usize,
        boundary: &mut Boundary,
        rate: &mut [f64],
    ) {
        let values = context.fields[own].values();
        let handed_on = if self.weights.is_some() { 25.0 / 90.0 } else { 0.5 };
        for (face, inflow) in boundary.faces.iter_mut().zip(&self.at_walls) {
            if matches!(face.condition.given, Given::Value | Given::Flux) {
                continue;
            }
            face.load(*context);
            for ((&index, inflow), data) in face.indices.iter().zip(inflow).zip(&face.data) {
                let penalty = 1.5 * inflow * (face.outward_derivative(values, index) - data);
                rate[index] -= penalty;
                if self.is_coupled[face.side.axis()] {
                    rate[face.inside(index, 1)] += handed_on * penalty;
                }
            }
        }
    }
}
