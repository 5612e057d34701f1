//! How the leader makes the other processes act. They wait for its orders between runs, and those
//! of the first time rank also while it looks at a state.

use std::ops::{ControlFlow, Range};

use super::position::{Observer, Position};
use super::{Frame, stored};
use crate::case::Case;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Order {
    /// With the number of output times that have been given.
    Run(usize),
    Restore,
    Leave,
    /// The leader has seen enough, and may want a pause.
    Return(ControlFlow<()>),
    Monitors,
    Errors,
    Unresolved,
    Snapshot,
    /// The own points of a field within a box.
    Send(usize, [Range<usize>; 3]),
}

impl Order {
    /// Tells all processes that it concerns. On any other than the leader it does nothing.
    pub(super) fn give(&self, case: &Case) {
        let is_for_all = matches!(self, Self::Run(_) | Self::Restore | Self::Leave);
        let count = if is_for_all { case.processes.count() } else { case.method.space_ranks };
        (1..count).filter(|_| case.processes.is_leader()).for_each(|rank| self.give_to(case, rank));
    }

    pub(super) fn give_to(&self, case: &Case, rank: usize) {
        let words: &[usize] = match *self {
            Self::Run(outputs) => &[0, outputs],
            Self::Restore => &[1],
            Self::Return(flow) => &[2, flow.is_break().into()],
            Self::Monitors => &[3],
            Self::Errors => &[4],
            Self::Unresolved => &[5],
            Self::Snapshot => &[6],
            Self::Send(field, [ref x, ref y, ref z]) => {
                &[7, field, x.start, x.end, y.start, y.end, z.start, z.end]
            }
            Self::Leave => &[],
        };
        case.processes.send(rank, bytemuck::cast_slice(words));
    }

    fn next(case: &Case) -> Self {
        match case.processes.receive(0)[..] {
            [0, outputs] => Self::Run(outputs),
            [1] => Self::Restore,
            [2, 0] => Self::Return(ControlFlow::Continue(())),
            [2, _] => Self::Return(ControlFlow::Break(())),
            [3] => Self::Monitors,
            [4] => Self::Errors,
            [5] => Self::Unresolved,
            [6] => Self::Snapshot,
            [7, field, a, b, c, d, e, f] => Self::Send(field, [a..b, c..d, e..f]),
            _ => Self::Leave,
        }
    }
}

/// Answers the leader's questions about a position, and returns the first order that is none.
pub(super) fn answer(case: &Case, position: &Position<'_>) -> Order {
    loop {
        match Order::next(case) {
            Order::Monitors => drop(position.monitors()),
            Order::Errors => drop(position.errors()),
            Order::Snapshot => stored::send_own(case, &position.own_snapshot()),
            Order::Send(field, within) => position.frame().send_own(field, &within),
            other => return other,
        }
    }
}

/// Shows a run to the leader's observer, while the other ranks in space answer it.
pub(super) struct Shared<'a> {
    pub(super) case: &'a Case,
    pub(super) observer: &'a mut (dyn Observer + Send),
}

impl Observer for Shared<'_> {
    fn output(&mut self, time: f64, frame: &Frame<'_>) -> ControlFlow<()> {
        if self.case.processes.is_leader() {
            let flow = self.observer.output(time, frame);
            Order::Return(flow).give(self.case);
            return flow;
        }
        loop {
            match Order::next(self.case) {
                Order::Send(field, within) => frame.send_own(field, &within),
                last => return flow_of(last),
            }
        }
    }

    fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
        if !self.case.processes.is_leader() {
            return flow_of(answer(self.case, position));
        }
        let flow = self.observer.reached(position);
        Order::Return(flow).give(self.case);
        flow
    }
}

fn flow_of(order: Order) -> ControlFlow<()> {
    if let Order::Return(flow) = order { flow } else { ControlFlow::Break(()) }
}
