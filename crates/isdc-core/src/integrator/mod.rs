mod adaptive;
mod clock;
mod coarse_start;
mod control;
mod events;
mod jump;
mod schedule;
mod snapshot;
mod stepping;
mod vetting;

use std::ops::{ControlFlow, Range};

pub use events::Crossing;
pub use snapshot::Header;
pub use vetting::Stride;

use self::clock::Clock;
use self::coarse_start::CoarseStart;
use self::control::Control;
use self::events::Events;
use self::schedule::Schedule;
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
    clock: Clock,
    state: P::State,
    sweeper: Sweeper<P>,
    convergence: Convergence,
    coarse_start: CoarseStart<P>,
    fixed_steps: Option<FixedSteps>,
    control: Control,
    schedule: Schedule,
    events: Events<P::State>,
    vet: Option<vetting::Vet<P::State>>,
    adjust: Option<vetting::Adjust<P>>,
    /// Whether the sweeper holds the step that led to `state`.
    has_last_step: bool,
    /// Whether the problem may have changed since the last step.
    problem_was_lent: bool,
    /// The time up to which [`Self::run_with_output`] has nothing more to give.
    output_until: Option<f64>,
}

impl<P: Problem> std::fmt::Debug for Integrator<P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Integrator")
            .field("span", &self.span)
            .field("time", &self.time())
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
        let by_newton = options.allows_newton() && problem.linearized().is_some();
        let gain = |component| problem.error_gain(span.start, &u0, component);
        let sweeper = Sweeper::with_sweeps(options, &u0, by_newton, gain)?;
        sweeper.admit(&problem)?;
        Ok(Self {
            coarse_start: CoarseStart::new(&problem, options, &sweeper)?,
            convergence: Convergence::new(options),
            control: Control::new(options.first_step),
            problem,
            options: options.clone(),
            clock: Clock::new(&span),
            span,
            state: u0,
            sweeper,
            fixed_steps,
            schedule: Schedule::default(),
            events: Events::default(),
            vet: None,
            adjust: None,
            has_last_step: false,
            problem_was_lent: false,
            output_until: None,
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

    /// Makes adaptive steps end exactly at these times, where output should have the full accuracy.
    /// Fixed steps ignore them.
    ///
    /// # Errors
    /// If a time lies outside the interval.
    pub fn add_stop_times(&mut self, times: &[f64]) -> Result<(), Error> {
        let inside = times.iter().all(|&time| lies_in(time, &self.span));
        Error::require(inside, "stop time", "it must lie within the interval")?;
        self.schedule.add_stops(times);
        Ok(())
    }

    /// Tells the times at which the equation jumps or has a kink. A step, fixed or not, ends at
    /// each, and the run starts afresh after it. Both steps evaluate the equation a few roundings
    /// inside their own side, so it does not matter to which side the time itself belongs.
    ///
    /// # Errors
    /// If a time is NaN. Those outside the interval are passed over.
    pub fn add_jump_times(&mut self, times: &[f64]) -> Result<(), Error> {
        let are_numbers = !times.iter().any(|time| time.is_nan());
        Error::require(are_numbers, "jump time", "it must be a number")?;
        self.schedule.add_jumps(times);
        Ok(())
    }

    /// Like [`Self::add_jump_times`], but the times are found as the run goes: `first_in(span)` is
    /// the first one after `span.start`, in the direction of the run, if there is one up to
    /// `span.end`.
    pub fn find_jumps(&mut self, first_in: impl FnMut(Range<f64>) -> Option<f64> + Send + 'static) {
        self.schedule.add_finder(Box::new(first_in));
    }

    /// Keeps adaptive steps from striding over smooth but brief forcing: `latest_end(span)` is the
    /// time at which a step that is proposed over `span` must end at the latest.
    pub fn limit_steps(&mut self, latest_end: impl FnMut(Range<f64>) -> f64 + Send + 'static) {
        self.schedule.add_limit(Box::new(latest_end));
    }

    /// Moves the end of the interval farther on. A finished run can then be continued.
    ///
    /// # Errors
    /// If `end` is not finite, or is before the old end.
    pub fn extend_to(&mut self, end: f64) -> Result<(), Error> {
        let is_beyond = self.clock.is_in_order(self.span.end, end);
        Error::require(is_beyond, "end", "it must not be before the old end")?;
        self.fixed_steps = FixedSteps::new(&self.options, self.span.start..end)?;
        self.span.end = end;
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

    /// The time reached. On a late clock a very short step may leave it as it was.
    pub fn time(&self) -> f64 {
        self.clock.time()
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

    /// The problem, to change it between steps, as after an event. Its coarse versions would no
    /// longer fit, so they are made anew.
    pub fn problem_mut(&mut self) -> &mut P {
        self.problem_was_lent = true;
        &mut self.problem
    }

    /// Ends the run and gives up its problem.
    pub fn into_problem(self) -> P {
        self.problem
    }

    /// The number of collocation nodes.
    pub fn nodes(&self) -> usize {
        self.sweeper.values().len()
    }

    /// Whether the end of the interval has been reached.
    pub fn is_finished(&self) -> bool {
        self.clock.has_reached(self.span.end)
    }

    /// The work done so far.
    pub fn statistics(&self) -> Statistics {
        *self.sweeper.statistics()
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
        if time == self.time() {
            vector::copy(out, &self.state);
            return Ok(());
        }
        let inside = self.has_last_step && lies_in(time, &(self.clock.time_before()..self.time()));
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
    /// After a stop, call it again with the same times: those already given are passed over.
    ///
    /// # Errors
    /// As [`Self::step`], or unless the times are in order and within the rest of the interval.
    pub fn run_with_output(
        &mut self,
        times: &[f64],
        mut output: impl FnMut(f64, &P::State),
    ) -> Result<Outcome, Error> {
        let clock = self.clock;
        let is_given = |&time: &f64| {
            lies_in(time, &self.span)
                && self.output_until.is_some_and(|until| clock.is_in_order(time, until))
        };
        let rest = &times[times.iter().take_while(|time| is_given(time)).count()..];
        let valid = times.is_sorted_by(|&a, &b| clock.is_in_order(a, b))
            && rest.iter().all(|&time| lies_in(time, &(self.time()..self.span.end)));
        Error::require(
            valid,
            "output times",
            "they must be in order and within the rest of the interval",
        )?;
        let (mut times, mut state) = (rest.iter().copied().peekable(), self.state.clone());
        let mut outcome = if self.is_finished() { Outcome::Finished } else { Outcome::Paused };
        loop {
            while let Some(time) = times.next_if(|&time| self.clock.has_reached(time)) {
                self.interpolate(time, &mut state)?;
                output(time, &state);
                self.output_until = Some(time);
            }
            if outcome != Outcome::Paused {
                return Ok(outcome);
            }
            outcome = self.step()?;
        }
    }
}

/// Whether a time lies in a closed interval of either direction.
fn lies_in(time: f64, span: &Range<f64>) -> bool {
    (span.start.min(span.end)..=span.start.max(span.end)).contains(&time)
}
