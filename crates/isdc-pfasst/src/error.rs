use crate::Disconnected;

/// Why a run was refused or ended early. Every rank returns an error with the same message.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options have no fixed step.
    #[error("MLSDC and PFASST cannot adapt their steps; set a fixed step")]
    NeedsFixedStep,
    /// The end of the step is not a node on some level.
    #[error(
        "MLSDC and PFASST need a node at the end of the step; use right Radau or Lobatto nodes"
    )]
    NeedsEndNode,
    /// No rank was given.
    #[error("PFASST needs at least one rank")]
    NoRanks,
    /// An output time is out of order or outside the rest of the interval.
    #[error("output times must be in order and within the rest of the interval")]
    OutputTimes,
    /// The time to resume from is not the end of a step.
    #[error("a run can only be resumed from the end of one of its steps")]
    ResumeTime,
    /// The bytes are no snapshot of a run with this interval and state.
    #[error("the snapshot is damaged, or its time or state does not fit this run")]
    Snapshot,
    /// An option, the problem or a step failed on this rank.
    #[error(transparent)]
    Core(#[from] isdc_core::Error),
    /// The problem or the observer panicked on this rank.
    #[error("a rank panicked: {0}")]
    Panic(String),
    /// Another process failed.
    #[error("{message}")]
    #[non_exhaustive]
    Remote {
        /// Its rank.
        rank: usize,
        /// The message of its error.
        message: String,
    },
    /// The ranks cannot reach each other, or are not running the same case.
    #[error(transparent)]
    Disconnected(#[from] Disconnected),
    /// The threads for the ranks could not be started.
    #[error("the threads for the ranks could not be started: {0}")]
    Threads(#[source] std::io::Error),
}
