//! An expression along one field, and where it passes its marks.

use isdc_expression::features::Kind;
use isdc_expression::{Expression, Variable};

use crate::case::Case;

/// Marks are looked for at these powers of two from a field's first value, and between them.
const OCTAVES: std::ops::Range<i32> = -40..80;
/// A slope is taken over this share of the field's size.
const TANGENT: f64 = 1e-8;

/// An expression as a function of one field.
pub(crate) struct Curve<'a> {
    expression: &'a Expression,
    own: usize,
    /// A value of each field, and a time and a place.
    typical: &'a [f64],
    at: (f64, [f64; 3]),
}

impl<'a> Curve<'a> {
    pub(crate) fn new(
        case: &Case,
        expression: &'a Expression,
        own: usize,
        typical: &'a [f64],
    ) -> Self {
        let middle = |grid: &isdc_pde::grid::Grid| {
            grid.xyz().map(|axis| axis.bounds()[0].midpoint(axis.bounds()[1]))
        };
        Self {
            expression,
            own,
            typical,
            at: (case.time.start, case.grid().map_or([0.0; 3], middle)),
        }
    }

    fn of(&self, expression: &Expression, value: f64, scratch: &mut Vec<f64>) -> f64 {
        let variable = |variable| match variable {
            Variable::Field(field) if field == self.own => value,
            Variable::Field(field) => self.typical[field],
            Variable::Axis(axis) => self.at.1[axis],
            _ => self.at.0,
        };
        expression.at(variable, scratch)
    }

    pub(crate) fn at(&self, value: f64, scratch: &mut Vec<f64>) -> f64 {
        self.of(self.expression, value, scratch)
    }

    /// Values of the field, in ascending order, and those among them at which it passes a mark.
    pub(crate) fn breaks_and_marks(&self) -> [Vec<f64>; 2] {
        let (first, mut marks) = (self.typical[self.own], Vec::new());
        let beside =
            OCTAVES.flat_map(|power| [-1.0, 1.0].map(|side| first + side * 2_f64.powi(power)));
        let mut breaks = Vec::from_iter(beside.chain([first]));
        let sort = |breaks: &mut Vec<f64>| {
            breaks.sort_by(f64::total_cmp);
            breaks.dedup();
        };
        for feature in self.expression.all_features().iter().rev() {
            sort(&mut breaks);
            let found = self.passages(&feature.argument, &breaks, |a, b| feature.marks(a, b));
            breaks.extend(found.iter().map(|own| own.0));
            let met = found.iter().filter(|own| own.1 && feature.kind != Kind::Pole);
            marks.extend(met.map(|own| own.0));
        }
        sort(&mut breaks);
        [breaks, marks]
    }

    /// The values at which it changes its sign.
    pub(crate) fn zeros(&self) -> Vec<f64> {
        let zero = |a: f64, b: f64| (a <= 0.0 && b > 0.0 || a > 0.0 && b <= 0.0).then_some(0.0);
        let found = self.passages(self.expression, &self.breaks_and_marks()[0], zero);
        found.into_iter().map(|own| own.0).collect()
    }

    /// Where an argument passes its marks between the breaks, and whether it meets them there. It may
    /// also get past through a pole.
    fn passages<M: IntoIterator<Item = f64>>(
        &self,
        argument: &Expression,
        breaks: &[f64],
        marks: impl Fn(f64, f64) -> M,
    ) -> Vec<(f64, bool)> {
        let (mut scratch, mut found) = (Vec::new(), Vec::new());
        let mut at = |value| self.of(argument, value, &mut scratch);
        let values = Vec::from_iter(breaks.iter().map(|&value| at(value)));
        for (ends, values) in breaks.windows(2).zip(values.windows(2)) {
            for mark in marks(values[0], values[1]) {
                let [mut low, mut high] = [ends[0], ends[1]];
                for _ in 0..2 * f64::MANTISSA_DIGITS {
                    let middle = low.midpoint(high);
                    let is_past = (at(middle) > mark) == (values[1] > values[0]);
                    *if is_past { &mut high } else { &mut low } = middle;
                }
                let is_met = |value| (at(value) - mark).abs() <= (values[1] - values[0]).abs();
                found.push((high, [low, high].into_iter().all(is_met)));
            }
        }
        found
    }

    fn size(&self, value: f64) -> f64 {
        Some(value.abs().max(self.typical[self.own].abs()))
            .filter(|&size| size > 1e-20)
            .unwrap_or(1.0)
    }

    /// It below and above a value, by a share of the field's size.
    pub(crate) fn beside(&self, value: f64, share: f64) -> [f64; 2] {
        [-share, share].map(|share| self.at(value + share * self.size(value), &mut Vec::new()))
    }

    pub(crate) fn slope(&self, value: f64) -> f64 {
        let [below, above] = self.beside(value, TANGENT);
        (above - below) / (2.0 * TANGENT * self.size(value))
    }
}
