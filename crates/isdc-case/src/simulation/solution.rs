//! All results of a run, in memory.

use std::ops::ControlFlow;

use isdc_pde::core::Statistics;

use super::{Ending, Frame, Limit, Observer, Position, Simulation, Unresolved};
use crate::case::Case;
use crate::error::Error;

/// The last state of a run, its series in time and its work.
#[derive(Clone, Debug, Default)]
pub struct Solution {
    names: Vec<String>,
    time: f64,
    fields: Vec<Vec<f64>>,
    times: Vec<f64>,
    /// For each field, its values at one time after another.
    series: Vec<Vec<f64>>,
    /// The start and the end of each step.
    monitor_times: Vec<f64>,
    monitors: Vec<(String, Vec<f64>)>,
    ending: Option<Ending>,
    statistics: Statistics,
    limit: Option<Limit>,
    unresolved: Option<Unresolved>,
}

impl Solution {
    /// The time reached.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// A field at the time reached, x fastest; see [`layout`](crate::layout).
    pub fn field(&self, name: &str) -> Option<&[f64]> {
        Some(&self.fields[self.index(name)?])
    }

    /// The output times that were passed. An ODE system without any has the start and each step.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// A field at each of [`Self::times`].
    pub fn series(&self, name: &str) -> Option<impl ExactSizeIterator<Item = &[f64]> + use<'_>> {
        let index = self.index(name)?;
        Some(self.series[index].chunks_exact(self.fields[index].len()))
    }

    /// The times of the monitors: the start and the end of each step, or with time ranks of each
    /// block of steps. There are none if the case has no monitors.
    pub fn monitor_times(&self) -> &[f64] {
        &self.monitor_times
    }

    /// A monitor at each of [`Self::monitor_times`].
    pub fn monitor(&self, name: &str) -> Option<&[f64]> {
        self.monitors.iter().find(|column| column.0 == name).map(|column| &*column.1)
    }

    /// Why the run is done. `None` if it has failed, or an observer has ended it.
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    /// The work done.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// What has limited most adaptive steps, if there were any.
    pub fn limit(&self) -> Option<&Limit> {
        self.limit.as_ref()
    }

    /// A field whose last state shows that the grid is too coarse for it.
    pub fn unresolved(&self) -> Option<&Unresolved> {
        self.unresolved.as_ref()
    }

    fn index(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }

    fn add_fields(&mut self, time: f64, fields: &[&[f64]]) {
        if self.times.last() != Some(&time) {
            self.times.push(time);
            self.series.iter_mut().zip(fields).for_each(|(all, &field)| all.extend(field));
        }
    }

    fn add_monitors(&mut self, position: &Position<'_>) {
        if !self.monitors.is_empty() && self.monitor_times.last() != Some(&position.time()) {
            self.monitor_times.push(position.time());
            self.monitors
                .iter_mut()
                .zip(position.monitors())
                .for_each(|(all, own)| all.1.push(own));
        }
    }
}

/// Why [`Case::solve`] did not reach the end, and how far it came.
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
#[non_exhaustive]
pub struct Unsolved {
    /// The cause.
    pub error: Error,
    /// The results up to the last accepted step, if the run had started.
    pub partial: Option<Box<Solution>>,
}

impl Case {
    /// Runs the case to its end.
    ///
    /// # Errors
    /// As [`Simulation::new`] and [`Simulation::run`].
    pub fn solve(&self) -> Result<Solution, Unsolved> {
        self.solve_with(&mut ())
    }

    /// Like [`Self::solve`], but shows the run to an observer, which can end it early.
    ///
    /// # Errors
    /// As [`Self::solve`].
    pub fn solve_with(&self, observer: &mut (impl Observer + Send)) -> Result<Solution, Unsolved> {
        let started = self.require_alone().and_then(|()| Simulation::new(self));
        let mut simulation = started.map_err(|error| Unsolved { error, partial: None })?;
        let mut so_far = Solution {
            names: self.field_names().into_iter().map(str::to_owned).collect(),
            series: vec![Vec::new(); self.fields.len()],
            monitors: self.monitor_names().iter().map(|&name| (name.into(), Vec::new())).collect(),
            ..Solution::default()
        };
        so_far.add_monitors(&simulation.position());
        let outcome = simulation.run(&mut Collector { case: self, observer, so_far: &mut so_far });
        let last = simulation.position();
        let solution = Solution {
            time: last.time(),
            fields: last.fields().into_iter().map(<[f64]>::to_vec).collect(),
            ending: last.ending(),
            statistics: last.statistics(),
            limit: last.limit(),
            unresolved: simulation.unresolved(),
            ..so_far
        };
        match outcome {
            Ok(()) => Ok(solution),
            Err(error) => Err(Unsolved { error, partial: Some(Box::new(solution)) }),
        }
    }
}

struct Collector<'a, O> {
    case: &'a Case,
    observer: &'a mut O,
    so_far: &'a mut Solution,
}

impl<O: Observer> Observer for Collector<'_, O> {
    fn output(&mut self, time: f64, frame: &Frame<'_>) -> ControlFlow<()> {
        self.so_far.add_fields(time, frame.fields());
        self.observer.output(time, frame)
    }

    fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
        if self.case.wants_every_step() {
            self.so_far.add_fields(position.time(), &position.fields());
        }
        self.so_far.add_monitors(position);
        self.observer.reached(position)
    }
}
