//! Conservation, shocks, stability limits and refusals.

use std::f64::consts::{PI, TAU};

use isdc_pde::core::{self, Effort, Failure};
use isdc_pde::grid::{Axis, Grid, Wall};
use isdc_pde::{
    Condition, Discretization, Equation, Error, Fields, Integrator, Options, Scheme, Side, System,
    function, of_fields,
};

fn start(
    axes: &[Axis],
    equations: impl IntoIterator<Item = Equation>,
    end: f64,
    options: &Options,
) -> Integrator<System> {
    let system = System::new(&Grid::new(axes).unwrap(), equations).unwrap();
    let u0 = system.initial_state(0.0);
    Integrator::new(system, 0.0..end, u0, options).unwrap()
}

fn finish(mut integrator: Integrator<System>) -> Fields {
    integrator.run().unwrap_or_else(|error| panic!("{error}"));
    integrator.into_state()
}

fn burgers() -> Equation {
    Equation::new().flux(0, of_fields(|_, _, [u]| u * u / 2.0))
}

fn blob() -> Equation {
    Equation::new().initial(function(|_, [x, y, z]| {
        1.0 + (-20.0 * ((x - 0.2).powi(2) + (y - 0.7).powi(2) + z * z)).exp()
    }))
}

#[test]
fn closed_boxes_keep_their_mean() {
    let (closed, periodic) = (
        |cells| Axis::walled(cells, 0.0, 1.0, [Wall::Neumann; 2]),
        |cells| Axis::periodic(cells, 0.0, 1.0),
    );
    let stirred = blob()
        .flux(0, of_fields(|_, [x, y, _], [u]| x * (1.0 - x) * (PI * y).cos() * u))
        .flux(1, of_fields(|_, [x, y, _], [u]| x * y * (1.0 - y) * u * u));
    let cases = [
        (vec![periodic(37), periodic(20)], stirred.clone().diffusion(0.01)),
        (vec![periodic(37), periodic(20)], stirred.clone()),
        (vec![closed(31), closed(24)], stirred.clone().diffusion(0.01)),
        (vec![closed(9), periodic(8), closed(7)], stirred.diffusion(0.1)),
        (vec![closed(120), closed(111)], blob().diffusion(1e3)),
        (vec![closed(101)], blob().diffusion(1.0)),
    ];
    for (axes, equation) in cases {
        for options in
            [Options::new().rtol(1e-4), Options::new().fixed_step(0.01).sweeps(3).nodes(3)]
        {
            let integrator = start(&axes, [equation.clone()], 0.2, &options);
            let before = integrator.state()[0].mean();
            let drift = finish(integrator)[0].mean() - before;
            assert!(drift.abs() < 2e-13, "{axes:?}: {drift:e}");
        }
    }
}

#[test]
fn a_shock_moves_at_the_right_speed_and_leaves_through_a_wall() {
    for outflow in [Condition::neumann(0.0), Condition::dirichlet(0.0)] {
        let step = function(|_, [x, ..]| f64::from(x < 0.2));
        let equation = burgers()
            .initial(step)
            .boundary(Condition::dirichlet(1.0))
            .boundary_at(Side::Upper(0), outflow);
        let run = |end| {
            finish(start(
                &[Axis::dirichlet(200, 0.0, 1.0)],
                [equation.clone()],
                end,
                &Options::new().rtol(1e-4),
            ))
        };
        let u = run(1.0);
        let front = u[0].values().iter().position(|&u| u < 0.5).unwrap();
        assert_eq!(front, 140);
        assert!(u[0].values().iter().all(|u| (-1e-3..1.001).contains(u)));
        assert!(run(3.0)[0].values()[..190].iter().all(|u| (u - 1.0).abs() < 1e-3));
    }
}

#[test]
fn sound_waves_get_their_speed_whatever_the_units() {
    let (stiffness, density) = (1e5, 1.2);
    let speed = f64::sqrt(stiffness / density);
    let pressure = Equation::new()
        .initial(function(|_, [x, ..]| (TAU * x).sin()))
        .flux(0, of_fields(move |_, _, [_, v]| stiffness * v));
    let velocity = Equation::new().flux(0, of_fields(move |_, _, [p]| p / density));
    let mut integrator =
        start(&[Axis::periodic(64, 0.0, 1.0)], [pressure, velocity], 1.0 / speed, &Options::new());
    let before = integrator.state().clone();
    integrator.run().unwrap();
    assert!(integrator.state()[0].distance(&before[0]).unwrap() < 1e-4);
    assert!(integrator.statistics().steps < 60, "{:?}", integrator.statistics());
}

#[test]
fn only_an_explicit_flux_limits_the_steps_and_a_fixed_step_is_told_of_it() {
    let run = |options: &Options| {
        let wave = Equation::new()
            .initial(function(|_, [x, ..]| (TAU * x).sin()))
            .flux(0, of_fields(|_, _, [u]| u));
        let mut integrator = start(&[Axis::periodic(250, 0.0, 1.0)], [wave], 1.0, options);
        let before = integrator.state().clone();
        integrator
            .run()
            .map(|_| (integrator.state()[0].distance(&before[0]).unwrap(), integrator.statistics()))
    };
    for options in [Options::new().rtol(1e-3), Options::new().fixed_step(0.05)] {
        let (error, work) = run(&options).unwrap();
        assert!(error < 1e-3 && work.steps <= 20, "{error} {work:?}");
    }
    // A named preconditioner asks for sweeps from node to node, in which so short a run is explicit.
    let by_node = || Options::new().preconditioner(core::Preconditioner::Lu);
    let (error, work) = run(&by_node().rtol(1e-3)).unwrap();
    assert!(error < 1e-3 && work.rejected_steps == 0 && work.steps > 100, "{error} {work:?}");
    for options in [
        by_node(),
        Options::new().sweeps(1),
        Options::new().sweeps(4),
        Options::new().residual_tolerance(1e-9),
    ] {
        let error = run(&options.fixed_step(0.05)).unwrap_err();
        assert!(
            matches!(error, core::Error::Step { cause: Failure::Unstable { .. }, .. }),
            "{error}"
        );
        assert!(error.to_string().contains("beyond the stability limit"));
    }
}

#[test]
fn data_of_any_size_decay_alike() {
    for size in [1e-20, 1.0, 1e20] {
        for (effort, cells) in [(Effort::Full, 32), (Effort::AtMost(1), 128)] {
            let mode = Equation::new()
                .diffusion(1.0)
                .initial(function(move |_, [x, y, _]| size * x.sin() * y.sin()));
            let u = finish(start(
                &[Axis::dirichlet(cells, 0.0, PI); 2],
                [mode],
                1.0,
                &Options::new().effort(effort),
            ));
            assert!((u[0].max_abs() / size - (-2.0_f64).exp()).abs() < 1e-6);
        }
    }
}

#[test]
fn a_steady_layer_that_the_coarse_grids_miss_does_not_hold_the_step_back() {
    let layer = Equation::new().diffusion(1.0).source(function(|_, [x, y, _]| {
        1e4 * (-1e4 * ((x - 0.5).powi(2) + (y - 0.5).powi(2))).exp()
    }));
    let mut integrator =
        start(&[Axis::dirichlet(128, 0.0, 1.0); 2], [layer], 1e4, &Options::new().rtol(1e-4));
    integrator.run().unwrap();
    assert!(integrator.statistics().steps < 50, "{:?}", integrator.statistics());
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let [one, three] = [1, 3].map(|threads| {
        let axes = [Axis::periodic(300, 0.0, 1.0), Axis::walled(241, 0.0, 1.0, [Wall::Neumann; 2])];
        let equation = blob().diffusion(0.1).flux(1, of_fields(|_, _, [u]| u * u));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| finish(start(&axes, [equation], 1e-3, &Options::new().rtol(1e-3))))
    });
    assert!(one == three);
}

#[test]
fn bad_systems_are_refused() {
    let line = Grid::new(&[Axis::periodic(8, 0.0, 1.0)]).unwrap();
    let bad = [
        Equation::new().diffusion(-1.0),
        Equation::new().diffusion(f64::NAN),
        burgers().wave_speed(f64::INFINITY),
        Equation::new().flux(1, 1.0),
        Equation::new().boundary_at(Side::Lower(0), Condition::dirichlet(0.0)),
        Equation::new().source(of_fields(|_, _, [u, v]| u * v)),
        Equation::new().initial(of_fields(|_, _, [u]| u)),
    ];
    for equation in bad {
        assert!(matches!(System::new(&line, [equation]), Err(Error::Equation { index: 0, .. })));
    }
    assert_eq!(System::new(&line, []).unwrap_err(), Error::NoEquation);
    let huge_and_thin =
        Grid::new(&[Axis::periodic(1 << 34, 0.0, 1.0), Axis::periodic(3, 0.0, 1.0)]).unwrap();
    assert!(matches!(System::new(&huge_and_thin, [blob()]), Err(Error::Grid(_))));
    let cube = Grid::new(&[line.axes()[0]; 3]).unwrap();
    let paper = Discretization::new().scheme(Scheme::Mehrstellen);
    assert_eq!(
        System::with_discretization(&cube, [blob()], paper).unwrap_err(),
        Error::MehrstellenIn3d
    );

    let heat = System::new(&line, [blob().diffusion(1.0)]).unwrap();
    let message = |end, u0| {
        Integrator::new(heat.clone(), 0.0..end, u0, &Options::new()).unwrap_err().to_string()
    };
    assert!(message(-1.0, heat.initial_state(0.0)).contains("backward"));
    assert!(message(1.0, Fields::from(vec![])).contains("0 fields"));
    assert!(
        message(1.0, System::new(&cube, [blob()]).unwrap().initial_state(0.0))
            .contains("[8, 8, 8]")
    );
}

#[test]
fn rounding_does_not_shorten_the_steps_of_a_very_stiff_steady_state() {
    let (axes, options) =
        ([Axis::periodic(1360, 0.0, 1.0)], Options::new().rtol(1e-11).max_steps(200));
    let run = start(&axes, [blob().diffusion(1e4)], 1.0, &options);
    let mean = run.state()[0].mean();
    assert!(finish(run)[0].values().iter().all(|u| (u - mean).abs() < 1e-12));
}

#[test]
fn sound_between_reflecting_walls_is_stable_and_of_high_order() {
    for wave_speed in [None, Some(1.0)] {
        let error = |cells| {
            let pressure = Equation::new()
                .flux(0, of_fields(|_, _, [_, v]| v))
                .initial(function(|_, [x, _, _]| 1e-4 * (PI * x).cos()))
                .boundary(Condition::neumann(0.0));
            let velocity = Equation::new().flux(0, of_fields(|_, _, [p]| p));
            let equations =
                [pressure, velocity].map(|e| wave_speed.into_iter().fold(e, Equation::wave_speed));
            let run = start(
                &[Axis::dirichlet(cells, 0.0, 1.0)],
                equations,
                20.0,
                &Options::new().rtol(1e-9),
            );
            let initial = run.state()[0].clone();
            finish(run)[0].distance(&initial).unwrap() / 1e-4
        };
        let (coarse, fine) = (error(32), error(64));
        assert!(fine < 1e-5 && coarse > 13.0 * fine, "{coarse:e}, {fine:e}");
    }
}

#[test]
fn a_runge_kutta_step_beyond_the_stability_limit_says_so() {
    let advection = blob().flux(0, of_fields(|_, _, [u]| u));
    let system =
        System::new(&Grid::new(&[Axis::periodic(32, 0.0, 1.0)]).unwrap(), [advection]).unwrap();
    let (u0, options) = (system.initial_state(0.0), Options::new().fixed_step(0.3));
    let mut run =
        core::RungeKutta::new(core::Tableau::Ark4, system, 0.0..3.0, u0, &options).unwrap();
    assert!(matches!(run.run(), Err(core::Error::Step { cause: Failure::Unstable { .. }, .. })));
}
