//! Sources, fluxes and wall data that change in time, and time that runs backward.

use std::f64::consts::{PI, TAU};

use isdc_pde::grid::{Axis, Grid, Wall};
use isdc_pde::{Condition, Equation, Integrator, Options, Side, System, function, of_fields};

/// The error at `end` of the run from `exact` at time zero.
fn error(axis: Axis, equation: Equation, end: f64, exact: fn(f64, f64) -> f64) -> f64 {
    let exact = || function(move |t, [x, _, _]| exact(t, x));
    let system = System::new(&Grid::new(&[axis]).unwrap(), [equation.initial(exact())]).unwrap();
    let (u0, expected) = (system.initial_state(0.0), system.sample(&exact(), end, &[]).unwrap());
    let mut integrator = Integrator::new(system, 0.0..end, u0, &Options::new()).unwrap();
    integrator.run().unwrap_or_else(|error| panic!("{error}"));
    integrator.state()[0].distance(&expected).unwrap()
}

const RING: Axis = Axis::periodic(128, 0.0, 1.0);

fn advection() -> Equation {
    Equation::new().flux(0, of_fields(|_, _, [u]| u))
}

#[test]
fn a_state_at_rest_follows_a_source_or_a_flux_that_sets_in() {
    let heated = Equation::new().diffusion(0.1).source(function(|t, _| t * (-t).exp()));
    assert!(error(RING, heated, 100.0, |t, _| 2.0 - (1.0 + t) * (-t).exp()) < 1e-6);
    let pushed = Equation::new().flux(0, of_fields(|t, _, [u]| (TAU * t).sin().powi(2) * u));
    let wave = |t: f64, x: f64| (TAU * (x - t / 2.0 + (2.0 * TAU * t).sin() / (4.0 * TAU))).sin();
    assert!(error(RING, pushed, 1.0, wave) < 1e-6);
}

#[test]
fn a_flux_runs_backward_with_the_wind_from_the_other_side() {
    let wave = |t: f64, x: f64| (TAU * (x - t)).sin();
    assert!(error(RING, advection(), -1.0, wave) < 1e-6);
    let slope = |sign: f64| {
        Condition::neumann(function(move |t, [x, _, _]| sign * TAU * (TAU * (x - t)).cos()))
    };
    let walled = advection().boundary(slope(1.0)).boundary_at(Side::Lower(0), slope(-1.0));
    assert!(error(Axis::dirichlet(128, 0.0, 1.0), walled, -1.0, wave) < 1e-4);
}

#[test]
fn wall_data_may_jump_in_time() {
    let heat = Equation::new()
        .diffusion(1.0)
        .boundary_at(Side::Lower(0), Condition::dirichlet(function(|t, _| f64::from(t > 0.2))));
    let series = |t: f64, x: f64| {
        let mode = |k: f64| 2.0 / k * (k * x).sin() * (-k * k * (t - 0.2)).exp();
        if t < 0.2 {
            0.0
        } else {
            1.0 - (0..9).map(|n| mode((f64::from(n) + 0.5) * PI)).sum::<f64>()
        }
    };
    let rod = Axis::walled(200, 0.0, 1.0, [Wall::Dirichlet, Wall::Neumann]);
    assert!(error(rod, heat, 0.5, series) < 1e-6);
}

/// The first values of the front are rounding errors, which are no scale for the tolerance.
#[test]
fn a_front_enters_a_field_of_zeros() {
    let front = |t: f64, x: f64| 0.5 + 0.5 * (20.0 * (t - x - 1.0)).tanh();
    let inflow = Condition::dirichlet(function(move |t, _| front(t, 0.0)));
    let pipe = Axis::walled(400, 0.0, 1.0, [Wall::Dirichlet, Wall::Neumann]);
    assert!(error(pipe, advection().boundary_at(Side::Lower(0), inflow), 1.5, front) < 1e-5);
}

#[test]
fn large_wall_data_later_do_not_loosen_the_tolerance_now() {
    let wall = Condition::dirichlet(function(|t, _| (t - 1.3).max(0.0)));
    let seed = Equation::new().initial(1e-12).source(of_fields(|_, _, [u]| 20.0 * u * (1.0 - u)));
    let grid = Grid::new(&[Axis::walled(8, 0.0, 1.0, [Wall::Neumann; 2])]).unwrap();
    let system = System::new(&grid, [seed, Equation::new().diffusion(1.0).boundary(wall)]).unwrap();
    let u0 = system.initial_state(0.0);
    let mut integrator = Integrator::new(system, 0.0..1.4, u0, &Options::new()).unwrap();
    integrator.run().unwrap();
    assert!((integrator.state()[0].mean() - 1.0 / (1.0 + 1e12 * (-28.0_f64).exp())).abs() < 1e-6);
}
