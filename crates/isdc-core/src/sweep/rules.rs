//! The rules that end the sweeps, and what they measure.

use super::Progress;
use crate::Options;
use crate::tuning::sweeps;

#[derive(Clone, Copy, Debug)]
pub(super) enum Rule {
    /// Exactly this many sweeps.
    Count(usize),
    /// The residual is below this, as in the paper.
    Residual(f64),
    /// The [`ErrorEstimate`] is well below the tolerance. Adaptive steps need that too.
    Estimate,
}

impl Rule {
    pub(super) fn new(options: &Options) -> Self {
        let given = options.sweeps.map(Self::Count);
        given.or(options.residual_tolerance.map(Self::Residual)).unwrap_or(Self::Estimate)
    }
}

/// The distance from the collocation solution, from how fast the changes fall.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ErrorEstimate {
    sweeps: usize,
    first_change: f64,
    /// The last change and the one before.
    changes: [f64; 2],
    error: f64,
}

impl ErrorEstimate {
    pub(super) fn take(&mut self, Progress { change, leftover, .. }: Progress) {
        self.sweeps += 1;
        let [last, before] = self.changes;
        // The iteration is far from normal, and one good sweep does not promise another.
        let rate = match self.sweeps {
            1 => sweeps::FIRST_RATE,
            2 => change / last,
            _ => (change / last).max((change / before).sqrt()),
        };
        let rate = rate.clamp(sweeps::FASTEST_RATE, sweeps::SLOWEST_RATE);
        let rate = if rate.is_nan() { sweeps::FIRST_RATE } else { rate };
        self.error = change * rate / (1.0 - rate) + leftover;
        self.changes = [change, last];
        if self.sweeps == 1 || (self.sweeps == 2 && self.first_change < 1.0) {
            self.first_change = self.first_change.max(change);
        }
    }

    pub(super) fn sweeps(&self) -> usize {
        self.sweeps
    }

    pub(super) fn error(&self) -> f64 {
        self.error
    }

    pub(super) fn first_change(&self) -> f64 {
        self.first_change
    }

    /// Whether twice the mean rate so far would reach the target within the limit.
    pub(super) fn may_reach(&self, target: f64, max_sweeps: usize) -> bool {
        let needed = (self.error / target).ln() * self.sweeps as f64;
        let left = max_sweeps.saturating_sub(self.sweeps) as f64;
        let is_too_slow = needed > (self.first_change / self.changes[0]).ln() * 2.0 * left;
        self.sweeps < sweeps::FORESIGHT || !is_too_slow
    }
}

/// How the measure that has to fall, a change or a residual, has fared.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trend {
    sweeps: usize,
    last: f64,
    best: f64,
    sweeps_since_best: usize,
    is_slow: bool,
}

impl Trend {
    pub(super) fn take(&mut self, measure: f64) {
        self.sweeps += 1;
        self.is_slow = self.sweeps > 1 && measure > sweeps::SLOW * self.last;
        self.last = measure;
        self.sweeps_since_best += 1;
        // The first change is from a guess, whose error may have any shape.
        if self.sweeps <= 2 || measure < self.best {
            let first = self.best.min(sweeps::DIVERGED_ADAPTIVE * measure);
            self.best = if self.sweeps == 2 { measure.max(first) } else { measure };
            self.sweeps_since_best = 0;
        }
    }

    pub(super) fn is_slow(&self) -> bool {
        self.is_slow
    }

    pub(super) fn has_stalled(&self) -> bool {
        self.sweeps_since_best >= sweeps::PATIENCE
    }

    pub(super) fn has_grown_by(&self, factor: f64) -> bool {
        self.last > self.best * factor
    }

    /// Gives a raised effort its own chance.
    pub(super) fn forgive(&mut self) {
        self.sweeps_since_best = 0;
    }
}
