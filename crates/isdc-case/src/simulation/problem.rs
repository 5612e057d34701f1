//! A case with a grid as a system of equations.

use isdc_pde::grid::Wall;
use isdc_pde::{Condition, Equation, Fields, Side, System};

use crate::case::{Case, Field};
use crate::error::{Error, Result};
use crate::sampling::CompiledTerm;

/// The equations of a case with a grid.
pub(super) fn system(case: &Case) -> Result<System> {
    let space = case.space.as_ref().ok_or_else(|| Error::input(&case.source, "needs a [grid]"))?;
    System::with_discretization(&space.grid, case.fields.iter().map(equation), space.discretization)
        .map_err(|error| Error::input(&case.source, error))
}

pub(super) fn state(case: &Case, system: &System, values: Vec<Vec<f64>>) -> Result<Fields> {
    let mut state = system.initial_state(case.time.start);
    for (field, values) in state.iter_mut().zip(values) {
        *field = isdc_pde::grid::Field::from_values(field.grid(), values).map_err(Error::run)?;
    }
    Ok(state)
}

fn equation(field: &Field) -> Equation {
    let mut equation = Equation::new().diffusion(field.diffusion);
    for (axis, flux) in field.flux.iter().enumerate() {
        if flux.expression.as_constant().is_none() {
            equation = equation.flux(axis, CompiledTerm::new(&flux.expression));
        }
    }
    if let Some(speed) = field.wave_speed {
        equation = equation.wave_speed(speed);
    }
    if let Some(source) = &field.source {
        equation = equation.source(CompiledTerm::new(&source.expression));
    }
    for wall in &field.boundaries {
        let side = if wall.is_upper { Side::Upper(wall.axis) } else { Side::Lower(wall.axis) };
        let data = CompiledTerm::new(&wall.data.expression);
        let is_dirichlet = wall.kind == Wall::Dirichlet;
        let condition =
            if is_dirichlet { Condition::dirichlet(data) } else { Condition::neumann(data) };
        equation = equation.boundary_at(side, condition);
    }
    equation
}
