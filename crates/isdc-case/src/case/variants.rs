//! The same problem with another grid or other tolerances, as a refinement study runs it.

use isdc_pde::grid::{Axis, Grid};

use super::method::Method;
use super::time::Time;
use super::{Case, footprint};
use crate::error::{Error, Result};

impl Case {
    /// Its data stay functions of place, on the grid that they were given for.
    pub(crate) fn on_cells(&self, cells: &[usize]) -> Result<Self> {
        let mut case = self.clone();
        if let Some(space) = &mut case.space {
            let axes = space.grid.axes().iter().zip(cells).map(|(axis, &cells)| {
                let [lower, upper] = axis.bounds();
                let kind = if axis.walls().is_some() { Axis::dirichlet } else { Axis::periodic };
                kind(cells, lower, upper)
            });
            let grid = Grid::new(&axes.collect::<Vec<_>>());
            space.grid = grid.map_err(|error| Error::input(&self.source, error))?;
        }
        footprint::check(&case).map(|()| case)
    }

    /// With the default method, adaptive steps, this `rtol`, and each `atol` times a factor.
    pub(crate) fn with_tolerance(&self, rtol: f64, atol_factor: f64) -> Self {
        let time = Time { step: None, rtol: Some(rtol), atol_factor, max_steps: None, ..self.time };
        let mut case = Self { time, method: Method::DEFAULT, ..self.clone() };
        case.output.times = Some(Vec::new());
        case
    }
}
