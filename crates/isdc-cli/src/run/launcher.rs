//! What Open MPI, MPICH and Slurm tell the processes that they start.

use crate::console;

const RANK: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"];
const RANKS_ON_NODE: [&str; 2] = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"];

fn number(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// Whether this process is to join an MPI world. One of several that cannot says so.
pub(super) fn offers_world() -> bool {
    match number(&RANK) {
        Some(1) if !cfg!(feature = "mpi") => {
            console::note("this isdc was built without the feature `mpi`; each process runs alone");
        }
        None if number(&["SLURM_PROCID"]) == Some(1) => {
            console::note(
                "srun has set up no MPI, so each process runs alone; try srun --mpi=pmix",
            );
        }
        _ => {}
    }
    number(&RANK).is_some()
}

/// The ranks on this machine. Slurm lists them for all nodes, as in `4(x3),2`, the most first.
pub(super) fn ranks_on_node() -> Option<usize> {
    number(&RANKS_ON_NODE).or_else(|| {
        let listed = std::env::var("SLURM_STEP_TASKS_PER_NODE").ok()?;
        listed.split(['(', ',']).next()?.parse().ok()
    })
}

/// The threads for one of several ranks on a node: its share of the cores, within its binding.
pub(super) fn share_of_cores() -> Option<u16> {
    let (ranks, allowed) = (ranks_on_node()?, std::thread::available_parallelism().ok()?.get());
    let listed = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let all = listed.lines().filter(|line| line.starts_with("processor")).count().max(allowed);
    all.checked_div(ranks)?.clamp(1, allowed).try_into().ok()
}
