//! What the user has told about the times to come: stops, jumps and brief forcing.

use std::ops::Range;

use super::clock::Clock;

type Finder = Box<dyn FnMut(Range<f64>) -> Option<f64> + Send>;
type Limit = Box<dyn FnMut(Range<f64>) -> f64 + Send>;

#[derive(Default)]
pub(super) struct Schedule {
    /// Both ascend.
    stops: Vec<f64>,
    jumps: Vec<f64>,
    finders: Vec<Finder>,
    limits: Vec<Limit>,
}

/// The first of some ascending times that the run comes to after `time`.
fn next_in(times: &[f64], clock: &Clock, time: f64) -> Option<f64> {
    if clock.direction() > 0.0 {
        times.get(times.partition_point(|&other| other <= time)).copied()
    } else {
        times[..times.partition_point(|&other| other < time)].last().copied()
    }
}

impl Schedule {
    pub(super) fn add_stops(&mut self, times: &[f64]) {
        self.stops.extend(times);
        self.stops.sort_by(f64::total_cmp);
    }

    pub(super) fn add_jumps(&mut self, times: &[f64]) {
        self.jumps.extend(times);
        self.jumps.sort_by(f64::total_cmp);
    }

    pub(super) fn add_finder(&mut self, finder: Finder) {
        self.finders.push(finder);
    }

    pub(super) fn add_limit(&mut self, limit: Limit) {
        self.limits.push(limit);
    }

    pub(super) fn next_stop(&self, clock: &Clock) -> Option<f64> {
        next_in(&self.stops, clock, clock.time())
    }

    /// The first jump after `span.start` and up to `span.end`.
    pub(super) fn first_jump(&mut self, clock: &Clock, span: Range<f64>) -> Option<f64> {
        let is_within =
            |&time: &f64| !clock.is_in_order(time, span.start) && clock.is_in_order(time, span.end);
        if !is_within(&span.end) {
            return None;
        }
        let found = self.finders.iter_mut().filter_map(|finder| finder(span.clone()));
        let jumps = found.chain(next_in(&self.jumps, clock, span.start)).filter(is_within);
        jumps.reduce(|a, b| if clock.is_in_order(a, b) { a } else { b })
    }

    /// The longest step towards `end` that the limits allow.
    pub(super) fn longest_step(&mut self, clock: &Clock, end: f64) -> f64 {
        let span = clock.first_evaluation()..end;
        if clock.is_in_order(end, span.start) {
            return f64::INFINITY;
        }
        let ends = self.limits.iter_mut().map(|limit| limit(span.clone()));
        let earlier = ends.filter(|&latest| clock.direction() * (end - latest) > 0.0);
        let length = |latest: f64| clock.direction() * (latest - clock.time());
        earlier.map(length).fold(f64::INFINITY, f64::min).max(clock.margin(clock.time()).abs())
    }
}
