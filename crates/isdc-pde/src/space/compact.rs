//! Constant diffusion `ν > 0` by the compact stencil: `(W u)' = ν A u + W (source − div flux)`.

use isdc_grid::{Field, Real};
use isdc_multigrid::{Error, Multigrid, Stop};
use isdc_stencil::{Combination, InverseWeight, NeumannClosure, Scheme, Stencil};

use super::boundary::WallData;
use super::flux_form::{Drivers, blend};
use super::operator::{Quantity, SAME_SHAPE, SpatialOperator};
use super::reach::Reach;
use super::wall_layer::Feed;
use super::wall_sink::SinkLimiter;
use super::{FluxOperator, Survey};
use crate::evaluation::{Context, Wall};

pub(super) struct Compact {
    own: usize,
    diffusion: f64,
    weight: Stencil,
    /// `ν A`.
    laplacian: Stencil,
    inverse: Inverse,
    /// The Neumann walls by their numbers, unless the solution is even about them all.
    closures: Vec<(usize, NeumannClosure, WallData)>,
    feeds: Vec<Feed>,
    limiter: SinkLimiter,
    flux_form: FluxOperator,
}

enum Inverse {
    Lines(InverseWeight),
    /// The five-point `W` has no factors.
    Cycles(Multigrid),
}

impl Compact {
    pub(super) fn new(context: &Context, survey: &Survey, flux_form: FluxOperator) -> Self {
        const CHECKED: &str = "the grid and the options have been checked";
        let (own, discretization) = (flux_form.own, context.model().discretization);
        let (grid, scheme) = (context.grid_of(own), discretization.scheme);
        let equation = &context.equations()[own];
        let diffusion = equation.constant_diffusion(grid).unwrap_or(0.0);
        // The closures of a corner are one tensor product, so all are kept or none.
        let is_even = |wall: &Wall| {
            survey.fields[own].is_even[wall.number] || equation.wall(wall.number).is_dirichlet()
        };
        let is_mirrored = context.walls().iter().all(is_even);
        let closures = context.walls().iter().filter(|_| !is_mirrored).filter_map(|wall| {
            let closure =
                NeumannClosure::new(grid, wall.axis, wall.side.is_upper()).expect(CHECKED);
            Some((wall.number, closure?, WallData::default()))
        });
        let weight = Stencil::weight(grid, scheme);
        Self {
            own,
            diffusion,
            weight,
            laplacian: Stencil::helmholtz(grid, scheme, 0.0, -diffusion),
            inverse: match scheme {
                Scheme::Compact => Inverse::Lines(InverseWeight::new(grid)),
                _ => Inverse::Cycles(
                    Multigrid::new(weight, discretization.multigrid).expect(CHECKED),
                ),
            },
            closures: closures.collect(),
            feeds: survey.feeds.iter().filter(|feed| feed.serves(own, grid)).cloned().collect(),
            limiter: SinkLimiter::new(context, survey, own),
            flux_form,
        }
    }

    /// Adds multiples of the walls' parts of `W u` and of `A u`.
    fn add_wall_terms(
        &mut self,
        context: &Context,
        [weight, laplacian]: [f64; 2],
        out: &mut Field,
    ) {
        let equation = &context.equations()[self.own];
        for (n, closure, data) in self.closures.iter_mut().filter(|c| !equation.wall(c.0).is_zero())
        {
            closure.data_mut().copy_from_slice(data.load(context, self.own, &context.walls()[*n]));
            if weight != 0.0 {
                closure.add_to_weight(weight, out).expect(SAME_SHAPE);
            }
            if laplacian != 0.0 {
                closure.add_to_laplacian(laplacian, out).expect(SAME_SHAPE);
            }
        }
        self.feeds.iter().for_each(|feed| feed.add(weight, context.time, out.values_mut()));
    }

    /// Writes `source − div flux` for some drivers, unless there are none.
    fn write_drivers(
        &mut self,
        context: &Context,
        drivers: &mut Drivers,
        rate: &mut Field,
    ) -> bool {
        let has_any = self.flux_form.write_drivers(context, drivers, 1, rate);
        if drivers.has_source {
            self.limiter.apply(context, rate.values_mut());
        }
        // W passes a twelfth of this to the next point, whose diffusion then sees no layer.
        for (index, spacing, gap) in drivers.flow.iter().flat_map(|flow| flow.outlets()) {
            rate.values_mut()[index] += 12.0 * self.diffusion / spacing.powi(2) * gap;
        }
        has_any
    }

    /// `out ← a · W values + b · out`.
    fn blend_weighted(&self, factors: [f64; 2], values: &[f64], out: &mut Field) {
        let rows = |row, out: &mut [f64]| {
            f64::with_scratch(out.len(), |weighted| {
                self.weight.combine_rows(Combination::PRODUCT, row, values, values, weighted);
                blend(factors, weighted, out);
            });
        };
        self.weight.grid().write_runs(0, out.values_mut(), rows, |(), ()| ());
    }

    /// Completes `W rate` on Neumann walls, where the normal derivative of a rate is not given.
    fn complete_weighting(&mut self, rate: &Field, weighted: &mut Field) {
        for (_, closure, _) in &mut self.closures {
            closure
                .differentiate(rate)
                .and_then(|()| closure.add_to_weight(1.0, weighted))
                .expect(SAME_SHAPE);
        }
    }

    /// Applies `W⁻¹`, by cycles to this share of the result if it takes any.
    fn invert(&mut self, share: f64, r: &mut Field, spare: &mut Field) -> Result<usize, Error> {
        match &mut self.inverse {
            Inverse::Lines(inverse) => Ok(inverse.apply(r).map(|()| 0)?),
            Inverse::Cycles(multigrid) => {
                r.update_halo();
                spare.values_mut().copy_from_slice(r.values());
                match multigrid.solve(spare, r, Stop::at_error(share * spare.max_abs())) {
                    Ok(report) | Err(Error::RoundingLimit(report)) => Ok(report.cycles),
                    Err(error) => Err(error),
                }
            }
        }
    }
}

impl SpatialOperator for Compact {
    fn flux_form(&self) -> &FluxOperator {
        &self.flux_form
    }

    fn flux_form_mut(&mut self) -> &mut FluxOperator {
        &mut self.flux_form
    }

    fn is_helmholtz(&self) -> bool {
        true
    }

    fn helmholtz<'a>(
        &mut self,
        context: &Context,
        gamma: f64,
        b: &'a Field,
        room: &'a mut Field,
    ) -> Option<(Stencil, &'a Field)> {
        let (equation, gamma) = (&context.equations()[self.own], gamma * self.diffusion);
        let operator = Stencil::helmholtz(
            self.weight.grid(),
            context.model().discretization.scheme,
            1.0,
            gamma,
        );
        if self.closures.iter().all(|closure| equation.wall(closure.0).is_zero())
            && self.feeds.iter().all(|feed| feed.share_left(context.time) == 0.0)
        {
            return Some((operator, b));
        }
        room.values_mut().copy_from_slice(b.values());
        self.add_wall_terms(context, [-1.0, gamma], room);
        Some((operator, room))
    }

    fn restriction(&self) -> Quantity {
        Quantity::WeightedRate
    }

    fn reach(&self) -> Reach {
        let reach = Reach::widest(true);
        if self.closures.is_empty() { Reach { from_wall: 1, ..reach } } else { reach }
    }

    fn visit_weights(&self, point: [usize; 3], visit: &mut dyn FnMut(usize, f64)) {
        self.weight.entries(point, visit);
    }

    fn weight(&mut self, context: &Context, u: &Field, out: &mut Field) {
        self.weight.apply(u, out).expect(SAME_SHAPE);
        self.add_wall_terms(context, [1.0, 0.0], out);
    }

    fn imply_rate(&mut self, context: &Context, factor: f64, u: &Field, b: &mut Field) {
        self.blend_weighted([factor, -factor], u.values(), b);
        self.add_wall_terms(context, [factor, 0.0], b);
    }

    fn unweight(&mut self, r: &mut Field, room: &mut Field) -> Result<usize, Error> {
        // The result is only compared with a tolerance.
        self.invert(1e-6, r, room)
    }

    fn explicit(
        &mut self,
        context: &Context,
        mut drivers: Drivers,
        rate: &mut Field,
        out: &mut Field,
    ) {
        self.write_drivers(context, &mut drivers, rate);
        self.weight.apply(rate, out).expect(SAME_SHAPE);
        self.complete_weighting(rate, out);
    }

    fn balance(
        &mut self,
        context: &Context,
        mut drivers: Drivers,
        room: &mut Field,
        out: &mut Field,
    ) {
        self.laplacian.apply(&context.fields[self.own], out).expect(SAME_SHAPE);
        self.add_wall_terms(context, [0.0, self.diffusion], out);
        if self.write_drivers(context, &mut drivers, room) {
            self.blend_weighted([1.0, 1.0], room.values(), out);
            self.complete_weighting(room, out);
        }
    }

    /// Stiffness would magnify what a rough `W⁻¹` leaks from one point or field to the next.
    fn defect(
        &mut self,
        context: &Context,
        gamma: f64,
        b: &Field,
        room: &mut Field,
        balance: &mut Field,
    ) {
        self.blend_weighted([-1.0, gamma], context.fields[self.own].values(), balance);
        blend([1.0, 1.0], b.values(), balance.values_mut());
        self.add_wall_terms(context, [-1.0, 0.0], balance);
        if self.invert(1e-12, balance, room).is_err() {
            balance.values_mut().fill(f64::NAN);
        }
    }
}
