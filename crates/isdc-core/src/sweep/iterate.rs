//! The values and rates of one step, and the sums that are formed from them.

use super::method::Method;
use super::mixing::Mixing;
use super::node::{Node, Nodes};
use crate::interval::Interval;
use crate::scale::Scale;
use crate::transform::transform;
use crate::vector::{self, combine, copy};
use crate::{Problem, State};

pub(super) struct Iterate<S> {
    /// The first node that is solved for. One before it holds `u₀`.
    first: usize,
    start: S,
    /// `W u₀`.
    weighted_start: S,
    /// `F(u₀)`, without the forcing.
    start_rate: S,
    values: Vec<S>,
    /// `f_I` at each node. Between [`Self::known_terms`] and its solve, a node has its right-hand
    /// side here instead.
    implicit: Vec<S>,
    /// `f_E` at each node, or nothing if the problem has no such part.
    explicit: Vec<S>,
    /// Where `f_E` is still that of the value before the last solve.
    is_outdated: Vec<bool>,
    /// Empty until it is first set.
    tau: Vec<S>,
    /// A constant that is added to `F`.
    forcing: Option<S>,
    /// The end value, where it is not a node.
    end: Option<S>,
    /// The matrix of [`Self::known_terms`], and the step that it is for.
    lagging: (Vec<f64>, f64),
}

/// Writes `F(t, u)`, and leaves `f_E` in `explicit` if there is such a part.
pub(super) fn whole_rate<P: Problem>(
    problem: &mut P,
    time: f64,
    u: &P::State,
    [rate, explicit]: [&mut P::State; 2],
) {
    problem.implicit(time, u, rate);
    if problem.explicit(time, u, explicit) {
        combine(rate, 1.0, [(1.0, &*explicit)]);
    }
}

impl<S: State> Iterate<S> {
    pub(super) fn new(method: &Method, u: &S) -> Self {
        let nodes = method.rule.nodes().len();
        let mut states = vector::copies(u, 2 * nodes + 3).into_iter();
        let mut state = || states.next().unwrap_or_else(|| u.clone());
        Self {
            first: method.first_unknown(),
            start: state(),
            weighted_start: state(),
            start_rate: state(),
            values: (0..nodes).map(|_| state()).collect(),
            implicit: (0..nodes).map(|_| state()).collect(),
            explicit: Vec::new(),
            is_outdated: vec![false; nodes],
            tau: Vec::new(),
            forcing: None,
            end: (!method.rule.includes_end()).then(|| u.clone()),
            lagging: (Vec::with_capacity(nodes * (2 * nodes + 2)), f64::NAN),
        }
    }

    pub(super) fn start(&self) -> &S {
        &self.start
    }

    /// [`Self::evaluate_start`] or [`Self::weigh_start`] must follow.
    pub(super) fn start_mut(&mut self) -> &mut S {
        &mut self.start
    }

    pub(super) fn weighted_start(&self) -> &S {
        &self.weighted_start
    }

    pub(super) fn has_explicit_part(&self) -> bool {
        !self.explicit.is_empty()
    }

    pub(super) fn start_rate(&self) -> &S {
        &self.start_rate
    }

    pub(super) fn values(&self) -> &[S] {
        &self.values
    }

    pub(super) fn last_value(&self) -> &S {
        &self.values[self.values.len() - 1]
    }

    pub(super) fn end(&self) -> &S {
        self.end.as_ref().unwrap_or(self.last_value())
    }

    /// The end value, unless it is a node.
    pub(super) fn own_end(&mut self) -> Option<&mut S> {
        self.end.as_mut()
    }

    /// The states that the polynomial of the step interpolates.
    pub(super) fn points(&self) -> impl Iterator<Item = &S> + Clone + Sync {
        std::iter::once(&self.start).chain(&self.values[self.first..]).chain(&self.end)
    }

    pub(super) fn points_mut(&mut self) -> impl Iterator<Item = &mut S> {
        std::iter::once(&mut self.start).chain(&mut self.values[self.first..]).chain(&mut self.end)
    }

    pub(super) fn tau_mut(&mut self) -> &mut [S] {
        if self.tau.is_empty() {
            self.tau = vector::copies(&self.start, self.values.len());
            self.clear_tau();
        }
        &mut self.tau
    }

    pub(super) fn clear_tau(&mut self) {
        self.tau.iter_mut().for_each(|tau| combine(tau, 0.0, []));
    }

    pub(super) fn forcing(&self) -> Option<&S> {
        self.forcing.as_ref()
    }

    pub(super) fn add_forcing(&mut self, room: S) {
        self.forcing = Some(room);
    }

    /// Sets the forcing so that the rate at the start becomes what `write` gives.
    pub(super) fn force_start_rate(&mut self, write: impl FnOnce(&mut S)) {
        if let Some(forcing) = &mut self.forcing {
            write(forcing);
            combine(forcing, 1.0, [(-1.0, &self.start_rate)]);
        }
    }

    /// Computes all that follows from `u₀`, and tells the scale how much of its rate is rounding.
    pub(super) fn evaluate_start(
        &mut self,
        problem: &mut impl Problem<State = S>,
        time: f64,
        scale: &mut Scale,
        explicit: &mut S,
    ) {
        let measures_noise = scale.may_see_rounding();
        if measures_noise {
            let (disturbed, rate) = (&mut self.start_rate, &mut self.weighted_start);
            copy(disturbed, &self.start);
            scale.disturb(disturbed);
            whole_rate(problem, time, disturbed, [rate, explicit]);
        }
        problem.implicit(time, &self.start, &mut self.start_rate);
        if problem.explicit(time, &self.start, explicit) && self.explicit.is_empty() {
            self.explicit = vector::copies(explicit, self.values.len());
            self.forget_matrix();
        }
        if self.first > 0 {
            copy(&mut self.values[0], &self.start);
            copy(&mut self.implicit[0], &self.start_rate);
            self.explicit.iter_mut().take(1).for_each(|first| copy(first, explicit));
        }
        if !self.explicit.is_empty() {
            combine(&mut self.start_rate, 1.0, [(1.0, &*explicit)]);
        }
        if measures_noise {
            scale.set_noise(&self.start_rate, &self.weighted_start);
        }
        self.weigh_start(problem, time);
    }

    pub(super) fn weigh_start(&mut self, problem: &mut impl Problem<State = S>, time: f64) {
        problem.weight(time, &self.start, &mut self.weighted_start);
    }

    /// Node `m`, with `u₀` and the value before it.
    #[inline(always)]
    pub(super) fn node(&mut self, m: usize) -> (Node<'_, S>, [&S; 2]) {
        let (earlier, values) = self.values.split_at_mut(m);
        let node = Node {
            value: &mut values[0],
            implicit: &mut self.implicit[m],
            explicit: self.explicit.get_mut(m),
            is_outdated: &mut self.is_outdated[m],
        };
        (node, [&self.start, earlier.last().unwrap_or(&self.start)])
    }

    pub(super) fn value_and_rate(&self, m: usize) -> [&S; 2] {
        [&self.values[m], &self.implicit[m]]
    }

    /// Sets the rates to `Q⁻¹` times the increments of `W u`, over the step. No node is at the start.
    pub(super) fn differentiate(
        &mut self,
        problem: &mut impl Problem<State = S>,
        method: &Method,
        interval: &Interval,
        inverse: &Mixing,
    ) {
        for ((rate, value), &node) in
            self.implicit.iter_mut().zip(&self.values).zip(method.rule.nodes())
        {
            problem.weight(interval.time(node), value, rate);
        }
        inverse.apply(1.0 / interval.step(), Some(&self.weighted_start), &mut self.implicit);
    }

    /// Writes a linear combination of `W u` at the points.
    pub(super) fn combine_weighted(
        &self,
        problem: &mut impl Problem<State = S>,
        (method, interval): (&Method, &Interval),
        weights: impl Iterator<Item = f64>,
        [out, room]: [&mut S; 2],
    ) {
        combine(out, 0.0, []);
        for ((weight, u), &share) in weights.zip(self.points()).zip(method.lagrange.points()) {
            problem.weight(interval.time(share), u, room);
            combine(out, 1.0, [(weight, &*room)]);
        }
    }

    pub(super) fn unknown_nodes(&mut self) -> Nodes<'_, S> {
        let explicit = self.explicit.get_mut(self.first..).unwrap_or_default();
        [&mut self.values[self.first..], &mut self.implicit[self.first..], explicit]
    }

    /// Copies the first node to all others, and to the end.
    pub(super) fn spread_first_node(&mut self) {
        for states in [&mut self.values, &mut self.implicit, &mut self.explicit] {
            if let Some((first, rest)) = states.split_first_mut() {
                rest.iter_mut().for_each(|state| copy(state, first));
            }
        }
        self.is_outdated.fill(false);
        self.guess_end();
    }

    pub(super) fn guess_end(&mut self) {
        self.end.iter_mut().for_each(|end| copy(end, &self.values[self.values.len() - 1]));
    }

    /// Evaluates `f_E` where a sweep has put that off.
    pub(super) fn update_explicit(
        &mut self,
        problem: &mut impl Problem<State = S>,
        method: &Method,
        interval: &Interval,
    ) {
        for (m, explicit) in self.explicit.iter_mut().enumerate() {
            if std::mem::take(&mut self.is_outdated[m]) {
                problem.explicit(interval.time(method.rule.nodes()[m]), &self.values[m], explicit);
            }
        }
    }

    pub(super) fn forget_matrix(&mut self) {
        self.lagging.1 = f64::NAN;
    }

    /// Gives each node `W u₀ + Δt (Q − Q_I) f_I + Δt (Q − Q_E) f_E` of the old iterate as its
    /// right-hand side. One pass over memory serves all nodes.
    pub(super) fn known_terms(&mut self, method: &Method, step: f64) {
        let (Method { rule, implicit, explicit, .. }, first) = (method, self.first);
        let (at_start, unknown) = self.implicit.split_at_mut(first);
        let (matrix, matrix_step) = &mut self.lagging;
        // The columns are `unknown` and then these.
        let others = at_start
            .iter()
            .chain(&self.explicit)
            .chain(&self.forcing)
            .chain([&self.weighted_start]);
        if std::mem::replace(matrix_step, step) != step {
            matrix.clear();
            for m in method.unknown_nodes() {
                // A node at the start never changes, so its preconditioner terms cancel.
                let lag = |q_delta: f64, j| {
                    step * (rule.q()[(m, j)] - if j < first { 0.0 } else { q_delta })
                };
                matrix.extend(
                    method.unknown_nodes().chain(0..first).map(|j| lag(implicit[(m, j)], j)),
                );
                matrix.extend((0..self.explicit.len()).map(|j| lag(explicit[(m, j)], j)));
                matrix.extend(self.forcing.as_ref().map(|_| step * rule.nodes()[m]));
                matrix.push(1.0);
            }
        }
        transform(unknown, others, matrix);
    }

    /// Adds `Δt (Q_I f_I + Q_E f_E)` at the nodes before `m`, and `τ`, to its right-hand side.
    #[inline]
    pub(super) fn add_new_terms(&mut self, method: &Method, step: f64, m: usize) {
        let (implicit, rhs) = self.implicit.split_at_mut(m);
        let row = &method.implicit.as_slice()[m..];
        let implicit =
            implicit.iter().zip(row.iter().step_by(method.implicit.nrows())).skip(self.first);
        let implicit = implicit.map(|(rate, weight)| (step * weight, rate));
        if self.explicit.is_empty() && self.tau.is_empty() {
            return combine(&mut rhs[0], 1.0, implicit);
        }
        let explicit = (self.first..m.min(self.explicit.len()))
            .map(|j| (step * method.explicit[(m, j)], &self.explicit[j]));
        let tau = self.tau.get(m).map(|tau| (1.0, tau));
        combine(&mut rhs[0], 1.0, implicit.chain(explicit).chain(tau));
    }

    /// The terms of `Σⱼ weight(j) · F(uⱼ)`.
    pub(super) fn rates(
        &self,
        weight: impl Fn(usize) -> f64 + Clone + Sync,
    ) -> impl Iterator<Item = (f64, &S)> + Clone + Sync {
        let rates = self.implicit.iter().enumerate().chain(self.explicit.iter().enumerate());
        rates.map(move |(j, rate)| (weight(j), rate))
    }

    pub(super) fn last_implicit_rate(&self) -> &S {
        &self.implicit[self.implicit.len() - 1]
    }

    /// The terms of `W u₀ + Δt Q F + τ` at node `m`, or beyond the last node at the end.
    pub(super) fn integral<'a>(
        &'a self,
        method: &'a Method,
        step: f64,
        m: usize,
    ) -> impl Iterator<Item = (f64, &'a S)> + Clone + Sync {
        let (rule, share) = (&method.rule, method.rule.nodes().get(m));
        let quadrature = move |j| step * share.map_or(rule.weights()[j], |_| rule.q()[(m, j)]);
        let tau = move |(j, tau)| match share {
            Some(_) => (f64::from(j == m), tau),
            None => (method.tau_at_end[j], tau),
        };
        std::iter::once((1.0, &self.weighted_start))
            .chain(self.rates(quadrature))
            .chain(self.forcing.iter().map(move |forcing| (step * share.unwrap_or(&1.0), forcing)))
            .chain(self.tau.iter().enumerate().map(tau).filter(|term| term.0 != 0.0))
    }

    /// The last value, and the last node's `f_I` as room once the step needs it no more.
    pub(super) fn last_value_and_spent_rate(&mut self) -> (&S, &mut S) {
        let last = self.values.len() - 1;
        (&self.values[last], &mut self.implicit[last])
    }

    /// `u₀`, and the room of what [`Self::evaluate_start`] is yet to compute.
    pub(super) fn start_and_room(&mut self) -> (&S, [&mut S; 2]) {
        (&self.start, [&mut self.start_rate, &mut self.weighted_start])
    }

    /// `u₀`, its rate and the last value, and the room of two rates that no sweep will read.
    pub(super) fn ends_and_spent_rates(&mut self) -> Option<([&S; 3], [&mut S; 2])> {
        let room = self.implicit[self.first..].last_chunk_mut()?.each_mut();
        Some(([&self.start, &self.start_rate, self.values.last()?], room))
    }

    /// Replaces the unknown values by combinations of [`Self::points`], with a row for each. The
    /// rows are rearranged in place.
    pub(super) fn combine_points(&mut self, matrix: &mut [f64]) -> &mut [S] {
        let (columns, unknown) = (self.points().count(), &mut self.values[self.first..]);
        matrix.chunks_exact_mut(columns).for_each(|row| row[..=unknown.len()].rotate_left(1));
        transform(unknown, std::iter::once(&self.start).chain(&self.end), matrix);
        unknown
    }
}
