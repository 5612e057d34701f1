//! One step: its attempts, and what is done when one fails.

use super::clock::Stop;
use super::coarse_start::{CoarseStart, Prediction, Veto};
use super::control::step_end;
use super::{Integrator, Outcome};
use crate::interval::Interval;
use crate::scale::Largest;
use crate::tuning::{estimate, guess, steps};
use crate::{Bottleneck, Cause, Effort, Error, Failure, Problem, State, vector};

/// What the sweeper's values are when an attempt starts.
#[derive(Clone, Copy, PartialEq)]
enum Values {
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
        }
        self.pass_jumps_at_hand();
        let stop = match self.fixed_steps.as_ref().map(|steps| steps.next_after(time)) {
            Some(end) => self.fixed_step(end).map_err(|cause| self.diagnosed(cause).at(time))?,
            None => self.adaptive_step()?,
        };
        let event = self.events.locate(&self.sweeper).map_err(|cause| cause.at(time))?;
        let end = self.sweeper.interval().elapsed.end;
        match event.filter(|&event| event != end) {
            Some(event) => self.sweeper.interpolate_elapsed(event, &mut self.state),
            None => vector::copy(&mut self.state, self.sweeper.end()),
        }
        if self.clock.advance(event.unwrap_or(end), stop) && stop.is_jump {
            self.restart_behind(stop.time);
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

    fn restart_behind(&mut self, jump: f64) {
        self.clock.restart_behind(jump);
        self.control.last = [0.0; 2];
    }

    /// A jump that is only a rounding away gets no step of its own.
    fn pass_jumps_at_hand(&mut self) {
        for _ in 0..steps::MOST_ATTEMPTS {
            let first = self.clock.first_evaluation();
            let near = first..first + 2.0 * self.clock.margin(first);
            let Some(jump) = self.schedule.first_jump(&self.clock, near) else { return };
            self.restart_behind(jump);
        }
    }

    /// The stop at `time`, or at a jump before it if the step may get there within `reach`.
    fn stop_by(&mut self, time: f64, reach: f64) -> Stop {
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
    fn next_output(&self) -> f64 {
        self.schedule.next_stop(&self.clock).unwrap_or(self.span.end)
    }

    /// Sets up the step, which attempts may shorten.
    fn begin(&mut self, interval: Interval) -> Result<Values, Failure> {
        let length = interval.step().abs();
        let guessed = std::mem::take(&mut self.has_last_step)
            && self.extrapolates()
            && !self.clock.is_at_origin()
            && length <= guess::REACH * self.sweeper.step().abs();
        if guessed {
            self.sweeper.move_values_to(&interval);
        }
        vector::copy(self.sweeper.start_mut(), &self.state);
        if self.clock.is_at_origin() {
            let span = interval.evaluated.start..self.next_output();
            self.problem.restart(span, self.sweeper.start_mut()).map_err(Failure::Problem)?;
        }
        self.sweeper.begin_from_start(&mut self.problem, interval)?;
        let stable = length < guess::STABLE_SHARE * self.sweeper.step_limit(&self.problem);
        Ok(if guessed && stable { Values::Guessed } else { Values::Useless })
    }

    /// Solves the collocation problem, unless a coarse level turns the step down.
    fn solve_step(&mut self, values: Values, veto: Veto) -> Result<Prediction, Failure> {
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
    fn check(&mut self) -> Result<(), Failure> {
        let (sweeper, middle) = (&self.sweeper, self.sweeper.values().len() / 2);
        let inner = (sweeper.rule().nodes()[middle], &sweeper.values()[middle]);
        [inner, (1.0, sweeper.end())].into_iter().try_for_each(|(share, u)| {
            self.problem.check(sweeper.time_at(share), u).map_err(Failure::Problem)
        })
    }

    /// The problem's own account of a failure, if it has one.
    fn diagnosed(&mut self, failure: Failure) -> Failure {
        match failure {
            Failure::Problem(_) | Failure::ChangeNotReported => failure,
            _ => self.problem.diagnose(self.time(), &self.state).map_or(failure, Failure::Problem),
        }
    }

    fn fixed_step(&mut self, end: f64) -> Result<Stop, Failure> {
        let stop = self.stop_by(end, f64::INFINITY);
        let values = self.begin(self.clock.interval(self.clock.elapsed_at(stop.time), stop))?;
        self.coarse_start.begin(&mut self.sweeper);
        let mut result = self.solve_step(values, Veto::None).map(|_| ());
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

    /// The step of about `length` towards the stop, no longer than `longest`.
    fn interval(&self, length: f64, longest: f64, stop: Stop) -> Interval {
        let (clock, shortest) = (&self.clock, self.clock.shortest_step());
        let (now, last) = (clock.elapsed(), clock.elapsed_at(stop.time));
        clock.interval(step_end(now, last, length.max(shortest), longest.max(shortest)), stop)
    }

    fn choose_first_step(&mut self) {
        let boldness = match (self.coarse_start.is_empty(), P::State::BLOCK_IS_COMPONENT) {
            (false, _) => steps::BOLD_START,
            (true, true) => 1.0,
            (true, false) => steps::TIMID_START,
        };
        let motion = self.sweeper.scale().size_and_speed(self.sweeper.start_rate());
        let rest = (self.span.end - self.time()).abs();
        self.control.start(motion, self.sweeper.error_order(), rest, boldness);
    }

    fn adaptive_step(&mut self) -> Result<Stop, Error> {
        let (time, order) = (self.time(), self.sweeper.error_order());
        if self.sweeper.statistics().steps >= self.options.max_steps {
            return Err(Error::TooManySteps { time, limit: self.options.max_steps });
        }
        let is_first = self.control.proposal == 0.0;
        let is_behind_jump = self.clock.is_at_origin() && self.sweeper.statistics().steps > 0;
        if is_behind_jump {
            self.control.proposal = self.control.proposal.min(self.control.behind_jump);
        }
        let wish = if is_first { f64::INFINITY } else { self.control.proposal };
        // The last three steps before a stop share the way to it.
        let reach = 3.0 * steps::STRETCH * wish.min(self.options.max_step);
        let stop = self.stop_by(self.next_output(), reach);
        let farthest = self.interval(wish, self.options.max_step, stop).evaluated.end;
        let imposed = self.options.max_step.min(self.schedule.longest_step(&self.clock, farthest));
        let mut values = self
            .begin(self.interval(wish, imposed, stop))
            .map_err(|cause| self.diagnosed(cause).at(time))?;
        if is_first {
            self.choose_first_step();
            // How the problem splits its rate may depend on the length.
            let interval = self.interval(self.control.proposal, imposed, stop);
            if self.sweeper.has_explicit_part() && interval.step() != self.sweeper.step() {
                let begun = self.sweeper.begin_from_start(&mut self.problem, interval);
                begun.map_err(|cause| cause.at(time))?;
            }
        }
        self.coarse_start.begin(&mut self.sweeper);
        let stable = self.sweeper.step_limit(&self.problem);

        let (mut attempts, mut rejections, mut inaccurate) = (0, 0, None);
        let mut cause =
            if self.control.is_at_ceiling() { Cause::Convergence } else { Cause::Accuracy };
        loop {
            let interval = self.interval(self.control.proposal, imposed.min(stable), stop);
            let length = interval.step().abs();
            if values == Values::Guessed && interval.elapsed != self.sweeper.interval().elapsed {
                self.sweeper.move_values_to(&interval);
            }
            self.sweeper.attempt(interval);
            let is_last =
                length <= 2.0 * self.clock.shortest_step() || attempts + 1 == steps::MOST_ATTEMPTS;
            let veto = match guess::COARSE_TRIALS.map(|trials| attempts < trials) {
                _ if is_last => Veto::None,
                [_, true] if is_first => Veto::Failure,
                [true, _] if is_first => Veto::Error,
                [_, true] if self.control.trusts_coarse => Veto::Error,
                _ => Veto::Opinion,
            };
            let sweeps_before = self.sweeper.statistics().sweeps;
            let failure = match self.attempt(values, veto) {
                Ok(error) if error.norm <= 1.0 => {
                    self.count_limit(cause, error, length, [imposed, stable]);
                    self.control.accept(length, error.norm, order, rejections > 0);
                    if is_behind_jump {
                        self.control.learn_from_jump(length, rejections > 0);
                    }
                    return Ok(stop);
                }
                Ok(_) if is_last && self.cross_jump(length) => return Ok(stop),
                Ok(error) => {
                    let before = inaccurate.replace([length, error.norm]);
                    self.control.reject(length, error.norm, order, before);
                    values = if self.extrapolates() { Values::Guessed } else { Values::Useless };
                    cause = Cause::Accuracy;
                    if is_last {
                        self.count_limit(cause, error, length, [imposed, stable]);
                    }
                    Failure::Inaccurate
                }
                Err(failure) if self.is_final(&failure, length) => return Err(failure.at(time)),
                Err(failure) => {
                    if matches!(failure, Failure::NotConverged { .. }) {
                        self.sweeper.scale_mut().remember_newborn(&self.state);
                    }
                    self.control.fail(length, attempts > 0);
                    (values, cause) = (Values::Useless, Cause::Convergence);
                    failure
                }
            };
            attempts += 1;
            if self.sweeper.statistics().sweeps > sweeps_before {
                tracing::debug!(length, %failure, "rejected");
                self.sweeper.statistics_mut().rejected_steps += 1;
                rejections += 1;
            }
            if is_last {
                return Err(Error::StepTooSmall {
                    time,
                    step: length,
                    cause: self.diagnosed(failure),
                });
            }
        }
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

    /// Notes what kept the step from being longer: `cause`, unless it was shorter than proposed.
    fn count_limit(&mut self, cause: Cause, at: Largest, length: f64, [imposed, stable]: [f64; 2]) {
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

    /// The error of the sweeper's step.
    fn attempt(&mut self, values: Values, veto: Veto) -> Result<Largest, Failure> {
        let prediction = self.solve_step(values, veto)?;
        if let Prediction::Inaccurate(norm) = prediction {
            return Ok(Largest { norm, ..Largest::default() });
        }
        let mut error = self.sweeper.estimate_error(&mut self.problem)?;
        let [factor, slack] = guess::COARSE_AGREEMENT;
        self.control.trusts_coarse =
            matches!(prediction, Prediction::Made(coarse) if coarse <= factor * error.norm + slack);
        error.norm *= self.sweeper.scale().caution();
        // With a fixed number of sweeps only a shorter step can lower their error.
        if self.convergence.counts_sweeps() {
            error.norm = error.norm.max(estimate::ITERATION_WEIGHT * self.convergence.error());
        }
        if error.norm <= 1.0 {
            self.check()?;
            self.sweeper.scale_mut().remember();
        } else {
            self.sweeper.scale_mut().remember_glimpse();
        }
        Ok(error)
    }
}
