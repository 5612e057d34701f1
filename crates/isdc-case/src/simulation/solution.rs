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
    monitors: Readings,
    ending: Option<Ending>,
    statistics: Statistics,
    limit: Option<Limit>,
    unresolved: Option<Unresolved>,
}

/// The monitors at the start and after each step.
#[derive(Clone, Debug, Default)]
struct Readings {
    times: Vec<f64>,
    columns: Vec<(String, Vec<f64>)>,
}

impl Readings {
    fn add(&mut self, position: &Position<'_>) {
        if !self.columns.is_empty() && self.times.last() != Some(&position.time()) {
            self.times.push(position.time());
            self.columns.iter_mut().zip(position.monitors()).for_each(|(all, own)| all.1.push(own));
        }
    }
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
        &self.monitors.times
    }

    /// A monitor at each of [`Self::monitor_times`].
    pub fn monitor(&self, name: &str) -> Option<&[f64]> {
        self.monitors.columns.iter().find(|column| column.0 == name).map(|column| &*column.1)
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
        if self.processes.count() > 1 {
            let error =
                Error::input(&self.source, "is shared by processes, so run it as a `Simulation`");
            return Err(Unsolved { error, partial: None });
        }
        let mut simulation =
            Simulation::new(self).map_err(|error| Unsolved { error, partial: None })?;
        let (times, series) = (Vec::new(), vec![Vec::new(); self.fields.len()]);
        let columns = self.monitor_names().into_iter().map(|name| (name.to_owned(), Vec::new()));
        let mut monitors = Readings { times: Vec::new(), columns: columns.collect() };
        monitors.add(&simulation.position());
        let mut collector = Collector { case: self, observer, times, series, monitors };
        let outcome = simulation.run(&mut collector);
        let last = simulation.position();
        let solution = Solution {
            names: self.field_names().into_iter().map(str::to_owned).collect(),
            time: last.time(),
            fields: last.fields().into_iter().map(<[f64]>::to_vec).collect(),
            times: collector.times,
            series: collector.series,
            monitors: collector.monitors,
            ending: last.ending(),
            statistics: last.statistics(),
            limit: last.limit(),
            unresolved: simulation.unresolved(),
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
    times: Vec<f64>,
    series: Vec<Vec<f64>>,
    monitors: Readings,
}

impl<O> Collector<'_, O> {
    fn add(&mut self, time: f64, fields: &[&[f64]]) {
        if self.times.last() != Some(&time) {
            self.times.push(time);
            self.series.iter_mut().zip(fields).for_each(|(all, &field)| all.extend(field));
        }
    }
}

impl<O: Observer> Observer for Collector<'_, O> {
    fn output(&mut self, time: f64, frame: &Frame<'_>) -> ControlFlow<()> {
        self.add(time, frame.fields());
        self.observer.output(time, frame)
    }

    fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
        if self.case.wants_every_step() {
            self.add(position.time(), &position.fields());
        }
        self.monitors.add(position);
        self.observer.reached(position)
    }
}
