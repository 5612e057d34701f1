//! Diagonally implicit Runge–Kutta methods on the same problems, as baselines.

use std::ops::Range;

use crate::scale::Scale;
use crate::sweep::{FixedSteps, fast_growth};
use crate::tuning::growth::BLOWN_UP;
use crate::vector::{combine, copy, max_norm};
use crate::{Error, Failure, Options, Outcome, Problem, Request, Statistics};

const STAGES: usize = 6;
type Matrix = [[f64; STAGES]; STAGES];

/// A Runge–Kutta method of order four whose implicit part is L-stable and stiffly accurate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tableau {
    /// The five-stage SDIRK method of Hairer and Wanner (Solving ODEs II, table IV.6.5), for
    /// problems without an explicit part.
    Sdirk4,
    /// The IMEX pair ARK4(3)6L\[2\]SA of Kennedy and Carpenter (2003), with five solves a step.
    Ark4,
}

impl Tableau {
    /// The matrix of the implicit part, after a first stage at the start of the step. Its last
    /// row holds the weights of both parts.
    fn implicit(self) -> Matrix {
        padded(match self {
            Self::Sdirk4 => [
                &[0.0, 0.25],
                &[0.0, 0.5, 0.25],
                &[0.0, 17.0 / 50.0, -1.0 / 25.0, 0.25],
                &[0.0, 371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0, 0.25],
                &[0.0, 25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0, 0.25],
            ],
            Self::Ark4 => [
                &[0.25, 0.25],
                &[8611.0 / 62500.0, -1743.0 / 31250.0, 0.25],
                &[5012029.0 / 34652500.0, -654441.0 / 2922500.0, 174375.0 / 388108.0, 0.25],
                &[
                    15267082809.0 / 155376265600.0,
                    -71443401.0 / 120774400.0,
                    730878875.0 / 902184768.0,
                    2285395.0 / 8070912.0,
                    0.25,
                ],
                &[
                    82889.0 / 524892.0,
                    0.0,
                    15625.0 / 83664.0,
                    69875.0 / 102672.0,
                    -2260.0 / 8211.0,
                    0.25,
                ],
            ],
        })
    }

    fn explicit(self) -> Option<Matrix> {
        (self == Self::Ark4).then(|| {
            padded([
                &[0.5],
                &[13861.0 / 62500.0, 6889.0 / 62500.0],
                &[
                    -116923316275.0 / 2393684061468.0,
                    -2731218467317.0 / 15368042101831.0,
                    9408046702089.0 / 11113171139209.0,
                ],
                &[
                    -451086348788.0 / 2902428689909.0,
                    -2682348792572.0 / 7519795681897.0,
                    12662868775082.0 / 11960479115383.0,
                    3355817975965.0 / 11060851509271.0,
                ],
                &[
                    647845179188.0 / 3216320057751.0,
                    73281519250.0 / 8382639484533.0,
                    552539513391.0 / 3454668386233.0,
                    3354512671639.0 / 8306763924573.0,
                    4040.0 / 17871.0,
                ],
            ])
        })
    }
}

fn padded(rows: [&[f64]; STAGES - 1]) -> Matrix {
    let mut matrix = Matrix::default();
    for (padded, row) in matrix[1..].iter_mut().zip(rows) {
        padded[..row.len()].copy_from_slice(row);
    }
    matrix
}

/// Integrates with fixed Runge–Kutta steps.
///
/// Of the [`Options`] it uses the fixed step and the tolerances, which end its solves. Nothing
/// corrects a stage later, so every solve is a full one. A solve starts from the stage before,
/// plus, unless [`Options::predict`] is off, the difference between the two in the last step.
pub struct RungeKutta<P: Problem> {
    problem: P,
    tableau: Tableau,
    steps: FixedSteps,
    options: Options,
    scale: Scale,
    statistics: Statistics,
    growth: f64,
    state: P::State,
    stage: P::State,
    weighted_start: P::State,
    rhs: P::State,
    implicit: Vec<P::State>,
    explicit: Vec<P::State>,
    /// From each stage to the next, in the last step.
    differences: Vec<P::State>,
}

impl<P: Problem> RungeKutta<P> {
    /// Prepares a run from `u₀` at `span.start` to `span.end`.
    ///
    /// # Errors
    /// If the options have no fixed step or are invalid, `u₀` is unusable, or the problem has an
    /// explicit part and the tableau has none.
    pub fn new(
        tableau: Tableau,
        mut problem: P,
        span: Range<f64>,
        mut u0: P::State,
        options: &Options,
    ) -> Result<Self, Error> {
        let Some(steps) = FixedSteps::new(options, span.clone())? else {
            return Err(Error::Invalid {
                name: "step",
                reason: "the Runge–Kutta methods need a fixed step",
            });
        };
        crate::problem::prepare(&mut problem, span.clone(), &mut u0)?;
        problem.restart(span.clone(), &mut u0).map_err(Error::Problem)?;
        let mut scale = Scale::new(options, &u0)?;
        scale.classify(&problem);
        let mut zero = u0.clone();
        problem.begin_step(span.start..steps.time(1), &u0);
        let has_explicit = problem.explicit(span.start, &u0, &mut zero);
        let covered = !has_explicit || tableau.explicit().is_some();
        Error::require(covered, "tableau", "a problem with an explicit part needs an IMEX pair")?;
        combine(&mut zero, 0.0, []);
        Ok(Self {
            problem,
            tableau,
            steps,
            options: options.clone(),
            scale,
            statistics: Statistics::default(),
            growth: 1.0,
            stage: zero.clone(),
            weighted_start: zero.clone(),
            rhs: zero.clone(),
            implicit: vec![zero.clone(); STAGES],
            explicit: vec![zero.clone(); if has_explicit { STAGES } else { 0 }],
            differences: vec![zero; if options.predict { STAGES - 1 } else { 0 }],
            state: u0,
        })
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.steps.time(self.statistics.steps)
    }

    /// The state at the time reached.
    pub fn state(&self) -> &P::State {
        &self.state
    }

    /// The work done so far.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Runs to the end of the interval.
    ///
    /// # Errors
    /// If a solve fails or the solution blows up. The last accepted state stays.
    pub fn run(&mut self) -> Result<(), Error> {
        while self.step()? != Outcome::Finished {}
        Ok(())
    }

    /// Takes one step. At the end of the interval it does nothing.
    ///
    /// # Errors
    /// As [`Self::run`].
    pub fn step(&mut self) -> Result<Outcome, Error> {
        if self.statistics.steps < self.steps.count() {
            let span = self.time()..self.steps.time(self.statistics.steps + 1);
            self.solve_stages(span.clone())
                .and_then(|()| self.check_growth((span.end - span.start).abs()))
                .and_then(|()| self.problem.check(span.end, &self.stage).map_err(Failure::Problem))
                .map_err(|cause| cause.at(span.start))?;
            std::mem::swap(&mut self.state, &mut self.stage);
            self.statistics.steps += 1;
        }
        let is_finished = self.statistics.steps == self.steps.count();
        Ok(if is_finished { Outcome::Finished } else { Outcome::Paused })
    }

    /// Fails once steps beyond the stability limit have made the state grow fast and tenfold.
    fn check_growth(&mut self, step: f64) -> Result<(), Failure> {
        // The explicit tableau reaches at least twice as far as Euler's method.
        let limit = 2.0 * self.problem.explicit_step_limit();
        let factor = if step > limit { max_norm(&self.stage) / max_norm(&self.state) } else { 1.0 };
        self.growth = fast_growth(self.growth, factor).unwrap_or(1.0);
        if self.growth > BLOWN_UP { Err(Failure::Unstable { step, limit }) } else { Ok(()) }
    }

    /// Leaves the end value in `stage`.
    fn solve_stages(&mut self, span: Range<f64>) -> Result<(), Failure> {
        let _span = tracing::debug_span!("step", time = span.start).entered();
        let (a, a_explicit) =
            (self.tableau.implicit(), self.tableau.explicit().unwrap_or_default());
        let step = span.end - span.start;
        self.scale.begin(&self.state);
        self.problem.begin_step(span.clone(), &self.state);
        self.problem.weight(span.start, &self.state, &mut self.weighted_start);
        self.problem.implicit(span.start, &self.state, &mut self.implicit[0]);
        copy(&mut self.stage, &self.state);
        for i in 0..STAGES {
            let time = if i == STAGES - 1 {
                span.end
            } else {
                span.start + step * a[i].iter().sum::<f64>()
            };
            if i > 0 {
                let known = a[i]
                    .iter()
                    .zip(&self.implicit[..i])
                    .chain(a_explicit[i].iter().zip(&self.explicit).take(i));
                combine(
                    &mut self.rhs,
                    0.0,
                    known.map(|(a, f)| (step * a, f)).chain([(1.0, &self.weighted_start)]),
                );
                if let Some(difference) = self.differences.get_mut(i - 1) {
                    // The guess, and in `difference` minus the stage before.
                    combine(&mut self.stage, 1.0, [(1.0, &*difference)]);
                    combine(difference, 1.0, [(-1.0, &self.stage)]);
                }
                let gamma = step * a[i][i];
                self.statistics.iterations += self.solve(time, gamma)?;
                self.statistics.solves += 1;
                if let Some(difference) = self.differences.get_mut(i - 1) {
                    combine(difference, 1.0, [(1.0, &self.stage)]);
                }
                // Evaluating f_I would magnify what the solve left; its equation gives it too.
                self.problem.weight(time, &self.stage, &mut self.implicit[i]);
                combine(&mut self.implicit[i], 1.0 / gamma, [(-1.0 / gamma, &self.rhs)]);
            }
            if let Some(explicit) = self.explicit.get_mut(i) {
                self.problem.explicit(time, &self.stage, explicit);
            }
            self.statistics.evaluations += u64::from(i == 0 || !self.explicit.is_empty());
        }
        if !self.explicit.is_empty() {
            let missing =
                (0..STAGES).map(|j| step * (a[STAGES - 1][j] - a_explicit[STAGES - 1][j]));
            self.problem.weight(span.end, &self.stage, &mut self.rhs);
            combine(&mut self.rhs, 1.0, missing.zip(&self.explicit));
            self.statistics.weight_iterations += self.solve(span.end, 0.0)?;
        }
        if max_norm(&self.stage).is_finite() { Ok(()) } else { Err(Failure::NotFinite) }
    }

    fn solve(&mut self, time: f64, gamma: f64) -> Result<u64, Failure> {
        self.scale.update(&self.stage);
        let request =
            Request::full(&self.scale, self.options.solve_tolerance, usize::from(gamma == 0.0));
        let solved =
            self.problem.solve(&Request { time, gamma, ..request }, &self.rhs, &mut self.stage)?;
        Ok(solved.iterations as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Vector = [f64; STAGES];

    fn times(a: &Matrix, v: Vector) -> Vector {
        a.map(|row| row.iter().zip(v).map(|(a, v)| a * v).sum())
    }

    #[test]
    fn the_order_conditions_hold_to_order_four_with_coupling() {
        for tableau in [Tableau::Sdirk4, Tableau::Ark4] {
            let parts: Vec<Matrix> =
                std::iter::once(tableau.implicit()).chain(tableau.explicit()).collect();
            let (b, c) = (parts[0][STAGES - 1], times(&parts[0], [1.0; STAGES]));
            let check = |factors: &[Vector], expected: f64| {
                let sum: f64 =
                    (0..STAGES).map(|i| b[i] * factors.iter().map(|v| v[i]).product::<f64>()).sum();
                assert!((sum - expected).abs() < 1e-14, "{tableau:?}: {sum} for {expected}");
            };
            (0..4).for_each(|power| check(&vec![c; power], 1.0 / (power + 1) as f64));
            for a in &parts {
                assert!(
                    times(a, [1.0; STAGES]).iter().zip(c).all(|(sum, c)| (sum - c).abs() < 1e-14)
                );
                check(&[times(a, c)], 1.0 / 6.0);
                check(&[c, times(a, c)], 1.0 / 8.0);
                check(&[times(a, c.map(|c| c * c))], 1.0 / 12.0);
                parts.iter().for_each(|inner| check(&[times(a, times(inner, c))], 1.0 / 24.0));
            }
        }
    }
}
