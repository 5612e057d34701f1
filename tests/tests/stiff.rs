//! Stiff problems against published solutions, over the range of tolerances.

use isdc_ode::{Integrator, Ode, Options};
use isdc_tests::stiff;

fn tolerances() -> impl Iterator<Item = f64> {
    (16..=40).map(|quarters| 10_f64.powf(-f64::from(quarters) / 4.0))
}

#[test]
fn the_test_set_stays_within_a_hundred_tolerances() {
    for problem in stiff::ALL {
        for rtol in tolerances() {
            let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| (problem.rate)(u, out));
            let options = Options::new().rtol(rtol).atol(rtol * problem.atol_share);
            let mut integrator =
                Integrator::new(ode, 0.0..problem.end, problem.initial.to_vec(), &options).unwrap();
            integrator.run().unwrap();
            let error = problem.relative_error(integrator.state());
            assert!(error < 100.0 * rtol, "{} at {rtol:e}: {error:e}", problem.name);
        }
    }
}

/// With `atol` above the second component, that can turn negative and the solution run away.
#[test]
fn robertson_survives_a_loose_absolute_tolerance() {
    let problem = stiff::ALL[0];
    for rtol in tolerances() {
        for atol in [1e-9, 1e-3 * rtol, rtol] {
            let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| (problem.rate)(u, out));
            let options = Options::new().rtol(rtol).atol(atol);
            let mut integrator =
                Integrator::new(ode, 0.0..problem.end, problem.initial.to_vec(), &options).unwrap();
            integrator.run().unwrap_or_else(|error| panic!("{rtol:e} {atol:e}: {error}"));
            let mut errors = integrator
                .state()
                .iter()
                .zip(problem.solution)
                .map(|(u, exact)| (u - exact).abs() / (atol + rtol * exact));
            assert!(
                errors.all(|error| error < 100.0),
                "{rtol:e} {atol:e}: {:?}",
                integrator.state()
            );
        }
    }
}

#[test]
fn prothero_robinson_stays_within_a_hundred_tolerances() {
    for stiffness in [1.0, 1e2, 1e4, 1e6, 1e9] {
        for rtol in tolerances() {
            let ode = Ode::new(|t: f64, u: &[f64], out: &mut [f64]| {
                out[0] = t.cos() - stiffness * (u[0] - t.sin())
            });
            let mut integrator =
                Integrator::new(ode, 0.0..10.0, vec![0.0], &Options::new().rtol(rtol)).unwrap();
            integrator.run().unwrap();
            let error = (integrator.state()[0] / 10_f64.sin() - 1.0).abs();
            assert!(error < 100.0 * rtol, "{stiffness} at {rtol:e}: {error:e}");
        }
    }
}
