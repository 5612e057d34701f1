//! The key `boundary` of a field: a condition for all sides, then exceptions.

use isdc_expression::Expression;

use super::document::{Entry, Value};
use super::names::{Formula, Names};
use super::space::Space;
use crate::error::Result;
use crate::layout::AXIS_NAMES;
use crate::wording::plain_option;

const KINDS: [(&str, Kind); 3] =
    [("dirichlet", Kind::Dirichlet), ("neumann", Kind::Neumann), ("flux", Kind::Flux)];
const SIDES: [[&str; 2]; 3] =
    [["x_lower", "x_upper"], ["y_lower", "y_upper"], ["z_lower", "z_upper"]];

/// What the data of a wall give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Dirichlet,
    Neumann,
    Flux,
    /// Its data are 0.
    Outflow,
}

/// The condition on one wall.
#[derive(Debug)]
pub(crate) struct Boundary {
    pub(crate) axis: usize,
    pub(crate) is_upper: bool,
    pub(crate) kind: Kind,
    pub(crate) data: Formula,
}

/// A condition for each wall of the grid. The radius 0 is no wall.
pub(super) fn read(
    (name, field): &(String, Entry),
    space: &Space,
    names: &Names,
) -> Result<Vec<Boundary>> {
    let grid = &space.grid;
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
    let everywhere = condition(table, SIDES.as_flattened(), name, names)?;
    let mut boundaries = Vec::new();
    for (axis, sides) in SIDES.iter().enumerate() {
        for (side, is_upper) in sides.iter().zip([false, true]) {
            if !has_walls(axis) {
                let state = if axis < grid.axes().len() { "is periodic" } else { "does not exist" };
                table.forbid(side, format!("the {} axis {state}", AXIS_NAMES[axis]))?;
                continue;
            }
            let own = table.read(side, |own| condition(own, &[], name, names))?;
            if axis == 0 && !is_upper && space.geometry.has_centre(grid) {
                let is_symmetry = |(kind, data): (Kind, Formula)| {
                    kind != Kind::Dirichlet && data.expression.as_constant() == Some(0.0)
                };
                if !own.flatten().is_none_or(is_symmetry) {
                    table.forbid(side, "the radius 0 is no wall, and takes no condition")?;
                }
                continue;
            }
            let (kind, data) = own.unwrap_or_else(|| everywhere.clone()).ok_or_else(|| {
                let cause =
                    "has no condition; give it `dirichlet` or `neumann`, `flux` or \"outflow\"";
                table.get(side).unwrap_or(table).error(format!("{side} {cause}"))
            })?;
            boundaries.push(Boundary { axis, is_upper, kind, data });
        }
    }
    Ok(boundaries)
}

fn condition(
    table: &Entry,
    sides: &[&str],
    field: &str,
    names: &Names,
) -> Result<Option<(Kind, Formula)>> {
    match &table.value {
        Value::Table(_) => {}
        Value::Text(text) if plain_option(text) == "outflow" => {
            let data =
                Formula { expression: Expression::constant(0.0), place: table.place.clone() };
            return Ok(Some((Kind::Outflow, data)));
        }
        _ => {
            let kinds = "a table such as { dirichlet = 0 }, { neumann = 0 } or { flux = 0 }";
            return Err(table.expected(&format!("{kinds}, or \"outflow\"")));
        }
    }
    table.forbid("periodic", "periodic axes are set with `periodic` in [grid]")?;
    table.forbid("outflow", "is a value, as in `x_upper = \"outflow\"`")?;
    let robin = format!(
        "write a Robin condition as an outward flux or derivative that reads the field, such as \
         {{ flux = \"h*({field} - ambient)\" }}, or {{ neumann = \"(g - a*{field})/b\" }} for \
         a {field} + b ∂{field}/∂n = g"
    );
    table.forbid("robin", robin)?;
    table.allow_keys(&[&KINDS.map(|kind| kind.0), sides].concat())?;
    let mut given = KINDS.iter().filter_map(|&(key, kind)| Some((key, kind, table.get(key)?)));
    let Some((key, kind, entry)) = given.next() else { return Ok(None) };
    if let Some((.., second)) = given.next() {
        return Err(second.error(format!("contradicts `{key}`; a side has one condition")));
    }
    let data = names.formula(entry)?;
    if kind == Kind::Dirichlet && data.expression.fields().next().is_some() {
        return Err(entry.error(
            "Dirichlet data may depend on t and the axes, but not on a field; \
             `flux` and `neumann` may",
        ));
    }
    Ok(Some((kind, data)))
}
