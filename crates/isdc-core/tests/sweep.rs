//! The sweep against pySDC, its matrix form, its fixed point and its order.

mod common;

use common::{DECAY, Scalar};
use isdc_core::quadrature::Rule;
use isdc_core::quadrature::nalgebra::{DMatrix, DVector};
use isdc_core::sweep::Sweeper;
use isdc_core::{Effort, Family, Integrator, Options, Preconditioner, RungeKutta, Tableau};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn end_value(problem: Scalar, end: f64, options: &Options) -> f64 {
    let mut integrator = Integrator::new(problem, 0.0..end, vec![1.0], options).unwrap();
    integrator.run().unwrap();
    integrator.state()[0]
}

/// `pysdc_sweeps.json` holds the results of pySDC 5.9 for one step of length 1 from `u₀ = 1`.
#[test]
fn sweeps_equal_those_of_pysdc() {
    let cases: Vec<serde_json::Value> =
        serde_json::from_str(include_str!("pysdc_sweeps.json")).unwrap();
    assert_eq!(cases.len(), 18);
    for case in cases {
        let (text, number) =
            (|key: &str| case[key].as_str().unwrap(), |key: &str| case[key].as_f64().unwrap());
        let problem =
            Scalar { implicit: number("implicit"), explicit: number("explicit"), ..DECAY };
        let options = Options::new()
            .fixed_step(1.0)
            .family(text("family").parse().unwrap())
            .nodes(number("nodes") as usize)
            .preconditioner(text("preconditioner").parse().unwrap());
        for (sweeps, expected) in (1..).zip(case["end_value_after_sweep"].as_array().unwrap()) {
            let value = end_value(problem, 1.0, &options.clone().sweeps(sweeps));
            assert!(
                (value - expected.as_f64().unwrap()).abs() < 1e-13,
                "{case}: {value} after {sweeps}"
            );
        }
    }
}

#[test]
fn the_runge_kutta_baselines_are_of_order_four_and_damp_stiff_modes() {
    let run = |tableau, problem, step| {
        let options = Options::new().fixed_step(step);
        let mut method =
            RungeKutta::<Scalar>::new(tableau, problem, 0.0..1.0, vec![1.0], &options)?;
        method.run().map(|()| method.state()[0])
    };
    for (tableau, explicit) in [(Tableau::Sdirk4, 0.0), (Tableau::Ark4, 0.7)] {
        let problem = Scalar { weight: 2.0, implicit: -3.0, explicit, ..DECAY };
        let error = |step| run(tableau, problem, step).unwrap() - ((explicit - 3.0) / 2.0).exp();
        assert!(((error(0.02) / error(0.01)).log2() - 4.0).abs() < 0.1);
        assert!(run(tableau, Scalar { implicit: -1e9, ..DECAY }, 1.0).unwrap().abs() < 1e-6);
    }
    let error = run(Tableau::Sdirk4, Scalar { explicit: 1.0, ..DECAY }, 1.0).unwrap_err();
    assert!(error.to_string().contains("needs an IMEX pair"));
}

#[test]
fn parallel_nodes_give_the_serial_bits() {
    for family in [Family::RadauRight, Family::Lobatto] {
        let problem = Scalar { implicit: -30.0, forcing: f64::cos, ..DECAY };
        let options =
            Options::new().family(family).preconditioner(Preconditioner::MinSrS).rtol(1e-8);
        let mut parallel = Integrator::new(problem, 0.0..1.0, vec![1.0], &options).unwrap();
        parallel.solve_nodes_in_parallel().unwrap();
        parallel.run().unwrap();
        assert_eq!(parallel.state()[0], end_value(problem, 1.0, &options));
    }
    let options = Options::new().preconditioner(Preconditioner::MinSrNs).rtol(1e-9);
    let mut imex =
        Integrator::new(Scalar { explicit: 0.5, ..DECAY }, 0.0..1.0, vec![1.0], &options).unwrap();
    imex.solve_nodes_in_parallel().unwrap();
    imex.run().unwrap();
    assert!((imex.state()[0] - (-0.5_f64).exp()).abs() < 1e-9);
    let mut with_lu = Integrator::new(DECAY, 0.0..1.0, vec![1.0], &Options::new()).unwrap();
    assert!(with_lu.solve_nodes_in_parallel().unwrap_err().to_string().contains("diagonal"));
}

/// A method, its rule, and a problem with both parts and a weight.
fn setting() -> impl Strategy<Value = (Options, Rule, DMatrix<f64>, Scalar)> {
    let (families, named) =
        (prop::sample::select(Family::ALL), prop::sample::select(Preconditioner::NAMED));
    (families, 2_usize..6, named, 0.5..2.0, -2.0..0.0, 0.1..1.0).prop_map(
        |(family, nodes, named, weight, implicit, explicit)| {
            let rule = Rule::new(family, nodes).unwrap();
            let q_delta = named.matrix(&rule).unwrap();
            let options =
                Options::new().fixed_step(1.0).family(family).nodes(nodes).preconditioner(named);
            (options, rule, q_delta, Scalar { weight, implicit, explicit, ..DECAY })
        },
    )
}

fn swept(
    options: &Options,
    mut problem: Scalar,
    values: &DVector<f64>,
    tau: &DVector<f64>,
) -> (DVector<f64>, f64) {
    let mut sweeper = Sweeper::new(options, &vec![1.0]).unwrap();
    sweeper.begin(&mut problem, 0.0..1.0, &vec![1.0]).unwrap();
    sweeper.set_values(&mut problem, |node, _, value| value[0] = values[node]);
    sweeper.tau_mut().iter_mut().zip(tau).for_each(|(to, &tau)| to[0] = tau);
    sweeper.sweep(&mut problem).unwrap();
    (
        DVector::from_fn(values.len(), |m, _| sweeper.values()[m][0]),
        sweeper.residual(&mut problem).unwrap(),
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn a_sweep_equals_its_matrix_form((options, rule, q_implicit, problem) in setting()) {
        let nodes = DVector::from_column_slice(rule.nodes());
        let (old, tau) = (nodes.map(|t| (7.0 * t).cos()), nodes.map(|t| (3.0 * t).sin()));
        let Scalar { weight, implicit, explicit, .. } = problem;
        let preconditioner = q_implicit * implicit + Preconditioner::ExplicitEuler.matrix(&rule).unwrap() * explicit;
        let integral = rule.q() * (implicit + explicit);
        let rhs = ((&integral - &preconditioner) * &old + &tau).add_scalar(weight);
        let expected = (DMatrix::identity(old.len(), old.len()) * weight - preconditioner).lu().solve(&rhs).unwrap();
        let (new, residual) = swept(&options, problem, &old, &tau);
        prop_assert!((&new - &expected).amax() < 1e-12);
        prop_assert!((residual - (((integral * &new + tau) / weight).add_scalar(1.0) - new).amax()).abs() < 1e-12);
    }

    #[test]
    fn the_collocation_solution_is_a_fixed_point_of_sdc_and_isdc((options, rule, _, problem) in setting()) {
        let nodes = rule.nodes().len();
        let matrix = DMatrix::identity(nodes, nodes) - rule.q() * (problem.implicit + problem.explicit) / problem.weight;
        let solution = matrix.lu().solve(&DVector::repeat(nodes, 1.0)).unwrap();
        for effort in [Effort::Full, Effort::AtMost(1)] {
            let weak = Scalar { strength: 0.5, ..problem };
            let (new, residual) = swept(&options.clone().effort(effort), weak, &solution, &DVector::zeros(nodes));
            prop_assert!((new - &solution).amax() < 1e-12 && residual < 1e-12);
        }
    }

    #[test]
    fn each_sweep_gains_an_order_up_to_that_of_the_rule(
        family in prop::sample::select(Family::ALL), nodes in 2_usize..4, sweeps in 1_usize..8, explicit in -0.6..-0.3,
    ) {
        let rule = Rule::new(family, nodes).unwrap();
        let options = Options::new().family(family).nodes(nodes).preconditioner(Preconditioner::ImplicitEuler).sweeps(sweeps);
        let problem = Scalar { implicit: -2.0, explicit, ..DECAY };
        let error = |step| end_value(problem, 1.0, &options.clone().fixed_step(step)) - (explicit - 2.0_f64).exp();
        // A final quadrature is worth one more order.
        let expected = (sweeps + usize::from(!rule.includes_end())).min(rule.order());
        let step = [1.0 / 256.0, 1.0 / 32.0][usize::from(expected > 3)];
        let order = (error(step) / error(step / 2.0)).abs().log2();
        prop_assert!((order - expected as f64).abs() < 0.4, "order {order}, not {expected}");
    }
}
