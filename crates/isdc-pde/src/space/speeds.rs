//! The Lax–Friedrichs speeds, the scale of WENO's `ε`, and how much of both diffusion leaves needed.
//! All are functions of the state.

use isdc_grid::lines::{add_multiple, pointwise, ramp, with_lines, with_shifted};
use isdc_grid::reduce_rows;

use super::advection::Flow;
use super::gradient_flux::Diffusivity;
use super::operator::SpatialOperator;
use crate::evaluation::{Context, Extent, SlopeBounds};
use crate::model::{Row, Term};
use crate::tuning::difference::{JUMP, PARTS_OF_JUMP, SPEED};
use crate::tuning::flux::{
    AT_REST, HOLDING, LEAST_VARIATION, RESOLVED_PECLET, SPANNING, WITHOUT_LIMITERS,
};

/// How the flux of a field is split along one axis.
#[derive(Clone, Copy)]
pub(crate) struct Split {
    pub(crate) speed: f64,
    /// The variation of the split flux.
    pub(super) scale: f64,
    /// Whether the flux depends on other fields.
    pub(crate) is_coupled: bool,
    /// The share of the speed that damps, by the highest cell Péclet number at any one place.
    pub(crate) damping: f64,
    /// The share of WENO's weights, by that of the highest speed and the lowest diffusion. While it is
    /// small, no front is steep enough for a linear scheme to ring.
    pub(crate) limiting: f64,
    /// How far the weights lean to the ideal ones, by what the source adds to the flux in a cell.
    pub(super) leaning: f64,
    /// The lowest diffusion, and the highest ratio of the speed to it.
    diffusion: f64,
    ratio: f64,
}

impl Default for Split {
    fn default() -> Self {
        Self {
            speed: 0.0,
            scale: 1.0,
            is_coupled: false,
            damping: 1.0,
            limiting: 1.0,
            leaning: 0.0,
            diffusion: 0.0,
            ratio: f64::INFINITY,
        }
    }
}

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
            let term = equations[own].flux_along(axis);
            let term = term.filter(|_| equations[own].is_algebraic() == of_algebraic)?;
            Some(Flux { context, term, own, axis })
        };
        let is_needed = (count > 1 && along.walls().is_some())
            || (0..count).any(|own| flux_of(own).is_some() && equations[own].wave_speed.is_none());
        let mut is_any_coupled = false;
        bounds.clear(count);
        for (own, flow) in flows.iter_mut().enumerate() {
            let (Some(flow), Some(flux)) = (flow, flux_of(own)) else { continue };
            let slopes = bounds.row_mut(own);
            flow.splits[axis] = flux.measure(is_needed, slopes);
            slopes.iter_mut().for_each(|slope| *slope /= capacity(own));
            is_any_coupled |= flow.splits[axis].is_coupled && !of_algebraic;
        }
        let shared = if is_any_coupled { bounds.spectral_radius() } else { 0.0 };
        for (own, flow) in flows.iter_mut().enumerate() {
            let (Some(flow), Some(flux)) = (flow, flux_of(own)) else { continue };
            let split = &mut flow.splits[axis];
            let coupled = if split.is_coupled { shared * capacity(own) } else { 0.0 };
            split.speed = equations[own].wave_speed.unwrap_or(split.speed.max(coupled));
            if !context.model().discretization.has_absolute_epsilon {
                split.scale = flux.scale(split.speed);
            }
            if split.diffusion > 0.0 || split.ratio.is_finite() {
                let overall = split.speed / split.diffusion;
                let local = if split.is_coupled { overall } else { overall.min(split.ratio) };
                [split.damping, split.limiting] =
                    [local, overall].map(|ratio| ramp(ratio * along.spacing(), RESOLVED_PECLET));
            }
            if of_algebraic || flux.is_of_higher_order() {
                (split.limiting, split.scale) = (0.0, WITHOUT_LIMITERS * split.scale);
            }
            if let Some(source) = equations[own].source.as_deref().filter(|_| split.limiting > 0.0)
            {
                let [source] = flux.extents(false, |row, [out]| context.evaluate(source, row, out));
                split.leaning = ramp(source.magnitude() * along.spacing() / split.scale, HOLDING);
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
    /// Whether diffusion may do the damping. The paper's scheme and the monotone one ask for none.
    fn may_be_central(&self) -> bool {
        let (equation, scheme) =
            (&self.context.equations()[self.own], &self.context.model().discretization);
        !(scheme.has_absolute_epsilon || scheme.is_second_order() || equation.cross_diffuses())
    }

    /// Whether it reads the gradient of an algebraic field that is made of the field's own derivatives.
    /// Such dispersion or diffusion leaves no shock, and is so stiff that no limiter may touch it.
    fn is_of_higher_order(&self) -> bool {
        let Self { context, term, own, axis } = *self;
        context.equations().iter().any(|other| {
            other.is_algebraic()
                && other.index != own
                && term.reads_derivative(other.index, axis)
                && (other.conducts(own)
                    || other.drivers().any(|term| term.reads_derivative(own, axis)))
        })
    }

    fn diffusion(&self) -> Option<&dyn Term> {
        let own = self.context.equations()[self.own].conduction(self.own, self.axis);
        own.filter(|_| self.may_be_central()).map(|term| &**term)
    }

    /// Finds the field's own speed and diffusion, and if they are needed the bounds on all slopes.
    fn measure(&self, is_needed: bool, slopes: &mut [f64]) -> Split {
        let (&Self { context, term, own, .. }, mut split) = (self, Split::default());
        let write_slopes =
            |field, row: &Row, out: &mut [f64]| context.slope_over(SPEED, term, row, field, out);
        split.diffusion = self.diffusion().and_then(Term::constant).unwrap_or(0.0);
        let varying = self.diffusion().filter(|diffusion| diffusion.constant().is_none());
        let is_autonomous = [term].into_iter().chain(varying).all(|term| self.is_autonomous(term));
        let of_gradient = Diffusivity::of(context, own).filter(|_| self.may_be_central());
        let is_varying = varying.is_some() || of_gradient.is_some();
        if is_varying {
            let [speeds, values, ratios] =
                self.extents(is_autonomous, |row, [speeds, values, ratios]| {
                    write_slopes(own, row, speeds);
                    context.evaluate(self.diffusion().unwrap_or(&0.0), row, values);
                    if let Some(diffusivity) = &of_gradient {
                        diffusivity.write(row, ratios);
                        add_multiple(1.0, ratios, values);
                    }
                    pointwise(ratios, [speeds, values], |_, _, [speed, value]| {
                        speed / value.max(0.0)
                    });
                });
            (slopes[own], split.diffusion, split.ratio) =
                (speeds.magnitude(), values.lowest.max(0.0), ratios.magnitude());
        }
        for (field, slope) in slopes.iter_mut().enumerate() {
            if is_needed && term.reads_field(field) && (field != own || !is_varying) {
                let [extent] =
                    self.extents(is_autonomous, |row, [out]| write_slopes(field, row, out));
                *slope = extent.magnitude();
                split.is_coupled |= field != own && *slope > 0.0;
            }
        }
        if is_needed && !split.is_coupled && !is_autonomous {
            slopes[own] = slopes[own].max(self.fastest_within_jumps());
        }
        Split { speed: slopes[own], ..split }
    }

    /// Whether a term is known to be the same function of the field everywhere.
    fn is_autonomous(&self, term: &dyn Term) -> bool {
        let reads = |field| {
            (field != self.own && term.reads_field(field))
                || (0..3).any(|axis| term.reads_derivative(field, axis))
        };
        (0..3).all(|axis| term.depends_on_axis(axis) == Some(false))
            && !(0..self.context.fields.len()).any(reads)
    }

    /// Those of the lines that `write` gives on the grid. If its terms are autonomous a few values
    /// do, which span the field's range.
    fn extents<const N: usize>(
        &self,
        is_autonomous: bool,
        write: impl Fn(&Row, [&mut [f64]; N]) + Sync,
    ) -> [Extent; N] {
        let (context, grid) = (self.context, self.context.grid());
        let of_row = |row: &Row| {
            with_lines(row.x.len(), |mut lines: [_; N]| {
                write(row, lines.each_mut().map(|line| &mut **line));
                lines.map(|line| Extent::of(line))
            })
        };
        if !is_autonomous {
            let hull = |a: [Extent; N], b: [Extent; N]| std::array::from_fn(|n| a[n].hull(b[n]));
            let merge = |a: Option<_>, b| a.into_iter().chain(b).reduce(hull);
            let all = reduce_rows(grid, |row| Some(of_row(&context.row(row))), merge);
            return all.unwrap_or([Extent::default(); N]).map(|extent| extent.on_all_ranks(grid));
        }
        let (Extent { lowest, highest }, count) =
            (context.extent(self.own), SPANNING.min(grid.shape()[0]));
        let spacing = (highest - lowest) / (count - 1) as f64;
        let values: [f64; SPANNING] =
            std::array::from_fn(
                |n| if n + 1 < count { lowest + spacing * n as f64 } else { highest },
            );
        let row = context.row(grid.row_position(0)).replacing(self.own, &values);
        of_row(&Row { x: &row.x[..count], ..row })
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

    /// How much the split flux varies over the grid. The speed bounds that of an autonomous flux.
    fn scale(&self, speed: f64) -> f64 {
        let &Self { context, term, own, .. } = self;
        let [flux] = match self.is_autonomous(term) && speed > 0.0 {
            true => [Extent::default()],
            false => self.extents(false, |row, [out]| context.evaluate(term, row, out)),
        };
        let u = context.extent(own);
        let least = LEAST_VARIATION * (speed * u.magnitude()).max(flux.magnitude());
        let scale = (speed * u.range()).max(flux.range()).max(least);
        if scale.is_normal() { scale } else { AT_REST }
    }
}
