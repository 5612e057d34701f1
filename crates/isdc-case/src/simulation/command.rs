//! How the leader makes the other processes act. They wait for its commands between runs, and those
//! of the first time rank also while it looks at a state.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::case::Case;

#[derive(Deserialize, Serialize)]
pub(super) enum Command {
    /// With the number of output times that have been given.
    Run(usize),
    Restore,
    Leave,
    /// The leader has seen enough, and may want a pause.
    Return {
        pause: bool,
    },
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
        // Plain numbers cannot fail to encode.
        case.processes.send(rank, &serde_json::to_vec(self).unwrap_or_default());
    }

    pub(super) fn next(case: &Case) -> Self {
        serde_json::from_slice(&case.processes.receive(0)).unwrap_or(Self::Leave)
    }
}
