//! The errors of a case in space and in time, from runs on other grids and with tighter tolerances.

mod estimate;
mod order;
mod trial;

pub use estimate::{Estimate, SpaceError};
use estimate::{Ladder, NOMINAL_ORDER, ORDER_OF_FLUXES};
use isdc_pde::System;
use isdc_pde::grid::max_abs;
use trial::Trial;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::simulation::{Ending, Observer};
use crate::wording;

/// The runs that are compared have this share of the case's tolerance, within these bounds.
const TIGHTER: f64 = 1e-3;
const TIGHTEST: f64 = 1e-12;
const LOOSEST: f64 = 1e-6;
/// An order needs three grids, and its confirmation a fourth.
const GRIDS: usize = 4;
const MOST_FINER: usize = 3;
/// The unknowns times the sweeps that a finer grid may take unless it is asked for: the first, and then
/// the others. Minutes and seconds of work.
const FIRST_BUDGET: f64 = 1e9;
const LATER_BUDGET: f64 = 4e6;

/// What [`Case::refine`] is to do.
#[derive(Clone, Copy, Debug)]
pub struct Study {
    accuracy: f64,
    finer: Option<usize>,
}

impl Default for Study {
    fn default() -> Self {
        Self::new()
    }
}

impl Study {
    /// An accuracy of 1e-6, and finer grids while they are cheap and an order has not settled.
    pub fn new() -> Self {
        Self { accuracy: 1e-6, finer: None }
    }

    /// Sets the wanted error in space, as a share of each result.
    #[must_use]
    pub fn accuracy(self, accuracy: f64) -> Self {
        Self { accuracy, ..self }
    }

    /// Sets how many times the cells are doubled.
    #[must_use]
    pub fn finer(self, grids: usize) -> Self {
        Self { finer: Some(grids), ..self }
    }
}

/// The outcome of [`Case::refine`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refinement {
    /// The cells along each axis of each grid, from coarse to fine. An ODE system has none.
    pub grids: Vec<Vec<usize>>,
    /// The fields, the monitors, and the time if `stop_when` has ended the run.
    pub estimates: Vec<Estimate>,
    /// Why grids were left out.
    pub notes: Vec<String>,
}

impl Case {
    /// Estimates the errors of the results at the end of the run. `starting` is called before each
    /// run, with the case of that run.
    ///
    /// # Errors
    /// If the accuracy is not between 0 and 1, processes share the case, or a run on the case's own
    /// grid fails.
    pub fn refine(&self, study: &Study, starting: impl FnMut(&Self)) -> Result<Refinement> {
        self.refine_with(study, starting, &mut ())
    }

    /// Like [`Self::refine`], but shows the steps of each run to an observer.
    ///
    /// # Errors
    /// As [`Self::refine`]. A run that the observer ends counts as failed.
    pub fn refine_with(
        &self,
        study: &Study,
        mut starting: impl FnMut(&Self),
        observer: &mut (dyn Observer + Send),
    ) -> Result<Refinement> {
        self.require_alone()?;
        if !(study.accuracy > 0.0 && study.accuracy < 1.0) {
            return Err(Error::input("the accuracy", "must be above 0 and below 1"));
        }
        let mut run = |case: &Self| {
            starting(case);
            Trial::run(case, observer)
        };
        let given = run(self)?;
        let usual = if self.has_fixed_steps() { 1e-8 } else { 1e-6 };
        let rtol = self.time.rtol.filter(|&rtol| rtol > 0.0).unwrap_or(usual);
        let tight = (TIGHTER * rtol).clamp(TIGHTEST, LOOSEST);
        let reference = self.with_tolerance(tight, TIGHTER);
        let has_flux = self.fields.iter().any(|field| !field.flux.is_empty());
        let order = if has_flux { ORDER_OF_FLUXES } else { NOMINAL_ORDER };
        let mut ladder = Ladder { trials: vec![run(&reference)?], own: 0, noise: tight, order };

        let has_time = given.ending == Some(Ending::Condition);
        let mut names = [self.field_names(), self.monitor_names()].concat();
        names.extend(has_time.then_some("t"));
        let mut notes = Vec::new();
        if self.grid().is_some() {
            let mut run_on = |cells: &[usize]| {
                let trial = reference.on_cells(cells).and_then(|case| run(&case));
                let cells = wording::shape(cells);
                trial
                    .map_err(|error| notes.push(format!("{cells} cells are left out: {error}")))
                    .ok()
            };
            climb(&mut ladder, study, names.len(), &mut run_on);
        }
        let estimate = |(result, name): (usize, &str)| {
            let (values, is_field) = (&given.results[result], result < self.fields.len());
            Estimate {
                name: name.to_owned(),
                is_field,
                value: if values.len() == 1 { values[0] } else { max_abs(values) },
                space: self.grid().map(|_| ladder.space_error(result, study.accuracy)),
                time: given.difference(&ladder.trials[ladder.own], result),
                true_error: given.errors.iter().find(|e| is_field && e.0 == name).map(|e| e.1),
                differences: ladder.differences(result),
            }
        };
        let grids = ladder.trials.iter().map(Trial::cells).filter(|cells| !cells.is_empty());
        let estimates = names.into_iter().enumerate().map(estimate).collect();
        Ok(Refinement { grids: grids.collect(), estimates, notes })
    }
}

/// Adds coarser and finer grids.
fn climb(
    ladder: &mut Ladder,
    study: &Study,
    results: usize,
    run_on: &mut dyn FnMut(&[usize]) -> Option<Trial>,
) {
    while ladder.trials.len() < GRIDS {
        let cells: Vec<_> = ladder.trials[0].cells().iter().map(|n| n.div_ceil(2)).collect();
        let fits = cells.iter().all(|&cells| cells >= System::MIN_CELLS);
        let Some(trial) = fits.then(|| run_on(&cells)).flatten() else { break };
        ladder.trials.insert(0, trial);
        ladder.own += 1;
    }
    for finer in 0..study.finer.unwrap_or(MOST_FINER) {
        let last = &ladder.trials[ladder.trials.len() - 1];
        let cells: Vec<_> = last.cells().iter().map(|cells| 2 * cells).collect();
        let work = cells.iter().product::<usize>() as f64 * 2.0 * last.field_sweeps;
        let is_open = |result| ladder.space_error(result, study.accuracy) == SpaceError::Unsettled;
        let is_worth = match finer {
            0 => work <= FIRST_BUDGET,
            _ => work <= LATER_BUDGET && (0..results).any(is_open),
        };
        let Some(trial) = (is_worth || study.finer.is_some()).then(|| run_on(&cells)).flatten()
        else {
            break;
        };
        ladder.trials.push(trial);
    }
}
