//! `cargo xtask race`.

#[cfg(feature = "diffsol")]
mod diffsol;
mod integrators;
mod kernels;
mod ours;
mod peers;
mod ranks;
mod scaling;
mod scripts;

use crate::{Result, workspace};

#[derive(clap::Subcommand)]
pub(crate) enum Part {
    /// Diffusion and Burgers on 512² cells, against SUNDIALS with hypre
    Cases {
        /// Only these of heat, burgers, steep, graded and nonlinear
        names: Vec<String>,
    },
    /// Reaction and diffusion, against RKC, RK4 and ETDRK4
    Reactions {
        /// Only these of gray-scott, allen-cahn, brusselator and fitzhugh-nagumo
        names: Vec<String>,
    },
    /// One dimension, against the method of lines under LSODA
    Lines {
        /// Only these of the cases in xtask/cases/lines
        names: Vec<String>,
    },
    /// A graded material, against FiPy and py-pde
    Materials,
    /// Spinodal decomposition, against a cosine transform and FiPy
    Spinodal,
    /// The Python package, against the command and SciPy's solvers (not in the default run)
    Python,
    /// Multigrid against hypre, the kernels against each other, and two threads against one
    Kernels,
    /// Time and memory as the grid grows, the coarse start on other problems, and then `ranks` (not in the default run)
    Scaling,
    /// Ranks in space under mpirun, their messages, and a model for large machines (not in the default run)
    Ranks,
    /// Three stiff ODEs, against diffsol, which this builds (not in the default run)
    Ode,
    /// Print the seconds of the Burgers case written with closures, in a fresh process
    #[command(hide = true)]
    Closures { rtol: f64 },
    /// Run a program, and print the peak of its memory
    #[command(hide = true)]
    Peak { program: Vec<String> },
}

pub(crate) fn run(part: Option<Part>) -> Result {
    let folder = &workspace::results("race")?;
    match part {
        None => {
            let peers = peers::Peers::build(folder);
            integrators::run(folder, peers.as_ref(), &[])?;
            kernels::run(folder, peers.as_ref())?;
            for script in ["lines", "reaction", "materials", "spinodal"] {
                scripts::run(folder, script, &[]).unwrap_or_else(|error| println!("{error}\n"));
            }
        }
        Some(Part::Cases { names }) => {
            integrators::run(folder, peers::Peers::build(folder).as_ref(), &names)?
        }
        Some(Part::Reactions { names }) => scripts::run(folder, "reaction", &names)?,
        Some(Part::Lines { names }) => scripts::run(folder, "lines", &names)?,
        Some(Part::Materials) => scripts::run(folder, "materials", &[])?,
        Some(Part::Spinodal) => scripts::run(folder, "spinodal", &[])?,
        Some(Part::Python) => scripts::run_with_package(folder, "package")?,
        Some(Part::Kernels) => kernels::run(folder, peers::Peers::build(folder).as_ref())?,
        Some(Part::Scaling) => scaling::run(folder)?,
        Some(Part::Ranks) => ranks::run(folder)?,
        Some(Part::Peak { program }) => return ranks::print_peak(&program),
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
