//! One step: its attempts, and what is done when one fails.

use super::coarse_start::{Prediction, Veto};
use super::control::step_end;
use super::{Integrator, Outcome};
use crate::{Error, Failure, Problem, State, vector};

/// After this many failed attempts in a row the step is hopeless.
const MAX_ATTEMPTS: usize = 100;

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
        let _span = tracing::debug_span!("step", time = self.time).entered();
        let fits = vector::same_shape(&self.state, &self.sweeper.start);
        Error::require(fits, "state", "it must keep the shape of the initial state")?;
        match self.fixed_steps.as_ref().map(|steps| steps.next_after(self.time)) {
            Some(end) => self.fixed_step(end).map_err(|cause| cause.at(self.time))?,
            None => self.adaptive_step()?,
        }
        let event = self.events.locate(&self.sweeper).map_err(|cause| cause.at(self.time))?;
        self.has_last_step = true;
        self.sweeper.statistics.steps += 1;
        self.time = event.unwrap_or(self.sweeper.solves.span.end);
        if self.time == self.sweeper.solves.span.end {
            vector::copy(&mut self.state, self.sweeper.end());
        } else {
            self.sweeper.interpolate(self.time, &mut self.state);
        }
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

    /// Sets up the step to `end`, which attempts may shorten.
    fn begin(&mut self, end: f64) -> Result<Values, Failure> {
        let span = self.time..end;
        let last = self.sweeper.solves.step().abs();
        let guessed =
            self.has_last_step && self.extrapolates() && (end - self.time).abs() <= 10.0 * last;
        self.has_last_step = false;
        if guessed {
            self.sweeper.move_values_to(&span);
        }
        self.sweeper.begin(&mut self.problem, span, &self.state)?;
        self.coarse_start.begin(&mut self.sweeper);
        // Near the stability limit the sweeps barely damp the shortest waves, which extrapolation excites.
        let stable = (end - self.time).abs() < 0.5 * self.sweeper.step_limit(&self.problem);
        Ok(if guessed && stable { Values::Guessed } else { Values::Useless })
    }

    /// Solves the collocation problem, unless a coarse level already shows an error that is too
    /// large; that is returned.
    fn solve_step(&mut self, values: Values, veto: Veto) -> Result<Option<f64>, Failure> {
        match self.coarse_start.predict(&mut self.sweeper, &mut self.problem, veto) {
            Prediction::Made => {}
            Prediction::Inaccurate(error) => return Ok(Some(error)),
            Prediction::None if values == Values::Guessed => {
                self.sweeper.set_values(&mut self.problem, |_, _, _| {})
            }
            Prediction::None => self.sweeper.spread(&mut self.problem),
        }
        self.convergence.iterate(&mut self.sweeper, &mut self.problem)?;
        Ok(None)
    }

    fn fixed_step(&mut self, end: f64) -> Result<(), Failure> {
        let values = self.begin(end)?;
        let mut result = self.solve_step(values, Veto::None).map(|_| ());
        if result.is_err() && (values == Values::Guessed || !self.coarse_start.is_empty()) {
            self.sweeper.spread(&mut self.problem);
            result = self.convergence.iterate(&mut self.sweeper, &mut self.problem);
        }
        let Self { sweeper, problem, convergence, control, .. } = self;
        result
            .and_then(|()| sweeper.check_growth(problem, convergence, &mut control.growth))
            .map_err(|failure| sweeper.explain(problem, failure))
    }

    fn adaptive_step(&mut self) -> Result<(), Error> {
        let (time, direction, order) = (self.time, self.direction(), self.sweeper.estimator.order);
        if self.sweeper.statistics.steps >= self.options.max_steps {
            return Err(Error::TooManySteps { time, limit: self.options.max_steps });
        }
        let passed = self.stop_times.partition_point(|&stop| direction * stop <= direction * time);
        let stop = self.stop_times.get(passed).copied().unwrap_or(self.span.end);
        let shortest = (16.0 * f64::EPSILON * time.abs()).max(1e-300);
        let is_first = self.control.proposal == 0.0;
        let end_after = |length: f64, longest: f64| {
            step_end(time, stop, length.max(shortest), longest.max(shortest))
        };
        let farthest =
            if is_first { stop } else { end_after(self.control.proposal, self.options.max_step) };
        let mut values = self.begin(farthest).map_err(|cause| cause.at(time))?;
        let longest = self.options.max_step.min(self.sweeper.step_limit(&self.problem));
        if is_first {
            let boldness = match (self.coarse_start.is_empty(), P::State::BLOCK_IS_COMPONENT) {
                // A coarse level makes a rejection cheap.
                (false, _) => 10.0,
                (true, true) => 1.0,
                // Kinetics often start with a layer in a component that is still zero, and a
                // step across it can converge to a false root.
                (true, false) => 1e-3,
            };
            let scale = &self.sweeper.solves.scale;
            let rate = scale.norm(&self.sweeper.start_rate);
            self.control.start(scale.size, rate, order, (self.span.end - time).abs(), boldness);
        }

        let mut attempts = 0;
        let mut wasted = 0;
        loop {
            let end = end_after(self.control.proposal, longest);
            let length = (end - time).abs();
            if values == Values::Guessed && end != self.sweeper.solves.span.end {
                self.sweeper.move_values_to(&(time..end));
            }
            self.sweeper.solves.span.end = end;
            let sweeps_before = self.sweeper.statistics.sweeps;
            // A coarse level may be wrong about every step, so it never has the last word.
            let is_last = length <= 2.0 * shortest || attempts + 1 == MAX_ATTEMPTS;
            let veto = match attempts {
                _ if is_last => Veto::None,
                0..2 if is_first => Veto::Failure,
                0..4 => Veto::Error,
                _ => Veto::None,
            };
            let cause = match self.attempt(values, veto) {
                Ok(error) if error <= 1.0 => {
                    self.control.accept(length, error, order, wasted > 0);
                    return Ok(());
                }
                Ok(_) if is_last && self.cross_jump(length) => return Ok(()),
                Ok(error) => {
                    self.control.reject(length, error, order, attempts > 0);
                    values = if self.extrapolates() { Values::Guessed } else { Values::Useless };
                    Failure::Inaccurate
                }
                Err(cause) => {
                    self.control.fail(length, attempts > 0);
                    values = Values::Useless;
                    cause
                }
            };
            tracing::debug!(length, %cause, "rejected");
            self.sweeper.statistics.rejected_steps += 1;
            self.sweeper.solves.scale.begin(&self.sweeper.start);
            attempts += 1;
            wasted += self.sweeper.statistics.sweeps - sweeps_before;
            if is_last {
                return Err(Error::StepTooSmall { time, step: length, cause });
            }
        }
    }

    /// The error of a step to the sweeper's end time.
    fn attempt(&mut self, values: Values, veto: Veto) -> Result<f64, Failure> {
        if let Some(error) = self.solve_step(values, veto)? {
            return Ok(error);
        }
        let truncation = self.sweeper.estimate_error(&mut self.problem)?;
        // With a fixed number of sweeps only a shorter step can lower their error.
        let iteration = self.options.sweeps.map_or(0.0, |_| 10.0 * self.convergence.error());
        Ok(truncation.max(iteration))
    }
}
