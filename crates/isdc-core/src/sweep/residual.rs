//! The residual `u₀ + Δt Q W⁻¹ F(u) + W⁻¹ τ − u` of the collocation problem.

use super::Sweeper;
use crate::vector::{combine, copy, larger, max_norm};
use crate::{Failure, Problem, Request};

impl<P: Problem> Sweeper<P> {
    /// `W` times the residual at a node.
    ///
    /// # Panics
    /// If there is no such node.
    pub fn weighted_residual(&mut self, problem: &mut P, node: usize) -> &P::State {
        self.iterate.update_explicit(problem, &self.method, &self.solves.interval);
        self.replace_implied_rates(problem);
        let (time, step) = (self.node_time(node), self.step());
        let residual = self.scratch.one();
        problem.weight(time, &self.iterate.values()[node], residual);
        combine(residual, -1.0, self.iterate.integral(&self.method, step, node));
        residual
    }

    /// The max norm of the residual over all nodes.
    ///
    /// # Errors
    /// If `W` cannot be inverted.
    pub fn residual(&mut self, problem: &mut P) -> Result<f64, Failure> {
        let mut norm = 0.0;
        for node in self.method.unknown_nodes() {
            let weighted = max_norm(self.weighted_residual(problem, node));
            let mut iterations = problem.unweight(self.scratch.one())?;
            if iterations == 0 && max_norm(self.scratch.one()) == weighted {
                iterations = self.unweight_by_solving(problem, node)?;
            }
            self.statistics.weight_iterations += iterations as u64;
            norm = larger(norm, max_norm(self.scratch.one()));
        }
        Ok(norm)
    }

    /// For a problem whose `unweight` does nothing: unless `W` is the identity, `W⁻¹ r` is how far
    /// the solution of `W v = W u + r` lies from `u`.
    fn unweight_by_solving(&mut self, problem: &mut P, node: usize) -> Result<usize, Failure> {
        let (time, value) = (self.node_time(node), &self.iterate.values()[node]);
        let [residual, rhs] = self.scratch.two();
        problem.weight(time, value, rhs);
        if self.solves.scale.distance(rhs, value) == 0.0 {
            return Ok(0);
        }
        combine(rhs, 1.0, [(1.0, &*residual)]);
        copy(residual, value);
        let request = self.solves.request(&self.method, self.iterate.values().len());
        let solved = problem.solve(&Request { time, ..request }, rhs, residual)?;
        combine(residual, 1.0, [(-1.0, value)]);
        Ok(solved.iterations)
    }

    /// The norm of the weighted residual, and whether the residual is below the tolerance. `W` is
    /// inverted only if the bounds on its inverse do not decide.
    pub(super) fn test_residual(
        &mut self,
        problem: &mut P,
        tolerance: f64,
    ) -> Result<(f64, bool), Failure> {
        let nodes = self.method.unknown_nodes();
        let weighted =
            nodes.map(|node| max_norm(self.weighted_residual(problem, node))).fold(0.0, larger);
        if !weighted.is_finite() {
            return Err(Failure::NotFinite);
        }
        let [lower, upper] = problem.unweight_bounds();
        let below = upper * weighted < tolerance
            || (lower * weighted < tolerance && self.residual(problem)? < tolerance);
        Ok((weighted, below))
    }
}
