//! The `isdc` command: from a case file to results and pictures.
//!
//! ```text
//! isdc example heat > heat.toml
//! isdc run heat.toml
//! ```
//!
//! `isdc --help` lists the commands, and docs/case-files.md in the repository describes the files.

mod arguments;
mod console;
mod error;
mod examples;
mod output;
mod quadrature;
mod refine;
mod run;

use std::process::ExitCode;

use arguments::{Arguments, Command};
use clap::Parser;

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    console::start_logs(arguments.verbose);
    let outcome = match &arguments.command {
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => run::check(arguments),
        Command::Refine(arguments) => refine::refine(arguments),
        Command::Example { name } => examples::print(name.as_deref()),
        Command::Quadrature(arguments) => quadrature::print(arguments),
    };
    outcome.map_or_else(
        |error| {
            console::note(format!("error: {error}"));
            ExitCode::from(error.exit_code())
        },
        |()| ExitCode::SUCCESS,
    )
}
