//! The work at one node of a sweep, and the same for all nodes at once on threads.

use rayon::prelude::*;

use crate::vector::{combine, copy, larger};
use crate::{Failure, Problem, Request, State};

/// What a sweep did, in the norm in which the tolerance is 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The largest change of a node.
    pub change: f64,
    /// The largest error that a solve left.
    pub leftover: f64,
    /// The iterations of all solves.
    pub iterations: usize,
}

impl Progress {
    pub(crate) fn merge(self, other: Self) -> Self {
        Self {
            change: larger(self.change, other.change),
            leftover: larger(self.leftover, other.leftover),
            iterations: self.iterations + other.iterations,
        }
    }
}

/// What replaces the value of a node as the solver's guess.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a, S> {
    Value,
    Other(&'a S),
    Zero,
}

/// Solves for `value` and measures how far it moves. `spare` is overwritten.
pub(crate) fn solve<P: Problem>(
    problem: &mut P,
    request: &Request,
    start: Start<P::State>,
    rhs: &P::State,
    value: &mut P::State,
    spare: &mut P::State,
) -> Result<Progress, Failure> {
    let _span = tracing::trace_span!("solve", node = request.node).entered();
    let reported = problem.reports_change() && matches!(start, Start::Value);
    if !reported {
        copy(spare, value);
    }
    match start {
        Start::Value => {}
        Start::Other(other) => copy(value, other),
        Start::Zero => combine(value, 0.0, []),
    }
    let solved = problem.solve(request, rhs, value)?;
    let change = if reported { solved.change } else { request.scale.distance(value, spare) };
    if change.is_nan() || solved.leftover.is_nan() {
        return Err(Failure::NotFinite);
    }
    Ok(Progress {
        change: change.min(1e300),
        leftover: solved.leftover.min(1e300),
        iterations: solved.iterations,
    })
}

/// The value of a node and both parts of the right-hand side there.
pub(crate) struct Node<'a, S> {
    pub(crate) value: &'a mut S,
    /// Holds the right-hand side of the node's solve until that is done.
    pub(crate) implicit: &'a mut S,
    pub(crate) explicit: Option<&'a mut S>,
}

impl<S: State> Node<'_, S> {
    pub(crate) fn evaluate(self, problem: &mut impl Problem<State = S>, time: f64) {
        problem.implicit(time, self.value, self.implicit);
        if let Some(explicit) = self.explicit {
            problem.explicit(time, self.value, explicit);
        }
    }

    /// Solves and updates both rates. After a change of at most `defer_below` the explicit part
    /// is left.
    ///
    /// Stiffness magnifies in `f_I(u)` what an inexact solve leaves in `u`, enough to make sweeps
    /// on many nodes diverge. Such a solve gives the *implied* rate `(W u − rhs) / γ` instead, for
    /// which `u` is the exact solution. After a solve that has done little, that rate is the worse one.
    pub(crate) fn update(
        self,
        problem: &mut impl Problem<State = S>,
        request: &Request,
        start: Start<S>,
        spare: &mut S,
        defer_below: f64,
    ) -> Result<Progress, Failure> {
        let progress = solve(problem, request, start, self.implicit, self.value, spare)?;
        let is_nearly_solved =
            progress.leftover > 0.0 && progress.leftover <= 0.5 * progress.change;
        if is_nearly_solved && request.gamma.abs() > 1e-200 {
            problem.weight(request.time, self.value, spare);
            combine(self.implicit, -1.0 / request.gamma, [(1.0 / request.gamma, &*spare)]);
        } else {
            problem.implicit(request.time, self.value, self.implicit);
        }
        if let Some(explicit) = self.explicit.filter(|_| progress.change > defer_below) {
            problem.explicit(request.time, self.value, explicit);
        }
        Ok(progress)
    }
}

/// The values and both parts at consecutive nodes. The last is empty without an explicit part.
type Nodes<'a, S> = [&'a mut [S]; 3];
type Requests<'a> = &'a (dyn Fn(usize) -> Request<'a> + Sync);
type Worker<P> = (P, <P as Problem>::State);
type Update<P> =
    fn(&mut [Worker<P>], Nodes<<P as Problem>::State>, Requests) -> Result<Progress, Failure>;

/// A copy of the problem and a spare state for each node that is solved for.
pub(crate) struct Workers<P: Problem> {
    pub(crate) copies: Vec<Worker<P>>,
    /// Chosen where `P` is known to be `Send`, so that a serial problem need not be.
    update: Update<P>,
}

impl<P: Problem> Workers<P> {
    pub(crate) fn new(problem: &P, state: &P::State, count: usize) -> Self
    where
        P: Clone + Send,
    {
        let update: Update<P> = |copies, [values, implicit, explicit], requests| {
            let absent = (explicit.len()..values.len()).into_par_iter().map(|_| None);
            let explicit = explicit.par_iter_mut().map(Some).chain(absent);
            (copies, values, implicit, explicit)
                .into_par_iter()
                .enumerate()
                .map(|(n, ((problem, spare), value, implicit, explicit))| {
                    Node { value, implicit, explicit }.update(
                        problem,
                        &requests(n),
                        Start::Value,
                        spare,
                        f64::NEG_INFINITY,
                    )
                })
                .reduce(|| Ok(Progress::default()), |a, b| Ok(a?.merge(b?)))
        };
        Self { copies: vec![(problem.clone(), state.clone()); count], update }
    }

    pub(crate) fn update<'a>(
        &mut self,
        nodes: Nodes<P::State>,
        requests: Requests<'a>,
    ) -> Result<Progress, Failure> {
        (self.update)(&mut self.copies, nodes, requests)
    }
}
