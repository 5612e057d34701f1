//! A value jumps as its storage turns flat, and sweeps across that need not converge on any step. One
//! so short that nothing stored changes by more than its tolerance is taken by implicit Euler.

use super::Sweeper;
use crate::vector::{combine, copy};
use crate::{Problem, Request};

impl<P: Problem> Sweeper<P> {
    /// Returns whether the step has been taken so. Its polynomial is then a line.
    pub(crate) fn cross_by_euler(&mut self, problem: &mut P) -> bool {
        if !self.scale().has_storage() || !self.takes_newton_sweeps(problem) {
            return false;
        }
        self.attempt(self.interval().clone());
        let (step, time) = (self.step(), self.time_at(0.0));
        self.solves.scale.measure_capacities(
            problem,
            time,
            self.iterate.start(),
            self.scratch.three(),
        );
        let (scale, start) = (&self.solves.scale, self.iterate.start());
        if step.abs() * scale.size_and_speed(self.iterate.start_rate())[1] > 1.0 {
            return false;
        }
        let last = self.solves.request(&self.method, self.method.rule.nodes().len() - 1);
        let request = Request { gamma: step, iteration_limit: None, ..last };
        let [end, before, after] = self.scratch.three();
        copy(end, start);
        copy(before, self.iterate.weighted_start());
        self.statistics.solves += 1;
        if problem.solve(&request, before, end).is_err() {
            return false;
        }
        problem.weight(request.time, end, after);
        let is_judged_otherwise = |n| problem.is_algebraic(n) || problem.has_storage(n);
        let is_short = scale.farthest(end, start, is_judged_otherwise).norm <= 1.0
            && scale.storage_distance(before, after) <= 1.0;
        copy(before, start);
        for (value, &share) in self.iterate.points_mut().zip(self.method.lagrange.points()).skip(1)
        {
            combine(value, 0.0, [(1.0 - share, &*before), (share, &*end)]);
        }
        is_short && self.solves.scale.update(self.iterate.last_value())
    }
}
