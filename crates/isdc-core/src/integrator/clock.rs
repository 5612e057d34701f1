//! The time of a run, counted from its start or from the last jump. The layer that follows either
//! may be far thinner than the rounding of a late clock.

use std::ops::Range;

use crate::interval::Interval;
use crate::tuning::steps::RESOLUTION;

/// No step and no margin is shorter.
const TINY: f64 = 1e-300;

#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    /// −1 backward in time, and otherwise 1.
    direction: f64,
    time: f64,
    /// The time at which the last step began.
    time_before: f64,
    origin: f64,
    elapsed: f64,
    /// No evaluation is earlier. It lies a little after an origin that is a jump.
    earliest: f64,
}

/// A time at which a step has to end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stop {
    pub(super) time: f64,
    pub(super) is_jump: bool,
}

impl Clock {
    pub(super) fn new(span: &Range<f64>) -> Self {
        let (time, direction) = (span.start, if span.end < span.start { -1.0 } else { 1.0 });
        Self { direction, time, time_before: time, origin: time, elapsed: 0.0, earliest: time }
    }

    /// What a snapshot keeps besides the time.
    pub(super) fn numbers(&self) -> [f64; 3] {
        [self.origin, self.elapsed, self.earliest]
    }

    pub(super) fn restored(
        self,
        last_step: Range<f64>,
        [origin, elapsed, earliest]: [f64; 3],
    ) -> Self {
        Self {
            time: last_step.end,
            time_before: last_step.start,
            origin,
            elapsed,
            earliest,
            ..self
        }
    }

    pub(super) fn time(&self) -> f64 {
        self.time
    }

    pub(super) fn time_before(&self) -> f64 {
        self.time_before
    }

    pub(super) fn direction(&self) -> f64 {
        self.direction
    }

    pub(super) fn elapsed(&self) -> f64 {
        self.elapsed
    }

    pub(super) fn elapsed_at(&self, time: f64) -> f64 {
        time - self.origin
    }

    pub(super) fn time_at(&self, elapsed: f64) -> f64 {
        self.origin + elapsed
    }

    /// Whether no step has been taken since the start or the last jump.
    pub(super) fn is_at_origin(&self) -> bool {
        self.elapsed == 0.0
    }

    pub(super) fn shortest_step(&self) -> f64 {
        (RESOLUTION * self.elapsed.abs()).max(TINY)
    }

    /// Whether the run comes to `a` no later than to `b`.
    pub(super) fn is_in_order(&self, a: f64, b: f64) -> bool {
        self.direction * a <= self.direction * b
    }

    pub(super) fn has_reached(&self, time: f64) -> bool {
        self.is_in_order(time, self.time)
    }

    pub(super) fn just_before(&self, time: f64) -> f64 {
        if self.direction > 0.0 { time.next_down() } else { time.next_up() }
    }

    fn later(&self, a: f64, b: f64) -> f64 {
        if self.is_in_order(a, b) { b } else { a }
    }

    /// How far to stay away from a jump, in the direction of the run.
    pub(super) fn margin(&self, time: f64) -> f64 {
        self.direction * (RESOLUTION * time.abs()).max(TINY)
    }

    /// The time at which the next step first evaluates the equation.
    pub(super) fn first_evaluation(&self) -> f64 {
        self.later(self.time, self.earliest)
    }

    /// The step to the elapsed time `end`, which is not beyond the stop.
    pub(super) fn interval(&self, end: f64, stop: Stop) -> Interval {
        let latest = stop.time - if stop.is_jump { self.margin(stop.time) } else { 0.0 };
        let unbounded =
            if end == self.elapsed_at(stop.time) { stop.time } else { self.time_at(end) };
        let last = if self.is_in_order(unbounded, latest) { unbounded } else { latest };
        let first = self.first_evaluation();
        let evaluated = first..self.later(first, last);
        Interval { origin: self.origin, elapsed: self.elapsed..end, evaluated }
    }

    /// Moves on to the elapsed time `end`, and returns whether that is the stop.
    pub(super) fn advance(&mut self, end: f64, stop: Stop) -> bool {
        let is_there = end == self.elapsed_at(stop.time);
        (self.time_before, self.elapsed) = (self.time, end);
        self.time = match self.time_at(end) {
            _ if is_there => stop.time,
            // Rounding must not make the stop look reached.
            time if self.is_in_order(stop.time, time) => self.just_before(stop.time),
            time => self.later(self.time, time),
        };
        is_there
    }

    /// Counts from now, and stays after a discontinuity that is at most a rounding away.
    pub(super) fn restart_after(&mut self, jump: f64) {
        (self.origin, self.elapsed) = (self.time, 0.0);
        self.earliest = jump + self.margin(jump);
    }
}
