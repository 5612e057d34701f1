use std::ops::Range;

use isdc_quadrature::Rule;

use super::estimate::Estimator;
use super::method::Method;
use super::node::{self, Node, Progress, Start, Workers};
use crate::scale::Scale;
use crate::vector::{self, combine, copy, transform};
use crate::{Effort, Error, Failure, Guess, Options, Problem, Request, Statistics};

/// The iterate of one step on one level, and the sweep that improves it.
///
/// A step is [`begin`](Self::begin), then [`spread`](Self::spread) or
/// [`set_values`](Self::set_values), some [`sweep`](Self::sweep)s, and
/// [`update_end`](Self::update_end). All states must have the shape of the first.
pub struct Sweeper<P: Problem> {
    pub(crate) method: Method,
    pub(crate) estimator: Estimator,
    pub(crate) solves: Solves,
    pub(crate) statistics: Statistics,
    pub(crate) start: P::State,
    /// `W u₀`.
    pub(crate) weighted_start: P::State,
    /// `F(u₀)`, without the forcing.
    pub(crate) start_rate: P::State,
    pub(crate) values: Vec<P::State>,
    pub(crate) implicit: Vec<P::State>,
    /// Empty if the problem has no explicit part.
    pub(crate) explicit: Vec<P::State>,
    /// Empty until it is first set.
    pub(crate) tau: Vec<P::State>,
    /// A constant that is added to `F`.
    pub(crate) forcing: Option<P::State>,
    /// The end value, where it is not a node.
    pub(crate) end: Option<P::State>,
    pub(crate) spare: P::State,
    /// Only the methods that cannot borrow a rate instead have it.
    pub(crate) second_spare: Option<P::State>,
    /// Room for the matrix of a [`transform`].
    pub(crate) coefficients: Vec<f64>,
    workers: Option<Workers<P>>,
    /// After a change this small the sweep is likely to be the last, and the explicit part at the
    /// node is evaluated only if it is needed after all.
    defer_below: f64,
    deferred: Vec<bool>,
    guess: Guess,
    /// Whether the next sweep integrates the implied rates of [`Node::update`]. In the paper they
    /// serve only the later nodes of their own sweep.
    keeps_implied_rates: bool,
    has_implied_rates: bool,
    /// Whether the values are still copies of `u₀`.
    pub(crate) is_spread: bool,
}

/// What the solves of a step are asked for.
pub(crate) struct Solves {
    pub(crate) span: Range<f64>,
    pub(crate) effort: Effort,
    pub(crate) scale: Scale,
    residual_tolerance: Option<f64>,
}

impl Solves {
    pub(crate) fn step(&self) -> f64 {
        self.span.end - self.span.start
    }

    /// The time at a share of the step. Rounding never takes it outside.
    pub(crate) fn time(&self, share: f64) -> f64 {
        let Range { start, end } = self.span;
        if share == 1.0 {
            end
        } else {
            (start + share * self.step()).clamp(start.min(end), start.max(end))
        }
    }

    pub(crate) fn request(&self, method: &Method, node: usize) -> Request<'_> {
        let request = Request::full(&self.scale, self.residual_tolerance, node);
        let Some(&share) = method.rule.nodes().get(node) else {
            return Request { time: self.span.end, ..request };
        };
        Request {
            time: self.time(share),
            gamma: self.step() * method.implicit[(node, node)],
            iteration_limit: self.effort.limit(),
            ..request
        }
    }
}

impl<P: Problem> Sweeper<P> {
    /// Allocates for states like `u`.
    ///
    /// # Errors
    /// If the options are invalid.
    pub fn new(options: &Options, u: &P::State) -> Result<Self, Error> {
        options.check()?;
        let mut scale = Scale::new(options, u)?;
        scale.begin(u);
        let method = Method::new(options, scale.digits())?;
        let nodes = method.rule.nodes().len();
        Ok(Self {
            estimator: Estimator::new(&method),
            solves: Solves {
                span: 0.0..0.0,
                effort: options.effort,
                scale,
                residual_tolerance: options.solve_residual(),
            },
            statistics: Statistics::default(),
            start: u.clone(),
            weighted_start: u.clone(),
            start_rate: u.clone(),
            values: vector::copies(u, nodes),
            implicit: vector::copies(u, nodes),
            explicit: Vec::new(),
            tau: Vec::new(),
            forcing: None,
            end: (!method.rule.includes_end()).then(|| u.clone()),
            spare: u.clone(),
            second_spare: (!method.rule.includes_end() || nodes < method.first_unknown() + 2)
                .then(|| u.clone()),
            coefficients: Vec::with_capacity((nodes + 2) * (2 * nodes + 4)),
            workers: None,
            defer_below: if options.stops_on_estimate() { 0.3 } else { f64::NEG_INFINITY },
            deferred: vec![false; nodes],
            guess: options.guess,
            keeps_implied_rates: options.stops_on_estimate(),
            has_implied_rates: false,
            is_spread: false,
            method,
        })
    }

    pub(crate) fn use_workers(&mut self, problem: &P) -> Result<(), Error>
    where
        P: Clone + Send,
    {
        let (first, nodes) = (self.method.first_unknown(), self.values.len());
        let diagonal =
            (first..nodes).all(|m| (first..m).all(|j| self.method.implicit[(m, j)] == 0.0));
        Error::require(
            diagonal,
            "preconditioner",
            "nodes are solved in parallel only with a diagonal one",
        )?;
        self.method.explicit.fill(0.0);
        self.workers = Some(Workers::new(problem, &self.start, nodes - first));
        Ok(())
    }

    /// The nodes and the matrix `Q`.
    pub fn rule(&self) -> &Rule {
        &self.method.rule
    }

    /// The time at a share of the step, such as a node.
    pub fn time_at(&self, share: f64) -> f64 {
        self.solves.time(share)
    }

    /// The work done so far.
    pub fn statistics(&self) -> &Statistics {
        &self.statistics
    }

    /// The initial value `u₀`.
    pub fn start(&self) -> &P::State {
        &self.start
    }

    /// The values at the nodes.
    pub fn values(&self) -> &[P::State] {
        &self.values
    }

    /// The end value: the last node, or what [`Self::update_end`] gave.
    pub fn end(&self) -> &P::State {
        self.end.as_ref().unwrap_or(&self.values[self.values.len() - 1])
    }

    /// The term `τ` at each node, to set it. It is zero at first.
    pub fn tau_mut(&mut self) -> &mut [P::State] {
        if self.tau.is_empty() {
            self.tau = vector::copies(&self.start, self.values.len());
            self.tau.iter_mut().for_each(|tau| combine(tau, 0.0, []));
        }
        &mut self.tau
    }

    /// The distance between two states, in the norm in which the tolerance is 1.
    pub fn distance(&self, a: &P::State, b: &P::State) -> f64 {
        self.solves.scale.distance(a, b)
    }

    /// Sets the step and its initial value. The nodes keep their values, apart from one at the
    /// start, so this also passes a new initial value into a step that is under way.
    ///
    /// # Errors
    /// If `u₀` or its derivative is not finite.
    pub fn begin(
        &mut self,
        problem: &mut P,
        span: Range<f64>,
        u0: &P::State,
    ) -> Result<(), Failure> {
        copy(&mut self.start, u0);
        self.begin_from_start(problem, span)
    }

    pub(crate) fn begin_from_start(
        &mut self,
        problem: &mut P,
        span: Range<f64>,
    ) -> Result<(), Failure> {
        if !self.solves.scale.begin(&self.start) {
            return Err(Failure::NotFinite);
        }
        let copies =
            self.workers.iter_mut().flat_map(|workers| &mut workers.copies).map(|copy| &mut copy.0);
        copies
            .chain([&mut *problem])
            .for_each(|problem| problem.begin_step(span.clone(), &self.start));
        problem.weight(span.start, &self.start, &mut self.weighted_start);
        problem.implicit(span.start, &self.start, &mut self.start_rate);
        let explicit = &mut self.spare;
        if problem.explicit(span.start, &self.start, explicit) && self.explicit.is_empty() {
            self.explicit = vector::copies(explicit, self.values.len());
        }
        self.statistics.evaluations += 1;
        self.solves.span = span;
        if self.method.rule.includes_start() {
            copy(&mut self.values[0], &self.start);
            copy(&mut self.implicit[0], &self.start_rate);
            self.explicit.iter_mut().take(1).for_each(|first| copy(first, explicit));
        }
        if !self.explicit.is_empty() {
            combine(&mut self.start_rate, 1.0, [(1.0, &*explicit)]);
        }
        if vector::max_norm(&self.start_rate).is_finite() {
            Ok(())
        } else {
            Err(Failure::NotFinite)
        }
    }

    /// Changes the initial value of a step that is under way. Unlike [`Self::begin`] it leaves the
    /// tolerances, and what the problem holds for the step.
    pub fn set_start(&mut self, problem: &mut P, write: impl FnOnce(&mut P::State)) {
        write(&mut self.start);
        let time = self.solves.span.start;
        problem.weight(time, &self.start, &mut self.weighted_start);
        if self.method.rule.includes_start() {
            copy(&mut self.values[0], &self.start);
            Node {
                value: &mut self.values[0],
                implicit: &mut self.implicit[0],
                explicit: self.explicit.first_mut(),
            }
            .evaluate(problem, time);
            self.statistics.evaluations += 1;
        }
    }

    /// Forgets all earlier steps: their statistics, their magnitudes, a raised effort and `τ`.
    pub fn reset(&mut self, options: &Options) {
        self.statistics = Statistics::default();
        self.solves.scale.peak = 0.0;
        self.solves.effort = options.effort;
        self.tau.iter_mut().for_each(|tau| combine(tau, 0.0, []));
    }

    /// Copies `u₀` and its derivative to every node.
    pub fn spread(&mut self, problem: &mut P) {
        let (value, implicit) = (&mut self.values[0], &mut self.implicit[0]);
        copy(value, &self.start);
        Node { value, implicit, explicit: self.explicit.first_mut() }
            .evaluate(problem, self.solves.span.start);
        self.statistics.evaluations += 1;
        for states in [&mut self.values, &mut self.implicit, &mut self.explicit] {
            if let Some((first, rest)) = states.split_first_mut() {
                rest.iter_mut().for_each(|state| copy(state, first));
            }
        }
        self.end.iter_mut().for_each(|end| copy(end, &self.start));
        self.deferred.fill(false);
        self.has_implied_rates = false;
        self.is_spread = true;
    }

    /// Lets `write(node, u₀, value)` change the value of each node, apart from one at the start,
    /// and evaluates the right-hand side there.
    pub fn set_values(
        &mut self,
        problem: &mut P,
        mut write: impl FnMut(usize, &P::State, &mut P::State),
    ) {
        for m in self.method.first_unknown()..self.values.len() {
            write(m, &self.start, &mut self.values[m]);
            Node {
                value: &mut self.values[m],
                implicit: &mut self.implicit[m],
                explicit: self.explicit.get_mut(m),
            }
            .evaluate(problem, self.solves.time(self.method.rule.nodes()[m]));
            self.statistics.evaluations += 1;
        }
        self.end.iter_mut().for_each(|end| copy(end, &self.values[self.values.len() - 1]));
        self.deferred.fill(false);
        self.has_implied_rates = false;
        self.is_spread = false;
    }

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
        self.is_spread = false;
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
        let Method { rule, implicit, explicit, .. } = &self.method;
        let (first, nodes, step) =
            (self.method.first_unknown(), self.values.len(), self.solves.step());
        self.coefficients.clear();
        for m in first..nodes {
            // A node at the start never changes, so its preconditioner terms cancel.
            let lagging =
                |q_delta: f64, j| step * (rule.q()[(m, j)] - if j < first { 0.0 } else { q_delta });
            self.coefficients
                .extend((first..nodes).chain(0..first).map(|j| lagging(implicit[(m, j)], j)));
            self.coefficients
                .extend((0..self.explicit.len()).map(|j| lagging(explicit[(m, j)], j)));
            self.coefficients.extend(self.forcing.as_ref().map(|_| step * rule.nodes()[m]));
            self.coefficients.push(1.0);
        }
        let (at_start, unknown) = self.implicit.split_at_mut(first);
        let others = at_start
            .iter()
            .chain(&self.explicit)
            .chain(&self.forcing)
            .chain([&self.weighted_start]);
        transform(unknown, others, &self.coefficients);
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
