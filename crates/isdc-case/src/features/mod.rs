//! What the terms of a case do in the state, so that no step carries a field unseen across a peak,
//! a pole, a pair of switches or a table's spike.
//!
//! The expressions tell where such features can be. Once a step is solved, the points that have
//! passed one are looked at closely.

mod path;

use std::ops::Range;

use isdc_expression::features::{Feature, Kind};
use isdc_expression::{Expression, Inputs, RowProgram, Variable};
use isdc_pde::core::{State, Stride};
use isdc_pde::grid::lines::with_lines;
use isdc_pde::grid::{Grid, reduce_rows, vectorized};
use isdc_pde::write_differences;
use path::Path;

use crate::case::{Case, Formula};

/// An exponential whose argument moves by less than this in a step has nothing to hide.
const LEAST_TURN: f64 = 2.0;
/// Fields that move by less than this share of their size are at rest, unless it is across a pole.
const AT_REST: f64 = 1e-9;

struct Term {
    expression: Expression,
    /// The axis and the index of its wall, if it applies on one.
    wall: Option<[usize; 2]>,
    /// Its features, by their places among all.
    features: Vec<usize>,
}

/// A feature that a point of a row has passed.
#[derive(Clone, Copy)]
struct Passage {
    point: usize,
    feature: usize,
    starts_on_pole: bool,
}

pub(crate) struct Guard {
    grid: Option<Grid>,
    x: Vec<f64>,
    terms: Vec<Term>,
    /// Terms that share a rate law share its features.
    features: Vec<(Feature, RowProgram)>,
    fields: usize,
    /// The field and the axis of each `diff` in the terms. They count as further fields.
    gradients: Vec<(usize, usize)>,
    /// Their values in each state of the step.
    differences: Vec<Vec<f64>>,
}

impl Guard {
    /// `None` if nothing can hide. Only a pole can in a storage, or in a capacity that `is_tabulated`.
    pub(crate) fn new(case: &Case, is_tabulated: impl Fn(usize) -> bool) -> Option<Self> {
        let grid = case.part().or(case.grid().copied());
        let (mut terms, mut features) = (Vec::new(), Vec::<(Feature, RowProgram)>::new());
        let (fields, mut gradients) = (case.fields.len(), Vec::new());
        for (own, field) in case.fields.iter().enumerate() {
            let last = |axis: usize| grid.map_or(0, |grid| grid.xyz()[axis].cells());
            let walls = field.boundaries.iter().map(|wall| {
                (&wall.data, Some([wall.axis, usize::from(wall.is_upper) * last(wall.axis)]))
            });
            let is_stored = |term: &Formula| {
                let capacity = field.capacity.iter().filter(|_| is_tabulated(own));
                capacity.chain(&field.storage).any(|stored| std::ptr::eq(stored, term))
            };
            for (term, wall) in field.interior_terms().map(|term| (term, None)).chain(walls) {
                let place = |feature: Feature| {
                    features.iter().position(|known| known.0 == feature).unwrap_or_else(|| {
                        let program = RowProgram::new(&feature.argument);
                        features.push((feature, program));
                        features.len() - 1
                    })
                };
                let known = gradients.len();
                let expression = term.expression.with_gradients_as_fields(|gradient| {
                    let place = gradients.iter().position(|&own| own == gradient);
                    fields
                        + place.unwrap_or_else(|| {
                            gradients.push(gradient);
                            gradients.len() - 1
                        })
                });
                let can_hide = |feature: &Feature| feature.kind == Kind::Pole || !is_stored(term);
                let own =
                    Vec::from_iter(expression.features().into_iter().filter(can_hide).map(place));
                match own.is_empty() {
                    true => gradients.truncate(known),
                    false => terms.push(Term { expression, wall, features: own }),
                }
            }
        }
        let along_x = |grid: Grid| (0..grid.shape()[0]).map(move |i| grid.axes()[0].coordinate(i));
        let x = grid.map_or(vec![0.0], |grid| along_x(grid).collect());
        (!terms.is_empty()).then_some(Self {
            grid,
            x,
            terms,
            features,
            fields,
            gradients,
            differences: Vec::new(),
        })
    }

    /// The share of a step at which it first passes something unseen, or 1. `None` if it passes no feature.
    pub(crate) fn share_seen<S: State>(&mut self, step: &Stride<S>) -> Option<f64> {
        let seen = |unseen: f64| (unseen >= 0.0).then_some(1.0 - unseen);
        let Some(grid) = &self.grid else {
            return seen(self.unseen_in([0, 0], step, &|n, k| &step.states[n].block(0)[k..=k]));
        };
        let count = self.gradients.len();
        self.differences.resize_with(count * step.states.len(), || vec![0.0; grid.points()]);
        for (n, out) in self.differences.iter_mut().enumerate() {
            let (field, axis) = self.gradients[n % count];
            write_differences(grid, step.states[n / count].block(field), axis, out);
        }
        let values = |n: usize, k: usize| match k.checked_sub(self.fields) {
            Some(gradient) => &self.differences[n * count + gradient],
            None => step.states[n].block(k),
        };
        let in_row = |row| self.unseen_in(row, step, &|n, k| grid.row(values(n, k), row));
        seen(grid.slab().max(reduce_rows(grid, in_row, f64::max)))
    }

    /// The share of the step from that on, for one row, or −1 if that passes no feature. `values` has a field in one of the states.
    fn unseen_in<'a, S>(
        &self,
        row: [usize; 2],
        step: &Stride<S>,
        values: &dyn Fn(usize, usize) -> &'a [f64],
    ) -> f64 {
        let [_, y, z] = self.grid.map_or([0.0; 3], |grid| grid.position([0, row[0], row[1]]));
        let last = step.states.len() - 1;
        let mut passages = self.passages([y, z], (last, &step.times), values);
        passages.sort_by_key(|passage| passage.point);
        let mut seen = 1.0_f64;
        for passed in passages.chunk_by(|a, b| a.point == b.point) {
            let i = passed[0].point;
            let is_here = |[axis, at]: [usize; 2]| [i, row[0], row[1]][axis] == at;
            for term in self.terms.iter().filter(|term| term.wall.is_none_or(is_here)) {
                let own = passed.iter().filter(|passage| term.features.contains(&passage.feature));
                let features = own.clone().map(|passage| &self.features[passage.feature].0);
                let has_moved = |k: usize| {
                    (values(last, k)[i] - values(0, k)[i]).abs() > AT_REST * step.extreme(k).abs()
                };
                let is_moving = term.expression.fields().any(has_moved);
                let can_hide = features.clone().enumerate().any(|(n, own)| match own.kind {
                    Kind::Pole => true,
                    Kind::Switch => is_moving && n > 0,
                    Kind::Peak | Kind::Turn => is_moving,
                });
                if can_hide && !own.clone().any(|passage| passage.starts_on_pole) {
                    let (place, value) = ([self.x[i], y, z], |n, k| values(n, k)[i]);
                    let mut path = Path::new(&term.expression, step, place, value);
                    seen = features.fold(seen, |seen, own| seen.min(path.share_seen(own)));
                }
            }
        }
        if passages.is_empty() { -1.0 } else { 1.0 - seen }
    }

    /// By the states at the ends of the step.
    fn passages<'a>(
        &self,
        y_and_z: [f64; 2],
        (last, times): (usize, &Range<f64>),
        values: &dyn Fn(usize, usize) -> &'a [f64],
    ) -> Vec<Passage> {
        let mut passages = Vec::new();
        with_lines(self.x.len(), |[before, after]| {
            for (index, (feature, program)) in self.features.iter().enumerate() {
                for (n, time, out) in
                    [(0, times.start, &mut *before), (last, times.end, &mut *after)]
                {
                    let given = |variable| match variable {
                        Variable::Field(field) => Some(values(n, field)),
                        _ => None,
                    };
                    let mut inputs = Inputs::new(time, &self.x, y_and_z, &given);
                    inputs.level = self.grid.as_ref();
                    program.evaluate(&inputs, out);
                }
                if !vectorized(
                    #[inline(always)]
                    |_| feature.may_pass(before, after),
                ) {
                    continue;
                }
                for (point, (&from, &to)) in before.iter().zip(&*after).enumerate() {
                    let is_resolved = feature.kind == Kind::Turn && (to - from).abs() < LEAST_TURN;
                    if !is_resolved && feature.marks(from, to).next().is_some() {
                        let starts_on_pole = feature.kind == Kind::Pole && from == 0.0;
                        passages.push(Passage { point, feature: index, starts_on_pole });
                    }
                }
            }
        });
        passages
    }
}
