//! One step: what fixed and adaptive ones share, and the fixed one.

use super::clock::Stop;
use super::coarse_start::{CoarseStart, Prediction, Veto};
use super::{Integrator, Outcome};
use crate::interval::Interval;
use crate::tuning::{guess, steps};
use crate::{Effort, Error, Failure, Problem, vector};

/// What the sweeper's values are when an attempt starts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Values {
    Guessed,
    Useless,
}

impl<P: Problem> Integrator<P> {
    /// Takes one step, with as many attempts as it needs. At the end of the interval it does
    /// nothing.
    ///
    /// # Errors
    /// If a fixed step fails, or no adaptive step succeeds. The time and the state are unchanged.
    pub fn step(&mut self) -> Result<Outcome, Error> {
        if self.is_finished() {
            return Ok(Outcome::Finished);
        }
        let time = self.time();
        let _span = tracing::debug_span!("step", time).entered();
        let fits = vector::same_shape(&self.state, self.sweeper.start());
        Error::require(fits, "state", "it must keep the shape of the initial state")?;
        if std::mem::take(&mut self.problem_was_lent) {
            self.coarse_start = CoarseStart::new(&self.problem, &self.options, &self.sweeper)?;
            self.sweeper.refresh_workers(&self.problem);
            self.sweeper.forget_jacobian();
        }
        self.pass_jumps_at_hand();
        let stop = match self.fixed_steps.as_ref().map(|steps| steps.next_after(time)) {
            Some(end) => self.fixed_step(end).map_err(|cause| self.failed(cause, None))?,
            None => self.adaptive_step()?,
        };
        let event = self.events.locate(&self.sweeper).map_err(|cause| cause.at(time))?;
        let end = self.sweeper.interval().elapsed.end;
        match event.filter(|&event| event != end) {
            Some(event) => self.sweeper.interpolate_elapsed(event, &mut self.state),
            None => vector::copy(&mut self.state, self.sweeper.end()),
        }
        if self.clock.advance(event.unwrap_or(end), stop) && stop.is_jump {
            self.restart_after(stop.time);
        }
        self.has_last_step = true;
        self.sweeper.statistics_mut().steps += 1;
        Ok(match event {
            Some(_) => Outcome::Event,
            None if self.is_finished() => Outcome::Finished,
            None => Outcome::Paused,
        })
    }

    /// Whether a step starts from the last step's polynomial.
    pub(super) fn extrapolates(&self) -> bool {
        self.options.predict && self.options.stops_on_estimate() && self.coarse_start.is_empty()
    }

    fn restart_after(&mut self, jump: f64) {
        self.clock.restart_after(jump);
        self.control.last = [0.0; 2];
    }

    /// A jump that is only a rounding away gets no step of its own.
    fn pass_jumps_at_hand(&mut self) {
        for _ in 0..steps::MOST_ATTEMPTS {
            let first = self.clock.first_evaluation();
            let near = first..first + 2.0 * self.clock.margin(first);
            let Some(jump) = self.schedule.first_jump(&self.clock, near) else { return };
            self.restart_after(jump);
        }
    }

    /// The stop at `time`, or at a jump before it if the step may get there within `reach`.
    pub(super) fn stop_by(&mut self, time: f64, reach: f64) -> Stop {
        let (clock, first) = (&self.clock, self.clock.first_evaluation());
        let beyond = first + clock.direction() * reach;
        let horizon = if clock.is_in_order(beyond, time) { beyond } else { time };
        match self.schedule.first_jump(clock, first..horizon + clock.margin(horizon)) {
            // A jump within a rounding of the stop is taken to be there.
            Some(jump) if clock.is_in_order(time, jump + clock.margin(jump)) => {
                Stop { time, is_jump: true }
            }
            Some(jump) => Stop { time: jump, is_jump: true },
            None => Stop { time, is_jump: false },
        }
    }

    /// The next time at which the user looks at the solution.
    pub(super) fn next_output(&self) -> f64 {
        self.schedule.next_stop(&self.clock).unwrap_or(self.span.end)
    }

    /// Sets up the step, which attempts may shorten.
    pub(super) fn begin(&mut self, interval: Interval) -> Result<Values, Failure> {
        let length = interval.step().abs();
        let mut guessed = std::mem::take(&mut self.has_last_step)
            && self.extrapolates()
            && !self.clock.is_at_origin()
            && length <= guess::REACH * self.sweeper.step().abs();
        if guessed {
            self.sweeper.move_values_to(&interval);
        }
        vector::copy(self.sweeper.start_mut(), &self.state);
        let (step, start) = (interval.evaluated.clone(), self.sweeper.start_mut());
        if let Some(adjust) = &mut self.adjust
            && adjust(&mut self.problem, step, self.clock.is_at_origin(), start)
        {
            (guessed, self.control.last) = (false, [0.0; 2]);
            self.sweeper.forget_jacobian();
        }
        if self.clock.is_at_origin() {
            let span = interval.evaluated.start..self.next_output();
            self.problem.restart(span, self.sweeper.start_mut()).map_err(Failure::Problem)?;
        }
        self.sweeper.begin_from_start(&mut self.problem, interval)?;
        let stable = length < guess::STABLE_SHARE * self.sweeper.step_limit(&self.problem);
        Ok(if guessed && stable { Values::Guessed } else { Values::Useless })
    }

    /// Solves the collocation problem, unless a coarse level turns the step down. If Newton sweeps
    /// fail, `may_fall_back` lets those from node to node try.
    pub(super) fn solve_step(
        &mut self,
        mut values: Values,
        veto: Veto,
        may_fall_back: bool,
    ) -> Result<Prediction, Failure> {
        if self.sweeper.takes_newton_sweeps(&mut self.problem) {
            self.convergence.reset();
            match self.sweeper.sweep_by_newton(&mut self.problem, values == Values::Guessed) {
                Err(_) if may_fall_back || self.sweeper.has_failed_nearby() => {
                    values = Values::Useless
                }
                result => return result.map(|()| Prediction::None),
            }
            self.sweeper.attempt(self.sweeper.interval().clone());
        }
        let prediction = self.coarse_start.predict(&mut self.sweeper, &mut self.problem, veto);
        match prediction {
            // A misleading coarse solution must not cost the step.
            Prediction::Made(_) => {
                if self.convergence.iterate(&mut self.sweeper, &mut self.problem).is_ok() {
                    return Ok(prediction);
                }
                self.spread();
            }
            Prediction::Inaccurate(_) => return Ok(prediction),
            Prediction::None if values == Values::Guessed => {
                self.sweeper.set_values(&mut self.problem, |_, _, _| {})
            }
            Prediction::None => self.sweeper.spread(&mut self.problem),
        }
        self.convergence.iterate(&mut self.sweeper, &mut self.problem).map(|()| Prediction::None)
    }

    /// Starts the same attempt again, from `u₀` at every node.
    fn spread(&mut self) {
        self.sweeper.attempt(self.sweeper.interval().clone());
        self.sweeper.spread(&mut self.problem);
    }

    /// Lets the problem check the solved step, in its middle and at its end.
    pub(super) fn check(&mut self) -> Result<(), Failure> {
        if self.sweeper.scale().has_storage() {
            self.sweeper.check_between(&mut self.problem)?;
        }
        let (sweeper, middle) = (&self.sweeper, self.sweeper.values().len() / 2);
        let inner = (sweeper.rule().nodes()[middle], &sweeper.values()[middle]);
        [inner, (1.0, sweeper.end())].into_iter().try_for_each(|(share, u)| {
            self.problem.check(sweeper.time_at(share), u).map_err(Failure::Problem)
        })
    }

    /// The error that ends the run, by the problem's own account if it has one. `shortest` is the
    /// last of ever shorter attempts.
    pub(super) fn failed(&mut self, failure: Failure, shortest: Option<f64>) -> Error {
        let time = self.time();
        let cause = match failure {
            Failure::Problem(_) | Failure::ChangeNotReported => failure,
            _ => self.problem.diagnose(time, &self.state).map_or(failure, Failure::Problem),
        };
        let detail = self.sweeper.describe(&mut self.problem, &cause, &self.options);
        match shortest {
            Some(step) => Error::StepTooSmall { time, step, cause, detail },
            None => Error::Step { time, cause, detail },
        }
    }

    fn fixed_step(&mut self, end: f64) -> Result<Stop, Failure> {
        let stop = self.stop_by(end, f64::INFINITY);
        let values = self.begin(self.clock.interval(self.clock.elapsed_at(stop.time), stop))?;
        self.coarse_start.begin(&mut self.sweeper);
        let mut result = self.solve_step(values, Veto::None, true).map(|_| ());
        // The step cannot shrink, so it goes without a guess, and then with full solves.
        if result.is_err() && values == Values::Guessed {
            self.spread();
            result = self.convergence.iterate(&mut self.sweeper, &mut self.problem);
        }
        if result.is_err()
            && self.convergence.may_raise_effort()
            && self.options.max_sweeps.is_none()
        {
            self.sweeper.set_effort(Effort::Full);
            self.spread();
            result = self.convergence.iterate(&mut self.sweeper, &mut self.problem);
        }
        let Self { sweeper, problem, convergence, control, .. } = self;
        result
            .and_then(|()| sweeper.check_growth(problem, convergence, &mut control.growth))
            .map_err(|failure| sweeper.explain(problem, failure))?;
        self.check().map(|()| stop)
    }
}
