use super::{Progress, Sweeper};
use crate::{Effort, Failure, Options, Problem};

/// Beyond this many iterations a raised effort becomes a full solve.
const MOST_INEXACT: usize = 64;

/// Decides when the sweeps of a step have ended, and raises the effort if they stall.
///
/// The error left is estimated as `θ / (1 − θ)` times the last change, for the observed rate `θ`,
/// plus what the solves report to have left. A weak solver makes small changes long before the
/// error is small, so the change alone would not do.
#[derive(Clone, Debug)]
pub struct Convergence {
    pub(super) exact_sweeps: Option<usize>,
    residual_tolerance: Option<f64>,
    max_sweeps: usize,
    adaptive: bool,
    /// The effort to return to, if it may be raised.
    base_effort: Option<Effort>,
    /// Ends the sweeps once the error is this share of the first change.
    pub(crate) reduction: f64,
    step: Record,
}

/// The sweeps of the current step.
#[derive(Clone, Copy, Debug, Default)]
struct Record {
    sweeps: usize,
    first_change: f64,
    /// The last change and the one before.
    changes: [f64; 2],
    error: f64,
    /// The last and the smallest value of what has to fall.
    measure: f64,
    best: f64,
    sweeps_since_best: usize,
    /// The largest ratio of leftover to change.
    solver_share: f64,
}

impl Convergence {
    /// The rule that the options ask for.
    pub fn new(options: &Options) -> Self {
        let adaptive = options.step.is_none();
        Self {
            exact_sweeps: options.sweeps,
            residual_tolerance: options.residual_tolerance,
            max_sweeps: options.max_sweeps.unwrap_or(if adaptive { 40 } else { 200 }),
            adaptive,
            base_effort: (options.raise_effort && (adaptive || options.sweeps.is_none()))
                .then_some(options.effort),
            reduction: 0.0,
            step: Record::default(),
        }
    }

    /// Forgets the sweeps so far, for a new step.
    pub fn reset(&mut self) {
        self.step = Record::default();
    }

    /// The estimated distance from the collocation solution.
    pub(crate) fn error(&self) -> f64 {
        self.step.error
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
            let watch_end = self.uses_estimate();
            if watch_end {
                progress = progress.merge(sweeper.update_end(problem)?);
            }
            if self.is_met(sweeper, problem, progress)? {
                return if watch_end { Ok(()) } else { sweeper.update_end(problem).map(|_| ()) };
            }
        }
    }

    /// Whether the rule looks at the estimated error.
    #[doc(hidden)]
    pub fn uses_estimate(&self) -> bool {
        self.adaptive || (self.exact_sweeps.is_none() && self.residual_tolerance.is_none())
    }

    /// Whether an iterate that met the rule still does after its initial value has moved by
    /// `distance`. A residual sees such a move by itself.
    #[doc(hidden)]
    pub fn allows_start_to_move<P: Problem>(&self, sweeper: &Sweeper<P>, distance: f64) -> bool {
        !self.uses_estimate() || distance <= sweeper.solves.scale.sweep_target()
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
        self.step.take(progress);
        let Record { sweeps, first_change, error, .. } = self.step;
        let scale = &sweeper.solves.scale;
        let (size, target) = (scale.size, scale.sweep_target().max(self.reduction * first_change));
        tracing::debug!(sweeps, progress.change, progress.leftover, error, "swept");
        if let Some(exact) = self.exact_sweeps {
            // What weak solves leave is of first order, and would make adaptive steps tiny.
            if sweeps >= exact && progress.leftover > 0.2 * target {
                self.raise_effort(&mut sweeper.solves.effort, true);
            }
            let blows_up = progress.change > 2.0 * first_change && progress.change > 0.5 * size;
            return if sweeps >= exact && blows_up {
                Err(Failure::Diverged)
            } else {
                Ok(sweeps >= exact)
            };
        }

        let (measure, residual_met) = match self.residual_tolerance {
            Some(tolerance) => sweeper.test_residual(problem, tolerance)?,
            None => (progress.change + progress.leftover, true),
        };
        let slow = sweeps > 1 && measure > 0.6 * self.step.measure;
        self.step.track(measure);
        let stalled = self.step.sweeps_since_best >= 3;
        let at_rounding = progress.change <= size * f64::EPSILON * if stalled { 1e4 } else { 2.0 };
        // A state at rest does not move in the first sweep, whatever drives it later in the step.
        let is_settled = (error <= target && !sweeper.was_spread) || (at_rounding && sweeps > 1);
        if residual_met && (!self.uses_estimate() || is_settled) {
            self.relax_effort(&mut sweeper.solves.effort);
            return Ok(true);
        }

        let solver_limits = slow && progress.leftover > 0.3 * progress.change;
        let raised = (solver_limits || stalled)
            && self.raise_effort(&mut sweeper.solves.effort, solver_limits);
        if measure > self.step.best * if self.adaptive { 1e3 } else { 1e8 } && !raised {
            return Err(Failure::Diverged);
        }
        // At the mean rate so far, would the limit be reached first? Then a shorter step is cheaper.
        let hopeless = sweeps >= 10
            && !solver_limits
            && (error / target).ln() * sweeps as f64
                > (first_change / progress.change).ln()
                    * 2.0
                    * self.max_sweeps.saturating_sub(sweeps) as f64;
        if sweeps >= self.max_sweeps || (self.adaptive && (stalled || hopeless) && !raised) {
            return Err(Failure::NotConverged { sweeps });
        }
        Ok(false)
    }

    /// A fixed step cannot shrink, so it gets a full solve as soon as anything stalls.
    fn raise_effort(&mut self, effort: &mut Effort, solver_limits: bool) -> bool {
        let (Some(_), Effort::AtMost(limit)) = (self.base_effort, *effort) else { return false };
        if !solver_limits && self.adaptive {
            return false;
        }
        *effort = if solver_limits && limit < MOST_INEXACT {
            Effort::AtMost(2 * limit)
        } else {
            Effort::Full
        };
        self.step.sweeps_since_best = 0;
        tracing::debug!(?effort, "raised the effort");
        true
    }

    fn relax_effort(&self, effort: &mut Effort) {
        if let Some(Effort::AtMost(base)) = self.base_effort
            && self.step.solver_share < 0.1
        {
            *effort =
                Effort::AtMost(effort.limit().map_or(MOST_INEXACT, |limit| limit / 2).max(base));
        }
    }
}

impl Record {
    fn take(&mut self, Progress { change, leftover, .. }: Progress) {
        self.sweeps += 1;
        let [last, before] = self.changes;
        // The iteration is far from normal, and one good sweep does not promise another.
        let rate = match self.sweeps {
            1 => 0.5,
            2 => change / last,
            _ => (change / last).max((change / before).sqrt()),
        };
        let rate = if rate.is_nan() { 0.5 } else { rate.clamp(0.15, 0.95) };
        self.error = change * rate / (1.0 - rate) + leftover;
        self.changes = [change, last];
        self.solver_share = self.solver_share.max(leftover / change.max(1.0));
        if self.sweeps == 1 || (self.sweeps == 2 && self.first_change < 1.0) {
            self.first_change = self.first_change.max(change);
        }
    }

    fn track(&mut self, measure: f64) {
        self.measure = measure;
        self.sweeps_since_best += 1;
        // The first change is from a guess, whose error may have any shape.
        if self.sweeps <= 2 || measure < self.best {
            self.best =
                if self.sweeps == 2 { measure.max(self.best.min(1e3 * measure)) } else { measure };
            self.sweeps_since_best = 0;
        }
    }
}
