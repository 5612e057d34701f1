//! Noticing that the solution blows up, and telling whether the explicit part is to blame.

use super::iterate::whole_rate;
use super::{Convergence, Sweeper};
use crate::shared::{self, owned};
use crate::tuning::growth::*;
use crate::vector::max_norm;
use crate::{Failure, Problem, State};

/// The growth so far, if one more step has grown fast, by `factor`.
pub(crate) fn fast_growth(before: f64, factor: f64) -> Option<f64> {
    (factor > FAST && factor.is_finite()).then_some(before * factor)
}

impl<P: Problem> Sweeper<P> {
    /// The longest step for which the explicit part is expected to be stable. The root is a fit
    /// to WENO advection with 3 to 7 nodes: sweeps converge for less than their substeps suggest.
    pub(crate) fn step_limit(&self, problem: &P) -> f64 {
        problem.explicit_step_limit() / self.method.widest_gap().sqrt()
    }

    /// Blames the failure of a step beyond the stability limit on that limit.
    pub fn explain(&self, problem: &P, failure: Failure) -> Failure {
        let (step, limit) = (self.step().abs(), self.step_limit(problem));
        match failure {
            Failure::ChangeNotReported | Failure::Problem(_) => failure,
            _ if step > limit => Failure::Unstable { step, limit },
            _ => failure,
        }
    }

    /// How far the rate of the end value moves between the end of the step and a later time.
    pub(crate) fn rate_drift_until(&mut self, problem: &mut P, later: f64) -> f64 {
        let (now, [explicit, near, far]) = (self.time_at(1.0), self.scratch.three());
        whole_rate(problem, now, self.iterate.end(), [near, explicit]);
        whole_rate(problem, later, self.iterate.end(), [far, explicit]);
        self.statistics.evaluations += 2;
        self.solves.scale.distance(near, far)
    }

    /// Fails once steps have made the state grow manyfold for no good reason. `growth` carries the
    /// factor from step to step. Unless the sweeps have converged, a step beyond the limit of the
    /// explicit part is no good reason. Nor is growth that the equation does not ask for, if the
    /// step is inaccurate too: left Radau nodes, or too few sweeps, amplify stiff modes.
    ///
    /// # Errors
    /// If the solution blows up.
    pub fn check_growth(
        &mut self,
        problem: &mut P,
        sweeps: &Convergence,
        growth: &mut f64,
    ) -> Result<(), Failure> {
        let factor = max_norm(self.end()) / max_norm(self.start());
        let before = std::mem::replace(growth, 1.0);
        if !(NOTICEABLE..f64::INFINITY).contains(&factor) {
            return Ok(());
        }
        let is_beyond_limit =
            sweeps.counts_sweeps() && self.step().abs() > self.step_limit(problem);
        if is_beyond_limit && let Some(grown) = fast_growth(before, factor) {
            *growth = grown;
            return if grown > BLOWN_UP { Err(Failure::Diverged) } else { Ok(()) };
        }
        let expected = self.expected_log_growth();
        if expected < EXPLAINED * factor.ln() {
            let defies_decay = expected < -1.0 && factor > DOUBLING;
            *growth = before * factor.min(if defies_decay { BLOWN_UP } else { MOST_A_STEP });
        }
        if *growth > UNEXPLAINED
            && sweeps.error() + self.estimate_error(problem)?.norm
                > INACCURATE * self.scale().size()
        {
            return Err(Failure::Diverged);
        }
        Ok(())
    }

    /// `Δt ⟨u₀, F(u₀)⟩ / ⟨u₀, W u₀⟩`.
    fn expected_log_growth(&self) -> f64 {
        let size = max_norm(self.start());
        let along_start = |other: &P::State| -> f64 {
            let blocks =
                (0..other.blocks()).map(|n| owned(self.start(), n).iter().zip(owned(other, n)));
            blocks.flatten().map(|(u, other)| u / size * other).sum()
        };
        let [rate, weighted] = shared::sum(
            self.start(),
            [self.start_rate(), self.iterate.weighted_start()].map(along_start),
        );
        self.step() * rate / weighted
    }
}
