//! The Lax–Friedrichs speeds, and the scale of WENO's `ε`. Both are functions of the state.

use isdc_grid::lines::{pointwise, with_lines, with_shifted};

use super::advection::Flow;
use super::operator::SpatialOperator;
use crate::evaluation::{Context, Extent, SlopeBounds};
use crate::model::{Row, Term};
use crate::tuning::difference::{JUMP, PARTS_OF_JUMP, SPEED};
use crate::tuning::flux::{AT_REST, ROUNDING, SPANNING};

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
                    .extent(|row, out| context.slope_over(SPEED, flux.term, row, field, out))
                    .magnitude();
            }
            flow.is_coupled[axis] = (0..count).any(|field| field != own && slopes[field] > 0.0);
            if is_needed && !flow.is_coupled[axis] && !flux.is_autonomous() {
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
            if !context.model().discretization.has_absolute_epsilon {
                flow.scales[axis] =
                    Flux { context, term: flux, own, axis }.scale(flow.speeds[axis]);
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
    /// Whether it is known to be the same function of its own field everywhere.
    fn is_autonomous(&self) -> bool {
        let reads = |field| {
            (field != self.own && self.term.reads_field(field))
                || (0..3).any(|axis| self.term.reads_derivative(field, axis))
        };
        (0..3).all(|axis| self.term.depends_on_axis(axis) == Some(false))
            && !(0..self.context.fields.len()).any(reads)
    }

    /// That of what `write` gives on the grid. For an autonomous flux a few values do, which
    /// span the field's range.
    fn extent(&self, write: impl Fn(&Row, &mut [f64]) + Sync) -> Extent {
        let (context, grid) = (self.context, self.context.grid());
        if !self.is_autonomous() {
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

    /// How much the split flux varies over the grid.
    fn scale(&self, speed: f64) -> f64 {
        let (flux, u) = (
            self.extent(|row, out| self.context.evaluate(self.term, row, out)),
            self.context.extent(self.own),
        );
        let rounding = ROUNDING * (speed * u.magnitude()).max(flux.magnitude());
        let scale = (speed * u.range()).max(flux.range()).max(rounding);
        if scale.is_normal() { scale } else { AT_REST }
    }
}
