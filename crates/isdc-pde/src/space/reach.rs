//! Which points the equations read, in one dimension.

use super::{Implicit, Space};
use crate::model::{Equation, Term};

/// The points to either side that a derivative reads, and WENO or van Leer's limiter.
const DERIVATIVE: usize = 2;
const WENO: usize = 3;
const LIMITER: usize = 2;

/// How many points to either side an operator reads.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    pub(crate) diffusion: usize,
    /// That of `W`, which also spreads the source and the flux.
    pub(crate) weight: usize,
    /// The least, inwards from a wall.
    pub(crate) from_wall: usize,
}

impl Reach {
    /// No operator reaches farther.
    pub(crate) fn widest(is_plain: bool) -> Self {
        match is_plain {
            true => Self { diffusion: 1, weight: 1, from_wall: 4 },
            false => Self { diffusion: 3, weight: 0, from_wall: 4 },
        }
    }

    /// How far an equation reads a field, if it does. `flux` is the reach of an implicit flux.
    pub(crate) fn of(
        self,
        equation: &Equation,
        field: usize,
        flux: Option<usize>,
    ) -> Option<usize> {
        let reads = |term: &dyn Term| match term.reads_derivative(field, 0) {
            true => Some(DERIVATIVE),
            false => term.reads_field(field).then_some(usize::from(!term.switches().is_empty())),
        };
        let own = (field == equation.index).then_some(0);
        let flux = flux
            .zip(equation.flux_along(0))
            .and_then(|(far, flux)| Some(far + reads(flux).max(own)?));
        let drivers = flux.max(equation.source.as_deref().and_then(reads)).max(own);
        let diffuses =
            equation.conducts(field) || equation.diffusions().any(|term| term.reads_field(field));
        let capacity = equation.capacity.as_deref().and_then(reads);
        drivers.map(|far| far + self.weight).max(diffuses.then_some(self.diffusion)).max(capacity)
    }

    pub(crate) fn of_flux(is_second_order: bool) -> usize {
        if is_second_order { LIMITER } else { WENO }
    }
}

impl Space {
    /// Visits the pairs of points at which the implicit part of `own` may depend on `field`, while
    /// the limiters are held. Some come twice.
    pub(crate) fn visit_dependencies(
        &self,
        [own, field]: [usize; 2],
        implicit: Implicit,
        mut visit: impl FnMut(usize, usize),
    ) {
        let (model, axis) = (&self.evaluator.model, self.evaluator.grid.axes()[0]);
        let (equation, reach, last) =
            (&model.equations[own], self.operators[own].reach(), axis.points() - 1);
        let flux = implicit
            .has_flux(equation)
            .then(|| Reach::of_flux(model.discretization.is_second_order()));
        let far = reach.of(equation, field, flux);
        if axis.walls().is_none() {
            for (i, far) in (0..=last).filter_map(|i| Some((i, far?))) {
                (0..=2 * far).for_each(|n| visit(i, (i + n + far * last) % (last + 1)));
            }
            return;
        }
        for (i, far) in (0..=last).filter_map(|i| Some((i, far?))) {
            // One-sided stencils are as wide as centred ones.
            let width = if far > 1 { 2 * far } else { far };
            let width =
                if far > 0 && (i == 0 || i == last) { width.max(reach.from_wall) } else { width };
            let [low, high] = [i.saturating_sub(far), last.min(i + far)];
            (low.min(last.saturating_sub(width))..=high.max(last.min(width)))
                .for_each(|j| visit(i, j));
        }
        // A derivative on a wall follows from its field's condition and terms.
        let in_conditions = |equation: &Equation| {
            equation.conditions().any(|wall| wall.reads_fields() && wall.data.reads_field(field))
        };
        let passes_on = |other: &Equation| {
            equation.drivers().any(|term| term.reads_derivative(other.index, 0))
                && (in_conditions(other) || other.terms().any(|term| term.reads_field(field)))
        };
        if in_conditions(equation) || model.equations.iter().any(passes_on) {
            let spread = reach.weight + flux.filter(|_| equation.has_flux()).unwrap_or(0);
            for depth in 0..=spread.min(last) {
                visit(depth, 0);
                visit(last - depth, last);
            }
        }
    }
}
