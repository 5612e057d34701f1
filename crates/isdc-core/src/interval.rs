//! The times of a step.

use std::ops::Range;

/// A step, measured from an origin so that it keeps its digits however late the clock is.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) origin: f64,
    /// From the origin.
    pub(crate) elapsed: Range<f64>,
    /// The first and the last time at which the equation is evaluated. At a jump they lie a little
    /// inside the step.
    pub(crate) evaluated: Range<f64>,
}

impl From<Range<f64>> for Interval {
    fn from(span: Range<f64>) -> Self {
        Self { origin: 0.0, elapsed: span.clone(), evaluated: span }
    }
}

impl Interval {
    /// Negative backward in time.
    pub(crate) fn step(&self) -> f64 {
        self.elapsed.end - self.elapsed.start
    }

    /// The time of the equation at a share of the step. Rounding never takes it outside.
    #[inline]
    pub(crate) fn time(&self, share: f64) -> f64 {
        let Range { start, end } = self.evaluated;
        if share == 1.0 {
            return end;
        }
        let time = self.origin + (self.elapsed.start + share * self.step());
        let (first, last) = if start < end { (start, end) } else { (end, start) };
        if time < first {
            first
        } else if time > last {
            last
        } else {
            time
        }
    }

    /// The share of the step at a time from the origin.
    pub(crate) fn share(&self, elapsed: f64) -> f64 {
        (elapsed - self.elapsed.start) / self.step()
    }
}
