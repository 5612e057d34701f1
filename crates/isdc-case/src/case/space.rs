//! The table `[grid]`.

use isdc_pde::grid::{Axis, Grid};
use isdc_pde::{Discretization, Geometry, Scheme, System, Weights};

use super::document::{Entry, Place, Value};
use super::names::Names;
use crate::error::Result;
use crate::layout::AXIS_NAMES;
use crate::wording::count;

const MAX_CELLS: usize = 1 << 30;
const STENCILS: [(&str, Scheme); 3] = [
    ("compact", Scheme::Compact),
    ("mehrstellen", Scheme::Mehrstellen),
    ("second-order", Scheme::SecondOrder),
];
const GEOMETRIES: [(&str, Geometry); 3] = [
    ("cartesian", Geometry::Cartesian),
    ("cylindrical", Geometry::Cylindrical),
    ("spherical", Geometry::Spherical),
];

#[derive(Clone, Debug)]
pub(crate) struct Space {
    /// Its walls are all Dirichlet; each field has its own kinds.
    pub(crate) grid: Grid,
    pub(crate) discretization: Discretization,
    pub(crate) geometry: Geometry,
    pub(crate) cells_place: Place,
}

pub(super) fn dimensions(table: &Entry) -> Result<usize> {
    table.allow_keys(&["cells", "lower", "upper", "periodic", "geometry", "stencil", "weno"])?;
    let cells = table.require("cells")?;
    match cells.items().len() {
        dimensions @ 1..=3 => Ok(dimensions),
        other => Err(cells.error(format!("a grid has one to three axes, not {other}"))),
    }
}

pub(super) fn read(table: &Entry, names: &Names) -> Result<Space> {
    let cells = table.require("cells")?;
    let dimensions = cells.items().len();
    // A single value holds for every axis.
    let along = |key: &str, axis: usize| match table.get(key) {
        Some(entry @ Entry { value: Value::List(items), .. }) if items.len() != dimensions => {
            let found = count(items.len(), "value");
            Err(entry.error(format!("has {found}, but `cells` has {dimensions}")))
        }
        entry => Ok(entry.map(|entry| entry.items().get(axis).unwrap_or(entry))),
    };
    let mut axes = Vec::new();
    for (axis, name) in AXIS_NAMES.iter().enumerate().take(dimensions) {
        let count = names.whole(&cells.items()[axis], System::MIN_CELLS..=MAX_CELLS)?;
        let bounds = [along("lower", axis)?, along("upper", axis)?];
        let lower = bounds[0].map_or(Ok(0.0), |entry| names.number(entry))?;
        let upper = bounds[1].map_or(Ok(1.0), |entry| names.number(entry))?;
        let periodic = along("periodic", axis)?.map_or(Ok(false), Entry::flag)?;
        axes.push(if periodic { Axis::periodic } else { Axis::dirichlet }(count, lower, upper));
        if Grid::new(&axes[axis..]).is_err() {
            return Err(bounds[1].or(bounds[0]).unwrap_or(cells).error(format!(
                "{name} runs from {lower:?} to {upper:?}, but `upper` must be above `lower`, with \
                 points that can be told apart and a spacing between 1e-100 and 1e100"
            )));
        }
    }
    let grid =
        Grid::new(&axes).map_err(|e| cells.error(format!("{e}, too many for any memory")))?;

    let (mut discretization, mut geometry) = (Discretization::new(), Geometry::default());
    if let Some(entry) = table.get("stencil") {
        discretization = discretization.scheme(entry.choice(&STENCILS)?);
        discretization.check(&grid).map_err(|error| entry.error(error))?;
    }
    if let Some(entry) = table.get("geometry") {
        geometry = entry.choice(&GEOMETRIES)?;
        Discretization::new().geometry(geometry).check(&grid).map_err(|e| entry.error(e))?;
        discretization = discretization.geometry(geometry);
    }
    if let Some(entry) = table.get("weno") {
        let weights = entry.choice(&[("jiang-shu", Weights::JiangShu), ("z", Weights::Z)])?;
        discretization = discretization.weights(weights);
    }
    Ok(Space { grid, discretization, geometry, cells_place: cells.place.clone() })
}
