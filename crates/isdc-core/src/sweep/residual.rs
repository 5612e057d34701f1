//! The residual `u₀ + Δt Q W⁻¹ F(u) + W⁻¹ τ − u` of the collocation problem.

use super::Sweeper;
use crate::vector::{combine, larger, max_norm};
use crate::{Failure, Problem};

impl<P: Problem> Sweeper<P> {
    /// `W` times the residual at a node.
    ///
    /// # Panics
    /// If there is no such node.
    pub fn weighted_residual(&mut self, problem: &mut P, node: usize) -> &P::State {
        self.evaluate_deferred(problem);
        self.replace_implied_rates(problem);
        let (rule, step, out) = (&self.method.rule, self.solves.step(), &mut self.spare);
        problem.weight(self.solves.time(rule.nodes()[node]), &self.values[node], out);
        let rates = self.implicit.iter().enumerate().chain(self.explicit.iter().enumerate());
        let terms = std::iter::once((1.0, &self.weighted_start))
            .chain(rates.map(|(j, rate)| (step * rule.q()[(node, j)], rate)))
            .chain(self.forcing.iter().map(|forcing| (step * rule.nodes()[node], forcing)))
            .chain(self.tau.get(node).map(|tau| (1.0, tau)));
        combine(out, -1.0, terms);
        out
    }

    /// The max norm of the residual over all nodes.
    ///
    /// # Errors
    /// If `W` cannot be inverted.
    pub fn residual(&mut self, problem: &mut P) -> Result<f64, Failure> {
        let mut norm = 0.0;
        for node in self.method.first_unknown()..self.values.len() {
            self.weighted_residual(problem, node);
            self.statistics.weight_iterations += problem.unweight(&mut self.spare)? as u64;
            norm = larger(norm, max_norm(&self.spare));
        }
        Ok(norm)
    }

    /// The norm of the weighted residual, and whether the residual is below the tolerance. `W` is
    /// inverted only if the bounds on its inverse do not decide.
    pub(crate) fn test_residual(
        &mut self,
        problem: &mut P,
        tolerance: f64,
    ) -> Result<(f64, bool), Failure> {
        let nodes = self.method.first_unknown()..self.values.len();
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
