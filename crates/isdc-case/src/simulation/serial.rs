//! The integrator on one level as a [`Solver`].

use isdc_pde::core::{Crossing, Integrator, Outcome, Problem, Statistics};

use super::relay::Relay;
use super::solver::{ShownFields, Solver, SolverState, fields_of};
use super::steady;
use super::termination::{Ending, Termination};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::features::Guard;
use crate::forcing;

/// `typical` has a value for each field.
pub(super) fn integrator<P: Problem>(
    case: &Case,
    problem: P,
    state: P::State,
    typical: &[f64],
    termination: &Termination,
) -> Result<Integrator<P>> {
    let refuse = |error| Error::input(&case.source, error);
    let mut integrator =
        Integrator::new(problem, case.span(), state, &case.options()).map_err(refuse)?;
    integrator.add_stop_times(case.output_times()).map_err(refuse)?;
    if let Some(finder) = forcing::jump_finder(case) {
        integrator.find_jumps(finder);
    }
    if let Some(mut guard) = Guard::new(case) {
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
        let condition =
            move |time, state: &P::State| evaluator.lock().condition(time, &fields_of(state));
        integrator.add_event(Crossing::Rising, condition);
    }
    Ok(integrator)
}

impl<P: Problem> SolverState for Integrator<P> {
    fn time(&self) -> f64 {
        self.time()
    }

    fn is_finished(&self) -> bool {
        self.is_finished()
    }

    fn fields(&self) -> Vec<&[f64]> {
        fields_of(self.state())
    }

    fn statistics(&self) -> Statistics {
        self.statistics()
    }

    fn snapshot(&self) -> Vec<u8> {
        self.snapshot()
    }

    fn interpolate(&self, time: f64) -> Option<Vec<Vec<f64>>> {
        let mut state = self.state().clone();
        self.interpolate(time, &mut state).ok()?;
        Some(fields_of(&state).into_iter().map(<[f64]>::to_vec).collect())
    }
}

impl<P: Problem + Send> Solver for Integrator<P> {
    fn state(&self) -> &dyn SolverState {
        self
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.restore(snapshot).map_err(|error| Error::Snapshot(error.to_string()))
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
                    let mut state = self.state().clone();
                    self.interpolate(time, &mut state).map_err(Error::run)?;
                    relay.output(time, fields_of(&state))
                };
                if flow.is_break() {
                    return Ok(());
                }
            }
            if relay.reached(self).is_break() || relay.termination.ending(self).is_some() {
                return Ok(());
            }
            if self.step().map_err(Error::run)? == Outcome::Event {
                relay.termination.stop = Some(Ending::Condition);
            }
            relay.termination.check(case, self);
        }
    }
}
