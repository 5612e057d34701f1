//! One face for the integrators, whatever the problem, with their state as the fields of the case.

use std::cell::OnceCell;

use isdc_pde::core::{State, Statistics};

use super::relay::Relay;
use crate::case::{Case, Field};
use crate::error::Result;

pub(super) trait Solver: Send {
    fn state(&self) -> &dyn SolverState;

    fn restore(&mut self, snapshot: &[u8]) -> Result<()>;

    /// Runs to the end, until a step fails, or until the observer says so.
    fn run(&mut self, relay: Relay<'_>) -> Result<()>;
}

/// What an integrator tells about its state.
pub(super) trait SolverState {
    fn time(&self) -> f64;
    fn is_finished(&self) -> bool;
    fn fields(&self) -> Vec<&[f64]>;
    fn statistics(&self) -> Statistics;
    fn snapshot(&self) -> Vec<u8>;

    fn interpolate(&self, _time: f64) -> Option<Vec<Vec<f64>>> {
        None
    }
}

/// A field of an ODE system is one number.
pub(super) fn fields_of<S: State>(state: &S) -> Vec<&[f64]> {
    if S::BLOCK_IS_COMPONENT {
        (0..state.blocks()).map(|block| state.block(block)).collect()
    } else {
        state.block(0).chunks(1).collect()
    }
}

/// The fields that the user sees.
pub(super) struct ShownFields<'a> {
    case: &'a Case,
    state: &'a dyn SolverState,
    /// The data as the user gave them, which an integrator may adjust next to walls.
    initial: OnceCell<Option<Vec<Vec<f64>>>>,
}

impl<'a> ShownFields<'a> {
    pub(super) fn new(case: &'a Case, state: &'a dyn SolverState) -> Self {
        Self { case, state, initial: OnceCell::new() }
    }

    pub(super) fn get(&self) -> Vec<&[f64]> {
        let is_at_start = self.state.statistics().steps == 0;
        let has_edge = is_at_start && self.case.fields.iter().any(Field::starts_with_edge);
        match self.initial.get_or_init(|| is_at_start.then(|| self.case.start_state().ok())?) {
            // What the user gave for an algebraic field was only a guess, and a jump has been averaged.
            Some(initial) => (self.case.fields.iter().zip(initial).zip(self.state.fields()))
                .map(
                    |((field, given), solved)| {
                        if field.is_algebraic() || has_edge { solved } else { given }
                    },
                )
                .collect(),
            None => self.state.fields(),
        }
    }
}
