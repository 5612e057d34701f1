//! An adaptive step: its attempts, and what is done when one fails.

use super::Integrator;
use super::clock::Stop;
use super::coarse_start::{Prediction, Veto};
use super::control::step_end;
use super::stepping::Values;
use crate::interval::Interval;
use crate::scale::Largest;
use crate::tuning::{estimate, guess, newton, rounding, steps};
use crate::{Bottleneck, Cause, Detail, Error, Failure, Problem, State};

/// What bounds a step, and how its attempts have gone so far.
struct Attempts {
    stop: Stop,
    /// The longest step that the user and the forcing allow, and that the explicit part does.
    imposed: f64,
    stable: f64,
    is_first_step: bool,
    is_restart: bool,
    values: Values,
    count: usize,
    /// Those that reached the fine level.
    rejections: usize,
    /// The length and the error of the last that was inaccurate.
    inaccurate: Option<[f64; 2]>,
    /// What has set the proposal.
    cause: Cause,
}

impl<P: Problem> Integrator<P> {
    /// The step of about `length` towards the stop, no longer than `longest`.
    fn interval(&self, length: f64, longest: f64, stop: Stop) -> Interval {
        let (clock, shortest) = (&self.clock, self.clock.shortest_step());
        let (now, last) = (clock.elapsed(), clock.elapsed_at(stop.time));
        clock.interval(step_end(now, last, length.max(shortest), longest.max(shortest)), stop)
    }

    fn choose_first_step(&mut self) {
        let daring = match (self.coarse_start.is_empty(), P::State::BLOCK_IS_COMPONENT) {
            (false, _) => [steps::BOLD_START, steps::FIRST_IF_QUIET],
            (true, true) => [1.0, steps::FIRST_IF_QUIET],
            (true, false) => [steps::TIMID_START, steps::FIRST_FROM_ZERO],
        };
        let motion = self.sweeper.scale().size_and_speed(self.sweeper.start_rate());
        let rest = (self.span.end - self.time()).abs();
        self.control.start(motion, self.sweeper.error_order(), rest, daring);
    }

    pub(super) fn adaptive_step(&mut self) -> Result<Stop, Error> {
        if self.sweeper.statistics().steps >= self.options.max_steps {
            return Err(self.too_many_steps());
        }
        let mut step = self.begin_attempts().map_err(|cause| self.failed(cause, None))?;
        loop {
            let longest = step.imposed.min(step.stable);
            let interval = self.interval(self.control.proposal, longest, step.stop);
            let length = interval.step().abs();
            if step.values == Values::Guessed && interval.elapsed != self.sweeper.interval().elapsed
            {
                self.sweeper.move_values_to(&interval);
            }
            if step.count > 0 || interval != *self.sweeper.interval() {
                self.sweeper.attempt(interval);
            }
            let is_last = length <= 2.0 * self.clock.shortest_step()
                || step.count + 1 == steps::MOST_ATTEMPTS;
            let sweeps_before = self.sweeper.statistics().sweeps;
            let veto = if is_last { Veto::None } else { self.veto(&step) };
            let failure = match self.attempt(&mut step, veto, is_last) {
                Ok(error) if error.norm <= 1.0 => {
                    self.accept(&step, length, error);
                    return Ok(step.stop);
                }
                Ok(_) if is_last && self.check().is_ok() && self.cross_jump(length) => {
                    return Ok(step.stop);
                }
                Ok(error) => {
                    let before = step.inaccurate.replace([length, error.norm]);
                    self.control.reject(length, error.norm, self.sweeper.error_order(), before);
                    step.cause = Cause::Accuracy;
                    Failure::Inaccurate
                }
                Err(failure) if self.is_final(&failure, length) => {
                    return Err(self.failed(failure, None));
                }
                Err(failure) => {
                    (step.values, step.cause) = (Values::Useless, Cause::Convergence);
                    if matches!(failure, Failure::NotConverged { .. }) {
                        self.sweeper.scale_mut().remember_newborn(&self.state);
                        if step.count < newton::ATTEMPTS
                            && self.extrapolates()
                            && self.sweeper.has_left_a_guess()
                        {
                            step.values = Values::Guessed;
                        }
                    }
                    self.control.fail(length, step.count > 0);
                    failure
                }
            };
            step.count += 1;
            if self.sweeper.statistics().sweeps > sweeps_before {
                tracing::debug!(length, %failure, "rejected");
                self.sweeper.statistics_mut().rejected_steps += 1;
                step.rejections += 1;
            }
            if is_last {
                return Err(self.failed(failure, Some(length)));
            }
        }
    }

    fn begin_attempts(&mut self) -> Result<Attempts, Failure> {
        let is_first_step = self.control.proposal == 0.0;
        let is_restart = self.clock.is_at_origin() && self.sweeper.statistics().steps > 0;
        if is_restart {
            self.control.proposal = self.control.proposal.min(self.control.restart_step);
        }
        let wish = if is_first_step { f64::INFINITY } else { self.control.proposal };
        // The last three steps before a stop share the way to it.
        let reach = 3.0 * steps::STRETCH * wish.min(self.options.max_step);
        let stop = self.stop_by(self.next_output(), reach);
        let farthest = self.interval(wish, self.options.max_step, stop).evaluated.end;
        let imposed = self.options.max_step.min(self.schedule.longest_step(&self.clock, farthest));
        let values = self.begin(self.interval(wish, imposed, stop))?;
        if is_first_step {
            self.choose_first_step();
            // How the problem splits its rate may depend on the length.
            let interval = self.interval(self.control.proposal, imposed, stop);
            if self.sweeper.has_explicit_part() && interval.step() != self.sweeper.step() {
                self.sweeper.begin_from_start(&mut self.problem, interval)?;
            }
        }
        self.coarse_start.begin(&mut self.sweeper);
        Ok(Attempts {
            stop,
            imposed,
            stable: self.sweeper.step_limit(&self.problem),
            is_first_step,
            is_restart,
            values,
            count: 0,
            rejections: 0,
            inaccurate: None,
            cause: if self.control.is_at_ceiling() { Cause::Convergence } else { Cause::Accuracy },
        })
    }

    fn veto(&self, step: &Attempts) -> Veto {
        let is_early = step.count < guess::COARSE_TRIALS;
        match step.is_first_step {
            true if is_early => Veto::Failure,
            true if step.count < guess::FIRST_COARSE_TRIALS => Veto::Error,
            false if is_early && self.control.trusts_coarse => Veto::Error,
            _ => Veto::Opinion,
        }
    }

    fn accept(&mut self, step: &Attempts, length: f64, error: Largest) {
        self.count_limit(step, length, error);
        self.control.ceiling = self.control.ceiling.max(length * self.sweeper.ease());
        self.control.accept(length, error.norm, self.sweeper.error_order(), step.rejections > 0);
        self.control.proposal = self.control.proposal.min(length * self.sweeper.room_to_converge());
        if self.sweeper.keeps_factors()
            && (length..newton::HELD * length).contains(&self.control.proposal)
        {
            self.control.proposal = length;
        }
        if step.is_restart {
            self.control.learn_from_restart(length, step.rejections > 0);
        }
    }

    fn too_many_steps(&self) -> Error {
        let detail = match self.statistics().bottleneck() {
            Some(Bottleneck { cause: Cause::Accuracy, component, index, .. }) => {
                let advice = "; look for a discontinuity, loosen rtol or atol, or raise the limit";
                Detail::at::<P::State>(component, index, advice.to_owned())
            }
            _ => Detail { advice: "; raise the limit".to_owned(), ..Detail::default() },
        };
        Error::TooManySteps { time: self.time(), limit: self.options.max_steps, detail }
    }

    /// Whether a shorter step would teach nothing more.
    fn is_final(&self, failure: &Failure, length: f64) -> bool {
        let (start, whole) = (self.span.start, (self.span.end - self.span.start).abs());
        let so_far = (self.time() - start).abs().max(steps::REFUSAL_RESOLUTION * whole);
        match failure {
            Failure::Problem(_) => length <= steps::REFUSAL_RESOLUTION * so_far,
            _ => matches!(failure, Failure::ChangeNotReported),
        }
    }

    /// Notes what kept the step from being longer.
    fn count_limit(&mut self, step: &Attempts, length: f64, at: Largest) {
        let Attempts { imposed, stable, cause, .. } = *step;
        let here = |cause| Bottleneck::new(cause, at.component, at.index);
        let proposal = self.control.proposal;
        let limit = if stable < proposal.min(imposed) && 2.0 * length > stable {
            self.problem.explicit_bottleneck().unwrap_or(here(Cause::Source))
        } else if imposed < proposal || 2.0 * length < proposal {
            here(Cause::Imposed)
        } else {
            here(cause)
        };
        self.sweeper.statistics_mut().add_limit(limit);
    }

    /// The error of the sweeper's step. It notes whether the values are a guess for a shorter one.
    fn attempt(
        &mut self,
        step: &mut Attempts,
        veto: Veto,
        is_last: bool,
    ) -> Result<Largest, Failure> {
        let may_fall_back =
            is_last || (step.cause == Cause::Convergence && step.count >= newton::ATTEMPTS);
        let prediction = match self.solve_step(step.values, veto, may_fall_back) {
            Err(_) if self.sweeper.cross_by_euler(&mut self.problem) => {
                self.check()?;
                self.sweeper.scale_mut().remember();
                return Ok(Largest::default());
            }
            solved => solved?,
        };
        step.values = if self.extrapolates() { Values::Guessed } else { Values::Useless };
        if let Prediction::Inaccurate(norm) = prediction {
            return Ok(Largest { norm, ..Largest::default() });
        }
        let mut share = if is_last { 1.0 } else { self.share_seen()? };
        let mut error = self.sweeper.estimate_error(&mut self.problem)?;
        let agreeing = guess::AGREEMENT_FACTOR * error.norm + guess::AGREEMENT_SLACK;
        self.control.trusts_coarse = matches!(prediction, Prediction::Made(e) if e <= agreeing);
        error.norm *= self.sweeper.scale().caution::<P::State>();
        // With a fixed number of sweeps only a shorter step can lower their error.
        if self.convergence.counts_sweeps() {
            error.norm = error.norm.max(estimate::ITERATION_WEIGHT * self.convergence.error());
        }
        if share < 1.0 {
            // Beyond a pole there is a false solution for any step.
            step.values = Values::Useless;
        } else if error.norm <= 1.0 && self.has_missed_growth() {
            share = 0.5;
        } else if error.norm <= 1.0 && !is_last {
            share = self.share_before_false_event();
        }
        if share < 1.0 {
            let order = self.sweeper.error_order() as i32;
            error.norm = error.norm.max(share.max(steps::MOST_SHRINKAGE).powi(-order));
        }
        if error.norm <= 1.0 {
            self.check()?;
            self.sweeper.scale_mut().remember();
        } else {
            self.sweeper.scale_mut().remember_glimpse();
        }
        // Rounding can also keep steps short without any rejection.
        let steps = self.statistics().steps;
        if error.norm > 1.0 || (steps >= rounding::FIRST_CHECK && steps.is_power_of_two()) {
            let next_output = self.next_output();
            self.sweeper.allow_for_rounding(&mut self.problem, next_output, self.span.end);
        }
        Ok(error)
    }
}
