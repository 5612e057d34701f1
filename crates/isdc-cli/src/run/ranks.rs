//! The processes of a run: this one alone, or those that an MPI launcher has started.
//!
//! Rank 0 leads. It alone writes, prints and carries the exit code.

use isdc_case::Processes;

use super::launcher;
use crate::error::Result;

/// Runs `work` as one of the processes. MPI is started only under a launcher, and is used from this
/// thread alone.
#[cfg(feature = "mpi")]
pub(super) fn together(work: impl FnOnce(Processes) -> Result<()>) -> Result<()> {
    use isdc_case::pde::grid::mpi::{Threading, initialize_with_threading};
    use isdc_case::pde::grid::team::on_mpi;

    let started = launcher::offers_world().then(|| initialize_with_threading(Threading::Funneled));
    let Some((universe, granted)) = started.flatten() else { return work(Processes::default()) };
    // Dropping it ends MPI, which waits for all ranks. A rank that leaves out of turn, as in a
    // panic, must exit without that, so that the launcher ends the others.
    let universe = std::mem::ManuallyDrop::new(universe);
    let processes = Processes::new(on_mpi(universe.world()))
        .on_this_machine(launcher::ranks_on_node().unwrap_or(1));
    let outcome = match granted < Threading::Funneled {
        true => {
            Err(crate::error::Error::solver("this MPI library does not grant MPI_THREAD_FUNNELED"))
        }
        false => work(processes),
    };
    drop(std::mem::ManuallyDrop::into_inner(universe));
    if processes.is_leader() { outcome } else { Ok(()) }
}

#[cfg(not(feature = "mpi"))]
pub(super) fn together(work: impl FnOnce(Processes) -> Result<()>) -> Result<()> {
    launcher::offers_world();
    work(Processes::default())
}
