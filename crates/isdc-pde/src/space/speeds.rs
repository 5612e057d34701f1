//! The Lax–Friedrichs speeds, and the scale of WENO's `ε`. Both are functions of the state.

use isdc_grid::lines::{pointwise, ramp, with_lines, with_shifted};

use super::advection::Flow;
use super::operator::SpatialOperator;
use crate::evaluation::{Context, Extent, SlopeBounds};
use crate::model::{Row, Term};
use crate::tuning::difference::{JUMP, PARTS_OF_JUMP, SPEED};
use crate::tuning::flux::{AT_REST, RESOLVED_PECLET, ROUNDING, SPANNING};

/// Splits the fluxes of the algebraic fields, or of the others. The fields that fluxes read have
/// been measured, and the capacities loaded.
///
/// With `B` the bounds on the slopes and `C` the least capacities, coupled fields get the speeds
/// `ρ(C⁻¹ B) C`, so multiplying an equation by a constant changes nothing.
pub(super) fn split_fluxes(
    context: &Context,
    of_algebraic: bool,
    operators: &[Box<dyn SpatialOperator>],
    flows: &mut [Option<Flow>],
    bounds: &mut SlopeBounds,
) {
    let (equations, count) = (context.equations(), flows.len());
    let capacity = |own: usize| operators[own].flux_form().lowest_capacity();
    for (axis, along) in context.grid().axes().iter().enumerate() {
        let flux_of = |own: usize| {
            equations[own]
                .flux_along(axis)
                .filter(|_| equations[own].is_algebraic() == of_algebraic)
        };
        let is_needed = (count > 1 && along.walls().is_some())
            || (0..count).any(|own| flux_of(own).is_some() && equations[own].wave_speed.is_none());
        let mut is_any_coupled = false;
        bounds.clear(count);
        for (own, flow) in flows.iter_mut().enumerate() {
            let (Some(flow), Some(flux)) = (flow, flux_of(own)) else { continue };
            let (flux, slopes) = (Flux { context, term: flux, own, axis }, bounds.row_mut(own));
            for field in (0..count).filter(|&field| is_needed && flux.term.reads_field(field)) {
                slopes[field] = flux
                    .extent(&[flux.term], |row, out| {
                        context.slope_over(SPEED, flux.term, row, field, out)
                    })
                    .magnitude();
            }
            flow.is_coupled[axis] = (0..count).any(|field| field != own && slopes[field] > 0.0);
            if is_needed && !flow.is_coupled[axis] && !flux.is_autonomous(flux.term) {
                slopes[own] = slopes[own].max(flux.fastest_within_jumps());
            }
            flow.speeds[axis] = slopes[own];
            slopes.iter_mut().for_each(|slope| *slope /= capacity(own));
            is_any_coupled |= flow.is_coupled[axis] && !of_algebraic;
        }
        let shared = if is_any_coupled { bounds.spectral_radius() } else { 0.0 };
        for (own, flow) in flows.iter_mut().enumerate() {
            let (Some(flow), Some(flux)) = (flow, flux_of(own)) else { continue };
            let coupled = if flow.is_coupled[axis] { shared * capacity(own) } else { 0.0 };
            flow.speeds[axis] = equations[own].wave_speed.unwrap_or(flow.speeds[axis].max(coupled));
            let discretization = &context.model().discretization;
            if discretization.has_absolute_epsilon {
                continue;
            }
            let flux = Flux { context, term: flux, own, axis };
            flow.scales[axis] = flux.scale(flow.speeds[axis]);
            if !discretization.is_second_order() {
                [flow.damping[axis], flow.limiting[axis]] = flux
                    .peclet_numbers(flow.speeds[axis], flow.is_coupled[axis])
                    .map(|number| ramp(number, RESOLVED_PECLET));
            }
        }
    }
}

/// The flux of a field along an axis.
struct Flux<'a> {
    context: &'a Context<'a>,
    term: &'a dyn Term,
    own: usize,
    axis: usize,
}

impl Flux<'_> {
    /// Whether a term is known to be the same function of the field everywhere.
    fn is_autonomous(&self, term: &dyn Term) -> bool {
        let reads = |field| {
            (field != self.own && term.reads_field(field))
                || (0..3).any(|axis| term.reads_derivative(field, axis))
        };
        (0..3).all(|axis| term.depends_on_axis(axis) == Some(false))
            && !(0..self.context.fields.len()).any(reads)
    }

    /// That of what `write` makes of some terms on the grid. If they are autonomous a few values do,
    /// which span the field's range.
    fn extent(&self, terms: &[&dyn Term], write: impl Fn(&Row, &mut [f64]) + Sync) -> Extent {
        let (context, grid) = (self.context, self.context.grid());
        if !terms.iter().all(|&term| self.is_autonomous(term)) {
            return Extent::of_rows(grid, |row, out| write(&context.row(row), out));
        }
        let (Extent { lowest, highest }, count) =
            (context.extent(self.own), SPANNING.min(grid.shape()[0]));
        let value =
            |n: usize| highest.min(lowest + (highest - lowest) * n as f64 / (count - 1) as f64);
        let (values, mut out): ([f64; SPANNING], _) = (std::array::from_fn(value), [0.0; SPANNING]);
        let row = context.row(grid.row_position(0)).replacing(self.own, &values);
        write(&Row { x: &row.x[..count], ..row }, &mut out[..count]);
        Extent::of(&out[..count])
    }

    /// A flux that is not convex may be steepest between the values of two neighbours.
    fn fastest_within_jumps(&self) -> f64 {
        let &Self { context, term, own, axis } = self;
        let (grid, jump) = (context.grid(), JUMP * context.extent(own).unit());
        let in_row = |row, fastest: &mut [f64]| {
            with_shifted(grid, context.fields[own].values(), (axis, row), 0, |[here, next]| {
                let has_jump =
                    here.iter().zip(next).fold(false, |any, (a, b)| any | ((b - a).abs() > jump));
                fastest.fill(0.0);
                with_lines(here.len(), |[between, slopes]| {
                    for part in (1..PARTS_OF_JUMP).filter(|_| has_jump) {
                        let share = f64::from(part) / f64::from(PARTS_OF_JUMP);
                        pointwise(between, [here, next], move |_, _, [a, b]| a + share * (b - a));
                        let row = context.row(row).replacing(own, between);
                        context.slope_over(SPEED, term, &row, own, slopes);
                        pointwise(fastest, [slopes], |_, most, [slope]| most.max(slope.abs()));
                    }
                });
            });
        };
        Extent::of_rows(grid, in_row).magnitude()
    }

    /// The highest cell Péclet number at any one place, and that of the highest speed and the lowest
    /// diffusion. While the first is small the flux needs no damping. While the second is, no
    /// front is steep enough for a linear scheme to ring.
    fn peclet_numbers(&self, speed: f64, is_coupled: bool) -> [f64; 2] {
        let &Self { context, term, own, axis } = self;
        let (equation, spacing) = (&context.equations()[own], context.grid().xyz()[axis].spacing());
        let Some(diffusion) = equation.conduction(own, axis).filter(|_| !equation.cross_diffuses())
        else {
            return [f64::INFINITY; 2];
        };
        let (diffusion, number) = (&**diffusion, |lowest: f64| speed * spacing / lowest.max(0.0));
        if let Some(constant) = diffusion.constant() {
            return [number(constant); 2];
        }
        let write = |row: &Row, out: &mut [f64]| context.evaluate(diffusion, row, out);
        let overall = number(self.extent(&[diffusion], write).lowest);
        if overall <= RESOLVED_PECLET[0] || is_coupled {
            return [overall; 2];
        }
        let ratios = self.extent(&[term, diffusion], |row, out| {
            with_lines(out.len(), |[slopes]| {
                context.slope_over(SPEED, term, row, own, slopes);
                write(row, out);
                pointwise(out, [slopes], |_, diffusion, [slope]| slope / diffusion.max(0.0));
            });
        });
        [overall.min(spacing * ratios.magnitude()), overall]
    }

    /// How much the split flux varies over the grid.
    fn scale(&self, speed: f64) -> f64 {
        let (flux, u) = (
            self.extent(&[self.term], |row, out| self.context.evaluate(self.term, row, out)),
            self.context.extent(self.own),
        );
        let rounding = ROUNDING * (speed * u.magnitude()).max(flux.magnitude());
        let scale = (speed * u.range()).max(flux.range()).max(rounding);
        if scale.is_normal() { scale } else { AT_REST }
    }
}
