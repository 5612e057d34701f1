mod coarse_start;
mod control;
mod events;
mod jump;
mod snapshot;
mod stepping;

use std::ops::{ControlFlow, Range};

pub use events::Crossing;

use self::coarse_start::CoarseStart;
use self::control::Control;
use self::events::Events;
use crate::sweep::{Convergence, FixedSteps, Sweeper};
use crate::{Error, Options, Problem, Statistics, vector};

/// Where a step or a run has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Before the end of the interval: after one step, or because the observer said so.
    Paused,
    /// At an event; see [`Integrator::triggered_events`].
    Event,
    /// At the end of the interval.
    Finished,
}

/// Integrates a problem over an interval, forward or backward, one step at a time.
///
/// After the first step it allocates nothing. After an error it still holds the last accepted time
/// and state.
pub struct Integrator<P: Problem> {
    problem: P,
    options: Options,
    span: Range<f64>,
    time: f64,
    state: P::State,
    sweeper: Sweeper<P>,
    convergence: Convergence,
    coarse_start: CoarseStart<P>,
    fixed_steps: Option<FixedSteps>,
    control: Control,
    /// In the direction of the run.
    stop_times: Vec<f64>,
    events: Events<P::State>,
    /// Whether the sweeper holds the step that led to `state`.
    has_last_step: bool,
}

impl<P: Problem> std::fmt::Debug for Integrator<P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Integrator")
            .field("span", &self.span)
            .field("time", &self.time)
            .finish_non_exhaustive()
    }
}

impl<P: Problem> Integrator<P> {
    /// Prepares a run from `u₀` at `span.start` to `span.end`.
    ///
    /// # Errors
    /// If the options or the interval are invalid, or `u₀` is not finite or does not fit the
    /// problem.
    pub fn new(
        mut problem: P,
        span: Range<f64>,
        mut u0: P::State,
        options: &Options,
    ) -> Result<Self, Error> {
        let fixed_steps = FixedSteps::new(options, span.clone())?;
        crate::problem::prepare(&mut problem, span.clone(), &mut u0)?;
        let sweeper = Sweeper::new(options, &u0)?;
        Ok(Self {
            coarse_start: CoarseStart::new(&problem, options, &sweeper)?,
            convergence: Convergence::new(options),
            control: Control::new(options.first_step),
            problem,
            options: options.clone(),
            time: span.start,
            span,
            state: u0,
            sweeper,
            fixed_steps,
            stop_times: Vec::new(),
            events: Events::default(),
            has_last_step: false,
        })
    }

    /// Solves the nodes of a sweep on rayon's threads, each with its own copy of the problem. The
    /// explicit part is then taken from the last sweep alone.
    ///
    /// # Errors
    /// Unless the preconditioner is diagonal.
    pub fn solve_nodes_in_parallel(&mut self) -> Result<(), Error>
    where
        P: Clone + Send,
    {
        self.sweeper.use_workers(&self.problem)
    }

    /// Makes adaptive steps end exactly at these times: where the equation jumps, or where output
    /// should have the full accuracy. Fixed steps ignore them.
    ///
    /// # Errors
    /// If a time lies outside the interval.
    pub fn add_stop_times(&mut self, times: &[f64]) -> Result<(), Error> {
        let inside = times.iter().all(|&time| lies_in(time, &self.span));
        Error::require(inside, "stop time", "it must lie within the interval")?;
        let direction = self.direction();
        self.stop_times.extend(times);
        self.stop_times.sort_by(|a, b| (direction * a).total_cmp(&(direction * b)));
        Ok(())
    }

    /// Ends a step where `function(t, u)` crosses zero, and returns the number of the event.
    ///
    /// Signs are compared at the nodes, and the root is found on the collocation polynomial. A
    /// zero at the start of a step is no event, so the run can simply be continued.
    pub fn add_event(
        &mut self,
        crossing: Crossing,
        function: impl FnMut(f64, &P::State) -> f64 + Send + 'static,
    ) -> usize {
        self.events.add(crossing, Box::new(function))
    }

    /// The numbers of the events at which the last step ended.
    pub fn triggered_events(&self) -> &[usize] {
        self.events.triggered()
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The state at the time reached.
    pub fn state(&self) -> &P::State {
        &self.state
    }

    /// The state, to change it, as after an event. The last step's dense output is dropped.
    pub fn state_mut(&mut self) -> &mut P::State {
        self.has_last_step = false;
        &mut self.state
    }

    /// Ends the run and gives up its state.
    pub fn into_state(self) -> P::State {
        self.state
    }

    /// The problem.
    pub fn problem(&self) -> &P {
        &self.problem
    }

    /// The number of collocation nodes.
    pub fn nodes(&self) -> usize {
        self.sweeper.values.len()
    }

    /// Whether the end of the interval has been reached.
    pub fn is_finished(&self) -> bool {
        self.time == self.span.end
    }

    /// The work done so far.
    pub fn statistics(&self) -> Statistics {
        self.sweeper.statistics
    }

    /// Writes the state at a time within the last step. With adaptive steps its error is up to
    /// a few times the tolerance.
    ///
    /// # Errors
    /// If the time is outside the last step, or `out` has another shape than the state.
    pub fn interpolate(&self, time: f64, out: &mut P::State) -> Result<(), Error> {
        Error::require(
            vector::same_shape(out, &self.state),
            "output",
            "it must have the shape of the state",
        )?;
        if time == self.time {
            vector::copy(out, &self.state);
            return Ok(());
        }
        let inside =
            self.has_last_step && lies_in(time, &(self.sweeper.solves.span.start..self.time));
        Error::require(inside, "output time", "it must lie within the last step")?;
        self.sweeper.interpolate(time, out);
        Ok(())
    }

    /// Runs to the end of the interval or to the next event.
    ///
    /// # Errors
    /// As [`Self::step`].
    pub fn run(&mut self) -> Result<Outcome, Error> {
        self.run_with(|_| ControlFlow::Continue(()))
    }

    /// Like [`Self::run`], but shows each step to an observer, which can pause the run.
    ///
    /// # Errors
    /// As [`Self::step`].
    pub fn run_with(
        &mut self,
        mut observer: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        while !self.is_finished() {
            let outcome = self.step()?;
            if observer(self).is_break() || outcome != Outcome::Paused {
                return Ok(outcome);
            }
        }
        Ok(Outcome::Finished)
    }

    /// Like [`Self::run`], but hands the state at each of `times` to `output` as soon as it is
    /// passed, so that neither an event nor an error loses any. Steps do not change for them.
    ///
    /// # Errors
    /// As [`Self::step`], or unless the times are in order and within the rest of the interval.
    pub fn run_with_output(
        &mut self,
        times: &[f64],
        mut output: impl FnMut(f64, &P::State),
    ) -> Result<Outcome, Error> {
        let direction = self.direction();
        let valid = times.is_sorted_by(|a, b| direction * a <= direction * b)
            && times.iter().all(|&time| lies_in(time, &(self.time..self.span.end)));
        Error::require(
            valid,
            "output times",
            "they must be in order and within the rest of the interval",
        )?;
        let (mut times, mut state) = (times.iter().copied().peekable(), self.state.clone());
        let mut outcome = if self.is_finished() { Outcome::Finished } else { Outcome::Paused };
        loop {
            while let Some(time) = times.next_if(|&time| direction * time <= direction * self.time)
            {
                self.interpolate(time, &mut state)?;
                output(time, &state);
            }
            if outcome != Outcome::Paused {
                return Ok(outcome);
            }
            outcome = self.step()?;
        }
    }

    fn direction(&self) -> f64 {
        if self.span.end < self.span.start { -1.0 } else { 1.0 }
    }
}

/// Whether a time lies in a closed interval of either direction.
fn lies_in(time: f64, span: &Range<f64>) -> bool {
    (span.start.min(span.end)..=span.start.max(span.end)).contains(&time)
}
