//! Telling a blow-up of the explicit part from other failures of a fixed step.

use super::Sweeper;
use crate::vector::max_norm;
use crate::{Failure, Problem};

impl<P: Problem> Sweeper<P> {
    /// The longest step for which the explicit part is expected to be stable. The root is a fit
    /// to WENO advection with 3 to 7 nodes: sweeps converge for less than their substeps suggest.
    pub(crate) fn step_limit(&self, problem: &P) -> f64 {
        problem.explicit_step_limit() / self.method.widest_gap().sqrt()
    }

    /// Blames the failure of a step beyond the stability limit on that limit.
    #[doc(hidden)]
    pub fn explain(&self, problem: &P, failure: Failure) -> Failure {
        let (step, limit) = (self.solves.step().abs(), self.step_limit(problem));
        if step > limit { Failure::Unstable { step, limit } } else { failure }
    }

    /// Also fails once steps beyond the limit have made the state grow fast and tenfold. `growth`
    /// carries the factor from step to step.
    pub(crate) fn check_stability(
        &self,
        problem: &P,
        result: Result<(), Failure>,
        growth: Option<&mut f64>,
    ) -> Result<(), Failure> {
        result.map_err(|failure| self.explain(problem, failure))?;
        let Some(growth) = growth else { return Ok(()) };
        if self.solves.step().abs() <= self.step_limit(problem) {
            *growth = 1.0;
            return Ok(());
        }
        let factor = max_norm(self.end()) / max_norm(&self.start);
        *growth = if factor > 1.2 && factor.is_finite() { *growth * factor } else { 1.0 };
        if *growth > 10.0 { Err(self.explain(problem, Failure::Diverged)) } else { Ok(()) }
    }
}
