//! Scalar problems with exact solves.

use isdc_core::{Problem, Request, SolveError, Solved};

/// `w u' = implicit · u + explicit · u + forcing(t)`. An iteration removes the share `strength` of
/// the error of a solve.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scalar {
    pub(crate) weight: f64,
    pub(crate) implicit: f64,
    pub(crate) explicit: f64,
    pub(crate) forcing: fn(f64) -> f64,
    pub(crate) strength: f64,
}

pub(crate) const DECAY: Scalar =
    Scalar { weight: 1.0, implicit: -1.0, explicit: 0.0, forcing: |_| 0.0, strength: 1.0 };

impl Problem for Scalar {
    type State = Vec<f64>;

    fn implicit(&mut self, t: f64, u: &Vec<f64>, out: &mut Vec<f64>) {
        out.iter_mut().zip(u).for_each(|(out, u)| *out = self.implicit * u + (self.forcing)(t));
    }

    fn explicit(&mut self, _: f64, u: &Vec<f64>, out: &mut Vec<f64>) -> bool {
        out.iter_mut().zip(u).for_each(|(out, u)| *out = self.explicit * u);
        self.explicit != 0.0
    }

    fn weight(&mut self, _: f64, u: &Vec<f64>, out: &mut Vec<f64>) {
        out.iter_mut().zip(u).for_each(|(out, u)| *out = self.weight * u);
    }

    fn unweight(&mut self, residual: &mut Vec<f64>) -> Result<usize, SolveError> {
        residual.iter_mut().for_each(|r| *r /= self.weight);
        Ok(1)
    }

    fn solve(
        &mut self,
        request: &Request,
        b: &Vec<f64>,
        u: &mut Vec<f64>,
    ) -> Result<Solved, SolveError> {
        let (gamma, forcing) = (request.gamma(), (self.forcing)(request.time()));
        let exact: Vec<f64> = b
            .iter()
            .map(|b| (b + gamma * forcing) / (self.weight - gamma * self.implicit))
            .collect();
        let mut error: Vec<f64> = u.iter().zip(&exact).map(|(u, exact)| u - exact).collect();
        for iterations in 1..100_000 {
            error.iter_mut().for_each(|error| *error *= 1.0 - self.strength);
            let leftover = request.norm(&error);
            if request.is_met(iterations, leftover) || leftover.is_nan() {
                *u = exact.iter().zip(&error).map(|(exact, error)| exact + error).collect();
                return Ok(Solved::new(iterations, leftover));
            }
        }
        Err(SolveError::NotConverged)
    }
}
