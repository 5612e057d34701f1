//! Noticing that a fixed step blows up, and telling whether the explicit part is to blame.

use super::{Convergence, Sweeper};
use crate::vector::max_norm;
use crate::{Failure, Problem, State};

/// Beyond the stability limit, this much [`fast_growth`] is a blow-up.
pub(crate) const BLOWN_UP: f64 = 10.0;

/// The growth so far, if one more step has grown fast, by `factor`.
pub(crate) fn fast_growth(before: f64, factor: f64) -> Option<f64> {
    (factor > 1.2 && factor.is_finite()).then_some(before * factor)
}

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

    /// Fails once steps have made the state grow manyfold for no good reason. `growth` carries the
    /// factor from step to step. Unless the sweeps have converged, a step beyond the limit of the
    /// explicit part is no good reason. Nor is growth that the equation does not ask for, if the
    /// step is inaccurate too: left Radau nodes, or too few sweeps, amplify stiff modes.
    #[doc(hidden)]
    pub fn check_growth(
        &mut self,
        problem: &mut P,
        sweeps: &Convergence,
        growth: &mut f64,
    ) -> Result<(), Failure> {
        let factor = max_norm(self.end()) / max_norm(&self.start);
        let before = std::mem::replace(growth, 1.0);
        if !(1.05..f64::INFINITY).contains(&factor) {
            return Ok(());
        }
        let is_beyond_limit =
            sweeps.exact_sweeps.is_some() && self.solves.step().abs() > self.step_limit(problem);
        if is_beyond_limit && let Some(grown) = fast_growth(before, factor) {
            *growth = grown;
            return if grown > BLOWN_UP { Err(Failure::Diverged) } else { Ok(()) };
        }
        let expected = self.expected_log_growth();
        if expected < 0.1 * factor.ln() {
            // With these caps neither one step, in which a source may have set in, nor the linear
            // growth of a beating oscillator reaches the limit.
            *growth =
                before * factor.min(if expected < -1.0 && factor > 2.1 { 10.0 } else { 1.15 });
        }
        if *growth > 100.0
            && sweeps.error() + self.estimate_error(problem)? > 0.01 * self.solves.scale.size
        {
            return Err(Failure::Diverged);
        }
        Ok(())
    }

    /// `Δt ⟨u₀, F(u₀)⟩ / ⟨u₀, W u₀⟩`.
    fn expected_log_growth(&self) -> f64 {
        let size = max_norm(&self.start);
        let along_start = |other: &P::State| -> f64 {
            let blocks =
                (0..other.blocks()).map(|n| self.start.block(n).iter().zip(other.block(n)));
            blocks.flatten().map(|(u, other)| u / size * other).sum()
        };
        self.solves.step() * along_start(&self.start_rate) / along_start(&self.weighted_start)
    }
}
