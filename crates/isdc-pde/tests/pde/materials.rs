//! Layers, degenerate diffusion, stiff reactions and the work of their solves.

use std::f64::consts::PI;

use isdc_pde::core::{Cause, Effort};
use isdc_pde::grid::Axis;
use isdc_pde::pfasst;
use isdc_pde::{
    Condition, Discretization, Equation, Geometry, Options, Scheme, Side, function, of_fields,
    of_place,
};

use crate::common::{error, extent, finish, integral, solve, start, try_start, unit};

fn bump() -> Equation {
    Equation::new().initial(of_place(|[x, y, z]| {
        1.0 + x + (-20.0 * ((x - 0.3).powi(2) + (y - 0.6).powi(2) + z * z)).exp()
    }))
}

#[test]
fn a_closed_box_keeps_its_mass_with_drift_too() {
    let capacity = |[x, y, _]: [f64; 3]| if x < 0.43 { 1.0 } else { 3.0 + y };
    let equation = bump()
        .variable_diffusion(of_fields(|_, [x, ..], [u]| 0.1 * u * (1.0 + x)))
        .capacity(of_place(capacity))
        .flux(0, of_fields(|_, [x, ..], [u]| (0.2 + x) * x * u))
        .boundary(Condition::flux(0.0));
    let plane = Discretization::new();
    for (axes, discretization) in [
        (vec![unit(40)], plane),
        (vec![unit(40)], plane.geometry(Geometry::Spherical)),
        (vec![unit(21), unit(16)], plane),
        (vec![unit(21), unit(16)], plane.geometry(Geometry::Cylindrical)),
        (
            vec![unit(21), unit(16)],
            plane.geometry(Geometry::Cylindrical).scheme(Scheme::SecondOrder),
        ),
        (vec![unit(9), Axis::periodic(8, 0.0, 1.0), unit(7)], plane),
    ] {
        let run = try_start(
            &axes,
            discretization,
            std::slice::from_ref(&equation),
            0.3,
            &Options::new().rtol(1e-4),
        )
        .unwrap();
        let heat = || of_fields(move |_, at, [u]| capacity(at) * u);
        let before = integral(&run, heat());
        let drift = integral(&finish(run), heat()) / before - 1.0;
        assert!(drift.abs() < 1e-13, "{axes:?}, {discretization:?}: {drift:e}");
    }
}

#[test]
fn sediment_settles_into_its_exponential_profile() {
    let (speed, diffusion, depth) = (1e-6, 2e-9, 0.01);
    let settling = Equation::new()
        .initial(1.0)
        .diffusion(diffusion)
        .flux(0, of_fields(move |_, _, [u]| -speed * u))
        .boundary(Condition::flux(0.0));
    let run = solve(&[Axis::dirichlet(100, 0.0, depth)], &[settling], 3e5, 1e-6);
    let peclet = speed * depth / diffusion;
    let error =
        error(&run, 0, |[x, ..]| peclet * (-peclet * x / depth).exp() / -(-peclet).exp_m1());
    assert!(error < 2e-5, "{error:e}");
}

#[test]
fn layers_give_the_profile_of_resistances_in_series() {
    // The last layer is thinner than a cell.
    const LAYERS: [(f64, f64); 5] =
        [(0.3137, 1e3), (0.5, 1.0), (0.7063, 1e5), (0.711, 0.05), (2.0, 30.0)];
    let resistance = |x: f64| {
        let starts = [0.0].into_iter().chain(LAYERS.map(|layer| layer.0));
        LAYERS
            .iter()
            .zip(starts)
            .map(|(&(end, conductivity), start)| (x.clamp(start, end) - start) / conductivity)
            .sum::<f64>()
    };
    for (axes, along, layers) in [
        (vec![unit(50)], 0, 5),
        (vec![unit(6), unit(170)], 1, 5),
        (vec![unit(4), unit(4), unit(170)], 2, 5),
    ] {
        let conductivity = move |at: [f64; 3]| {
            LAYERS[..layers].iter().find(|layer| at[along] < layer.0).unwrap().1
        };
        let wall = Equation::new()
            .variable_diffusion(of_place(conductivity))
            .boundary(Condition::flux(0.0))
            .boundary_at(Side::Lower(along), Condition::dirichlet(0.0))
            .boundary_at(Side::Upper(along), Condition::dirichlet(1.0));
        let error = error(&solve(&axes, &[wall], 100.0, 1e-4), 0, |at| {
            resistance(at[along]) / resistance(1.0)
        });
        assert!(error < 1e-5, "along {along}: {error:e}");
    }
}

#[test]
fn the_porous_medium_follows_barenblatt_and_stays_positive() {
    // u_t = Δu² in two dimensions.
    let exact = |t: f64, [x, y, _]: [f64; 3]| {
        ((0.2 - (x * x + y * y) / (16.0 * t.sqrt())) / t.sqrt()).max(0.0)
    };
    let gas = Equation::new()
        .initial(of_place(move |at| exact(1.0, at)))
        .variable_diffusion(of_fields(|_, _, [u]| 2.0 * u));
    let mut run = start(&[Axis::dirichlet(48, -3.0, 3.0); 2], &[gas], 2.0, 1e-5);
    while !run.is_finished() {
        run.step().unwrap();
        assert!(extent(&run.state()[0])[0] > -2e-6, "{:?}", extent(&run.state()[0]));
    }
    let error = error(&run, 0, |at| exact(3.0, at));
    assert!(
        error < 3e-3 && (extent(&run.state()[0])[1] - exact(3.0, [0.0; 3])).abs() < 1e-4,
        "{error:e}"
    );
}

#[test]
fn the_second_order_stencil_is_monotone() {
    let square = Equation::new()
        .initial(of_place(|[x, ..]| f64::from((0.2..0.5).contains(&x))))
        .diffusion(1e-4)
        .flux(0, of_fields(|_, _, [u]| u));
    let narrow = Discretization::new().scheme(Scheme::SecondOrder);
    let run = finish(
        try_start(&[Axis::periodic(64, 0.0, 1.0)], narrow, &[square], 0.3, &Options::new())
            .unwrap(),
    );
    let [lowest, highest] = extent(&run.state()[0]);
    assert!(lowest > -1e-6 && (0.98..1.0 + 1e-6).contains(&highest), "{lowest} {highest}");
}

#[test]
fn fast_binding_takes_the_steps_of_the_slow_diffusion() {
    let mode = |[x, y, _]: [f64; 3]| (PI * x).cos() * (PI * y).cos();
    for axes in [vec![unit(40)], vec![unit(24); 2]] {
        let closed = Equation::new().boundary(Condition::neumann(0.0));
        let free = closed.clone().initial(of_place(move |at| 2.0 + mode(at))).diffusion(1.0);
        let bound = closed.initial(of_place(move |at| 3.0 * (2.0 + mode(at))));
        let binding = |sign: f64| of_fields(move |_, _, [a, b]| sign * 1e9 * (3.0 * a - b));
        let alone = solve(&axes, &[free.clone().diffusion(0.25)], 0.2, 1e-6);
        let run =
            solve(&axes, &[free.source(binding(-1.0)), bound.source(binding(1.0))], 0.2, 1e-6);
        let error =
            error(&run, 0, |at| 2.0 + mode(at) * (-0.05 * PI * PI * axes.len() as f64).exp());
        assert!(error < 5e-6, "{error:e}");
        assert!(run.statistics().steps <= alone.statistics().steps + 8, "{:?}", run.statistics());
    }
}

#[test]
fn cycles_do_not_grow_with_the_grid_the_contrast_or_the_anisotropy() {
    let cycles = |cells: usize, equation: Equation| {
        let options =
            Options::new().effort(Effort::Full).fixed_step(0.01).nodes(3).rtol(1e-8).predict(false);
        let work = finish(
            try_start(&[unit(cells); 2], Discretization::new(), &[equation], 0.01, &options)
                .unwrap(),
        )
        .statistics();
        work.iterations as f64 / work.solves as f64
    };
    let smooth = || bump().variable_diffusion(of_place(|[x, y, _]| 10_f64.powf(x + y)));
    let squares = |[x, y, _]: [f64; 3]| {
        if ((4.0 * x) as u8 + (4.0 * y) as u8).is_multiple_of(2) { 1e4 } else { 1.0 }
    };
    let base = cycles(32, smooth());
    for (name, cells, equation, most) in [
        ("finer", 128, smooth(), 1.2),
        ("odd", 97, smooth(), 1.3),
        ("checkerboard", 64, bump().variable_diffusion(of_place(squares)), 2.0),
        ("checkerboard between the points", 67, bump().variable_diffusion(of_place(squares)), 2.0),
        ("anisotropy", 64, bump().diffusion(1.0).diffusion_along(0, 1e3), 2.0),
    ] {
        let cycles = cycles(cells, equation);
        assert!(cycles <= most * base, "{name}: {cycles:.2} against {base:.2}");
    }
}

#[test]
fn threads_snapshots_and_levels_give_the_same_solution() {
    let equation = bump()
        .variable_diffusion(of_fields(|_, [x, ..], [u]| 0.1 * u * (1.0 + x)))
        .source(of_fields(|_, _, [u]| -1e5 * (u - 2.0).max(0.0).powi(3)))
        .boundary(Condition::flux(of_fields(|_, _, [u]| u - 1.0)));
    let begin = |cells, options: &Options| {
        try_start(
            &[unit(cells), unit(cells - 3)],
            Discretization::new(),
            std::slice::from_ref(&equation),
            0.004,
            options,
        )
        .unwrap()
    };
    let loose = Options::new().rtol(1e-3);
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| finish(begin(160, &loose)).into_state())
    });
    assert!(one == three);

    let (mut first, mut second) = (begin(24, &loose), begin(24, &loose));
    (0..2).for_each(|_| _ = first.step().unwrap());
    second.restore(&first.snapshot()).unwrap();
    assert!(finish(first).state() == finish(second).state());

    let fixed = Options::new().fixed_step(0.001).nodes(3).rtol(1e-9);
    let serial = begin(24, &fixed);
    let levels = || serial.problem().clone().into_levels(2, &fixed).unwrap();
    let mut parallel = pfasst::Run::new(0.0..0.004, serial.state().clone());
    parallel.pfasst_on_threads([levels(), levels()], ()).unwrap();
    assert!(parallel.state()[0].distance(&finish(serial).state()[0]).unwrap() < 1e-8);
}

#[test]
fn the_statistics_tell_what_limited_the_steps_and_where() {
    let jet = Equation::new()
        .initial(function(|_, [x, ..]| (2.0 * PI * x).sin()))
        .flux(0, of_fields(|_, [x, ..], [_, u]| (2.0 + (2.0 * PI * (x - 0.25)).cos()) * u));
    let axes = [Axis::periodic(400, 0.0, 1.0), Axis::periodic(4, 0.0, 1.0)];
    let run = solve(&axes, &[Equation::new(), jet], 0.1, 1e-4);
    let limit = run.statistics().bottleneck().unwrap();
    assert_eq!((limit.cause, limit.component), (Cause::Flux, 1));
    assert!(
        (limit.index % 400).abs_diff(100) <= 1 && 2 * limit.steps > run.statistics().steps,
        "{limit:?}"
    );
}
