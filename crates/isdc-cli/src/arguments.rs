//! The command line.

use std::path::PathBuf;

use clap::{ArgAction, Args, Parser, Subcommand};
use isdc_case::pde::core::quadrature::{Family, Preconditioner};

use isdc_case::wording::{choose, named};

const MAX_THREADS: i64 = 1024;
const MAX_DOUBLINGS: i64 = 8;

const EPILOGUE: &str = "\
A first run:
  isdc example heat > heat.toml
  isdc run heat.toml

Exit codes: 0 done, 1 the run failed or was interrupted, 2 bad input.";

/// Solves advection-diffusion-reaction equations and stiff ODE systems from a case file, by
/// inexact spectral deferred corrections.
#[derive(Debug, Parser)]
#[command(name = "isdc", version, after_help = EPILOGUE)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// Log steps (-v), sweeps (-vv) and solves (-vvv); or set RUST_LOG
    #[arg(short, long, action = ArgAction::Count, global = true)]
    pub(crate) verbose: u8,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Integrate a case and write its results
    Run(RunArguments),
    /// Check a case and its initial data, without integrating or writing
    Check(CaseArguments),
    /// Estimate the errors in space and time, by runs on other grids and with tighter tolerances
    Refine(RefineArguments),
    /// List the built-in cases, or print one
    Example {
        /// The case to print
        name: Option<String>,
    },
    /// Print the nodes, weights and matrices of a collocation rule
    Quadrature(QuadratureArguments),
}

#[derive(Debug, Args)]
pub(crate) struct CaseArguments {
    /// The case file, in TOML; `isdc example` has some to start from
    #[arg(value_name = "CASE")]
    pub(crate) path: PathBuf,
    /// Override a key, as in --set time.rtol=1e-9; an empty value removes the key
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(crate) settings: Vec<String>,
}

#[derive(Debug, Args)]
pub(crate) struct Threads {
    /// The number of threads; results do not depend on it [default: one a core]
    #[arg(long = "threads", value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS))]
    pub(crate) count: Option<u16>,
}

#[derive(Debug, Args)]
pub(crate) struct RunArguments {
    #[command(flatten)]
    pub(crate) case: CaseArguments,
    /// The folder for the results [default: NAME-out for NAME.toml, numbered if another case
    /// has it]
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) threads: Threads,
    /// Print the summary as one JSON object on standard output
    #[arg(long)]
    pub(crate) json: bool,
    /// Continue from the checkpoint in the folder
    #[arg(long)]
    pub(crate) resume: bool,
    /// Start afresh, and replace the results of another case in the folder
    #[arg(long, conflicts_with = "resume")]
    pub(crate) force: bool,
    /// The wall time between checkpoints; 0 writes one after every step
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    pub(crate) checkpoint_every: f64,
    /// Stop with a checkpoint after the step in which this wall time has passed
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) wall_limit: Option<f64>,
}

#[derive(Debug, Args)]
pub(crate) struct RefineArguments {
    #[command(flatten)]
    pub(crate) case: CaseArguments,
    /// The wanted error in space, as a share of each result
    #[arg(long, value_name = "SHARE", default_value = "1e-6", value_parser = share)]
    pub(crate) accuracy: f64,
    /// How many times to double the cells [default: while that is cheap and an order is unsettled]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=MAX_DOUBLINGS))]
    pub(crate) finer: Option<u8>,
    /// The folder for the plot [default: NAME-refine for NAME.toml]
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) threads: Threads,
    /// Print one JSON object in place of the table
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Debug, Args)]
pub(crate) struct QuadratureArguments {
    /// lobatto, legendre, radau-right or radau-left
    #[arg(long, value_name = "F", value_parser = |text: &str| choose(text, &named(Family::ALL)))]
    pub(crate) family: Family,
    /// The number of nodes, those at the ends included
    #[arg(long, value_name = "M")]
    pub(crate) nodes: usize,
    /// implicit-euler, explicit-euler, trapezoid, lu, min-sr-ns or min-sr-s
    #[arg(long, value_name = "P", default_value = "lu")]
    #[arg(value_parser = |text: &str| choose(text, &named(Preconditioner::NAMED)))]
    pub(crate) preconditioner: Preconditioner,
    /// Print one JSON object, with the keys nodes, weights, q and q_delta
    #[arg(long)]
    pub(crate) json: bool,
}

fn share(text: &str) -> Result<f64, &'static str> {
    let is_share = |share: &f64| *share > 0.0 && *share < 1.0;
    text.parse().ok().filter(is_share).ok_or("expected a number above 0 and below 1")
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&seconds| seconds >= 0.0).ok_or("expected a number, at least 0")
}
