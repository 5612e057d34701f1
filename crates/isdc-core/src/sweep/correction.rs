//! The sweep: from one iterate to the next.

use super::Sweeper;
use super::node::{self, Progress, Start};
use crate::vector::combine;
use crate::{Failure, Guess, Problem};

impl<P: Problem> Sweeper<P> {
    /// The sweep formula of [the module](super), term by term.
    fn correct_nodes(&mut self, problem: &mut P) -> Result<Progress, Failure> {
        let (step, mut progress) = (self.step(), Progress::default());
        // W u₀ + Δt (Q − Q_I) f_I + Δt (Q − Q_E) f_E, from the old iterate
        self.iterate.known_terms(&self.method, step);
        for m in self.method.unknown_nodes() {
            // + Δt (Q_I f_I + Q_E f_E) at the nodes before m, + τ
            self.iterate.add_new_terms(&self.method, step, m);
            // W u − γ f_I(u) = b, as roughly as the effort allows
            let solved = self.solve(problem, m)?;
            self.update_rates(problem, m, solved);
            progress = progress.merge(solved);
        }
        Ok(progress)
    }

    /// Takes one sweep.
    ///
    /// # Errors
    /// If a solve fails or a value is not finite. The iterate must then be set anew.
    pub fn sweep(&mut self, problem: &mut P) -> Result<Progress, Failure> {
        let _span = tracing::debug_span!("sweep").entered();
        self.statistics.sweeps += 1;
        self.iterate.update_explicit(problem, &self.method, &self.solves.interval);
        let progress = match &mut self.workers {
            None => self.correct_nodes(problem)?,
            // With a diagonal preconditioner no node has new terms.
            Some(workers) => {
                let (solves, method) = (&self.solves, &self.method);
                self.iterate.known_terms(method, solves.interval.step());
                let request = |n| solves.request(method, method.first_unknown() + n);
                workers.update(self.iterate.unknown_nodes(), &request)?
            }
        };
        self.has_implied_rates = progress.leftover > 0.0;
        if !self.takes_shortcuts {
            self.replace_implied_rates(problem);
        }
        let solves = self.method.unknown_nodes().len() as u64;
        self.statistics.solves += solves;
        self.statistics.evaluations += solves;
        self.statistics.iterations += progress.iterations as u64;
        self.measure_capacities(problem);
        let has_births = self.take_in_end(problem)?;
        (self.was_blind, self.has_factors) =
            (std::mem::take(&mut self.is_spread) || has_births, false);
        Ok(progress)
    }

    /// Lets the tolerances follow the last value. Returns whether a component has left zero.
    pub(super) fn take_in_end(&mut self, problem: &mut P) -> Result<bool, Failure> {
        let unborn = self.solves.scale.unborn();
        if !self.solves.scale.update(self.iterate.last_value()) {
            return Err(Failure::NotFinite);
        }
        let has_births = self.solves.scale.unborn() < unborn;
        if has_births && self.solves.scale.has_small_constraint(self.start()) {
            self.measure_constraints_at_end(problem);
        }
        Ok(has_births)
    }

    /// The tolerance of a storage must not grow with a value that has run off where it is flat.
    pub(super) fn measure_capacities(&mut self, problem: &mut P) {
        if self.solves.scale.has_storage() {
            let (time, u) = (self.node_time(self.values().len() - 1), self.iterate.last_value());
            self.solves.scale.measure_capacities(problem, time, u, self.scratch.three());
        }
    }

    fn solve(&mut self, problem: &mut P, m: usize) -> Result<Progress, Failure> {
        let (node, [_, before]) = self.iterate.node(m);
        let start = match self.guess {
            Guess::Best if self.is_spread => Start::Other(before),
            Guess::Best | Guess::LastValue => Start::Value,
            Guess::NodeBefore => Start::Other(before),
            Guess::Zero => Start::Zero,
        };
        let request = self.solves.request(&self.method, m);
        node::solve(problem, &request, start, node.implicit, node.value, self.scratch.one())
    }

    fn update_rates(&mut self, problem: &mut P, m: usize, solved: Progress) {
        let (request, (node, _)) = (self.solves.request(&self.method, m), self.iterate.node(m));
        node.update_rates(problem, &request, solved, self.takes_shortcuts, self.scratch.one());
    }

    pub(super) fn replace_implied_rates(&mut self, problem: &mut P) {
        if std::mem::take(&mut self.has_implied_rates) {
            for m in self.method.unknown_nodes() {
                let (time, (node, _)) = (self.node_time(m), self.iterate.node(m));
                problem.implicit(time, node.value, node.implicit);
            }
        }
    }

    /// Where the end of the step is not a node, computes the value there by quadrature, with `τ`
    /// continued as a polynomial.
    ///
    /// # Errors
    /// If the solve with `W` fails.
    pub fn update_end(&mut self, problem: &mut P) -> Result<Progress, Failure> {
        if self.method.rule.includes_end() {
            return Ok(Progress::default());
        }
        let (beyond, step) = (self.values().len(), self.step());
        self.iterate.update_explicit(problem, &self.method, &self.solves.interval);
        let [old_value, rhs] = self.scratch.two();
        combine(rhs, 0.0, self.iterate.integral(&self.method, step, beyond));
        let request = self.solves.request(&self.method, beyond);
        let Some(end) = self.iterate.own_end() else { return Ok(Progress::default()) };
        let progress = node::solve(problem, &request, Start::Value, rhs, end, old_value)?;
        self.statistics.weight_iterations += progress.iterations as u64;
        Ok(progress)
    }
}
