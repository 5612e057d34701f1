//! The integrator on one level as a [`Solver`].

use std::sync::Arc;

use isdc_pde::core::{Crossing, Integrator, Options, Outcome, Problem, Statistics};

use super::rates;
use super::relay::Relay;
use super::solver::{ShownFields, Solver, SolverState, fields_of};
use super::steady;
use super::switching::{self, Switching};
use super::termination::{Ending, Termination};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::features::Guard;
use crate::forcing;
use crate::storage::Tabulated;

/// What is known of a case once it has its initial values.
pub(super) struct Start<'a> {
    pub(super) case: &'a Case,
    /// A value of each field.
    pub(super) typical: &'a [f64],
    pub(super) tabulated: &'a [Option<Arc<Tabulated>>],
    pub(super) termination: &'a Termination,
}

pub(super) struct Serial<P: Problem> {
    integrator: Integrator<P>,
    /// Those of the case. Beyond them the state has the positions of switches.
    fields: usize,
    /// The same without positions, for a snapshot that has none.
    unswitched: Option<Box<Self>>,
}

/// An ODE system, whose switches are located if the steps are adaptive.
pub(super) fn of_ode(start: &Start, mut state: Vec<f64>) -> Result<Box<dyn Solver>> {
    let (&Start { case, tabulated, .. }, options) = (start, start.case.options());
    let mut rates = rates::of(case, tabulated);
    let plain =
        new(start, rates::ode(case, rates.clone(), tabulated, None), state.clone(), &options)?;
    // A threshold may lie within a melting range that is far narrower than the tolerance.
    let is_stored = case.fields.iter().any(|own| own.storage.is_some())
        || tabulated.iter().any(Option::is_some);
    let rtol = case.time.rtol.unwrap_or(1e-6).clamp(1e-12, if is_stored { 1e-10 } else { 1.0 });
    // A position is algebraic, and so needs the default nodes and sweeps.
    let Some(switching) = options
        .allows_newton()
        .then(|| Switching::new(&mut rates, rtol))
        .flatten()
        .filter(|_| case.time.step.is_none())
    else {
        return Ok(Box::new(plain));
    };
    let options = (state.len()..rates.len())
        .fold(options, |all, k| all.atol_for_component(k, switching::ATOL));
    state.resize(rates.len(), switching::FREE);
    let mut solver =
        new(start, rates::ode(case, rates, tabulated, Some(switching.clone())), state, &options)?;
    let (mut at_start, mut in_step) = (switching.clone(), switching);
    solver.integrator.adjust_starts(move |problem, step, follows_jump, u| {
        at_start.settle(problem, step, follows_jump, u)
    });
    solver.integrator.add_event(Crossing::Falling, move |time, u: &Vec<f64>| in_step.room(time, u));
    Ok(Box::new(Serial { unswitched: Some(Box::new(plain)), ..solver }))
}

pub(super) fn new<P: Problem>(
    &Start { case, typical, tabulated, termination }: &Start,
    problem: P,
    state: P::State,
    options: &Options,
) -> Result<Serial<P>> {
    let (refuse, fields) = (|error| Error::input(&case.source, error), case.fields.len());
    let mut integrator = Integrator::new(problem, case.span(), state, options).map_err(refuse)?;
    integrator.add_stop_times(case.output_times()).map_err(refuse)?;
    if let Some(finder) = forcing::jump_finder(case) {
        integrator.find_jumps(finder);
    }
    if let Some(mut guard) = Guard::new(case, |own| tabulated[own].is_some()) {
        integrator.vet_steps(move |step| guard.share_seen(step));
    }
    if let Some(limiter) = forcing::step_limiter(case, typical) {
        integrator.limit_steps(limiter);
    }
    if case.monitors.until_steady.is_some() {
        let start = case.time.start;
        integrator.limit_steps(move |step| steady::latest_end(start, step));
    }
    if case.monitors.stop_when.is_some() {
        let evaluator = termination.evaluator.clone();
        let condition = move |time, state: &P::State| {
            evaluator.lock().condition(time, &fields_of(state)[..fields])
        };
        integrator.add_event(Crossing::Rising, condition);
    }
    Ok(Serial { integrator, fields, unswitched: None })
}

impl<P: Problem> SolverState for Serial<P> {
    fn time(&self) -> f64 {
        self.integrator.time()
    }

    fn is_finished(&self) -> bool {
        self.integrator.is_finished()
    }

    fn fields(&self) -> Vec<&[f64]> {
        fields_of(self.integrator.state()).into_iter().take(self.fields).collect()
    }

    fn statistics(&self) -> Statistics {
        self.integrator.statistics()
    }

    fn snapshot(&self) -> Vec<u8> {
        self.integrator.snapshot()
    }

    fn interpolate(&self, time: f64) -> Option<Vec<Vec<f64>>> {
        let mut state = self.integrator.state().clone();
        self.integrator.interpolate(time, &mut state).ok()?;
        Some(fields_of(&state).into_iter().take(self.fields).map(<[f64]>::to_vec).collect())
    }
}

impl<P: Problem + Send> Solver for Serial<P> {
    fn state(&self) -> &dyn SolverState {
        self
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        let Err(error) = self.integrator.restore(snapshot) else { return Ok(()) };
        let fits = |plain: &mut Box<Self>| plain.integrator.restore(snapshot).is_ok();
        *self = *self.unswitched.take_if(fits).ok_or_else(|| Error::Snapshot(error.to_string()))?;
        Ok(())
    }

    fn run(&mut self, mut relay: Relay<'_>) -> Result<()> {
        let case = relay.case;
        loop {
            let is_due = |time: &&f64| case.time.is_no_later(**time, self.time());
            while let Some(&time) = case.output_times().get(*relay.outputs).filter(is_due) {
                *relay.outputs += 1;
                let flow = if time == self.time() {
                    relay.output(time, ShownFields::new(case, self).get())
                } else {
                    let mut state = self.integrator.state().clone();
                    self.integrator.interpolate(time, &mut state).map_err(Error::run)?;
                    relay.output(time, fields_of(&state)[..self.fields].to_vec())
                };
                if flow.is_break() {
                    return Ok(());
                }
            }
            if relay.reached(self).is_break() || relay.termination.ending(self).is_some() {
                return Ok(());
            }
            // The condition is the first event.
            if self.integrator.step().map_err(Error::run)? == Outcome::Event
                && case.monitors.stop_when.is_some()
                && self.integrator.triggered_events().contains(&0)
            {
                relay.termination.stop = Some(Ending::Condition);
            }
            relay.termination.check(case, self);
        }
    }
}
