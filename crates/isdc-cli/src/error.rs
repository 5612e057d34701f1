//! What can go wrong, sorted by exit code.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// Bad input, found before any work. The place is a file, line and key, or an argument.
    #[error("{place}: {cause}")]
    Input { place: String, cause: String },
    #[error("cannot write {}: {source}", path.display())]
    Write { path: PathBuf, source: io::Error },
    #[error("the run failed: {0}")]
    Solver(Box<dyn std::error::Error + Send + Sync>),
    #[error("interrupted at t = {0}; run the same command with --resume to continue")]
    Interrupted(f64),
}

impl From<isdc_case::Error> for Error {
    fn from(error: isdc_case::Error) -> Self {
        match error {
            isdc_case::Error::Input { place, cause, .. } => Self::Input { place, cause },
            isdc_case::Error::Run(cause) => Self::Solver(cause),
            other => Self::solver(other),
        }
    }
}

impl Error {
    pub(crate) fn input(place: impl Display, cause: impl Display) -> Self {
        Self::Input { place: place.to_string(), cause: cause.to_string() }
    }

    pub(crate) fn solver(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Solver(cause.into())
    }

    /// For `map_err` on an operation that writes `path`.
    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Self + Copy + '_ {
        move |source| Self::Write { path: path.to_owned(), source }
    }

    pub(crate) fn exit_code(&self) -> u8 {
        if matches!(self, Self::Input { .. }) { 2 } else { 1 }
    }
}
