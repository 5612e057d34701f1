use super::effort::EffortControl;
use super::rules::{ErrorEstimate, Rule, Trend};
use super::{Progress, Sweeper};
use crate::tuning::sweeps;
use crate::{Failure, Options, Problem};

/// Decides when the sweeps of a step have ended, and raises the effort if they stall.
///
/// The error left is estimated as `θ / (1 − θ)` times the last change, for the observed rate `θ`,
/// plus what the solves report to have left. A weak solver makes small changes long before the
/// error is small, so the change alone would not do.
#[derive(Clone, Debug)]
pub struct Convergence {
    rule: Rule,
    max_sweeps: usize,
    /// Whether a step that fails can be shortened.
    adaptive: bool,
    /// Ends the sweeps once the error is this share of the first change.
    reduction: f64,
    effort: EffortControl,
    estimate: ErrorEstimate,
    trend: Trend,
}

impl Convergence {
    /// The rule that the options ask for.
    pub fn new(options: &Options) -> Self {
        let adaptive = options.step.is_none();
        let most = if adaptive { sweeps::MOST_ADAPTIVE } else { sweeps::MOST_FIXED };
        Self {
            rule: Rule::new(options),
            max_sweeps: options.max_sweeps.unwrap_or(most),
            adaptive,
            reduction: 0.0,
            effort: EffortControl::new(options),
            estimate: ErrorEstimate::default(),
            trend: Trend::default(),
        }
    }

    /// The same rule, but also met once the error is this share of the first change.
    pub(crate) fn or_reduced_by(self, reduction: f64) -> Self {
        Self { reduction, ..self }
    }

    /// Forgets the sweeps so far, for a new step.
    pub fn reset(&mut self) {
        (self.estimate, self.trend) = Default::default();
        self.effort.reset();
    }

    /// The estimated distance from the collocation solution.
    pub(crate) fn error(&self) -> f64 {
        self.estimate.error()
    }

    /// Whether the rule is a number of sweeps.
    pub fn counts_sweeps(&self) -> bool {
        matches!(self.rule, Rule::Count(_))
    }

    pub(crate) fn may_raise_effort(&self) -> bool {
        self.effort.may_rise()
    }

    /// Sweeps until the rule is met, and leaves the end value up to date.
    ///
    /// # Errors
    /// If a sweep fails, or the sweeps diverge or reach their limit.
    pub fn iterate<P: Problem>(
        &mut self,
        sweeper: &mut Sweeper<P>,
        problem: &mut P,
    ) -> Result<(), Failure> {
        self.reset();
        loop {
            let mut progress = sweeper.sweep(problem)?;
            // The quadrature magnifies stiff errors, so the end value has to settle too.
            let needs_end = self.uses_estimate();
            if needs_end {
                progress = progress.merge(sweeper.update_end(problem)?);
            }
            if self.is_met(sweeper, problem, progress)? {
                return if needs_end { Ok(()) } else { sweeper.update_end(problem).map(|_| ()) };
            }
        }
    }

    /// Whether the rule looks at the estimated error.
    pub fn uses_estimate(&self) -> bool {
        self.adaptive || matches!(self.rule, Rule::Estimate)
    }

    /// Whether an iterate that met the rule still does after its initial value has moved by
    /// `distance`. A residual sees such a move by itself.
    pub fn allows_start_to_move<P: Problem>(&self, sweeper: &Sweeper<P>, distance: f64) -> bool {
        !self.uses_estimate() || sweeper.is_negligible(distance)
    }

    /// Takes in the progress of one more sweep, and returns whether the rule is met.
    ///
    /// # Errors
    /// If the sweeps diverge or have reached their limit.
    pub fn is_met<P: Problem>(
        &mut self,
        sweeper: &mut Sweeper<P>,
        problem: &mut P,
        progress: Progress,
    ) -> Result<bool, Failure> {
        self.estimate.take(progress);
        self.effort.take(progress);
        let (sweeps, error) = (self.estimate.sweeps(), self.error());
        tracing::debug!(sweeps, progress.change, progress.leftover, error, "swept");
        let (measure, residual_is_met) = match self.rule {
            Rule::Count(count) if sweeps < count => return Ok(false),
            Rule::Count(_) => return self.end_counted_sweeps(sweeper, progress).map(|()| true),
            Rule::Residual(tolerance) => sweeper.test_residual(problem, tolerance)?,
            Rule::Estimate => (progress.change + progress.leftover, true),
        };
        self.trend.take(measure);
        if residual_is_met && (!self.uses_estimate() || self.has_settled(sweeper, progress)) {
            self.effort.relax(&mut sweeper.solves.effort);
            return Ok(true);
        }
        self.persevere(sweeper, progress).map(|()| false)
    }

    fn target<P: Problem>(&self, sweeper: &Sweeper<P>) -> f64 {
        sweeper.scale().sweep_target().max(self.reduction * self.estimate.first_change())
    }

    fn end_counted_sweeps<P: Problem>(
        &self,
        sweeper: &mut Sweeper<P>,
        progress: Progress,
    ) -> Result<(), Failure> {
        // What weak solves leave is of first order, and would make adaptive steps tiny.
        if progress.leftover > sweeps::SOLVE_SHARE * self.target(sweeper) {
            self.effort.double(&mut sweeper.solves.effort);
        }
        let blows_up = progress.change > 2.0 * self.estimate.first_change()
            && 2.0 * progress.change > sweeper.scale().size();
        if blows_up { Err(Failure::Diverged) } else { Ok(()) }
    }

    fn has_settled<P: Problem>(&self, sweeper: &Sweeper<P>, progress: Progress) -> bool {
        let roundings = match self.trend.has_stalled() {
            true => sweeps::ROUNDINGS_ONCE_STALLED,
            false => sweeps::ROUNDINGS_WHILE_FALLING,
        };
        let at_rounding = progress.change <= sweeper.scale().size() * f64::EPSILON * roundings;
        // At a cusp even exact solves may jump about within a fraction of the tolerance. So do solves
        // of many cycles under an implicit flux, though each reports to have ended.
        let (sweeps, noise) = (self.estimate.sweeps(), progress.change + progress.leftover);
        let are_noisy = self.adaptive
            && self.effort.is_raised(sweeper.effort())
            && progress.leftover < sweeps::TARGET;
        let is_jitter = self.trend.is_slow()
            && match sweeper.is_for_newton() {
                true => sweeps > 2 && noise <= sweeps::JITTER,
                false => are_noisy && sweeps > 4 && noise <= 0.5 * sweeps::JITTER,
            };
        // A state at rest does not move in the first sweep, whatever drives it later in the step.
        (self.error() <= self.target(sweeper) && !sweeper.was_blind)
            || (at_rounding && self.estimate.sweeps() > 1)
            || is_jitter
    }

    /// Raises the effort if that may help, and fails if more sweeps will not.
    fn persevere<P: Problem>(
        &mut self,
        sweeper: &mut Sweeper<P>,
        progress: Progress,
    ) -> Result<(), Failure> {
        let (target, stalled) = (self.target(sweeper), self.trend.has_stalled());
        let solves_are_weak =
            self.trend.is_slow() && progress.leftover > sweeps::WEAK_SOLVE * progress.change;
        let effort = &mut sweeper.solves.effort;
        let raised = match solves_are_weak {
            true => self.effort.double(effort),
            // A fixed step cannot shrink, so it gets full solves as soon as anything stalls.
            false => stalled && !self.adaptive && self.effort.lift(effort),
        };
        let growth = if self.adaptive { sweeps::DIVERGED_ADAPTIVE } else { sweeps::DIVERGED_FIXED };
        if raised {
            self.trend.forgive();
        } else if self.trend.has_grown_by(growth) {
            return Err(Failure::Diverged);
        }
        let sweeps = self.estimate.sweeps();
        let hopeless = !solves_are_weak && !self.estimate.may_reach(target, self.max_sweeps);
        if sweeps >= self.max_sweeps || (self.adaptive && (stalled || hopeless) && !raised) {
            return Err(Failure::NotConverged { sweeps });
        }
        Ok(())
    }
}
