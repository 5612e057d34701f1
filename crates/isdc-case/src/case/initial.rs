//! The state at the start.

use isdc_expression::Variable;
use isdc_pde::grid::Grid;

use super::document::Place;
use super::field::Initial;
use super::names::dependency_order;
use super::{Boundary, Case, Kind};
use crate::error::Result;
use crate::{layout, sampling};

impl Case {
    fn initial_place(&self, index: usize) -> &Place {
        match &self.fields[index].initial {
            Initial::Formula(formula) => &formula.place,
            Initial::Data(data) => &data.place,
        }
    }

    /// The fields, each after those that its initial value reads.
    pub(super) fn initial_order(&self) -> Result<Vec<usize>> {
        let needs = self.fields.iter().map(|field| match &field.initial {
            Initial::Formula(formula) => formula.expression.fields().collect(),
            Initial::Data(_) => Vec::new(),
        });
        dependency_order(&needs.collect::<Vec<_>>())
            .map_err(|index| self.initial_place(index).error("the initial value depends on itself"))
    }

    /// The values of each field at the start, all finite, on this process's part of the grid.
    pub(crate) fn initial_values(&self) -> Result<Vec<Vec<f64>>> {
        let part = self.part();
        let grid = part.as_ref();
        let mut state = vec![Vec::new(); self.fields.len()];
        for index in self.initial_order()? {
            let field = &self.fields[index];
            let values = match &field.initial {
                Initial::Formula(formula) => {
                    sampling::sample(&formula.expression, grid, self.time.start, &state)
                }
                Initial::Data(data) => data.on(grid),
            };
            if let Some(point) = layout::first_not_finite(grid, &values) {
                let at = grid.map(|grid| format!(" at {}", layout::describe_point(grid, point)));
                let (value, at) = (values[point], at.unwrap_or_default());
                let cause = format!("the initial value is {value}{at}, but must be finite");
                return Err(self.initial_place(index).error(cause));
            }
            state[index] = values;
            if let Some(grid) = grid {
                field.boundaries.iter().try_for_each(|wall| check(wall, grid, self.time.start))?;
            }
        }
        Ok(state)
    }

    /// The initial values, with the Dirichlet data on their walls.
    pub(crate) fn start_state(&self) -> Result<Vec<Vec<f64>>> {
        let mut state = self.initial_values()?;
        let Some(grid) = &self.part() else { return Ok(state) };
        for (field, values) in self.fields.iter().zip(&mut state) {
            for wall in field.boundaries.iter().filter(|wall| wall.kind == Kind::Dirichlet) {
                data_on(wall, grid, self.time.start).for_each(|(index, data)| values[index] = data);
            }
        }
        Ok(state)
    }
}

/// The index of each point of a wall, and the data there.
fn data_on(wall: &Boundary, grid: &Grid, time: f64) -> impl Iterator<Item = (usize, f64)> {
    let mut scratch = Vec::new();
    grid.side(wall.axis, wall.is_upper).map(move |point| {
        let position = grid.position(point);
        let variable =
            |variable| if let Variable::Axis(axis) = variable { position[axis] } else { time };
        (grid.index(point), wall.data.expression.at(variable, &mut scratch))
    })
}

/// Boundary data must be finite at the start. Those that read fields are left to the solver.
fn check(wall: &Boundary, grid: &Grid, time: f64) -> Result<()> {
    if wall.data.expression.as_constant().is_some() || wall.data.expression.fields().count() > 0 {
        return Ok(());
    }
    let mut own = data_on(wall, grid, time).filter(|data| grid.owns(grid.point(data.0)));
    let Some((index, value)) = own.find(|data| !data.1.is_finite()) else {
        return Ok(());
    };
    let at = layout::describe_point(grid, index);
    Err(wall
        .data
        .place
        .error(format!("at the start the value is {value} at {at}, but must be finite")))
}
