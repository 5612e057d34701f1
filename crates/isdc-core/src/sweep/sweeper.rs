use std::ops::Range;

use isdc_quadrature::Rule;

use super::estimate::Estimator;
use super::iterate::Iterate;
use super::method::Method;
use super::newton::Newton;
use super::node::Workers;
use super::scratch::Scratch;
use super::solves::Solves;
use crate::interval::Interval;
use crate::scale::Scale;
use crate::vector::{self, combine, copy};
use crate::{Effort, Error, Failure, Guess, Options, Problem, Statistics, Transfer, shared};

/// The iterate of one step on one level, and the sweep that improves it.
///
/// A step is [`begin`](Self::begin), then [`spread`](Self::spread) or
/// [`set_values`](Self::set_values), some [`sweep`](Self::sweep)s, and
/// [`update_end`](Self::update_end). All states must have the shape of the first.
pub struct Sweeper<P: Problem> {
    pub(super) method: Method,
    pub(super) estimator: Estimator,
    pub(super) solves: Solves,
    pub(super) iterate: Iterate<P::State>,
    pub(super) scratch: Scratch<P::State>,
    pub(super) statistics: Statistics,
    /// Room for the matrix that moves the values to another step.
    pub(super) extrapolation: Vec<f64>,
    pub(super) workers: Option<Workers<P>>,
    pub(super) newton: Option<Box<Newton<P::State>>>,
    /// Whether Newton sweeps have solved the step, and so left factors that fit it.
    pub(super) has_factors: bool,
    pub(super) guess: Guess,
    is_adaptive: bool,
    /// Whether implied rates serve the next sweep too, and `f_E` is put off after a small change.
    /// The methods of the literature do neither.
    pub(super) takes_shortcuts: bool,
    pub(super) has_implied_rates: bool,
    /// Whether the values are still copies of `u₀`.
    pub(super) is_spread: bool,
    /// Whether the last sweep started from such copies, and so has seen the rates at `t₀` alone, or
    /// has moved a component that had no scale yet. Its change then says little.
    pub(super) was_blind: bool,
}

impl<P: Problem> Sweeper<P> {
    /// Allocates for states like `u`.
    ///
    /// # Errors
    /// If the options are invalid.
    pub fn new(options: &Options, u: &P::State) -> Result<Self, Error> {
        Self::with_sweeps(options, u, false, |_| 1.0)
    }

    /// The same, and with `by_newton` for Newton sweeps too. `gain` is [`Problem::error_gain`].
    pub(crate) fn with_sweeps(
        options: &Options,
        u: &P::State,
        by_newton: bool,
        gain: impl FnMut(usize) -> f64,
    ) -> Result<Self, Error> {
        options.check()?;
        let mut scale = Scale::new(options, u)?;
        scale.begin(u);
        scale.allow_for_growth(gain);
        scale.attempt(u, 0.0);
        let method = Method::new(options, options.nodes_for(scale.digits(), by_newton))?;
        let nodes = method.rule.nodes().len();
        Ok(Self {
            newton: by_newton
                .then(|| Newton::new(&method, u, scale.components()))
                .flatten()
                .map(Box::new),
            has_factors: false,
            estimator: Estimator::new(&method),
            solves: Solves {
                interval: (0.0..0.0).into(),
                effort: options.effort,
                scale,
                residual_tolerance: options.solve_residual(),
            },
            iterate: Iterate::new(&method, u),
            scratch: Scratch::new(u.clone()),
            statistics: Statistics::default(),
            extrapolation: Vec::with_capacity(nodes * (nodes + 2)),
            workers: None,
            guess: options.guess,
            is_adaptive: options.step.is_none(),
            takes_shortcuts: options.stops_on_estimate(),
            has_implied_rates: false,
            is_spread: false,
            was_blind: false,
            method,
        })
    }

    /// Checks that the method can treat the problem's algebraic components.
    ///
    /// # Errors
    /// If it has some, and the nodes or the preconditioner do not converge for a constraint.
    pub fn admit(&self, problem: &P) -> Result<(), Error> {
        let mut components = 0..self.solves.scale.components();
        let first = components.find(|&component| problem.is_algebraic(component));
        match shared::max(self.start(), [first.map_or(-1.0, |component| component as f64)]) {
            [component] if component >= 0.0 && !self.method.treats_constraints() => {
                Err(Error::Constraint { component: component as usize })
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn use_workers(&mut self, problem: &P) -> Result<(), Error>
    where
        P: Clone + Send,
    {
        let nodes = self.method.unknown_nodes();
        let diagonal =
            nodes.clone().all(|m| (nodes.start..m).all(|j| self.method.implicit[(m, j)] == 0.0));
        Error::require(
            diagonal,
            "preconditioner",
            "nodes are solved in parallel only with a diagonal one",
        )?;
        Error::require(
            !shared::is_shared(self.start()),
            "state",
            "nodes are solved in parallel only within one process",
        )?;
        self.method.explicit.fill(0.0);
        self.iterate.forget_matrix();
        self.workers = Some(Workers::new(problem, self.start(), nodes.len()));
        Ok(())
    }

    /// The copies of the problem that solve nodes in parallel take over its changes.
    pub(crate) fn refresh_workers(&mut self, problem: &P) {
        self.workers.iter_mut().for_each(|workers| workers.refresh(problem));
    }

    /// The nodes and the matrix `Q`.
    pub fn rule(&self) -> &Rule {
        &self.method.rule
    }

    /// The time at a share of the step, such as a node.
    pub fn time_at(&self, share: f64) -> f64 {
        self.solves.interval.time(share)
    }

    pub(super) fn node_time(&self, node: usize) -> f64 {
        self.time_at(self.method.rule.nodes()[node])
    }

    pub(crate) fn interval(&self) -> &Interval {
        &self.solves.interval
    }

    /// Negative backward in time.
    pub(crate) fn step(&self) -> f64 {
        self.solves.interval.step()
    }

    pub(crate) fn scale(&self) -> &Scale {
        &self.solves.scale
    }

    pub(crate) fn scale_mut(&mut self) -> &mut Scale {
        &mut self.solves.scale
    }

    pub(crate) fn effort(&self) -> Effort {
        self.solves.effort
    }

    pub(crate) fn set_effort(&mut self, effort: Effort) {
        self.solves.effort = effort;
    }

    /// The work done so far.
    pub fn statistics(&self) -> &Statistics {
        &self.statistics
    }

    pub(crate) fn statistics_mut(&mut self) -> &mut Statistics {
        &mut self.statistics
    }

    /// The initial value `u₀`.
    pub fn start(&self) -> &P::State {
        self.iterate.start()
    }

    pub(crate) fn has_explicit_part(&self) -> bool {
        self.iterate.has_explicit_part()
    }

    pub(crate) fn start_rate(&self) -> &P::State {
        self.iterate.start_rate()
    }

    /// The values at the nodes.
    pub fn values(&self) -> &[P::State] {
        self.iterate.values()
    }

    /// The end value: the last node, or what [`Self::update_end`] gave.
    pub fn end(&self) -> &P::State {
        self.iterate.end()
    }

    /// The term `τ` at each node, to set it. It is zero at first.
    pub fn tau_mut(&mut self) -> &mut [P::State] {
        self.iterate.tau_mut()
    }

    /// The distance between two states, in the norm in which the tolerance is 1.
    pub fn distance(&self, a: &P::State, b: &P::State) -> f64 {
        self.solves.scale.distance(a, b)
    }

    /// Whether a [distance](Self::distance) is below the error at which sweeps end.
    #[doc(hidden)]
    pub fn is_negligible(&self, distance: f64) -> bool {
        distance <= self.scale().sweep_target()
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
        copy(self.iterate.start_mut(), u0);
        self.begin_from_start(problem, span.into())
    }

    /// The initial value, to write it before [`Self::begin_from_start`].
    pub(crate) fn start_mut(&mut self) -> &mut P::State {
        self.iterate.start_mut()
    }

    pub(crate) fn begin_from_start(
        &mut self,
        problem: &mut P,
        interval: Interval,
    ) -> Result<(), Failure> {
        self.recall_jacobian(problem);
        let (scale, start) = (&mut self.solves.scale, self.iterate.start());
        scale.classify(problem);
        if !scale.begin(start) {
            return Err(Failure::NotFinite);
        }
        let copies = self.workers.iter_mut().flat_map(Workers::problems);
        for problem in copies.chain([&mut *problem]) {
            problem.expect_limited_step(self.is_adaptive);
            problem.begin_step(interval.evaluated.clone(), start);
        }
        if scale.has_storage() {
            scale.measure_capacities(
                problem,
                interval.evaluated.start,
                start,
                self.scratch.three(),
            );
        }
        if scale.has_small_constraint(start) {
            self.solves.interval = interval.clone();
            self.measure_constraints_at_start(problem);
        }
        let (time, scale) = (interval.evaluated.start, &mut self.solves.scale);
        self.iterate.evaluate_start(problem, time, scale, self.scratch.one());
        scale.allow_for_growth(|n| problem.error_gain(time, self.iterate.start(), n));
        self.statistics.evaluations += 1;
        self.attempt(interval);
        let is_finite = vector::max_norm(self.iterate.start_rate()).is_finite();
        if is_finite { Ok(()) } else { Err(Failure::NotFinite) }
    }

    /// Turns to another attempt from the same start.
    pub(crate) fn attempt(&mut self, interval: Interval) {
        self.solves.scale.attempt(self.iterate.start(), interval.step());
        self.solves.interval = interval;
    }

    /// Gives the sweeper a constant forcing, for which `room` is a state.
    #[doc(hidden)]
    #[must_use]
    pub fn with_forcing(mut self, room: P::State) -> Self {
        self.iterate.add_forcing(room);
        self
    }

    /// Begins the step of a finer level. With a forcing both have the same rate at the start.
    #[doc(hidden)]
    pub fn begin_below(
        &mut self,
        problem: &mut P,
        finer: &mut Self,
        transfer: &mut dyn Transfer<P::State>,
    ) -> Result<(), Failure> {
        transfer.restrict(finer.start(), self.iterate.start_mut());
        self.solves.scale.inherit(finer.scale());
        self.begin_from_start(problem, finer.interval().clone())?;
        let mut rate = finer.iterate.start_rate();
        if let Some(forcing) = finer.iterate.forcing() {
            let forced = finer.scratch.one();
            combine(forced, 0.0, [(1.0, rate), (1.0, forcing)]);
            rate = forced;
        }
        self.iterate.force_start_rate(|forcing| transfer.restrict_weighted(rate, forcing));
        Ok(())
    }

    /// The change of a node's value since the start.
    pub(crate) fn increment(&mut self, node: usize) -> &P::State {
        let increment = self.scratch.one();
        combine(
            increment,
            0.0,
            [(1.0, &self.iterate.values()[node]), (-1.0, self.iterate.start())],
        );
        increment
    }

    /// Changes the initial value of a step that is under way. Unlike [`Self::begin`] it leaves the
    /// tolerances, and what the problem holds for the step.
    pub fn set_start(&mut self, problem: &mut P, write: impl FnOnce(&mut P::State)) {
        write(self.iterate.start_mut());
        self.iterate.weigh_start(problem, self.solves.interval.evaluated.start);
        if self.method.rule.includes_start() {
            self.copy_start_to_first_node(problem);
        }
    }

    fn copy_start_to_first_node(&mut self, problem: &mut P) {
        let (node, [start, _]) = self.iterate.node(0);
        copy(node.value, start);
        node.evaluate(problem, self.solves.interval.evaluated.start);
        self.statistics.evaluations += 1;
    }

    /// Forgets all earlier steps: their statistics, their magnitudes, a raised effort and `τ`.
    pub fn reset(&mut self, options: &Options) {
        self.statistics = Statistics::default();
        self.solves.scale.forget();
        self.solves.effort = options.effort;
        self.iterate.clear_tau();
    }

    /// Copies `u₀` and its derivative to every node.
    pub fn spread(&mut self, problem: &mut P) {
        self.copy_start_to_first_node(problem);
        self.iterate.spread_first_node();
        (self.has_implied_rates, self.is_spread) = (false, true);
    }

    /// Lets `write(node, u₀, value)` change the value of each node, apart from one at the start,
    /// and evaluates the right-hand side there.
    pub fn set_values(
        &mut self,
        problem: &mut P,
        mut write: impl FnMut(usize, &P::State, &mut P::State),
    ) {
        for m in self.method.unknown_nodes() {
            let (time, (node, [start, _])) = (self.node_time(m), self.iterate.node(m));
            write(m, start, node.value);
            node.evaluate(problem, time);
            self.statistics.evaluations += 1;
        }
        self.iterate.guess_end();
        (self.has_implied_rates, self.is_spread) = (false, false);
    }
}
