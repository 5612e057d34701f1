//! Where a run stands, and who watches it.

use std::cell::OnceCell;
use std::ops::ControlFlow;
use std::{fmt, io};

use isdc_pde::core::Statistics;

use super::limit::Limit;
use super::orders::Order;
use super::watch::{Ending, Watch};
use super::{Frame, stored};
use crate::case::Case;
use crate::sampling;

/// Watches a run. A `Break` pauses it, with time ranks at the end of their steps. `()` ignores all.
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

/// What an integrator tells about its state.
pub(super) trait Standing {
    fn time(&self) -> f64;
    fn is_finished(&self) -> bool;
    fn fields(&self) -> Vec<&[f64]>;
    fn statistics(&self) -> Statistics;
    fn snapshot(&self) -> Vec<u8>;

    fn interpolate(&self, _time: f64) -> Option<Vec<Vec<f64>>> {
        None
    }
}

/// Where a run stands: its time, its fields and the work so far.
pub struct Position<'a> {
    case: &'a Case,
    standing: &'a dyn Standing,
    watch: &'a Watch,
    /// The data as the user gave them, which an integrator may adjust next to walls.
    initial: OnceCell<Option<Vec<Vec<f64>>>>,
}

impl fmt::Debug for Position<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Position").field("time", &self.time()).finish_non_exhaustive()
    }
}

impl<'a> Position<'a> {
    pub(super) fn new(case: &'a Case, standing: &'a dyn Standing, watch: &'a Watch) -> Self {
        Self { case, standing, watch, initial: OnceCell::new() }
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.standing.time()
    }

    /// Whether the run has come to its end, or to a stop that the case asks for.
    pub fn is_finished(&self) -> bool {
        self.ending().is_some()
    }

    /// Why the run is finished, if it is.
    pub fn ending(&self) -> Option<Ending> {
        self.watch.stop.or(self.standing.is_finished().then_some(Ending::End))
    }

    /// Evaluates the monitors, in the order of [`Case::monitor_names`].
    pub fn monitors(&self) -> Vec<f64> {
        if self.case.monitors.named.is_empty() {
            return Vec::new();
        }
        Order::Monitors.give(self.case);
        let fields = self.fields();
        self.watch.meter.lock().monitors(self.time(), &fields)
    }

    /// The fields, to gather them from all processes.
    pub fn frame(&self) -> Frame<'_> {
        Frame::new(self.case, self.fields())
    }

    /// As [`Frame::fields`].
    pub fn fields(&self) -> Vec<&[f64]> {
        let is_at_start = self.statistics().steps == 0;
        match self.initial.get_or_init(|| is_at_start.then(|| self.case.start_state().ok())?) {
            // What the user gave for an algebraic field was only a guess.
            Some(initial) => (self.case.fields.iter().zip(initial).zip(self.standing.fields()))
                .map(|((field, given), solved)| if field.is_algebraic() { solved } else { given })
                .collect(),
            None => self.standing.fields(),
        }
    }

    /// The values of the field with this name.
    pub fn field(&self, name: &str) -> Option<&[f64]> {
        Some(self.fields()[self.case.field_index(name)?])
    }

    /// The fields at a time within the last step. `None` at other times, and with several levels
    /// or time ranks.
    pub fn interpolate(&self, time: f64) -> Option<Vec<Vec<f64>>> {
        self.standing.interpolate(time)
    }

    /// The work done so far.
    pub fn statistics(&self) -> Statistics {
        self.standing.statistics()
    }

    /// What has limited most adaptive steps, if there were any.
    pub fn limit(&self) -> Option<Limit> {
        self.statistics().bottleneck().map(|bottleneck| Limit::new(self.case, bottleneck))
    }

    /// For each field that has `exact`, its name and the max norm of the difference.
    pub fn errors(&self) -> Vec<(&'a str, f64)> {
        Order::Errors.give(self.case);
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
        Order::Snapshot.give(self.case);
        stored::write(self.case, self.own_snapshot(), file)
    }

    pub(super) fn own_snapshot(&self) -> Vec<u8> {
        let mut snapshot = self.standing.snapshot();
        self.watch.save(self.case, &mut snapshot);
        snapshot
    }
}
