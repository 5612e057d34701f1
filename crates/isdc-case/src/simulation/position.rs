//! Where a run stands, and who observes it.

use std::ops::ControlFlow;
use std::{fmt, io};

use isdc_pde::core::Statistics;

use super::command::Command;
use super::frame::Frame;
use super::limit::Limit;
use super::solver::{ShownFields, SolverState};
use super::stored;
use super::termination::{Ending, Termination};
use crate::case::Case;
use crate::sampling;

/// Observes a run. A `Break` pauses it, with time ranks at the end of their steps. `()` ignores all.
pub trait Observer {
    /// The fields at one of the case's [output times](Case::output_times).
    fn output(&mut self, _time: f64, _frame: &Frame<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// The run has come to the end of a step, and the outputs up to there have been given. A run
    /// on one level also shows where it starts.
    fn reached(&mut self, _position: &Position<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl Observer for () {}

/// Where a run stands: its time, its fields and the work so far.
pub struct Position<'a> {
    case: &'a Case,
    state: &'a dyn SolverState,
    termination: &'a Termination,
    shown: ShownFields<'a>,
}

impl fmt::Debug for Position<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Position").field("time", &self.time()).finish_non_exhaustive()
    }
}

impl<'a> Position<'a> {
    pub(super) fn new(
        case: &'a Case,
        state: &'a dyn SolverState,
        termination: &'a Termination,
    ) -> Self {
        Self { case, state, termination, shown: ShownFields::new(case, state) }
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.state.time()
    }

    /// Whether the run has come to its end, or to a stop that the case asks for.
    pub fn is_finished(&self) -> bool {
        self.ending().is_some()
    }

    /// Why the run is finished, if it is.
    pub fn ending(&self) -> Option<Ending> {
        self.termination.ending(self.state)
    }

    /// Evaluates the monitors, in the order of [`Case::monitor_names`].
    pub fn monitors(&self) -> Vec<f64> {
        if self.case.monitors.quantities.named.is_empty() {
            return Vec::new();
        }
        Command::Monitors.give(self.case);
        let fields = self.fields();
        self.termination.evaluator.lock().monitors(self.time(), &fields)
    }

    /// The fields, to gather them from all processes.
    pub fn frame(&self) -> Frame<'_> {
        Frame::new(self.case, self.fields())
    }

    /// As [`Frame::fields`].
    pub fn fields(&self) -> Vec<&[f64]> {
        self.shown.get()
    }

    /// The values of the field with this name.
    pub fn field(&self, name: &str) -> Option<&[f64]> {
        Some(self.fields()[self.case.field_index(name)?])
    }

    /// The fields at a time within the last step. `None` at other times, and with several levels
    /// or time ranks.
    pub fn interpolate(&self, time: f64) -> Option<Vec<Vec<f64>>> {
        self.state.interpolate(time)
    }

    /// The work done so far.
    pub fn statistics(&self) -> Statistics {
        self.state.statistics()
    }

    /// What has limited most adaptive steps, if there were any.
    pub fn limit(&self) -> Option<Limit> {
        self.statistics().bottleneck().map(|bottleneck| Limit::new(self.case, bottleneck))
    }

    /// For each field that has `exact`, its name and the max norm of the difference.
    pub fn errors(&self) -> Vec<(&'a str, f64)> {
        Command::Errors.give(self.case);
        let (fields, part) = (self.fields(), self.case.part());
        let errors = self.case.fields.iter().zip(&fields).filter_map(|(field, values)| {
            let exact = &field.exact.as_ref()?.expression;
            let mut error = sampling::sample(exact, part.as_ref(), self.time(), &fields);
            error.iter_mut().zip(*values).for_each(|(exact, value)| *exact -= value);
            let own = isdc_pde::grid::max_abs(&error);
            Some((&*field.name, part.map_or(own, |part| part.slab().max(own))))
        });
        errors.collect()
    }

    /// All that [`Simulation::restore`](crate::Simulation::restore) needs to go on with the same
    /// bits.
    pub fn snapshot(&self) -> Vec<u8> {
        let mut snapshot = Vec::new();
        // Writing to memory cannot fail.
        let _ = self.write_snapshot(&mut snapshot);
        snapshot
    }

    /// Writes [`Self::snapshot`] without holding the whole of a split grid.
    ///
    /// # Errors
    /// Those of the file.
    pub fn write_snapshot(&self, file: &mut dyn io::Write) -> io::Result<()> {
        Command::Snapshot.give(self.case);
        stored::write(self.case, self.own_snapshot(), file)
    }

    pub(super) fn own_snapshot(&self) -> Vec<u8> {
        let mut snapshot = self.state.snapshot();
        self.termination.save(self.case, &mut snapshot);
        snapshot
    }
}
