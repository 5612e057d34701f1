//! A case with a grid as a system of equations.

use std::sync::Arc;

use isdc_pde::{Condition, Equation, Fields, Geometry, Side, System};

use super::field::Initial;
use super::{Boundary, Case, Field, Formula, Kind};
use crate::error::{Error, Result};
use crate::sampling::{CompiledTerm, sample};
use crate::storage::{Stored, Tabulated};
use crate::thresholds::Thresholds;

/// The equations of a case with a grid.
pub(super) fn system(
    case: &Case,
    tabulated: &[Option<Arc<Tabulated>>],
    thresholds: &Thresholds,
) -> Result<System> {
    let space = case.space.as_ref().ok_or_else(|| Error::input(&case.source, "needs a [grid]"))?;
    let equations = case.fields.iter().enumerate().map(|(own, field)| {
        let equation =
            equation(field, space.geometry, &|term| thresholds.compile(case, &term.expression));
        tabulated
            .get(own)
            .into_iter()
            .flatten()
            .fold(equation, |all, table| all.storage(Stored(table.clone())))
    });
    System::with_discretization(&case.part().unwrap_or(space.grid), equations, space.discretization)
        .map_err(|error| Error::input(&case.source, error))
}

/// The system, and its state with these values at the start, averaged over the cells that they jump in.
pub(crate) fn with_state(
    case: &Case,
    values: Vec<Vec<f64>>,
    tabulated: &[Option<Arc<Tabulated>>],
) -> Result<(System, Fields)> {
    let system = system(case, tabulated, &Thresholds::of(case)?)?;
    let mut state = system.initial_state(case.time.start);
    for (field, values) in state.iter_mut().zip(values) {
        *field = isdc_pde::grid::Field::from_values(field.grid(), values).map_err(Error::run)?;
    }
    // Those that read an averaged field follow it.
    let mut has_changed = vec![false; state.len()];
    for own in case.initial_order()? {
        let Initial::Formula(Formula { expression, .. }) = &case.fields[own].initial else {
            continue;
        };
        if expression.fields().any(|field| has_changed[field]) {
            let values = Vec::from_iter(state.iter().map(|field| field.values()));
            let values = sample(expression, Some(system.grid()), case.time.start, &values);
            state[own].values_mut().copy_from_slice(&values);
            has_changed[own] = true;
        }
        if case.fields[own].starts_with_edge() {
            system.average(own, &CompiledTerm::new(expression), case.span(), &mut state);
            has_changed[own] = true;
        }
    }
    Ok((system, state))
}

/// `averaged` compiles a term that gets its means across its switches.
fn equation(
    field: &Field,
    geometry: Geometry,
    averaged: &dyn Fn(&Formula) -> CompiledTerm,
) -> Equation {
    let mut equation = Equation::new().name(&field.name);
    // The closure of a wall has to know of an edge beside it.
    if let Initial::Formula(Formula { expression, .. }) = &field.initial
        && expression.fields().count() == 0
        && field.starts_with_edge()
    {
        equation = equation.initial(CompiledTerm::new(expression));
    }
    if let Some(capacity) = &field.capacity {
        equation = equation.capacity(CompiledTerm::new(&capacity.expression));
    }
    if let Some(storage) = &field.storage {
        equation = equation.storage(CompiledTerm::new(&storage.expression));
    }
    for conduction in &field.conductions {
        let term = averaged(&conduction.coefficient);
        equation = match (conduction.field, conduction.axis) {
            (None, None) => equation.variable_diffusion(term),
            (None, Some(axis)) => equation.diffusion_along(axis, term),
            (Some(other), None) => equation.cross_diffusion(other, term),
            (Some(other), Some(axis)) => equation.cross_diffusion_along(other, axis, term),
        };
    }
    for (axis, flux) in field.flux.iter().enumerate() {
        // A constant flux has no divergence in a box, but it is part of what crosses a wall.
        let is_counted = |wall: &Boundary| wall.axis == axis && wall.kind == Kind::Flux;
        let matters = |value: f64| {
            let is_radial = axis == 0 && geometry != Geometry::Cartesian;
            value != 0.0 && (is_radial || field.boundaries.iter().any(is_counted))
        };
        if flux.expression.as_constant().is_none_or(matters) {
            equation = equation.flux(axis, CompiledTerm::new(&flux.expression));
        }
    }
    if let Some(speed) = field.wave_speed {
        equation = equation.wave_speed(speed);
    }
    if let Some(source) = &field.source {
        equation = equation.source(averaged(source));
    }
    for wall in &field.boundaries {
        let side = if wall.is_upper { Side::Upper(wall.axis) } else { Side::Lower(wall.axis) };
        let data = averaged(&wall.data);
        let condition = match wall.kind {
            Kind::Dirichlet => Condition::dirichlet(data),
            Kind::Neumann => Condition::neumann(data),
            Kind::Flux => Condition::flux(data),
            Kind::Outflow => Condition::outflow(),
        };
        equation = equation.boundary_at(side, condition);
    }
    equation
}
