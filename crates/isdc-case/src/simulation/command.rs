//! How the leader makes the other processes act. They wait for its commands between runs, and those
//! of the first time rank also while it looks at a state.

use std::ops::{ControlFlow, Range};

use crate::case::Case;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Command {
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

impl Command {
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

    pub(super) fn next(case: &Case) -> Self {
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
