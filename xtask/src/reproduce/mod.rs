//! `cargo xtask reproduce`.

mod cost;
mod dirk;
mod order;
mod paper;
mod pfasst;

pub(crate) use pfasst::{Method, solve};

use crate::{Result, workspace};

#[derive(clap::Subcommand)]
pub(crate) enum Study {
    /// Table 1 alone
    Table {
        /// Print only our counts, as JSON
        #[arg(long)]
        json: bool,
    },
    /// Does ISDC gain an order with each sweep?
    Order,
    /// Does a DIRK stage need more cycles than a late SDC solve?
    Dirk,
    /// Do saved cycles become saved time?
    Cost,
    /// Inexact solves in MLSDC and PFASST
    Pfasst,
}

pub(crate) fn run(study: Option<Study>) -> Result {
    let folder = &workspace::results("reproduce")?;
    let mut agreement = None;
    match study {
        None => {
            agreement = Some(paper::table(folder)?);
            paper::literal_burgers(folder)?;
            paper::starting_guesses(folder)?;
            paper::large_steps(folder)?;
        }
        Some(Study::Table { json: true }) => return paper::table_as_json(),
        Some(Study::Table { json: false }) => agreement = Some(paper::table(folder)?),
        Some(Study::Order) => order::run(folder)?,
        Some(Study::Dirk) => dirk::run(folder)?,
        Some(Study::Cost) => cost::run(folder)?,
        Some(Study::Pfasst) => pfasst::run(folder)?,
    }
    println!("Tables and plots are in {}", folder.display());
    agreement.map_or(Ok(()), |agreement| paper::print_verdict(&agreement))
}
