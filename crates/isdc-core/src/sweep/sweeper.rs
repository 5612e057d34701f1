use std::ops::Range;

use isdc_quadrature::Rule;

use super::estimate::Estimator;
use super::method::Method;
use super::node::{Node, Workers};
use super::solves::Solves;
use crate::scale::Scale;
use crate::vector::{self, combine, copy};
use crate::{Error, Failure, Guess, Options, Problem, Statistics};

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
    /// Room for the matrix that moves the values to another step.
    pub(crate) coefficients: Vec<f64>,
    /// The matrix of the sweep's transform, and the step that it is for.
    pub(super) lagging: (Vec<f64>, f64),
    pub(super) workers: Option<Workers<P>>,
    /// After a change this small the sweep is likely to be the last, and the explicit part at the
    /// node is evaluated only if it is needed after all.
    pub(super) defer_below: f64,
    pub(super) deferred: Vec<bool>,
    pub(super) guess: Guess,
    /// Whether the next sweep integrates the implied rates of [`Node::update`]. In the paper they
    /// serve only the later nodes of their own sweep.
    pub(super) keeps_implied_rates: bool,
    pub(super) has_implied_rates: bool,
    /// Whether the values are still copies of `u₀`.
    pub(crate) is_spread: bool,
    /// Whether the last sweep started from such copies. It has then seen the rates at `t₀` alone.
    pub(crate) was_spread: bool,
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
        let mut states = vector::copies(u, 2 * nodes + 4).into_iter();
        let mut state = || states.next().unwrap_or_else(|| u.clone());
        Ok(Self {
            estimator: Estimator::new(&method),
            solves: Solves {
                span: 0.0..0.0,
                effort: options.effort,
                scale,
                residual_tolerance: options.solve_residual(),
            },
            statistics: Statistics::default(),
            start: state(),
            weighted_start: state(),
            start_rate: state(),
            values: (0..nodes).map(|_| state()).collect(),
            implicit: (0..nodes).map(|_| state()).collect(),
            explicit: Vec::new(),
            tau: Vec::new(),
            forcing: None,
            end: (!method.rule.includes_end()).then(|| u.clone()),
            spare: state(),
            second_spare: (!method.rule.includes_end() || nodes < method.first_unknown() + 2)
                .then(|| u.clone()),
            coefficients: Vec::with_capacity(nodes * (nodes + 2)),
            lagging: (Vec::with_capacity(nodes * (2 * nodes + 2)), f64::NAN),
            workers: None,
            defer_below: if options.stops_on_estimate() { 0.3 } else { f64::NEG_INFINITY },
            deferred: vec![false; nodes],
            guess: options.guess,
            keeps_implied_rates: options.stops_on_estimate(),
            has_implied_rates: false,
            is_spread: false,
            was_spread: false,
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
        self.lagging.1 = f64::NAN;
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
            self.lagging.1 = f64::NAN;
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
}
