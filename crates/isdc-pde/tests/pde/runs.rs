//! What a run is told beyond its equations: a later end, and the cycle.

use isdc_pde::multigrid::{self, Cycle, Smoother};
use isdc_pde::{Discretization, Equation, Options, of_fields, of_place};

use crate::common::{finish, solve, start, try_start, unit};

#[test]
fn an_extended_run_takes_the_steps_of_a_long_one() {
    let relaxing = [Equation::new()
        .diffusion(1.0)
        .source(of_fields(|t, [x, ..], [u]| 1e3 * ((t * x).sin() - u)))];
    let mut extended = finish(start(&[unit(40)], &relaxing, 1e-3, 1e-6));
    extended.extend_to(30.0).unwrap();
    let (extended, direct) = (finish(extended), solve(&[unit(40)], &relaxing, 30.0, 1e-6));
    assert!(extended.state()[0].distance(&direct.state()[0]).unwrap() < 1e-5);
    let [extended, direct] = [extended, direct].map(|run| run.statistics().steps);
    assert!(extended < 2 * direct, "{extended} steps for {direct}");
}

#[test]
fn variable_coefficients_take_the_cycle_that_is_asked_for() {
    let graded = [Equation::new().variable_diffusion(of_place(|[x, ..]| 1.0 + x)).source(1.0)];
    let run = |options| {
        let (choices, full) = (
            Discretization::new().multigrid(options),
            Options::new().effort(isdc_pde::core::Effort::Full),
        );
        finish(try_start(&[unit(40); 2], choices, &graded, 1.0, &full).unwrap())
    };
    let (v, usual) = (multigrid::Options::new(), run(multigrid::Options::new()));
    for options in [v.smoothing_steps(1, 0), v.cycle(Cycle::W), v.smoother(Smoother::GaussSeidel)] {
        let other = run(options);
        assert!(other.state()[0].distance(&usual.state()[0]).unwrap() < 1e-8);
        assert_ne!(other.statistics().iterations, usual.statistics().iterations, "{options:?}");
    }
}
