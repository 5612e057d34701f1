//! Looking beyond the step, to tell a jump from a singularity.

use super::Sweeper;
use super::iterate::whole_rate;
use crate::Problem;
use crate::tuning::jump::NEGLIGIBLE_DATA;
use crate::vector::copy;

impl<P: Problem> Sweeper<P> {
    /// How far the rate of the end value moves between the end of the step and a later time.
    pub(crate) fn rate_drift_until(&mut self, problem: &mut P, later: f64) -> f64 {
        let (now, [explicit, near, far]) = (self.time_at(1.0), self.scratch.three());
        whole_rate(problem, now, self.iterate.end(), [near, explicit]);
        whole_rate(problem, later, self.iterate.end(), [far, explicit]);
        self.statistics.evaluations += 2;
        self.solves.scale.distance(near, far)
    }

    /// Rounding in given values that are still far below their later size looks like one jump
    /// after another. So their sizes at these times count as reached, for the automatic `atol`.
    pub(crate) fn expect_given_values(
        &mut self,
        problem: &mut P,
        times: impl Iterator<Item = f64>,
    ) {
        let state = self.scratch.one();
        copy(state, self.iterate.start());
        for time in times {
            problem.constrain(time, state);
            self.solves.scale.expect(state, NEGLIGIBLE_DATA);
        }
    }
}
