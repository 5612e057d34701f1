//! ISDC with a state type and a solver of one's own: heat in a rod, by conjugate gradients.

use std::f64::consts::PI;

use isdc_core::{Effort, Error, Integrator, Options, Problem, Request, SolveError, Solved, State};

const POINTS: usize = 199;
const SPACING: f64 = 1.0 / (POINTS + 1) as f64;

#[derive(Clone)]
struct Temperature(Box<[f64; POINTS]>);

impl State for Temperature {
    // The tolerance is relative to the hottest point.
    const BLOCK_IS_COMPONENT: bool = true;

    fn block(&self, _: usize) -> &[f64] {
        &*self.0
    }

    fn block_mut(&mut self, _: usize) -> &mut [f64] {
        &mut *self.0
    }
}

fn laplacian(u: &[f64; POINTS]) -> [f64; POINTS] {
    let at = |i: usize| u.get(i).copied().unwrap_or(0.0);
    std::array::from_fn(|i| (at(i.wrapping_sub(1)) - 2.0 * u[i] + at(i + 1)) / (SPACING * SPACING))
}

fn plus(a: &[f64; POINTS], factor: f64, b: &[f64; POINTS]) -> [f64; POINTS] {
    std::array::from_fn(|i| a[i] + factor * b[i])
}

fn dot(a: &[f64; POINTS], b: &[f64; POINTS]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

struct Rod {
    residual: Temperature,
}

impl Problem for Rod {
    type State = Temperature;

    fn implicit(&mut self, _: f64, u: &Temperature, out: &mut Temperature) {
        *out.0 = laplacian(&u.0);
    }

    fn solve(
        &mut self,
        request: &Request,
        b: &Temperature,
        u: &mut Temperature,
    ) -> Result<Solved, SolveError> {
        let matrix = |v: &[f64; POINTS]| plus(v, -request.gamma(), &laplacian(v));
        *self.residual.0 = plus(&b.0, -1.0, &matrix(&u.0));
        let mut direction = *self.residual.0;
        for iterations in 1..=10 * POINTS {
            let (residual, image) = (&mut *self.residual.0, matrix(&direction));
            let square = dot(residual, residual);
            if square > 0.0 {
                let length = square / dot(&direction, &image);
                (*u.0, *residual) =
                    (plus(&u.0, length, &direction), plus(residual, -length, &image));
                direction = plus(residual, dot(residual, residual) / square, &direction);
            }
            // The inverse of the matrix has norm at most 1, so the residual bounds the error.
            let leftover = request.norm(&self.residual);
            if request.is_met(iterations, leftover) {
                return Ok(Solved::new(iterations, leftover));
            }
        }
        Err(SolveError::NotConverged)
    }
}

fn main() -> Result<(), Error> {
    // Each sine is an eigenvector of the second difference.
    let exact = |t: f64| {
        let mode = |k: f64, x: f64| {
            (k * PI * x).sin() / k.powi(3)
                * (-t * (2.0 * (k * PI * SPACING / 2.0).sin() / SPACING).powi(2)).exp()
        };
        Temperature(Box::new(std::array::from_fn(|i| {
            (1..100).map(|k| mode(k.into(), (i + 1) as f64 * SPACING)).sum()
        })))
    };
    for effort in [Effort::Full, Effort::AtMost(8)] {
        let options = Options::new().rtol(1e-6).effort(effort);
        let mut integrator =
            Integrator::new(Rod { residual: exact(0.0) }, 0.0..0.02, exact(0.0), &options)?;
        integrator.run()?;
        let error = plus(&integrator.state().0, -1.0, &exact(0.02).0)
            .iter()
            .fold(0.0, |max, e| e.abs().max(max));
        let work = integrator.statistics();
        println!(
            "{effort:?}: error {error:.1e}, {} sweeps, {} CG iterations",
            work.sweeps, work.iterations
        );
    }
    Ok(())
}
