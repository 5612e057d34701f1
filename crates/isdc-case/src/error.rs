use std::fmt::Display;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a case was refused, or its run ended early.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Bad input, found before any work.
    #[error("{place}: {cause}")]
    #[non_exhaustive]
    Input {
        /// The file, line and key, as far as they are known.
        place: String,
        /// What is wrong there.
        cause: String,
    },
    /// A snapshot is damaged, or belongs to another case.
    #[error("{0}")]
    Snapshot(String),
    /// A step failed. The simulation still holds the last accepted state.
    #[error("the run failed: {0}")]
    Run(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    pub(crate) fn input(place: impl Display, cause: impl Display) -> Self {
        Self::Input { place: place.to_string(), cause: cause.to_string() }
    }

    pub(crate) fn run(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Run(cause.into())
    }
}
