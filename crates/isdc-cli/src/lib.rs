//! The `isdc` command: from a case file to results and pictures.
//!
//! ```text
//! isdc example heat > heat.toml
//! isdc run heat.toml
//! ```
//!
//! `isdc --help` lists the commands, and docs/case-files.md in the repository describes the files.
//! It is a library only so that the Python package can bring it along.

mod arguments;
mod console;
mod error;
mod examples;
mod output;
mod quadrature;
mod refine;
mod run;

use std::ffi::OsString;

use arguments::{Arguments, Command};
use clap::Parser;
#[doc(hidden)]
pub use refine::as_json as refinement_as_json;

/// Runs the command and returns its exit code. Bad arguments and `--help` end the process.
#[doc(hidden)]
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Arguments::parse_from(arguments);
    console::start_logs(arguments.verbose);
    let outcome = match &arguments.command {
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => run::check(arguments),
        Command::Refine(arguments) => refine::refine(arguments),
        Command::Example { name } => examples::print(name.as_deref()),
        Command::Quadrature(arguments) => quadrature::print(arguments),
    };
    let Err(error) = outcome else { return 0 };
    console::note(format!("error: {error}"));
    error.exit_code()
}
