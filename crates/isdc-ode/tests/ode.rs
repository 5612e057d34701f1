//! Every form of the Jacobian and the mass matrix against closed forms.

use std::f64::consts::PI;

use isdc_ode::core::{Crossing, Effort, Error, Family, Outcome, Preconditioner, Problem, State};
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
    let options = Options::new().fixed_step(0.1).nodes(5);
    let newton = finish(ode(), 1.0, &[1.0], &options);
    assert_eq!((newton.problem().jacobians(), newton.problem().factorizations()), (1, 3));
    let options = options.nodes(4).effort(Effort::AtMost(1));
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

#[test]
fn a_state_at_rest_follows_an_explicit_part_that_sets_in() {
    let ode = Ode::new(|_, _: &[f64], out: &mut [f64]| out.fill(0.0))
        .explicit_part(|t, _, out| out.fill(t));
    for options in [Options::new(), Options::new().fixed_step(0.5)] {
        let options = options.preconditioner(Preconditioner::MinSrS);
        for parallel in [false, true] {
            let mut run = Integrator::new(ode.clone(), 0.0..2.0, vec![1.0], &options).unwrap();
            if parallel {
                run.solve_nodes_in_parallel().unwrap();
            }
            run.run().unwrap();
            assert!((run.state()[0] - 3.0).abs() < 1e-12, "{options:?}: {:?}", run.state());
        }
    }
}

/// The last component alone loses its stiffness, so the others cannot give an old matrix away.
#[test]
fn a_jacobian_from_a_stiffer_time_is_not_trusted() {
    let fading: [fn(f64) -> f64; 2] = [|t| f64::from(t < 1.0), |t| (-30.0 * t).exp()];
    for (size, constant) in [(1, false), (1, true), (2, true), (40, false), (40, true)] {
        for (stiffness, fade) in [1e6, 1e12, 1e15].into_iter().flat_map(|k| fading.map(|f| (k, f)))
        {
            let ode = Ode::new(move |t: f64, u: &[f64], out: &mut [f64]| {
                for (i, (out, u)) in out.iter_mut().zip(u).enumerate() {
                    let pull = if i + 1 == size { stiffness * fade(t) } else { 1.0 };
                    *out = -pull * (u - t.cos()) - t.sin();
                }
            });
            let ode = if constant { ode.constant_jacobian() } else { ode };
            for options in [Options::new().rtol(1e-6), Options::new().fixed_step(0.15)] {
                let run = finish(ode.clone(), 3.0, &vec![1.0; size], &options);
                let error = run.state()[size - 1] - 3_f64.cos();
                assert!(error.abs() < 1e-5, "{size}, {constant}, {stiffness:e}: {error:e}");
            }
        }
    }
}

#[test]
fn the_units_of_the_mass_matrix_do_not_matter() {
    for unit in [1e-12, 1.0, 1e12] {
        let ode = Ode::new(move |_, u: &[f64], out: &mut [f64]| {
            out.copy_from_slice(&[unit * (1.0 - u[0]), unit * (1.0 + 1e4 * (u[0] - u[1]) - u[0])]);
        });
        let ode = ode.mass_matrix([(0, 0, unit), (1, 1, unit)]);
        let run = finish(ode, 1.0, &[0.0, 0.0], &Options::new().fixed_step(0.1));
        assert!(run.state().iter().all(|u| (u - 1.0 + (-1.0_f64).exp()).abs() < 1e-9), "{unit:e}");
    }
}

#[test]
fn a_rebound_does_not_trigger_its_event_again() {
    let ball = Ode::new(|_, u: &[f64], out: &mut [f64]| out.copy_from_slice(&[u[1], -9.81]));
    let mut run = Integrator::new(ball, 0.0..4.0, vec![1.0, 0.0], &Options::new()).unwrap();
    run.add_event(Crossing::Either, |_, u| u[0]);
    let mut falls = Vec::new();
    while run.run().unwrap() == Outcome::Event {
        falls.push((run.time() / (2.0_f64 / 9.81).sqrt() * 1e6).round() / 1e6);
        run.state_mut()[1] *= -1.0;
    }
    assert_eq!(falls, [1.0, 3.0, 5.0, 7.0]);
}

#[test]
fn short_flights_are_found_also_from_snapshots() {
    let fall = (2.0_f64 / 9.81).sqrt();
    for restitution in [0.05, 0.3, 0.8] {
        let start = || {
            let ball =
                Ode::new(|_, u: &[f64], out: &mut [f64]| out.copy_from_slice(&[u[1], -9.81]));
            let mut run =
                Integrator::new(ball, 0.0..10.0, vec![1.0, 0.0], &Options::new()).unwrap();
            run.add_event(Crossing::Either, |_, u| u[0]);
            run
        };
        let (mut run, mut expected) = (start(), fall);
        for bounce in 1..=4 {
            assert_eq!(run.run().unwrap(), Outcome::Event);
            assert!((run.time() - expected).abs() < 1e-7, "{restitution}: {bounce}");
            expected += 2.0 * fall * f64::powi(restitution, bounce);
            run.state_mut()[1] *= -restitution;
            let snapshot = run.snapshot();
            run = start();
            run.restore(&snapshot).unwrap();
        }
    }
}

#[test]
fn a_nonlinear_run_resumes_from_every_step_with_the_same_bits() {
    let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| {
        out.copy_from_slice(&[u[1], 1e3 * (1.0 - u[0] * u[0]) * u[1] - u[0]])
    });
    let start = || Integrator::new(ode.clone(), 0.0..2e3, vec![2.0, 0.0], &Options::new()).unwrap();
    let (mut unbroken, mut resumed) = (start(), start());
    while !unbroken.is_finished() {
        let snapshot = resumed.snapshot();
        resumed = start();
        resumed.restore(&snapshot).unwrap();
        assert_eq!(resumed.step().unwrap(), unbroken.step().unwrap());
        assert_eq!(resumed.state(), unbroken.state());
    }
}

#[test]
fn an_oscillator_that_beats_with_the_step_is_no_blow_up() {
    let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| out.copy_from_slice(&[u[1], -900.0 * u[0]]));
    for step in [0.1, 0.104, 0.11] {
        let options = Options::new().fixed_step(step).nodes(3).family(Family::Legendre);
        let u = finish(ode.clone(), 10.0, &[1.0, 0.0], &options).into_state();
        assert!((u[0] * u[0] + u[1] * u[1] / 900.0 - 1.0).abs() < 1e-6);
    }
}

/// Robertson's kinetics, with each species in its own unit and the last one algebraic if asked.
fn robertson(units: [f64; 3], is_constrained: bool) -> Vec<f64> {
    let ode = Ode::new(move |_, u: &[f64], rate: &mut [f64]| {
        let [a, b, c] = [0, 1, 2].map(|n| u[n] / units[n]);
        let (slow, fast) = (-0.04 * a + 1e4 * b * c, 3e7 * b * b);
        let last = if is_constrained { a + b + c - 1.0 } else { fast };
        rate.copy_from_slice(&[units[0] * slow, units[1] * (-slow - fast), units[2] * last]);
    });
    let mass = (0..3 - usize::from(is_constrained)).map(|n| (n, n, 1.0));
    let guess = if is_constrained { 0.3 * units[2] } else { 0.0 };
    let run = finish(ode.mass_matrix(mass), 40.0, &[units[0], 0.0, guess], &Options::new());
    assert!(run.statistics().steps < 150, "{units:?}: {:?}", run.statistics());
    run.state().iter().zip(units).map(|(u, unit)| u / unit).collect()
}

#[test]
fn robertson_needs_no_atol_in_any_units_nor_a_consistent_start() {
    // Hairer and Wanner, Solving ODEs II.
    let published = [0.715_827_068_7, 9.185_534_764e-6, 0.284_163_745_7];
    for units in [[1.0; 3], [1e20; 3], [1e-12; 3], [1e6, 1e-9, 1.0]] {
        for is_constrained in [false, true] {
            let u = robertson(units, is_constrained);
            assert!(
                u.iter().zip(published).all(|(u, exact)| (u / exact - 1.0).abs() < 1e-6),
                "{units:?}: {u:?}"
            );
        }
    }
}

#[test]
fn a_residual_tolerance_goes_with_algebraic_components() {
    let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| {
        out.copy_from_slice(&[-2.0 * u[1], u[1] - u[0] * u[0]])
    })
    .mass_matrix([(0, 0, 2.0)]);
    for ode in [ode.clone(), ode.sparsity([(0, 1), (1, 0), (1, 1)])] {
        for tolerance in [1e-6, 1e-9, 1e-12] {
            let options = Options::new().fixed_step(0.1).residual_tolerance(tolerance);
            let u = finish(ode.clone(), 1.0, &[1.0, 0.0], &options).into_state();
            assert!((u[0] - 0.5).abs().max((u[1] - 0.25).abs()) < 100.0 * tolerance, "{u:?}");
        }
    }
}

/// With a band, a wide sparse matrix and a dense one, which have three kinds of factors.
#[test]
fn newton_sweeps_reach_the_collocation_solution_of_the_other_sweeps() {
    for (size, is_sparse) in [(5, false), (80, true), (40, false)] {
        let ring = Ode::new(move |t: f64, u: &[f64], out: &mut [f64]| {
            for i in 0..size {
                out[i] = 300.0 * (u[(i + 1) % size] - u[i]) - u[i].powi(3) + t;
            }
        });
        let pattern = (0..size).map(|i| (i, (i + 1) % size));
        let ring = if is_sparse { ring.sparsity(pattern) } else { ring };
        let u0 = Vec::from_iter((0..size).map(|i| 1.0 + (i as f64).sin()));
        for nodes in 1..=7 {
            let options = Options::new().fixed_step(0.05).nodes(nodes).rtol(1e-12);
            let newton = finish(ring.clone(), 0.2, &u0, &options);
            let by_node = finish(ring.clone(), 0.2, &u0, &options.effort(Effort::Full));
            let apart = newton.state().iter().zip(by_node.state()).map(|(a, b)| (a - b).abs());
            assert!(apart.fold(0.0, f64::max) < 1e-11, "{size} unknowns, {nodes} nodes");
        }
    }
}

/// A kept Jacobian from the stiff phase would freeze the first component.
#[test]
fn stiffness_that_vanishes_is_noticed() {
    let ode = Ode::new(|t: f64, u: &[f64], out: &mut [f64]| {
        let stiffness = 1e12 * (-(40.0 * t).powi(2)).exp();
        (out[0], out[1]) = (1e-3 - stiffness * (u[0] - 1.0 - 1e-3 * t), (30.0 * t).cos());
    });
    let end = finish(ode, 1.0, &[1.0, 0.0], &Options::new().rtol(1e-8)).into_state();
    assert!(
        (end[0] - 1.001).abs() < 1e-9 && (end[1] - 30_f64.sin() / 30.0).abs() < 1e-8,
        "{end:?}"
    );
}

/// The slopes swing too fast for a Jacobian to last, and from `t = 4` on a stiff term sets in.
#[test]
fn many_unknowns_go_without_jacobians_until_they_turn_stiff() {
    let exact = |t: f64, i: usize| (0.5 * (20.0 * t + i as f64).sin()).exp();
    let ode = Ode::new(|t: f64, u: &[f64], out: &mut [f64]| {
        let stiffness = 1e6 * (t - 4.0).max(0.0).powi(3);
        for (i, (out, u)) in out.iter_mut().zip(u).enumerate() {
            *out = 10.0 * (20.0 * t + i as f64).cos() * u + stiffness * (exact(t, i) - u);
        }
    });
    let u0 = Vec::from_iter((0..40).map(|i| exact(0.0, i)));
    let start = || Integrator::new(ode.clone(), 0.0..5.0, u0.clone(), &Options::new());
    let (mut run, mut resumed) = (start().unwrap(), start().unwrap());
    while run.time() < 3.9 {
        run.step().unwrap();
    }
    assert!((run.state()[7] - exact(run.time(), 7)).abs() < 1e-5);
    let (steps, jacobians) = (run.statistics().steps, run.problem().jacobians());
    assert!(10 * jacobians < steps, "{jacobians} Jacobians in {steps} steps");
    resumed.restore(&run.snapshot()).unwrap();
    run.run().and(resumed.run()).unwrap();
    assert!(run.statistics().steps < steps + 100, "{:?}", run.statistics());
    assert!(run.state().iter().enumerate().all(|(i, u)| (u - exact(5.0, i)).abs() < 1e-6));
    assert_eq!((run.state(), run.statistics()), (resumed.state(), resumed.statistics()));
}
