//! Jumps that nobody has told of. No step resolves one, so the shortest step is let across.

use super::Integrator;
use crate::Problem;
use crate::tuning::jump::{LEVEL, LEVEL_STEPS, SMOOTH_ERROR, SUDDEN};

impl<P: Problem> Integrator<P> {
    /// Accepts the sweeper's step, which is as short as can be and still inaccurate, unless it
    /// holds a singularity rather than a jump.
    pub(super) fn cross_jump(&mut self, length: f64) -> bool {
        // Before a singularity the steps are short and barely accurate.
        let [last_length, last_error] = self.control.last;
        let came_smoothly = last_error < SMOOTH_ERROR || last_length > SUDDEN * length;
        let (now, end) = (self.sweeper.time_at(1.0), self.span.end);
        let later = now + self.clock.direction() * (LEVEL_STEPS * length).min((end - now).abs());
        let mut is_level =
            || length * self.sweeper.rate_drift_until(&mut self.problem, later) <= LEVEL;
        if !(came_smoothly && is_level()) {
            return false;
        }
        (self.control.proposal, self.control.last) = (length, [length, 1.0]);
        true
    }
}
