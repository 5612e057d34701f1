//! One run of a refinement study, and the differences between two.

use std::ops::ControlFlow;

use isdc_data::interpolation::value_at;
use isdc_pde::grid::{Grid, larger, max_abs};

use crate::case::Case;
use crate::error::{Error, Result};
use crate::simulation::{Ending, Observer, Position, Simulation};

/// The results are the fields, then the monitors, then the time.
pub(super) struct Trial {
    pub(super) grid: Option<Grid>,
    pub(super) results: Vec<Vec<f64>>,
    /// The magnitude of each result: the largest that it has had.
    pub(super) sizes: Vec<f64>,
    /// For each field that has `exact`, its name and its true error.
    pub(super) errors: Vec<(String, f64)>,
    pub(super) ending: Option<Ending>,
    /// The sweeps times the fields.
    pub(super) field_sweeps: f64,
    fields: usize,
    time: f64,
    /// The rate of each field, if `stop_when` has ended the run.
    rates: Vec<Vec<f64>>,
}

struct Sizes<'a> {
    observer: &'a mut (dyn Observer + Send),
    largest: Vec<f64>,
    /// Where the last step began and ended.
    step_start: f64,
    step_end: f64,
}

impl Observer for Sizes<'_> {
    fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
        let numbers = position.monitors().into_iter().chain([position.time()]).map(f64::abs);
        let sizes = position.fields().into_iter().map(max_abs).chain(numbers);
        (self.step_start, self.step_end) = (self.step_end, position.time());
        self.largest.iter_mut().zip(sizes).for_each(|(largest, size)| *largest = largest.max(size));
        self.observer.reached(position)
    }
}

fn rates_at_stop(last: &Position<'_>, step_start: f64) -> Option<Vec<Vec<f64>>> {
    let lapse = 0.01 * (last.time() - step_start);
    let is_due = last.ending() == Some(Ending::Condition) && lapse.is_normal();
    let before = is_due.then(|| last.interpolate(last.time() - lapse))??;
    let rates = |(now, before): (&[f64], Vec<f64>)| {
        now.iter().zip(before).map(|(a, b)| (a - b) / lapse).collect()
    };
    Some(last.fields().into_iter().zip(before).map(rates).collect())
}

impl Trial {
    pub(super) fn run(case: &Case, observer: &mut (dyn Observer + Send)) -> Result<Self> {
        let mut simulation = Simulation::new(case)?;
        let mut sizes = Sizes {
            observer,
            largest: vec![0.0; case.fields.len() + case.monitor_names().len() + 1],
            step_start: case.time.start,
            step_end: case.time.start,
        };
        simulation.run(&mut sizes)?;
        let last = simulation.position();
        if !last.is_finished() {
            return Err(Error::run("it was ended early"));
        }
        let numbers = last.monitors().into_iter().chain([last.time()]).map(|value| vec![value]);
        Ok(Self {
            grid: case.grid().copied(),
            results: last.fields().into_iter().map(<[f64]>::to_vec).chain(numbers).collect(),
            sizes: sizes.largest,
            errors: last.errors().into_iter().map(|(name, e)| (name.to_owned(), e)).collect(),
            ending: last.ending(),
            field_sweeps: last.statistics().sweeps as f64 * case.fields.len() as f64,
            fields: case.fields.len(),
            time: last.time(),
            rates: rates_at_stop(&last, sizes.step_start).unwrap_or_default(),
        })
    }

    pub(super) fn cells(&self) -> Vec<usize> {
        self.grid.iter().flat_map(Grid::axes).map(|axis| axis.cells()).collect()
    }

    /// The largest difference of a result from that on a grid no coarser, at this one's points. Runs that
    /// have stopped at different times are compared both at their stops and at one time.
    pub(super) fn difference(&self, finer: &Self, result: usize) -> f64 {
        let (own, other) = (&self.results[result], &finer.results[result]);
        let theirs = |index: usize| match (&self.grid, &finer.grid) {
            (Some(coarse), Some(fine)) if result < self.fields => {
                value_at::<6>(fine, other, coarse.position(coarse.point(index)))
            }
            _ => other[index],
        };
        let lapse = finer.time - self.time;
        let differences = own.iter().enumerate().flat_map(|(index, value)| {
            let difference = value - theirs(index);
            let drift = self.rates.get(result).map_or(0.0, |rates| lapse * rates[index]);
            [difference.abs(), (difference + drift).abs()]
        });
        differences.fold(0.0, larger)
    }

    /// The largest difference between neighbouring points of a field, and else 0.
    pub(super) fn steepest(&self, result: usize) -> f64 {
        let Some(grid) = self.grid.as_ref().filter(|_| result < self.fields) else { return 0.0 };
        let values = &self.results[result];
        let step = |index: usize, a: usize| {
            let mut next = grid.point(index);
            next[a] = grid.axes()[a].image(next[a] as isize + 1);
            (values[grid.index(next)] - values[index]).abs()
        };
        let along = |a| (0..values.len()).map(move |index| step(index, a));
        (0..grid.axes().len()).flat_map(along).fold(0.0, f64::max)
    }
}
