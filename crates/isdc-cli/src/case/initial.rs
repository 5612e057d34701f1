//! The state at the start.

use isdc_pde::grid::Grid;

use super::field::Initial;
use super::names::dependency_order;
use super::{Boundary, Case};
use crate::error::Result;
use crate::expression::Variable;
use crate::{input, layout, sampling};

impl Case {
    /// The values of each field at the start, all finite. Initial files enter the case's identity.
    pub(crate) fn load_initial_values(&mut self) -> Result<Vec<Vec<f64>>> {
        let grid = self.grid().copied();
        let needs = self.fields.iter().map(|field| match &field.initial {
            Initial::Formula(formula) => formula.expression.fields().collect(),
            Initial::File(..) => Vec::new(),
        });
        let place = |index: usize| match &self.fields[index].initial {
            Initial::Formula(formula) => &formula.place,
            Initial::File(_, place) => place,
        };
        let order = dependency_order(&needs.collect::<Vec<_>>())
            .map_err(|index| place(index).error("the initial value depends on itself"))?;

        let mut state = vec![Vec::new(); self.fields.len()];
        for index in order {
            let field = &self.fields[index];
            let mut subject = String::new();
            let values = match (&field.initial, &grid) {
                (Initial::Formula(formula), _) => {
                    sampling::sample(&formula.expression, grid.as_ref(), self.time.start, &state)
                }
                (Initial::File(path, place), Some(grid)) => {
                    subject = format!(" in {}", path.display());
                    let values = input::read_field(path, grid, &field.name)
                        .map_err(|error| place.error(format!("{}: {error}", path.display())))?;
                    self.identity.set_data(&field.name, &values);
                    values
                }
                (Initial::File(_, place), None) => return Err(place.error("needs a [grid]")),
            };
            if let Some(point) = values.iter().position(|value| !value.is_finite()) {
                let at = grid.map(|grid| format!(" at {}", layout::describe_point(&grid, point)));
                let (value, at) = (values[point], at.unwrap_or_default());
                let cause =
                    format!("the initial value{subject} is {value}{at}, but must be finite");
                return Err(place(index).error(cause));
            }
            state[index] = values;
            if let Some(grid) = &grid {
                field.boundaries.iter().try_for_each(|wall| check(wall, grid, self.time.start))?;
            }
        }
        Ok(state)
    }
}

/// Boundary data must be finite at the start.
fn check(wall: &Boundary, grid: &Grid, time: f64) -> Result<()> {
    if wall.data.expression.as_constant().is_some() {
        return Ok(());
    }
    let mut scratch = Vec::new();
    for point in grid.side(wall.axis, wall.is_upper) {
        let position = grid.position(point);
        let variable =
            |variable| if let Variable::Axis(axis) = variable { position[axis] } else { time };
        let value = wall.data.expression.at(variable, &mut scratch);
        if !value.is_finite() {
            let at = layout::describe_point(grid, grid.index(point));
            let cause = format!("at the start the value is {value} at {at}, but must be finite");
            return Err(wall.data.place.error(cause));
        }
    }
    Ok(())
}
