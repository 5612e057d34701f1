//! The sweep: from one iterate to the next.

use super::Sweeper;
use super::method::Method;
use super::node::{self, Node, Progress, Start};
use crate::vector::{combine, transform};
use crate::{Failure, Guess, Problem};

impl<P: Problem> Sweeper<P> {
    /// Takes one sweep.
    ///
    /// # Errors
    /// If a solve fails or a value is not finite. The iterate must then be set anew.
    pub fn sweep(&mut self, problem: &mut P) -> Result<Progress, Failure> {
        let _span = tracing::debug_span!("sweep").entered();
        let (first, nodes) = (self.method.first_unknown(), self.values.len());
        self.statistics.sweeps += 1;
        self.evaluate_deferred(problem);
        self.integrate_old_iterate();
        let progress = if let Some(workers) = &mut self.workers {
            let explicit = self.explicit.get_mut(first..).unwrap_or_default();
            let (solves, method) = (&self.solves, &self.method);
            let nodes = [&mut self.values[first..], &mut self.implicit[first..], explicit];
            workers.update(nodes, &|n| solves.request(method, first + n))?
        } else {
            (first..nodes).try_fold(Progress::default(), |progress, m| {
                Ok::<_, Failure>(progress.merge(self.update_node(problem, m)?))
            })?
        };
        self.has_implied_rates = progress.leftover > 0.0;
        if !self.keeps_implied_rates {
            self.replace_implied_rates(problem);
        }
        self.statistics.solves += (nodes - first) as u64;
        self.statistics.evaluations += (nodes - first) as u64;
        self.statistics.iterations += progress.iterations as u64;
        self.was_spread = std::mem::take(&mut self.is_spread);
        if self.solves.scale.update(&self.values[nodes - 1]) {
            Ok(progress)
        } else {
            Err(Failure::NotFinite)
        }
    }

    pub(crate) fn replace_implied_rates(&mut self, problem: &mut P) {
        if std::mem::take(&mut self.has_implied_rates) {
            for m in self.method.first_unknown()..self.values.len() {
                let time = self.time_at(self.method.rule.nodes()[m]);
                problem.implicit(time, &self.values[m], &mut self.implicit[m]);
            }
        }
    }

    pub(crate) fn evaluate_deferred(&mut self, problem: &mut P) {
        for (m, explicit) in self.explicit.iter_mut().enumerate() {
            if std::mem::take(&mut self.deferred[m]) {
                problem.explicit(
                    self.solves.time(self.method.rule.nodes()[m]),
                    &self.values[m],
                    explicit,
                );
            }
        }
    }

    /// Overwrites `f_I` at each node with the part of its right-hand side that is known before the
    /// sweep, `W u₀ + Δt (Q − Q_I) f_I + Δt (Q − Q_E) f_E`, for all nodes in one pass.
    fn integrate_old_iterate(&mut self) {
        let first = self.method.first_unknown();
        if self.lagging.1 != self.solves.step() {
            self.set_lagging_matrix();
        }
        let (at_start, unknown) = self.implicit.split_at_mut(first);
        let others = at_start
            .iter()
            .chain(&self.explicit)
            .chain(&self.forcing)
            .chain([&self.weighted_start]);
        transform(unknown, others, &self.lagging.0);
    }

    fn set_lagging_matrix(&mut self) {
        let Method { rule, implicit, explicit, .. } = &self.method;
        let (first, nodes, step) =
            (self.method.first_unknown(), self.values.len(), self.solves.step());
        let matrix = &mut self.lagging.0;
        matrix.clear();
        for m in first..nodes {
            // A node at the start never changes, so its preconditioner terms cancel.
            let lagging =
                |q_delta: f64, j| step * (rule.q()[(m, j)] - if j < first { 0.0 } else { q_delta });
            matrix.extend((first..nodes).chain(0..first).map(|j| lagging(implicit[(m, j)], j)));
            matrix.extend((0..self.explicit.len()).map(|j| lagging(explicit[(m, j)], j)));
            matrix.extend(self.forcing.as_ref().map(|_| step * rule.nodes()[m]));
            matrix.push(1.0);
        }
        self.lagging.1 = step;
    }

    fn update_node(&mut self, problem: &mut P, m: usize) -> Result<Progress, Failure> {
        let (method, step) = (&self.method, self.solves.step());
        let first = method.first_unknown();
        let (new_implicit, implicit) = self.implicit.split_at_mut(m);
        let (new_values, values) = self.values.split_at_mut(m);
        // Δt Q_I f_I + Δt Q_E f_E at the nodes that are already new, and τ.
        let new_implicit = new_implicit
            .iter()
            .enumerate()
            .skip(first)
            .map(|(j, f)| (step * method.implicit[(m, j)], f));
        let new_explicit = self
            .explicit
            .iter()
            .enumerate()
            .take(m)
            .skip(first)
            .map(|(j, f)| (step * method.explicit[(m, j)], f));
        let tau = self.tau.get(m).map(|tau| (1.0, tau));
        combine(&mut implicit[0], 1.0, new_implicit.chain(new_explicit).chain(tau));

        let before = new_values.last().unwrap_or(&self.start);
        let start = match self.guess {
            Guess::Best if self.is_spread => Start::Other(before),
            Guess::Best | Guess::LastValue => Start::Value,
            Guess::NodeBefore => Start::Other(before),
            Guess::Zero => Start::Zero,
        };
        let (request, spare) = (self.solves.request(method, m), &mut self.spare);
        let node = Node {
            value: &mut values[0],
            implicit: &mut implicit[0],
            explicit: self.explicit.get_mut(m),
        };
        let progress = node.update(problem, &request, start, spare, self.defer_below)?;
        self.deferred[m] = progress.change <= self.defer_below;
        Ok(progress)
    }

    /// Where the end of the step is not a node, computes the value there by quadrature.
    ///
    /// # Errors
    /// If the solve with `W` fails.
    pub fn update_end(&mut self, problem: &mut P) -> Result<Progress, Failure> {
        if self.end.is_some() {
            self.evaluate_deferred(problem);
        }
        let (Some(end), Some(rhs)) = (&mut self.end, &mut self.second_spare) else {
            return Ok(Progress::default());
        };
        let (step, weights) = (self.solves.step(), self.method.rule.weights());
        let rates = weights.iter().zip(&self.implicit).chain(weights.iter().zip(&self.explicit));
        let terms = rates
            .map(|(weight, rate)| (step * weight, rate))
            .chain(self.forcing.iter().map(|f| (step, f)));

        combine(rhs, 0.0, terms.chain([(1.0, &self.weighted_start)]));
        let request = self.solves.request(&self.method, weights.len());
        let progress = node::solve(problem, &request, Start::Value, rhs, end, &mut self.spare)?;
        self.statistics.weight_iterations += progress.iterations as u64;
        Ok(progress)
    }
}
