use std::ops::Range;

use crate::{Error, Options};

/// A remainder of less than this share of a step is added to the step before it.
const SLIVER: f64 = 0.01;

/// The times of a run with a fixed step. Each is computed from the start, so rounding neither
/// accumulates nor adds a step.
#[derive(Clone, Debug, PartialEq)]
pub struct FixedSteps {
    span: Range<f64>,
    /// Negative backward in time.
    step: f64,
    count: u64,
}

impl FixedSteps {
    /// The steps that the options give on an interval, or `None` if they ask for adaptive ones.
    ///
    /// # Errors
    /// If the options or the interval are invalid, or the step is too short to advance the time.
    pub fn new(options: &Options, span: Range<f64>) -> Result<Option<Self>, Error> {
        options.check()?;
        let length = span.end - span.start;
        Error::require(length.is_finite(), "interval", "its ends and its length must be finite")?;
        let Some(step) = options.step else { return Ok(None) };
        let resolution = 8.0 * f64::EPSILON * span.start.abs().max(span.end.abs());
        Error::require(step >= resolution, "fixed step", "it is lost in the rounding of the time")?;
        let count = (length.abs() / step - SLIVER).ceil().max(f64::from(length != 0.0)) as u64;
        Ok(Some(Self { span, step: step.copysign(length), count }))
    }

    /// The number of steps.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The time after `steps` steps, or the end of the interval after all.
    pub fn time(&self, steps: u64) -> f64 {
        if steps >= self.count { self.span.end } else { self.span.start + steps as f64 * self.step }
    }

    /// The number of steps that ends exactly at `time`, if there is one.
    pub fn steps_until(&self, time: f64) -> Option<u64> {
        let nearest = if time == self.span.end {
            self.count
        } else {
            ((time - self.span.start) / self.step).round() as u64
        };
        (self.time(nearest) == time).then_some(nearest)
    }

    /// The end of the step that starts at `time`, which an event may have left between two.
    pub(crate) fn next_after(&self, time: f64) -> f64 {
        let passed = || ((time - self.span.start) / self.step + SLIVER) as u64;
        self.time(1 + self.steps_until(time).unwrap_or_else(passed))
    }
}
