//! The work at one node of a sweep, and the same for all nodes at once on threads.

use rayon::prelude::*;

use crate::tuning::sweeps::{LAST_CHANGE, NEARLY_SOLVED};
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
    #[inline]
    pub(super) fn merge(self, other: Self) -> Self {
        Self {
            change: larger(self.change, other.change),
            leftover: larger(self.leftover, other.leftover),
            iterations: self.iterations + other.iterations,
        }
    }
}

/// What replaces the value of a node as the solver's guess.
#[derive(Clone, Copy)]
pub(super) enum Start<'a, S> {
    Value,
    Other(&'a S),
    Zero,
}

/// Solves for `value` and measures how far it moves. `old_value` is room for that.
#[inline]
pub(super) fn solve<P: Problem>(
    problem: &mut P,
    request: &Request,
    start: Start<P::State>,
    rhs: &P::State,
    value: &mut P::State,
    old_value: &mut P::State,
) -> Result<Progress, Failure> {
    let _span = tracing::trace_span!("solve", node = request.node).entered();
    let reported = problem.reports_change() && matches!(start, Start::Value);
    if !reported {
        copy(old_value, value);
    }
    match start {
        Start::Value => {}
        Start::Other(other) => copy(value, other),
        Start::Zero => combine(value, 0.0, []),
    }
    let solved = problem.solve(request, rhs, value)?;
    let change = match solved.change {
        None if problem.reports_change() => return Err(Failure::ChangeNotReported),
        Some(change) if reported => change,
        _ => request.scale.distance(value, old_value),
    };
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
pub(super) struct Node<'a, S> {
    pub(super) value: &'a mut S,
    /// Holds the right-hand side of the node's solve until that is done.
    pub(super) implicit: &'a mut S,
    pub(super) explicit: Option<&'a mut S>,
    /// Whether `explicit` is still that of an earlier value.
    pub(super) is_outdated: &'a mut bool,
}

impl<S: State> Node<'_, S> {
    pub(super) fn evaluate(self, problem: &mut impl Problem<State = S>, time: f64) {
        problem.implicit(time, self.value, self.implicit);
        *self.is_outdated = false;
        if let Some(explicit) = self.explicit {
            problem.explicit(time, self.value, explicit);
        }
    }

    /// Updates both rates after a solve. With `may_put_off`, the explicit part is left after a
    /// change so small that the sweep is likely to be the last.
    ///
    /// Stiffness magnifies in `f_I(u)` what an inexact solve leaves in `u`, enough to make sweeps
    /// on many nodes diverge. Such a solve gives the *implied* rate `(W u − rhs) / γ` instead, for
    /// which `u` is the exact solution. After a solve that has done little, that rate is the worse one.
    #[inline]
    pub(super) fn update_rates(
        self,
        problem: &mut impl Problem<State = S>,
        request: &Request,
        solved: Progress,
        may_put_off: bool,
        weighted: &mut S,
    ) {
        let is_nearly_solved =
            solved.leftover > 0.0 && solved.leftover <= NEARLY_SOLVED * solved.change;
        if is_nearly_solved && request.gamma.abs() > 1e-200 {
            if !problem.imply_rate(request, self.value, self.implicit) {
                problem.weight(request.time, self.value, weighted);
                combine(self.implicit, -1.0 / request.gamma, [(1.0 / request.gamma, &*weighted)]);
            }
        } else {
            problem.implicit(request.time, self.value, self.implicit);
        }
        *self.is_outdated = may_put_off && solved.change <= LAST_CHANGE;
        if let Some(explicit) = self.explicit.filter(|_| !*self.is_outdated) {
            problem.explicit(request.time, self.value, explicit);
        }
    }
}

/// The values and both parts at consecutive nodes. The last is empty without an explicit part.
pub(super) type Nodes<'a, S> = [&'a mut [S]; 3];
type Requests<'a> = &'a (dyn Fn(usize) -> Request<'a> + Sync);
type Worker<P> = (P, <P as Problem>::State);
type Update<P> =
    fn(&mut [Worker<P>], Nodes<<P as Problem>::State>, Requests) -> Result<Progress, Failure>;

/// A copy of the problem and room for a state for each node that is solved for.
pub(super) struct Workers<P: Problem> {
    copies: Vec<Worker<P>>,
    /// Chosen where `P` is known to be `Send`, so that a serial problem need not be.
    update: Update<P>,
    clone: fn(&P) -> P,
}

impl<P: Problem> Workers<P> {
    pub(super) fn new(problem: &P, state: &P::State, count: usize) -> Self
    where
        P: Clone + Send,
    {
        let update: Update<P> = |copies, [values, implicit, explicit], requests| {
            let absent = (explicit.len()..values.len()).into_par_iter().map(|_| None);
            let explicit = explicit.par_iter_mut().map(Some).chain(absent);
            (copies, values, implicit, explicit)
                .into_par_iter()
                .enumerate()
                .map(|(n, ((problem, room), value, implicit, explicit))| {
                    let request = requests(n);
                    let solved = solve(problem, &request, Start::Value, implicit, value, room)?;
                    let node = Node { value, implicit, explicit, is_outdated: &mut false };
                    node.update_rates(problem, &request, solved, false, room);
                    Ok(solved)
                })
                .reduce(|| Ok(Progress::default()), |a, b| Ok(a?.merge(b?)))
        };
        Self { copies: vec![(problem.clone(), state.clone()); count], update, clone: P::clone }
    }

    pub(super) fn problems(&mut self) -> impl Iterator<Item = &mut P> {
        self.copies.iter_mut().map(|copy| &mut copy.0)
    }

    pub(super) fn refresh(&mut self, problem: &P) {
        self.copies.iter_mut().for_each(|copy| copy.0 = (self.clone)(problem));
    }

    pub(super) fn update<'a>(
        &mut self,
        nodes: Nodes<P::State>,
        requests: Requests<'a>,
    ) -> Result<Progress, Failure> {
        (self.update)(&mut self.copies, nodes, requests)
    }
}
