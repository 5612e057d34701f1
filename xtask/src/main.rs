//! `cargo xtask`: the experiments behind the figures in docs/, and the checks.

mod checks;
mod plot;
mod race;
mod reproduce;
mod table;
mod timing;
mod workspace;

use std::process::ExitCode;

use clap::Parser;

type Result<T = (), E = isdc_tests::pdes::Error> = std::result::Result<T, E>;

#[derive(Parser)]
#[command(
    bin_name = "cargo xtask",
    about = "Experiments write their tables and plots under target/"
)]
enum Task {
    /// Reproduce the paper, or run one study
    Reproduce {
        #[command(subcommand)]
        study: Option<reproduce::Study>,
    },
    /// Time isdc beside its peers, or run one part of that
    Race {
        #[command(subcommand)]
        part: Option<race::Part>,
    },
    /// Run the criterion benchmarks
    Bench {
        /// Only those whose name contains this
        filter: Option<String>,
    },
    /// Run all that CI runs; on Debian it installs what it needs
    Ci,
}

fn main() -> ExitCode {
    let result = match Task::parse() {
        Task::Reproduce { study } => timing::on_threads(1, || reproduce::run(study)),
        Task::Race { part } => timing::on_threads(1, || race::run(part)),
        Task::Bench { filter } => checks::bench(filter),
        Task::Ci => checks::ci(),
    };
    if let Err(error) = result {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
