//! What is settled at the start of a run, for all its steps and grid levels: the stencil of each
//! field, its closures at the walls, and its null space.

use std::ops::Range;

use isdc_grid::Field;
use isdc_grid::lines::{pointwise, with_lines};

use super::cut_cells::has_edge_beside;
use super::wall_layer::{self, Feed, damkoehler, disagreement};
use crate::evaluation::{Context, Evaluator, Extent, Wall, differentiate};
use crate::model::{Block, Equation, Row, Term};
use crate::tuning::difference::CANCELLED;
use crate::tuning::probe::{TIMES, UNBORN};
use crate::tuning::wall::RESOLVED_REACTION;
use isdc_stencil::FluxForm;

#[derive(Clone)]
pub(crate) struct Survey {
    pub(crate) run: Range<f64>,
    /// Those of the finest grid.
    pub(crate) points: usize,
    /// Times within it at which to look at terms that cannot be inspected.
    pub(crate) times: [f64; 3],
    /// A value of each field at which to look at them.
    pub(crate) typical: Vec<f64>,
    pub(crate) fields: Vec<Findings>,
    pub(super) feeds: Vec<Feed>,
}

#[derive(Clone, Default)]
pub(crate) struct Findings {
    pub(super) is_compact: bool,
    /// For each wall, whether the solution is even about it.
    pub(super) is_even: Vec<bool>,
    /// For an algebraic field, those that its source, fluxes and walls really depend on.
    pub(crate) drivers: Vec<usize>,
    pub(crate) level: Level,
}

/// What fixes the constant that diffusion leaves open.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Level {
    /// A capacity, a wall or a source.
    #[default]
    Fixed,
    /// The solvability of its equation, which has to last as the other fields react to it.
    Implied,
    /// Nothing: constants are the null space, and the mean is set to zero.
    Free,
}

impl Survey {
    pub(crate) fn new(evaluator: &mut Evaluator, run: Range<f64>, u: &[Field]) -> Self {
        evaluator.measure(u);
        differentiate(evaluator, run.start, u);
        let context = &evaluator.at(run.start, u);
        let typical = |field: &Field| {
            let (mean, magnitude) = (field.mean(), field.max_abs());
            if magnitude > 0.0 { 0.5 * (mean + magnitude.copysign(mean)) } else { UNBORN }
        };
        let findings = |equation: &Equation| Findings {
            is_compact: context.model().is_plain[equation.index] && equation.diffuses(),
            ..Findings::default()
        };
        let mut survey = Self {
            times: TIMES.map(|share| run.start + share * (run.end - run.start)),
            run,
            points: context.grid().whole().points(),
            typical: context.fields.iter().map(typical).collect(),
            fields: context.equations().iter().map(findings).collect(),
            feeds: Vec::new(),
        };
        survey.find_symmetries(context);
        let groups = context.model().groups.iter();
        let refused: Vec<_> =
            groups.filter(|group| !survey.admits_compact(context, group)).collect();
        if !refused.is_empty() {
            let fields = refused.iter().flat_map(|group| &group.fields);
            fields.for_each(|&own| survey.fields[own].is_compact = false);
            // What counts as even depends on the stencil.
            survey.find_symmetries(context);
        }
        survey.find_null_spaces(context);
        survey
    }

    /// −1 backward in time, and otherwise 1.
    pub(crate) fn direction(&self) -> f64 {
        if self.run.end < self.run.start { -1.0 } else { 1.0 }
    }

    /// Whether a span is a later part of this run, up to its end.
    pub(crate) fn is_continued_by(&self, span: &Range<f64>) -> bool {
        span.end == self.run.end && self.direction() * (span.start - self.run.start) > 0.0
    }

    pub(crate) fn length(&self) -> f64 {
        (self.run.end - self.run.start).abs()
    }

    /// The flux form of a field, with the weights that it is conserved under. The compact stencil conserves
    /// the trapezoidal sum wherever the slope is zero.
    pub(crate) fn stencil(&self, context: &Context, own: usize) -> FluxForm {
        let (found, equation) = (&self.fields[own], &context.equations()[own]);
        super::flux_form::stencil(context, |n| {
            found.is_even[n] || (found.is_compact && equation.wall(n).is_level())
        })
    }

    fn compact_fields(&self) -> Vec<usize> {
        (0..self.fields.len()).filter(|&own| self.fields[own].is_compact).collect()
    }

    /// Lets the compact stencil take up the data that disagree with a wall at the start.
    pub(crate) fn add_first_layers(&mut self, evaluator: &mut Evaluator, u: &mut [Field]) {
        self.feeds = wall_layer::add_at_start(evaluator, &self.compact_fields(), self.run.start, u);
    }

    /// The same after a discontinuity.
    pub(crate) fn add_later_layers(&self, evaluator: &mut Evaluator, time: f64, u: &mut [Field]) {
        wall_layer::add_later(evaluator, &self.compact_fields(), self.run.start..time, u);
    }

    /// At a wall about which the solution is not even, the compact `W` couples the sources of
    /// neighbours, and changes the weights that they are conserved under. That is sound if the grid
    /// resolves the reaction, and all that exchange mass there have the same `W`. Nor may the data have
    /// an edge there.
    fn admits_compact(&self, context: &Context, group: &Block) -> bool {
        let members =
            || group.fields.iter().map(|&own| (&context.equations()[own], &self.fields[own]));
        context.walls().iter().all(|wall| {
            if members().any(|(equation, _)| has_edge_beside(context, equation, wall)) {
                return false;
            }
            let holds_mass = |equation: &Equation| !equation.wall(wall.number).is_dirichlet();
            let is_mixed =
                members().any(|(equation, found)| !found.is_compact && holds_mass(equation));
            let mut uneven =
                members().filter(|(_, found)| found.is_compact && !found.is_even[wall.number]);
            uneven.all(|(equation, _)| {
                !(is_mixed && holds_mass(equation))
                    && damkoehler(context, equation, wall) <= RESOLVED_REACTION
            })
        })
    }

    fn find_symmetries(&mut self, context: &Context) {
        let equations = context.equations();
        self.fields.iter_mut().for_each(|found| found.is_even.clear());
        for wall in context.walls() {
            let mut is_even: Vec<bool> =
                equations.iter().map(|own| self.is_even(context, own, wall)).collect();
            // Fields that exchange mass must conserve it under the same weights.
            let exchanges = |own: &Equation| {
                own.source.is_some() && !own.is_algebraic() && !own.wall(wall.number).is_dirichlet()
            };
            let spoils = |odd: &Equation, own: &Equation| {
                own.conducts(odd.index)
                    || own.terms().any(|term| term.reads_field(odd.index))
                    || (odd.source_reads(own.index) && exchanges(odd) && exchanges(own))
            };
            let mut odd: Vec<_> = equations.iter().filter(|own| !is_even[own.index]).collect();
            while let Some(next) = odd.pop() {
                odd.extend(equations.iter().filter(|own| {
                    is_even[own.index]
                        && spoils(next, own)
                        && std::mem::take(&mut is_even[own.index])
                }));
            }
            self.fields
                .iter_mut()
                .zip(is_even)
                .for_each(|(found, is_even)| found.is_even.push(is_even));
        }
    }

    /// Whether a field is even about a wall, if the fields that it reads are.
    fn is_even(&self, context: &Context, equation: &Equation, wall: &Wall) -> bool {
        let is_level_at = |term: &dyn Term, time: f64, index: usize| {
            let [on_wall, near, far] = [0, 1, 2].map(|depth| {
                let (point, mut value) = (context.at(time).point(wall.inside(index, depth)), [0.0]);
                term.evaluate(&point.with_lines(&self.typical), &mut value);
                value[0]
            });
            on_wall == near && near == far
        };
        let is_level = |term: &dyn Term| match term.depends_on_axis(wall.axis) {
            _ if (0..self.typical.len()).any(|field| term.reads_derivative(field, wall.axis)) => {
                false
            }
            Some(false) => true,
            Some(true) if term.depends_on_time() => false,
            _ => self
                .times
                .iter()
                .all(|&time| wall.indices.iter().all(|&index| is_level_at(term, time, index))),
        };
        // Data with a slope at the wall need the one-sided closure for order four. But the compact
        // stencil takes that up in a layer, unless a stiff source would act on it first, and coupled
        // fields gain more from a symmetric operator.
        let may_slope = || match self.fields[equation.index].is_compact {
            true => damkoehler(context, equation, wall) <= RESOLVED_REACTION,
            false => !equation.diffuses_alone(),
        };
        equation.wall(wall.number).is_closed()
            && equation.flux_along(wall.axis).is_none()
            && !has_edge_beside(context, equation, wall)
            && !context.grid().slab().any(!equation.terms().all(is_level))
            && (disagreement(context, equation.index, wall).is_none() || may_slope())
    }

    /// Whether what `write` gives is anywhere above zero, for the state or a typical one.
    fn is_ever_positive(&self, context: &Context, write: impl Fn(&Row, &mut [f64]) + Sync) -> bool {
        let (grid, typical) = (context.grid(), context.rows_with(self.typical.iter().copied()));
        Extent::of_rows(grid, |row, out| write(&context.row(row), out)).highest > 0.0
            || Extent::of_rows(grid, |row, out| write(&context.row(row).with_lines(&typical), out))
                .highest
                > 0.0
    }

    /// A closure says that it reads all its arguments, so the slopes decide.
    fn depends(&self, context: &Context, term: &dyn Term, field: usize) -> bool {
        term.reads_field(field)
            && self.is_ever_positive(context, |row, out| {
                context.slope(term, row, field, out);
                out.iter_mut().for_each(|slope| *slope = slope.abs());
            })
    }

    fn walls_depend(&self, context: &Context, equation: &Equation, field: usize) -> bool {
        equation
            .conditions()
            .any(|wall| wall.reads_fields() && self.depends(context, &*wall.data, field))
    }

    fn find_null_spaces(&mut self, context: &Context) {
        let algebraic = || context.equations().iter().filter(|equation| equation.is_algebraic());
        for equation in algebraic() {
            let drives = |&field: &usize| {
                equation.drivers().any(|term| self.depends(context, term, field))
                    || self.walls_depend(context, equation, field)
            };
            self.fields[equation.index].drivers = (0..self.fields.len()).filter(drives).collect();
        }
        for equation in algebraic() {
            let own = equation.index;
            let is_held = context.grid_of(own).has_dirichlet_wall()
                || self.fields.iter().any(|found| found.drivers.contains(&own));
            if equation.conducts(own) && !is_held {
                self.fields[own].level =
                    if self.feeds_back(context, equation) { Level::Implied } else { Level::Free };
            }
        }
    }

    /// Whether a shift of an algebraic field moves the fields that drive it off its solvability condition.
    fn feeds_back(&self, context: &Context, equation: &Equation) -> bool {
        let own = equation.index;
        let drivers = || {
            self.fields[own]
                .drivers
                .iter()
                .map(|&field| &context.equations()[field])
                .filter(|other| !other.is_algebraic())
        };
        let Some(source) = equation.source.as_deref() else {
            return drivers().any(|other| self.walls_depend(context, other, own));
        };
        // Reactions that conserve the charge in a potential's source cancel.
        let through_sources = |row: &Row, out: &mut [f64]| {
            with_lines(out.len(), |[sizes, outer, inner, capacity]| {
                [&mut *out, sizes].into_iter().for_each(|sum| sum.fill(0.0));
                for other in drivers() {
                    context.slope(source, row, other.index, outer);
                    context.slope(other.source.as_deref().unwrap_or(&0.0), row, own, inner);
                    context.capacity(other.index, row, capacity);
                    for i in 0..out.len() {
                        let part = outer[i] * inner[i] / capacity[i];
                        (out[i], sizes[i]) = (out[i] + part, sizes[i] + part.abs());
                    }
                }
                pointwise(out, [sizes], |_, sum, [size]| sum.abs() - CANCELLED * size);
            });
        };
        drivers().any(|other| self.walls_depend(context, other, own))
            || self.is_ever_positive(context, through_sources)
    }
}
