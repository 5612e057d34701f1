//! A case as the libraries take it: a problem and options.

use isdc_ode::Ode;
use isdc_pde::core::{Options, Problem};
use isdc_pde::grid::Wall;
use isdc_pde::{Condition, Equation, Fields, Side, System};

use crate::case::{Case, Field, Space};
use crate::error::{Error, Result};
use crate::expression::Variable;
use crate::sampling::CompiledTerm;

const DEFAULT_ATOL: f64 = 1e-9;
/// Against smaller data the default `atol` is no longer small.
const SMALL_DATA: f64 = 1e-3;

pub(super) fn system(
    case: &Case,
    space: &Space,
    initial: Vec<Vec<f64>>,
) -> Result<(System, Fields)> {
    let equations = case.fields.iter().map(equation);
    let system = System::with_discretization(&space.grid, equations, space.discretization)
        .map_err(|error| Error::input(&case.source, error))?;
    let mut state = system.initial_state(case.time.start);
    for (field, values) in state.iter_mut().zip(initial) {
        *field = isdc_pde::grid::Field::from_values(field.grid(), values).map_err(Error::solver)?;
    }
    Ok((system, state))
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

pub(super) fn ode(case: &Case) -> impl Problem<State = Vec<f64>> + Clone + Send + use<> {
    let rates = case.fields.iter().flat_map(|field| &field.source);
    let rates: Vec<_> = rates.map(|rate| rate.expression.clone()).collect();
    let mut scratch = Vec::new();
    Ode::new(move |time, state: &[f64], out: &mut [f64]| {
        let variable = |variable| if let Variable::Field(k) = variable { state[k] } else { time };
        for (out, rate) in out.iter_mut().zip(&rates) {
            *out = rate.at(variable, &mut scratch);
        }
    })
}

pub(super) fn options(case: &Case, initial: &[Vec<f64>]) -> Options {
    let Case { time, method, .. } = case;
    let mut options = Options::new();
    macro_rules! set {
        ($($option:ident = $value:expr;)+) => {
            $(if let Some(value) = $value {
                options = options.$option(value);
            })+
        };
    }
    // Fixed steps without `rtol` sweep to the library's tolerance, which is tighter.
    let has_tolerance = time.step.is_none() || time.rtol.is_some();
    let is_large = || initial.iter().flatten().any(|value| value.abs() >= SMALL_DATA);
    let needs_atol = time.rtol == Some(0.0);
    let atol =
        time.atol.or_else(|| (needs_atol || has_tolerance && is_large()).then_some(DEFAULT_ATOL));
    let own_or_common = |field: &Field| field.atol.or(atol).unwrap_or(DEFAULT_ATOL);
    let any_own = case.fields.iter().any(|field| field.atol.is_some());
    let each_atol = any_own.then(|| case.fields.iter().map(own_or_common).collect::<Vec<_>>());
    set! {
        fixed_step = time.step;
        rtol = time.rtol;
        atol = atol;
        atol_per_component = each_atol;
        max_step = time.max_step;
        max_steps = time.max_steps.map(|steps| steps as u64);
        family = method.family;
        nodes = method.nodes;
        preconditioner = method.preconditioner.clone();
        effort = method.effort;
        sweeps = method.sweeps;
        residual_tolerance = method.residual_tolerance;
    }
    options
}
