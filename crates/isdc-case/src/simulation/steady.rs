//! Whether a run has come to a steady state.
//!
//! A small change in a step shows nothing, since the step may be short or the drift slow. So changes
//! are taken over windows that grow with the run, and the distance that is left is estimated from
//! how fast they decay. A drift can hide beneath a faster decay, so the estimate must then hold for
//! half as long again, and on until the rate is too small to matter before the end.

use std::ops::Range;

use isdc_pde::grid::{Slab, max_abs};

use crate::case::Case;
use crate::forcing;

/// A window ends once the elapsed time has grown by this factor.
const WINDOW: f64 = 1.15;
/// An adaptive step lets it grow by no more than this, or the run would stride far beyond its goal.
const STEP: f64 = 1.25;
/// The estimate must hold from one elapsed time to the first of these multiples of it, and need hold
/// no longer than to the second.
const SHORTEST_HOLD: f64 = 1.5;
const LONGEST_HOLD: f64 = 16.0;
/// A change below this share of a field is rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Changes whose directions have a smaller cosine than this are noise, not a drift.
const ALIGNED: f64 = 0.5;
/// A state that has never moved is followed for this share of the run.
const AT_REST: f64 = 0.01;

/// Where a step must end at the latest, in a run from `start`.
pub(super) fn latest_end(start: f64, step: Range<f64>) -> f64 {
    let (elapsed, length) = (step.start - start, step.end - step.start);
    // The first step begins a few roundings after the start.
    let is_first = elapsed.abs() <= 1e-9 * length.abs();
    if is_first || (STEP - 1.0) * elapsed.abs() >= length.abs() {
        step.end
    } else {
        start + STEP * elapsed
    }
}

/// All but the share and the slab is part of a snapshot.
#[derive(Debug)]
pub(super) struct Steadiness {
    /// What `until_steady` asks for.
    share: f64,
    slab: Option<Slab>,
    /// The elapsed times at which the last window began and ended.
    window: [f64; 2],
    /// The elapsed time since which all fields have been near enough, or infinity.
    near_since: f64,
    /// The largest share by which a field has changed in a window.
    motion: f64,
    fields: Vec<Trend>,
}

#[derive(Debug)]
struct Trend {
    /// The largest magnitude so far.
    size: f64,
    /// At the end of the last window.
    values: Vec<f64>,
    /// In the last window.
    change: Vec<f64>,
}

impl Trend {
    /// Returns the largest change in the window before and in this one, and whether this is noise.
    fn advance(&mut self, slab: Option<&Slab>, values: &[f64]) -> ([f64; 2], bool) {
        let own = slab.map_or(0..values.len(), |slab| slab.within(0, values.len()));
        self.size = self.size.max(largest(slab, values));
        let (before, unit) = (largest(slab, &self.change), self.size.max(f64::MIN_POSITIVE));
        let (mut product, mut squares) = (0.0, [0.0; 2]);
        for ((&new, old), change) in
            values[own.clone()].iter().zip(&self.values[own.clone()]).zip(&self.change[own])
        {
            let [a, b] = [*change / unit, (new - *old) / unit];
            (product, squares) = (product + a * b, [squares[0] + a * a, squares[1] + b * b]);
        }
        for ((&new, old), change) in values.iter().zip(&mut self.values).zip(&mut self.change) {
            (*change, *old) = (new - *old, new);
        }
        let sums = [product, squares[0], squares[1]];
        let [product, squares @ ..] = slab.map_or(sums, |slab| slab.sum(sums));
        let now = largest(slab, &self.change) / unit;
        let is_noise = now <= ROUNDING || product < ALIGNED * (squares[0] * squares[1]).sqrt();
        ([before / unit, now], is_noise)
    }
}

fn largest(slab: Option<&Slab>, values: &[f64]) -> f64 {
    slab.map_or(max_abs(values), |slab| slab.max(max_abs(values)))
}

impl Steadiness {
    pub(super) fn new(case: &Case, share: f64, fields: &[Vec<f64>]) -> Self {
        let slab = case.part().map(|part| *part.slab());
        let trend = |values: &Vec<f64>| Trend {
            size: largest(slab.as_ref(), values),
            values: values.to_vec(),
            change: vec![0.0; values.len()],
        };
        let fields = fields.iter().map(trend).collect();
        Self { share, slab, window: [0.0; 2], near_since: f64::INFINITY, motion: 0.0, fields }
    }

    /// Takes note of the state after a step, and tells whether it is steady.
    pub(super) fn is_reached(&mut self, case: &Case, time: f64, fields: &[&[f64]]) -> bool {
        let (elapsed, left) = ((time - case.time.start).abs(), (case.time.end - time).abs());
        let (share, [begun, ended]) = (self.share, self.window);
        if elapsed <= WINDOW * ended && (left > 0.0 || elapsed == ended) {
            return false;
        }
        self.window = [ended, elapsed];
        let (mut is_near, mut is_spent) = (true, true);
        for (trend, values) in self.fields.iter_mut().zip(fields) {
            let ([before, now], is_noise) = trend.advance(self.slab.as_ref(), values);
            self.motion = self.motion.max(now);
            let rates = [before / (ended - begun), now / (elapsed - ended)];
            let decay_time = 0.5 * (elapsed - begun) / (rates[0] / rates[1]).ln();
            let decays = decay_time > 0.0 && decay_time < 0.5 * elapsed;
            is_near &= (is_noise && now <= share) || (decays && rates[1] * decay_time <= share);
            is_spent &= is_noise || rates[1] * left <= share;
        }
        self.near_since = if is_near { self.near_since.min(elapsed) } else { f64::INFINITY };
        let hold = if is_spent { SHORTEST_HOLD } else { LONGEST_HOLD };
        let is_confirmed = elapsed >= hold * self.near_since
            && (self.motion > share || elapsed >= AT_REST * (elapsed + left));
        if !is_confirmed {
            return false;
        }
        // A switch at this very time has not shown its effect yet, so the search starts earlier.
        let since = case.time.start + self.near_since.copysign(time - case.time.start);
        let typical: Vec<_> = self.fields.iter().map(|trend| trend.size).collect();
        if forcing::is_to_come(case, since, &typical) {
            self.near_since = f64::INFINITY;
        }
        self.near_since.is_finite()
    }

    /// How many [`Self::numbers`] come before the fields, and before the two arrays of each.
    pub(super) const BEFORE_ALL: usize = 4;
    pub(super) const BEFORE_EACH: usize = 1;

    pub(super) fn numbers(&self) -> impl Iterator<Item = f64> {
        let fields = self.fields.iter().flat_map(|trend| {
            std::iter::once(&trend.size).chain(&trend.values).chain(&trend.change).copied()
        });
        self.window.into_iter().chain([self.near_since, self.motion]).chain(fields)
    }

    /// In the order of [`Self::numbers`].
    pub(super) fn numbers_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let fields = self.fields.iter_mut().flat_map(|trend| {
            std::iter::once(&mut trend.size).chain(&mut trend.values).chain(&mut trend.change)
        });
        self.window.iter_mut().chain([&mut self.near_since, &mut self.motion]).chain(fields)
    }
}
