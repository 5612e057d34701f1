//! Every form of the Jacobian and the mass matrix against closed forms.

use std::f64::consts::PI;

use isdc_ode::core::{Effort, Error, Family, Problem, State};
use isdc_ode::{Integrator, Ode, Options};

fn finish<P: Problem<State = Vec<f64>>>(
    ode: P,
    end: f64,
    u0: &[f64],
    options: &Options,
) -> Integrator<P> {
    let mut integrator = Integrator::new(ode, 0.0..end, u0.to_vec(), options).unwrap();
    integrator.run().unwrap_or_else(|error| panic!("{error}"));
    integrator
}

fn band(
    size: usize,
    diagonal: f64,
    beside: f64,
) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
    let beside = (1..size).flat_map(move |i| [(i, i - 1, beside), (i - 1, i, beside)]);
    (0..size).map(move |i| (i, i, diagonal)).chain(beside)
}

/// Linear finite elements for the heat equation, whose sine mode decays at a known rate.
#[test]
fn dense_and_sparse_matrices_give_the_decay_of_a_mode() {
    for size in [1, 2, 3, 70] {
        let h = 1.0 / (size + 1) as f64;
        let (stiffness, mass) = (band(size, -2.0 / h, 1.0 / h), band(size, 4.0 * h / 6.0, h / 6.0));
        let (entries, pattern): (Vec<_>, Vec<_>) =
            stiffness.map(|entry| (entry, (entry.0, entry.1))).unzip();
        let [for_dense, for_sparse] = [entries.clone(), entries.clone()];
        let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| {
            out.fill(0.0);
            entries.iter().for_each(|&(i, j, value)| out[i] += value * u[j]);
        });
        let ode = ode.mass_matrix(mass);
        let forms = [
            ode.clone(),
            ode.clone().jacobian(move |_, _, mut out| {
                for_dense.iter().for_each(|&(i, j, value)| out[(i, j)] = value)
            }),
            ode.clone().sparsity(pattern.clone()),
            ode.sparse_jacobian(pattern, move |_, _, out| {
                out.iter_mut().zip(&for_sparse).for_each(|(out, e)| *out = e.2)
            }),
        ];
        let u0: Vec<f64> = (1..=size).map(|i| (PI * h * i as f64).sin()).collect();
        let decay = (0.1 * 6.0 * ((PI * h).cos() - 1.0) / (h * h * (2.0 + (PI * h).cos()))).exp();
        let residual = Options::new().fixed_step(0.025).residual_tolerance(1e-10);
        for options in
            [Options::new().rtol(1e-9), residual.family(Family::Legendre).effort(Effort::Full)]
        {
            for form in &forms {
                let run = finish(form.clone(), 0.1, &u0, &options);
                assert!(run.state().iter().zip(&u0).all(|(u, u0)| (u - decay * u0).abs() < 1e-9));
                assert!(run.statistics().sweeps < 60, "{:?}", run.statistics());
            }
        }
    }
}

#[test]
fn factorisations_serve_a_whole_step_or_a_whole_run() {
    let ode = || Ode::new(|t: f64, u: &[f64], out: &mut [f64]| out[0] = t.sin() - 50.0 * u[0]);
    let options = Options::new().fixed_step(0.1).nodes(4);
    assert_eq!(finish(ode(), 1.0, &[1.0], &options).problem().factorizations(), 4 * 10);
    let constant = finish(ode().constant_jacobian(), 1.0, &[1.0], &options);
    assert_eq!((constant.problem().jacobians(), constant.problem().factorizations()), (1, 4));
}

#[test]
fn a_wrong_jacobian_costs_time_but_not_accuracy() {
    for factor in [0.0, 0.5, 3.0, 1e3] {
        let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| out[0] = -u[0] * u[0]);
        let ode = ode.jacobian(move |_, u, mut out| out[(0, 0)] = -2.0 * factor * u[0]);
        let error = finish(ode, 1.0, &[1.0], &Options::new().rtol(1e-8)).state()[0] - 0.5;
        assert!(error.abs() < 1e-6, "{factor}: {error:e}");
    }
}

#[test]
fn an_algebraic_equation_and_an_explicit_part_are_solved() {
    let circle = Ode::new(|_, u: &[f64], out: &mut [f64]| {
        out.copy_from_slice(&[u[1], 1.0 - u[0] * u[0] - u[1] * u[1]])
    });
    let run =
        finish(circle.mass_matrix([(0, 0, 1.0)]), 1.0, &[0.0, 1.0], &Options::new().rtol(1e-9));
    assert!(
        (run.state()[0] - 1_f64.sin()).abs() < 1e-8 && (run.state()[1] - 1_f64.cos()).abs() < 1e-8
    );

    let logistic = Ode::new(|_, u: &[f64], out: &mut [f64]| out[0] = -u[0] * u[0])
        .explicit_part(|_, u, out| out[0] = u[0]);
    let value = finish(logistic, 2.0, &[0.5], &Options::new().rtol(1e-9)).state()[0];
    assert!((value - 1.0 / (1.0 + (-2.0_f64).exp())).abs() < 1e-9);
}

#[test]
fn a_singularity_ends_the_run_just_before_it() {
    let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| out[0] = u[0] * u[0]);
    let mut integrator = Integrator::new(ode, 0.0..2.0, vec![1.0], &Options::new()).unwrap();
    assert!(matches!(integrator.run(), Err(Error::StepTooSmall { .. })));
    assert!((integrator.time() - 1.0).abs() < 1e-5 && integrator.state()[0].is_finite());
}

#[test]
fn bad_matrices_are_named() {
    let ode = || Ode::new(|_, _: &[f64], out: &mut [f64]| out.fill(1.0));
    let message = |ode, size| {
        let run = Integrator::new(ode, 0.0..1.0, vec![0.0; size], &Options::new())
            .and_then(|mut run| run.run());
        run.unwrap_err().to_string()
    };
    assert_eq!(
        message(ode().sparsity([(0, 2)]), 2),
        "the entry (0, 2) is outside a matrix of size 2"
    );
    assert_eq!(message(ode().mass_matrix([(0, 0, f64::NAN)]), 1), "the mass matrix is not finite");
    assert!(message(ode(), 1_000_000).contains("give a sparsity pattern"));
    assert!(message(ode().mass_matrix([]), 2).contains("singular"));
    assert!(message(ode().mass_matrix([]).sparsity([]), 2).contains("singular"));
    for empty in [ode(), ode().sparsity([])] {
        assert_eq!(finish(empty, 1.0, &[], &Options::new()).time(), 1.0);
    }
}

#[test]
fn vectors_of_faer_and_nalgebra_are_states() {
    fn doubled<S: State>(mut state: S) -> Vec<f64> {
        let copy = state.clone();
        isdc_ode::core::sweep::combine(&mut state, 1.0, [(1.0, &copy)]);
        state.block(0).to_vec()
    }
    assert_eq!(doubled(faer::col![1.0, 2.0]), [2.0, 4.0]);
    assert_eq!(
        doubled(isdc_ode::core::quadrature::nalgebra::DVector::from_vec(vec![1.0, 2.0])),
        [2.0, 4.0]
    );
}
