//! The error of the collocation polynomial.
//!
//! The polynomial's defect `p' − f(p)` vanishes at the nodes, and the highest divided difference
//! of `f` over the nodes and both ends gives its size. Its integral is the error, once one solve
//! with `W − γ f_I'` has damped the stiff components as the equation itself would. This is the
//! construction of Hairer and Wanner (Solving ODEs II, IV.8) without an explicit Jacobian. Since
//! it includes both ends, it also sees a jump of `f` outside the nodes.

use super::Sweeper;
use super::iterate::whole_rate;
use super::method::Method;
use crate::scale::Largest;
use crate::tuning::estimate::{END_CREDIT, LAST_COEFFICIENT};
use crate::vector::{combine, copy, larger};
use crate::{Failure, Problem, Solved};

#[derive(Clone, Debug)]
pub(super) struct Estimator {
    /// The weights of the divided difference, for the nodes and both ends.
    divided: Vec<f64>,
    /// The factor of the highest divided difference of the rates.
    defect: f64,
    /// The factor of the highest divided difference of the values.
    resolution: f64,
    /// The power of the step that the estimate follows.
    order: usize,
}

impl Estimator {
    pub(super) fn new(method: &Method) -> Self {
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
        let credit = if method.rule.order() >= points.len() { END_CREDIT } else { 1.0 };
        let chebyshev = 2.0 * 0.25_f64.powi(points.len() as i32 - 1);
        let resolution = if points.len() < 4 { 0.0 } else { LAST_COEFFICIENT * chebyshev };
        Self { divided, defect: credit * largest, resolution, order: points.len() }
    }
}

impl<P: Problem> Sweeper<P> {
    /// The power of the step that the estimate follows.
    pub(crate) fn error_order(&self) -> usize {
        self.estimator.order
    }

    /// The share of the polynomial's last Chebyshev coefficient that counts as error.
    fn unresolved(&mut self, problem: &mut P) -> f64 {
        let (Estimator { divided, resolution, .. }, scale) = (&self.estimator, &self.solves.scale);
        let weights = divided.iter().map(|weight| resolution * weight);
        combine(self.scratch.one(), 0.0, weights.clone().zip(self.iterate.points()));
        if scale.has_storage() {
            let [coefficient, stored, room] = self.scratch.three();
            let step = (&self.method, &self.solves.interval);
            self.iterate.combine_weighted(problem, step, weights.clone(), [stored, room]);
            scale.discount_where_flat(coefficient, stored);
        }
        let shares = self.method.lagrange.points();
        let norm = scale.norm(self.scratch.one());
        if norm <= 1.0 || norm.is_nan() || !(0..scale.components()).any(|n| problem.is_algebraic(n))
        {
            return norm;
        }
        // What holds a solution on a switch is of index two, and need not start on its polynomial.
        let [coefficient, zero] = self.scratch.two();
        combine(zero, 0.0, []);
        let of_others = scale.farthest(coefficient, zero, |n| problem.is_algebraic(n)).norm;
        let of_nodes = weights.zip(shares).map(|(weight, share)| 4.0 * share * weight);
        combine(coefficient, 0.0, of_nodes.zip(self.iterate.points()));
        norm.min(
            of_others.max(scale.farthest(coefficient, zero, |n| !problem.is_algebraic(n)).norm),
        )
    }

    /// The estimated error of the step, in the norm in which the tolerance is 1, and its place.
    /// The iterate takes no more sweeps after this.
    pub(crate) fn estimate_error(&mut self, problem: &mut P) -> Result<Largest, Failure> {
        self.measure_capacities(problem);
        let unresolved = self.unresolved(problem);
        let (first, last) = (self.method.first_unknown(), self.values().len() - 1);
        let (Estimator { divided, .. }, iterate) = (&self.estimator, &mut self.iterate);
        let factor = self.estimator.defect * self.solves.interval.step();
        let (request, scale) = (self.solves.request(&self.method, last), &self.solves.scale);

        // The last node solves `W u − γ f_I(u) = rhs` exactly, until the defect is added.
        match self.has_factors {
            true => combine(self.scratch.one(), 0.0, []),
            false => problem.weight(request.time, iterate.last_value(), self.scratch.one()),
        }
        if !self.method.rule.includes_end() {
            let [rhs, rate, explicit] = self.scratch.three();
            whole_rate(problem, self.solves.interval.time(1.0), iterate.end(), [rate, explicit]);
            combine(rhs, 1.0, [(factor * divided[divided.len() - 1], &*rate)]);
            self.statistics.evaluations += 1;
        }
        let rhs = self.scratch.one();
        let at_node = |j: usize| if j < first { 0.0 } else { factor * divided[j + 1 - first] };
        let ends = [
            (factor * divided[0], iterate.start_rate()),
            (if self.has_factors { 0.0 } else { -request.gamma }, iterate.last_implicit_rate()),
        ];
        combine(rhs, 1.0, iterate.rates(at_node).chain(ends));

        let (value, moved) = iterate.last_value_and_spent_rate();
        copy(moved, value);
        let newton = self.newton.as_ref().filter(|_| self.has_factors);
        let solved = match newton.and_then(|newton| Some((newton, problem.linearized()?))) {
            Some((newton, linearized)) => {
                newton.substitute(linearized, rhs);
                newton.follow_storage(linearized, request, value, rhs);
                combine(moved, 1.0, [(1.0, &*rhs)]);
                Solved::exactly()
            }
            None => problem.solve(&request, rhs, moved)?,
        };
        if scale.has_storage() {
            let [here, there] = self.scratch.two();
            scale.judge_in_storage(problem, request.time, value, [moved, here, there]);
        }
        // Algebraic components follow the others, and pass no error on.
        let mut error = self.solves.scale.farthest(moved, value, |n| problem.is_algebraic(n));
        // What the solve left is in proportion to all that it changed.
        let change = solved.change.unwrap_or(error.norm);
        error.norm += solved.leftover * (error.norm / change).min(1.0);
        error.norm = larger(error.norm, unresolved);
        if last < first {
            self.begin_from_start(problem, self.interval().clone())?;
        }
        self.statistics.solves += 1;
        self.statistics.iterations += solved.iterations as u64;
        match error.norm.is_nan() {
            true => Err(Failure::NotFinite),
            false => Ok(Largest { norm: error.norm.min(1e300), ..error }),
        }
    }
}
