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
    #[error(transparent)]
    Case(#[from] isdc_case::Error),
    #[error("interrupted at t = {0}; run the same command with --resume to continue")]
    Interrupted(f64),
}

impl Error {
    pub(crate) fn input(place: impl Display, cause: impl Display) -> Self {
        Self::Input { place: place.to_string(), cause: cause.to_string() }
    }

    pub(crate) fn solver(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        isdc_case::Error::Run(cause.into()).into()
    }

    /// For `map_err` on an operation that writes `path`.
    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Self + Copy + '_ {
        move |source| Self::Write { path: path.to_owned(), source }
    }

    pub(crate) fn exit_code(&self) -> u8 {
        match self {
            Self::Input { .. } | Self::Case(isdc_case::Error::Input { .. }) => 2,
            _ => 1,
        }
    }
}

/// `None` in place of the error that there is no such file.
pub(crate) fn unless_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}
