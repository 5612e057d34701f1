//! A term at one point along the polynomial of a step, beside what the nodes have seen of it.

use std::ops::Range;

use isdc_expression::features::Feature;
use isdc_expression::{Expression, Variable};
use isdc_pde::core::Stride;
use isdc_pde::core::quadrature::Lagrange;

/// A feature is approached to this share of the fields' sizes. Nearer, `x/(exp(x) − 1)` is noise.
const NEAREST: f64 = 1e-12;
/// What exceeds the last Chebyshev coefficient of the nodes' values by this factor is unseen.
const UNSEEN: f64 = 4.0;
/// A term that leaves its values at the nodes by this multiple of its size has a pole, however narrow.
const POLE: f64 = 4.0;
/// The width of a peak is measured in steps of this factor.
const WIDER: f64 = 4.0;

pub(super) struct Path<'a> {
    term: &'a Expression,
    polynomial: &'a Lagrange,
    times: &'a Range<f64>,
    place: [f64; 3],
    /// The fields that the term reads, and their values at the polynomial's points.
    fields: Vec<(usize, Vec<f64>)>,
    /// The term at these points.
    sampled: Vec<f64>,
    /// Its magnitude there, or where the fields are largest, as their tolerances go by that.
    size: f64,
    /// The least share of the step over which a field moves by more than rounding.
    resolution: f64,
    rtol: f64,
    basis: Vec<f64>,
    scratch: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn magnitude(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

fn variables(time: f64, place: [f64; 3], field: impl Fn(usize) -> f64) -> impl Fn(Variable) -> f64 {
    move |variable| match variable {
        Variable::Time => time,
        Variable::Axis(axis) => place[axis],
        Variable::Field(own) => field(own),
        _ => 1.0,
    }
}

impl<'a> Path<'a> {
    /// `value` has a field in one of the step's states.
    pub(super) fn new<S>(
        term: &'a Expression,
        step: &'a Stride<S>,
        place: [f64; 3],
        value: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let shares = step.polynomial.points();
        let of = |field| (field, Vec::from_iter((0..shares.len()).map(|n| value(n, field))));
        let fields = Vec::from_iter(term.fields().map(of));
        let change = |(field, values): &(usize, Vec<f64>)| {
            (values[values.len() - 1] - values[0]).abs()
                / magnitude(values).max(step.extreme(*field).abs())
        };
        let mut path = Self {
            term,
            polynomial: step.polynomial,
            times: &step.times,
            place,
            resolution: NEAREST / fields.iter().map(change).fold(0.0, f64::max),
            rtol: step.rtol().max(NEAREST),
            fields,
            sampled: Vec::new(),
            size: 0.0,
            basis: vec![0.0; shares.len()],
            scratch: Vec::new(),
        };
        path.sampled = shares.iter().map(|&share| path.at(term, share)).collect();
        let extreme = term
            .at(variables(step.times.start, place, |k| step.extreme(k)), &mut path.scratch)
            .abs();
        path.size = magnitude(&path.sampled).max(if extreme.is_finite() { extreme } else { 0.0 });
        path
    }

    fn at(&mut self, expression: &Expression, share: f64) -> f64 {
        self.polynomial.basis_at(share, &mut self.basis);
        let field = |field| {
            let own = self.fields.iter().find(|own| own.0 == field);
            own.map_or(f64::NAN, |own| dot(&own.1, &self.basis))
        };
        let time = self.times.start + share * (self.times.end - self.times.start);
        expression.at(variables(time, self.place, field), &mut self.scratch)
    }

    /// The share of the step at which a feature is first passed unseen, or 1.
    pub(super) fn share_seen(&mut self, feature: &Feature) -> f64 {
        let (shares, mut seen) = (self.polynomial.points(), 1.0_f64);
        let mut from = self.at(&feature.argument, shares[0]);
        for gap in 0..shares.len() - 1 {
            let to = self.at(&feature.argument, shares[gap + 1]);
            for mark in feature.marks(from, to) {
                let [mut before, mut after] = [shares[gap], shares[gap + 1]];
                while after - before > self.resolution {
                    let middle = before.midpoint(after);
                    let is_past = (self.at(&feature.argument, middle) > mark) == (to > from);
                    *if is_past { &mut after } else { &mut before } = middle;
                }
                if self.is_unseen(gap, before.midpoint(after)) {
                    seen = seen.min(before);
                }
            }
            from = to;
        }
        seen
    }

    /// Whether the term has a pole at a share of the step, or a peak that adds more than `rtol` to its mean.
    fn is_unseen(&mut self, gap: usize, share: f64) -> bool {
        let (size, count) = (self.size, self.sampled.len() as i32);
        let last_coefficient = dot(self.polynomial.barycentric_weights(), &self.sampled).abs()
            * 2.0
            * 0.25_f64.powi(count - 1);
        let (mut distance, rtol) = (self.resolution, self.rtol);
        while distance < 1.0 {
            let [before, after] =
                [share - distance, share + distance].map(|at| self.excess(gap, at));
            let (excess, is_dip) = (before.0.max(after.0), before.1 || after.1);
            if excess <= (UNSEEN * last_coefficient).max(rtol * size) {
                return false;
            }
            if is_dip || excess > POLE * size || excess * distance * WIDER > rtol * size {
                return true;
            }
            distance *= WIDER;
        }
        false
    }

    /// How far the term lies outside its values at the ends of a gap, and its polynomial. And whether it
    /// has dipped far towards zero, where a field would linger however narrow that is.
    fn excess(&mut self, gap: usize, share: f64) -> (f64, bool) {
        if !(self.polynomial.points()[gap]..=self.polynomial.points()[gap + 1]).contains(&share) {
            return (0.0, false);
        }
        let value = self.at(self.term, share);
        let known = [self.sampled[gap], self.sampled[gap + 1], dot(&self.sampled, &self.basis)];
        let [lowest, highest] =
            [f64::min, f64::max].map(|pick| known.into_iter().fold(f64::NAN, pick));
        let excess = (value - highest).max(lowest - value);
        let is_dip =
            (lowest > 0.0 && POLE * value < lowest) || (highest < 0.0 && POLE * value > highest);
        (if excess.is_finite() { excess } else { 0.0 }, is_dip)
    }
}
