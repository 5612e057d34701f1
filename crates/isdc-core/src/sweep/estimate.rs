//! The error of the collocation polynomial.
//!
//! The polynomial's defect `p' − f(p)` vanishes at the nodes, and the highest divided difference
//! of `f` over the nodes and both ends gives its size. Its integral is the error, once one solve
//! with `W − γ f_I'` has damped the stiff components as the equation itself would. This is the
//! construction of Hairer and Wanner (Solving ODEs II, IV.8) without an explicit Jacobian. Since
//! it includes both ends, it also sees a jump of `f` outside the nodes.

use super::Sweeper;
use super::method::Method;
use super::node::{self, Start};
use crate::vector::{combine, copy, larger};
use crate::{Failure, Problem};

#[derive(Clone, Debug)]
pub(crate) struct Estimator {
    /// The weights of the divided difference, for the nodes and both ends.
    divided: Vec<f64>,
    /// The factor of the highest divided difference of the rates.
    defect: f64,
    /// The factor of the highest divided difference of the values.
    resolution: f64,
    /// The power of the step that the estimate follows.
    pub(crate) order: usize,
}

impl Estimator {
    pub(crate) fn new(method: &Method) -> Self {
        const SAMPLES: usize = 256;
        let mut points = method.lagrange.points();
        let mut divided = method.lagrange.barycentric_weights().to_vec();
        if points.len() == method.rule.nodes().len() + 2 {
            // Both ends lie on the polynomial, so for a linear `f` the highest difference is zero.
            // This is the mean of the two differences that leave out one end.
            divided.iter_mut().zip(points).for_each(|(weight, point)| *weight *= point - 0.5);
            points = &points[..points.len() - 1];
        }
        let (mut integral, mut largest) = (0.0, 0.0_f64);
        for sample in 0..SAMPLES {
            let x = (sample as f64 + 0.5) / SAMPLES as f64;
            integral += points[1..].iter().map(|point| x - point).product::<f64>() / SAMPLES as f64;
            largest = largest.max(integral.abs());
        }
        // Only the end value is passed on, and it is of higher order than the polynomial, which
        // may therefore be off by about three tolerances.
        let credit = if method.rule.order() >= points.len() { 0.3 } else { 1.0 };
        // Where stiffness hides the defect, the polynomial must still resolve the solution: this
        // is a small share of its last Chebyshev coefficient.
        let chebyshev = 2.0 * 0.25_f64.powi(points.len() as i32 - 1);
        let resolution = if points.len() < 4 { 0.0 } else { 0.04 * chebyshev };
        Self { divided, defect: credit * largest, resolution, order: points.len() }
    }
}

impl<P: Problem> Sweeper<P> {
    /// The estimated error of the step, in the norm in which the tolerance is 1.
    pub(crate) fn estimate_error(&mut self, problem: &mut P) -> Result<f64, Failure> {
        let (first, last) = (self.method.first_unknown(), self.values.len() - 1);
        let divided = &self.estimator.divided;
        let factor = self.estimator.defect * self.solves.step();
        let request = self.solves.request(&self.method, last);
        let rhs = &mut self.spare;

        let unknown = self.values[first..].iter();
        let values = std::iter::once(&self.start).chain(unknown).chain(&self.end);
        combine(
            rhs,
            0.0,
            divided.iter().map(|weight| self.estimator.resolution * weight).zip(values),
        );
        let resolution = self.solves.scale.norm(rhs);

        // The last node solves `W u − γ f_I(u) = rhs` exactly, until the defect is added.
        problem.weight(request.time, &self.values[last], rhs);
        if let (Some(end), Some(rate)) = (&self.end, &mut self.second_spare) {
            let weight = factor * divided[divided.len() - 1];
            problem.implicit(self.solves.span.end, end, rate);
            combine(rhs, 1.0, [(weight, &*rate)]);
            if problem.explicit(self.solves.span.end, end, rate) {
                combine(rhs, 1.0, [(weight, &*rate)]);
            }
            self.statistics.evaluations += 1;
        }
        let at_nodes = |rates| divided[1..].iter().zip(<[_]>::iter(rates).skip(first));
        let rates = at_nodes(&self.implicit)
            .chain(at_nodes(&self.explicit))
            .chain([(&divided[0], &self.start_rate)]);
        let defect = rates.map(|(weight, rate)| (factor * weight, rate));
        combine(rhs, 1.0, defect.chain([(-request.gamma, &self.implicit[last])]));

        // The rates have been used, so they can serve as spares.
        let (earlier, spare) = self.implicit.split_at_mut(last);
        let moved = self.second_spare.as_mut().unwrap_or_else(|| &mut earlier[last - 1]);
        copy(moved, &self.values[last]);
        let progress = node::solve(problem, &request, Start::Value, rhs, moved, &mut spare[0])?;
        if last < first {
            self.begin_from_start(problem, self.solves.span.clone())?;
        }
        self.statistics.solves += 1;
        self.statistics.iterations += progress.iterations as u64;
        let error = larger(progress.change + progress.leftover, resolution);
        if error.is_nan() { Err(Failure::NotFinite) } else { Ok(error) }
    }
}
