//! What a run measures on its way, and whether that ends it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::evaluator::Evaluator;
use super::solver::{ShownFields, SolverState};
use super::steady::Steadiness;
use crate::case::Case;
use crate::error::{Error, Result};

/// Why a run is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It has come to `end`.
    End,
    /// The condition of `stop_when` holds.
    Condition,
    /// It is as near to a steady state as `until_steady` asks.
    Steady,
}

impl Ending {
    /// The key of `[time]` that asks for it.
    pub fn key(self) -> &'static str {
        match self {
            Self::End => "end",
            Self::Condition => "stop_when",
            Self::Steady => "until_steady",
        }
    }
}

/// The integrator's search for an event shares the evaluator.
#[derive(Clone)]
pub(super) struct SharedEvaluator(Arc<Mutex<Evaluator>>);

impl SharedEvaluator {
    pub(super) fn lock(&self) -> MutexGuard<'_, Evaluator> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Termination {
    pub(super) evaluator: SharedEvaluator,
    steadiness: Option<Steadiness>,
    /// Set if the run has stopped for another reason than its end.
    pub(super) stop: Option<Ending>,
}

impl Termination {
    pub(super) fn new(case: &Case, initial: &[Vec<f64>]) -> Result<Self> {
        Ok(Self {
            evaluator: SharedEvaluator(Arc::new(Mutex::new(Evaluator::new(case)?))),
            steadiness: case
                .monitors
                .until_steady
                .map(|share| Steadiness::new(case, share, initial)),
            stop: None,
        })
    }

    pub(super) fn ending(&self, state: &dyn SolverState) -> Option<Ending> {
        self.stop.or(state.is_finished().then_some(Ending::End))
    }

    /// Checks the state at the start, or after a step.
    pub(super) fn check(&mut self, case: &Case, state: &dyn SolverState) {
        let time = state.time();
        if case.monitors.stop_when.is_some() {
            let shown = ShownFields::new(case, state);
            let holds = self.evaluator.lock().condition(time, &shown.get()) > 0.0;
            self.stop = self.stop.or(holds.then_some(Ending::Condition));
        }
        if let Some(steadiness) = &mut self.steadiness
            && steadiness.is_reached(case, time, &state.fields())
        {
            self.stop = self.stop.or(Some(Ending::Steady));
        }
    }

    /// Adds to the solver's snapshot. A case that always runs to its end adds nothing.
    pub(super) fn save(&self, case: &Case, snapshot: &mut Vec<u8>) {
        if case.may_stop_early() {
            snapshot.extend(
                self.steadiness.iter().flat_map(Steadiness::numbers).flat_map(f64::to_le_bytes),
            );
            snapshot.push(STOPS.iter().position(|&stop| stop == self.stop).unwrap_or(0) as u8);
        }
    }

    /// Splits a snapshot into the solver's part and its own.
    pub(super) fn split<'a>(
        &self,
        case: &Case,
        snapshot: &'a [u8],
    ) -> Result<(&'a [u8], &'a [u8])> {
        let numbers = self.steadiness.iter().flat_map(Steadiness::numbers).count();
        let own = numbers * size_of::<f64>() + usize::from(case.may_stop_early());
        let start = snapshot.len().checked_sub(own);
        let parts = start.map(|start| snapshot.split_at(start));
        parts
            .filter(|(_, own)| own.last().is_none_or(|&stop| usize::from(stop) < STOPS.len()))
            .ok_or_else(|| Error::Snapshot("the snapshot is damaged, or of another case".into()))
    }

    /// From its own part of a snapshot.
    pub(super) fn restore(&mut self, own: &[u8]) {
        let numbers = self.steadiness.iter_mut().flat_map(Steadiness::numbers_mut);
        numbers
            .zip(own.as_chunks().0)
            .for_each(|(number, &bytes)| *number = f64::from_le_bytes(bytes));
        self.stop = own.last().and_then(|&stop| STOPS[usize::from(stop)]);
    }
}

/// Snapshots number them in this order.
const STOPS: [Option<Ending>; 3] = [None, Some(Ending::Condition), Some(Ending::Steady)];
