//! Equations that make no sense end with an error that names the field and the cause.

use isdc_pde::core::Family;
use isdc_pde::grid::{Axis, Grid};
use isdc_pde::{
    Condition, Discretization, Equation, Geometry, Integrator, Options, Row, Side, System, Term,
    function, of_fields, of_place,
};

use crate::common::{try_start, unit};

fn named(name: &str) -> Equation {
    Equation::new()
        .name(name)
        .initial(of_place(|[x, ..]| 0.5 + 0.1 * (std::f64::consts::PI * x).cos()))
        .boundary(Condition::flux(0.0))
}

/// Requires these words in the error, and returns the time reached.
#[track_caller]
fn refuses(equations: &[Equation], options: &Options, words: &[&str]) -> f64 {
    let (time, message) =
        match try_start(&[unit(20)], Discretization::new(), equations, 1.0, options) {
            Ok(mut run) => {
                let message = run.run().unwrap_err().to_string();
                assert!(run.state().iter().all(|field| field.max_abs().is_finite()));
                (run.time(), message)
            }
            Err(error) => (0.0, error.to_string()),
        };
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
    time
}

#[test]
fn coefficients_out_of_range_are_named_with_place_and_time() {
    let heat = || named("T").diffusion(1.0);
    for options in [Options::new(), Options::new().fixed_step(0.02)] {
        for (equation, words, when) in [
            (
                heat().variable_diffusion(of_place(|[x, ..]| x - 0.1)),
                ["diffusion of `T`", "x = 0.0, t = 0"],
                0.0,
            ),
            (
                heat().capacity(of_place(|[x, ..]| 1.0 - x)),
                ["capacity of `T`", "x = 1.0, t = 0"],
                0.0,
            ),
            (
                heat().variable_diffusion(function(|t, [x, ..]| 1.31 - t - x)),
                ["diffusion of `T`", "x = 1.0, t = 0.3"],
                0.31,
            ),
            (
                heat().capacity(function(|t, [x, ..]| 1.31 - t - x)),
                ["capacity of `T`", "x = 1.0, t = 0.3"],
                0.31,
            ),
            (
                heat().initial(0.0).source(2.0).variable_diffusion(of_fields(|_, _, [u]| 1.0 - u)),
                ["diffusion of `T`", "t = 0.5"],
                0.5,
            ),
            (
                heat().initial(0.0).source(1.0).capacity(of_fields(|_, _, [u]| 1.0 - u)),
                ["capacity of `T`", "must be positive"],
                0.5,
            ),
        ] {
            let time = refuses(&[equation], &options, &words);
            assert!((when - 0.03..when + 0.01).contains(&time), "{words:?}: {time}");
        }
    }
}

#[test]
fn ill_posed_systems_are_named() {
    let (heat, constraint, options) =
        (named("u").diffusion(1.0), named("p").capacity(0.0), Options::new());
    let poisson = constraint.clone().diffusion(1.0);
    refuses(
        &[heat.clone(), constraint.clone().source(function(|t, _| t))],
        &options,
        &["`p`", "not determined"],
    );
    let pushed = heat.clone().source(of_fields(|_, _, [_, p]| p));
    refuses(
        &[pushed, constraint.clone().source(of_fields(|t, _, [u]| u - t))],
        &options,
        &["`p`", "higher index"],
    );
    refuses(
        &[heat.clone(), poisson.clone().source(of_fields(|_, _, [u]| u))],
        &options,
        &["`p`", "solvability"],
    );
    refuses(
        &[heat.clone(), poisson.clone().source(of_fields(|t, _, [u]| u - 0.5 + t))],
        &options,
        &["`p`", "solvability"],
    );
    refuses(
        &[heat.clone().cross_diffusion(1, 2.0), named("v").diffusion(1.0).cross_diffusion(0, 2.0)],
        &options,
        &["runs backward"],
    );
    let late = named("v").diffusion(1.0).cross_diffusion(0, function(|t, _| 2.0 * t));
    assert!(
        (refuses(&[heat.clone().cross_diffusion(1, 1.0), late], &options, &["runs backward"])
            - 0.5)
            .abs()
            < 0.01
    );
    let wrong_sign =
        constraint.clone().cross_diffusion(0, 0.01).source(of_fields(|_, _, [_, p]| -p));
    refuses(&[named("c").cross_diffusion(1, 1.0), wrong_sign], &options, &["`c`", "runs backward"]);
    for family in [Family::Lobatto, Family::Legendre] {
        refuses(
            &[heat.clone(), poisson.clone()],
            &options.clone().family(family),
            &["component 1 is algebraic", "right Radau"],
        );
    }
}

#[test]
fn a_term_that_reads_a_field_without_saying_so_is_refused() {
    struct Silent(usize);
    impl Term for Silent {
        fn evaluate(&self, row: &Row, out: &mut [f64]) {
            out.copy_from_slice(row.field(self.0));
        }
    }
    let heat = Equation::new().diffusion(1.0);
    for equation in [
        heat.clone().initial(Silent(0)),
        heat.clone().boundary(Condition::dirichlet(Silent(0))),
        heat.clone().boundary(Condition::neumann(Silent(0))),
        heat.clone().source(Silent(1)),
        heat.flux(0, Silent(3)),
    ] {
        refuses(&[equation], &Options::new(), &["fields_needed"]);
    }
}

#[test]
fn a_state_or_a_geometry_of_another_box_is_refused() {
    let system = |upper| {
        System::new(&Grid::new(&[Axis::dirichlet(8, 0.0, upper)]).unwrap(), [Equation::new()])
            .unwrap()
    };
    let error =
        Integrator::new(system(1.0), 0.0..1.0, system(2.0).initial_state(0.0), &Options::new())
            .unwrap_err();
    assert!(error.to_string().contains("other bounds"));
    let held = Equation::new().boundary_at(Side::Lower(0), Condition::dirichlet(1.0));
    for (axes, equation, word) in [
        (vec![unit(8); 2], Equation::new(), "one axis"),
        (vec![Axis::dirichlet(8, -1.0, 1.0)], Equation::new(), "negative"),
        (vec![Axis::periodic(8, 0.0, 1.0)], Equation::new(), "periodic"),
        (vec![unit(8)], held, "no condition"),
    ] {
        let error = try_start(
            &axes,
            Discretization::new().geometry(Geometry::Spherical),
            &[equation],
            1.0,
            &Options::new(),
        )
        .unwrap_err();
        assert!(error.to_string().contains(word), "{error}");
    }
}
