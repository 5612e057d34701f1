//! What the runs of a study tell about one result.

use isdc_pde::grid::max_abs;

use super::order;
use super::trial::Trial;

/// That of the stencils, and that of WENO. Beyond the grids of a study only the first is counted on.
pub(super) const NOMINAL_ORDER: f64 = 4.0;
pub(super) const ORDER_OF_FLUXES: f64 = 5.0;
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A field has a jump if halving the cells leaves this share of its largest step between points.
const JUMP: f64 = 0.75;

/// The error in space of a result on the case's own grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum SpaceError {
    /// The differences between the grids fall at a settled order.
    #[non_exhaustive]
    Estimated {
        /// The observed order.
        order: f64,
        /// The estimated error.
        error: f64,
        /// The cells along each axis that the wanted accuracy needs.
        cells_needed: Vec<usize>,
    },
    /// The grids agree to within this, which is all that the study can resolve.
    Below(f64),
    /// The order has not settled, as at a shock, so there is no estimate.
    Unsettled,
}

/// How far to trust a field, a monitor, or the time at which `stop_when` ends the run. Errors are
/// absolute, and for a field in the max norm.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The name of the field or monitor, or `t`.
    pub name: String,
    /// Whether it is a field.
    pub is_field: bool,
    /// Its value at the end of the case's own run; for a field on a grid, its largest magnitude.
    pub value: f64,
    /// `None` for an ODE system.
    pub space: Option<SpaceError>,
    /// The error in time.
    pub time: f64,
    /// The true error, if it is a field that has `exact`.
    pub true_error: Option<f64>,
    /// The difference between each grid of the study and the next.
    pub differences: Vec<f64>,
}

/// The runs with tight tolerances, from coarse to fine.
pub(super) struct Ladder {
    pub(super) trials: Vec<Trial>,
    /// The one on the case's grid.
    pub(super) own: usize,
    /// The share of a result that their errors in time may reach.
    pub(super) noise: f64,
    /// The highest order among the terms.
    pub(super) order: f64,
}

impl Ladder {
    pub(super) fn differences(&self, result: usize) -> Vec<f64> {
        self.trials.windows(2).map(|pair| pair[0].difference(&pair[1], result)).collect()
    }

    /// Those of the grids, where the case's own is 1.
    fn spacings(&self) -> Vec<f64> {
        let volume = |trial: &Trial| trial.cells().iter().product::<usize>() as f64;
        let own = &self.trials[self.own];
        let root = (own.cells().len() as f64).recip();
        self.trials.iter().map(|trial| (volume(own) / volume(trial)).powf(root)).collect()
    }

    /// `accuracy` is the wanted error as a share of the result.
    pub(super) fn space_error(&self, result: usize, accuracy: f64) -> SpaceError {
        let (own, spacings) = (&self.trials[self.own], self.spacings());
        let (differences, noise) = (self.differences(result), self.noise * own.sizes[result]);
        let rounding = ROUNDING * own.sizes[result];
        // Differences that are lost in the noise say nothing about the order.
        let clear =
            differences.iter().rposition(|d| *d > noise || d.is_nan()).map_or(0, |last| last + 1);
        let settled = (clear.max(self.own)..=differences.len())
            .rev()
            .filter(|&last| {
                last >= 3 && differences[last - 3] > noise && differences[last - 1] > rounding
            })
            .find_map(|last| {
                Some((last, order::settled(&spacings, &differences[..last], self.order)?))
            });
        let Some((last, order)) = settled.filter(|&(last, _)| !self.has_jump(last, result)) else {
            let agrees = clear <= self.own && clear < differences.len();
            return if agrees { SpaceError::Below(noise) } else { SpaceError::Unsettled };
        };
        let trusted = order.min(NOMINAL_ORDER);
        let beyond =
            differences[last - 1] / ((spacings[last - 1] / spacings[last]).powf(trusted) - 1.0);
        let error = own.difference(&self.trials[last], result) + beyond;

        let size = Some(max_abs(&own.results[result])).filter(|&size| size > error);
        let wanted = accuracy * size.unwrap_or(own.sizes[result]);
        let assumed = if wanted < beyond { trusted } else { order };
        let spacing = spacings[last] * (wanted / beyond).powf(assumed.recip());
        // Coarser grids than those that showed the order have no known error.
        let spacing = spacing.min(spacings[last - 3]);
        let cells = own.cells().into_iter().map(|cells| (cells as f64 / spacing).ceil() as usize);
        SpaceError::Estimated { order, error, cells_needed: cells.collect() }
    }

    /// The points of coarser grids can miss a shock, and then seem to converge.
    fn has_jump(&self, last: usize, result: usize) -> bool {
        let [coarse, fine] = [last - 1, last].map(|k| self.trials[k].steepest(result));
        fine > JUMP * coarse && fine > self.trials[last - 1].difference(&self.trials[last], result)
    }
}
