//! Printing that survives a closed pipe, and the logs.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::prelude::*;

use crate::error::{Error, Result};

/// Prints a command's result. A reader that has left, such as `head`, is no failure.
pub(crate) fn print(text: impl Display) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.map_err(Error::writing(Path::new("standard output"))),
    }
}

/// Prints a message for people. If that fails there is nowhere left to say so.
pub(crate) fn note(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Starts logging as `RUST_LOG` or else the number of `-v` asks.
pub(crate) fn start_logs(verbosity: u8) {
    let from_environment = std::env::var("RUST_LOG").ok().filter(|text| !text.is_empty());
    let filter = from_environment.and_then(|text| {
        text.parse::<Targets>().inspect_err(|e| note(format!("RUST_LOG is ignored: {e}"))).ok()
    });
    let filter = match (verbosity, filter) {
        (0, None) => return,
        (0, Some(filter)) => filter,
        (1, filter) => filter.unwrap_or_default().with_default(LevelFilter::INFO),
        (2, filter) => filter.unwrap_or_default().with_default(LevelFilter::DEBUG),
        (_, filter) => filter.unwrap_or_default().with_default(LevelFilter::TRACE),
    };
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .log_internal_errors(false)
        .with_timer(tracing_subscriber::fmt::time::uptime())
        .with_span_events(FmtSpan::CLOSE);
    tracing_subscriber::registry().with(lines).with(filter).init();
}
