//! The key `boundary` of a field: a condition for all sides, then exceptions.

use isdc_pde::grid::{Grid, Wall};

use super::document::{Entry, Value};
use super::names::{Formula, Names};
use crate::error::Result;
use crate::layout::AXIS_NAMES;

const KINDS: [(&str, Wall); 2] = [("dirichlet", Wall::Dirichlet), ("neumann", Wall::Neumann)];
const SIDES: [[&str; 2]; 3] =
    [["x_lower", "x_upper"], ["y_lower", "y_upper"], ["z_lower", "z_upper"]];

/// The condition on one wall.
#[derive(Debug)]
pub(crate) struct Boundary {
    pub(crate) axis: usize,
    pub(crate) is_upper: bool,
    pub(crate) kind: Wall,
    pub(crate) data: Formula,
}

/// A condition for each wall of the grid.
pub(super) fn read(field: &Entry, grid: &Grid, names: &Names) -> Result<Vec<Boundary>> {
    let has_walls = |axis: usize| grid.xyz()[axis].walls().is_some();
    if !(0..3).any(has_walls) {
        field.forbid("boundary", "every axis is periodic, so there is no wall for a condition")?;
        return Ok(Vec::new());
    }
    let table = field.get("boundary").ok_or_else(|| {
        field.error(
            "`boundary` is missing; add one such as `boundary = { dirichlet = 0 }`, \
             or make the grid periodic",
        )
    })?;
    let everywhere = condition(table, SIDES.as_flattened(), names)?;
    let mut boundaries = Vec::new();
    for (axis, sides) in SIDES.iter().enumerate() {
        for (side, is_upper) in sides.iter().zip([false, true]) {
            if !has_walls(axis) {
                let state = if axis < grid.axes().len() { "is periodic" } else { "does not exist" };
                table.forbid(side, format!("the {} axis {state}", AXIS_NAMES[axis]))?;
                continue;
            }
            let (found, place) = match table.get(side) {
                Some(own) => (condition(own, &[], names)?, own),
                None => (everywhere.clone(), table),
            };
            let (kind, data) = found.ok_or_else(|| {
                place.error(format!("{side} has no condition; give it `dirichlet` or `neumann`"))
            })?;
            boundaries.push(Boundary { axis, is_upper, kind, data });
        }
    }
    Ok(boundaries)
}

fn condition(table: &Entry, sides: &[&str], names: &Names) -> Result<Option<(Wall, Formula)>> {
    if !matches!(table.value, Value::Table(_)) {
        return Err(table.expected("a table such as { dirichlet = 0 } or { neumann = 0 }"));
    }
    table.forbid("periodic", "periodic axes are set with `periodic` in [grid]")?;
    table.allow_keys(&[&KINDS.map(|kind| kind.0), sides].concat())?;
    let mut given = KINDS.iter().filter_map(|&(key, kind)| Some((kind, table.get(key)?)));
    let Some((kind, entry)) = given.next() else { return Ok(None) };
    if let Some((_, second)) = given.next() {
        return Err(second.error("contradicts `dirichlet`; a side has one condition"));
    }
    let data = names.formula(entry)?;
    if data.expression.fields().next().is_some() {
        return Err(entry.error("boundary data may depend on t and the axes, but not on a field"));
    }
    Ok(Some((kind, data)))
}
