//! `cargo xtask race`.

#[cfg(feature = "diffsol")]
mod diffsol;
mod integrators;
mod kernels;
mod ours;
mod peers;
mod scaling;

use crate::{Result, workspace};

#[derive(clap::Subcommand)]
pub(crate) enum Part {
    /// The heat and Burgers cases, against SUNDIALS with hypre
    Cases,
    /// Multigrid against hypre, the kernels against each other, and two threads against one
    Kernels,
    /// Time and memory as the grid grows, and the coarse start on other problems (not in the default run)
    Scaling,
    /// Three stiff ODEs, against diffsol, which this builds (not in the default run)
    Ode,
    /// Print the seconds of the Burgers case written with closures, in a fresh process
    #[command(hide = true)]
    Closures { rtol: f64 },
}

pub(crate) fn run(part: Option<Part>) -> Result {
    let folder = &workspace::results("race")?;
    match part {
        None => {
            let peers = peers::Peers::build(folder);
            integrators::run(folder, peers.as_ref())?;
            kernels::run(folder, peers.as_ref())?;
        }
        Some(Part::Cases) => integrators::run(folder, peers::Peers::build(folder).as_ref())?,
        Some(Part::Kernels) => kernels::run(folder, peers::Peers::build(folder).as_ref())?,
        Some(Part::Scaling) => scaling::run(folder)?,
        #[cfg(feature = "diffsol")]
        Some(Part::Ode) => diffsol::run(folder)?,
        #[cfg(not(feature = "diffsol"))]
        Some(Part::Ode) => {
            let command = "run --release --locked --package xtask --features diffsol -- race ode";
            return workspace::run(&mut workspace::cargo(command));
        }
        Some(Part::Closures { rtol }) => return ours::print_closure_seconds(rtol),
    }
    println!("Tables and plots are in {}", folder.display());
    Ok(())
}
