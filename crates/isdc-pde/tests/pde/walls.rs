//! Data that disagree with a wall, layers that the grid cannot resolve, and quiet regions.

use std::f64::consts::PI;

use isdc_pde::grid::Axis;
use isdc_pde::pfasst;
use isdc_pde::{Condition, Discretization, Equation, Options, Side, function, of_fields, of_place};

use crate::common::{erfc, error, extent, finish, require_order, solve, start, try_start, unit};

#[test]
fn data_that_disagree_with_a_wall_keep_order_four() {
    let end = 0.004_f64;
    let depth = 2.0 * end.sqrt();
    for heat in
        [Equation::new().diffusion(1.0), Equation::new().variable_diffusion(of_place(|_| 1.0))]
    {
        let hot = heat.clone().boundary(Condition::neumann(0.0));
        for axes in [1, 2] {
            let hot = (0..axes).fold(hot.clone(), |hot, a| {
                hot.boundary_at(Side::Lower(a), Condition::dirichlet(1.0))
            });
            require_order("hot walls", 3.7, 32, |cells| {
                let run = solve(&vec![unit(cells); axes], std::slice::from_ref(&hot), end, 1e-8);
                error(&run, 0, |at| {
                    1.0 - at[..axes].iter().map(|x| 1.0 - erfc(x / depth)).product::<f64>()
                })
            });
        }
        // The response to a unit slope into the wall at 0.
        let response =
            |x: f64| depth * (-(x / depth).powi(2)).exp() / PI.sqrt() - x * erfc(x / depth);
        let heated = hot.clone().boundary_at(Side::Lower(0), Condition::neumann(1.0));
        require_order("a heated wall", 3.7, 64, |cells| {
            error(&solve(&[unit(cells)], std::slice::from_ref(&heated), end, 1e-9), 0, |[x, ..]| {
                response(x)
            })
        });
        let sloping = hot.initial(of_place(|[x, ..]| x * x));
        require_order("a closed wall", 3.7, 64, |cells| {
            let run = solve(&[unit(cells)], std::slice::from_ref(&sloping), end, 1e-9);
            error(&run, 0, |[x, ..]| x * x + 2.0 * end - 2.0 * response(1.0 - x))
        });
    }
}

#[test]
fn a_wall_that_switches_on_keeps_order_four() {
    let heat = Equation::new()
        .diffusion(1.0)
        .boundary_at(Side::Lower(0), Condition::dirichlet(function(|t, _| f64::from(t >= 1e6))));
    require_order("a late switch", 3.7, 32, |cells| {
        let mut run = start(&[unit(cells)], std::slice::from_ref(&heat), 1e6 + 0.00390625, 1e-8);
        run.add_jump_times(&[1e6]).unwrap();
        error(&finish(run), 0, |[x, ..]| erfc(8.0 * x))
    });
}

#[test]
fn a_layer_that_the_grid_cannot_resolve_does_not_overshoot() {
    for peclet in [1.0, 3.0, 4.0, 5.0, 8.0, 30.0, 1e3, f64::INFINITY] {
        for (speed, is_variable) in [(1.0, false), (-1.0, false), (1.0, true)] {
            let diffusion = 1.0 / 40.0 / peclet;
            let [inlet, outlet] = if speed > 0.0 {
                [Side::Lower(0), Side::Upper(0)]
            } else {
                [Side::Upper(0), Side::Lower(0)]
            };
            let plain = Equation::new().diffusion(diffusion);
            let pipe = if is_variable {
                plain.variable_diffusion(of_place(move |_| diffusion))
            } else {
                plain
            }
            .flux(0, of_fields(move |_, _, [u]| speed * u))
            .boundary_at(inlet, Condition::dirichlet(1.0))
            .boundary_at(outlet, Condition::dirichlet(0.0));
            let [lowest, highest] = extent(&solve(&[unit(40)], &[pipe], 3.0, 1e-4).state()[0]);
            assert!(
                lowest > -0.01 && (0.999..1.01).contains(&highest),
                "{peclet}, {is_variable}: {lowest} {highest}"
            );
        }
    }
}

#[test]
fn a_front_does_not_invade_ground_that_it_cannot_have_reached() {
    let fisher = Equation::new()
        .initial(of_place(|[x, y, _]| (-(x * x + y * y) / 4.0).exp()))
        .source(of_fields(|_, _, [u]| u * (1.0 - u)))
        .boundary(Condition::neumann(0.0));
    // The front is slower than 2, and ahead of it u is below exp(t − r²/4t).
    let require_quiet = |name: &str, u: &isdc_pde::grid::Field| {
        let radius = |index| {
            u.grid().position(u.grid().point(index)).iter().map(|x| x * x).sum::<f64>().sqrt()
        };
        let far = (0..u.values().len()).filter(|&index| radius(index) > 100.0);
        let loudest = far.map(|index| u.values()[index].abs()).fold(0.0, f64::max);
        assert!(loudest < 1e-10 && u.values()[0] > 0.99, "{name}: {loudest:e}");
    };
    for equation in
        [fisher.clone().diffusion(1.0), fisher.clone().variable_diffusion(of_place(|_| 1.0))]
    {
        let axes = [Axis::dirichlet(112, 0.0, 112.0); 2];
        require_quiet("from coarse grids", &solve(&axes, &[equation], 35.0, 1e-4).state()[0]);
    }
    let options = Options::new().fixed_step(0.5).nodes(3).rtol(1e-6);
    let serial = try_start(
        &[Axis::dirichlet(400, 0.0, 200.0)],
        Discretization::new(),
        &[fisher.diffusion(1.0)],
        35.0,
        &options,
    )
    .unwrap();
    let mut run = pfasst::Run::new(0.0..35.0, serial.state().clone());
    run.mlsdc(serial.into_problem().into_levels(3, &options).unwrap(), ()).unwrap();
    require_quiet("MLSDC", &run.state()[0]);
}

#[test]
fn a_power_of_a_field_that_touches_zero_is_defined() {
    let patch = Equation::new()
        .initial(of_place(|[x, ..]| f64::from(x < 0.3)))
        .diffusion(1e-3)
        .source(of_fields(|_, _, [c]| -c.powf(1.5)))
        .boundary(Condition::neumann(0.0));
    let run = solve(&[unit(100)], &[patch], 1.0, 1e-6);
    assert!((run.state()[0].values()[0] - 1.0 / 2.25).abs() < 1e-6);
}
