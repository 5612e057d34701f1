//! The ranks that share a grid; see [`Grid::split`](crate::Grid::split).

#[cfg(feature = "mpi")]
mod processes;
mod threads;

use std::panic::RefUnwindSafe;

#[cfg(feature = "mpi")]
pub use processes::on_mpi;
pub use threads::on_threads;

/// One rank's way to the others. Grids are copied freely, so they take a team that lives for ever.
///
/// It is called only from the thread that works on the grid, never from the loops' helpers. A rank
/// that is lost must end the others.
pub trait Team: Sync + RefUnwindSafe {
    /// This rank, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// Starts all these messages, each to or from another rank, runs `meanwhile`, and waits for
    /// them. Messages between two ranks arrive in order, and both know their lengths.
    fn exchange(
        &self,
        sends: &[(usize, &[u8])],
        receives: &mut [(usize, &mut [u8])],
        meanwhile: &mut dyn FnMut(),
    );
}

/// The numbers of all ranks in their order, in `log₂ size` rounds (Bruck et al. 1997).
pub(crate) fn gathered(team: &dyn Team, own: &[f64]) -> Vec<f64> {
    let (rank, size, len) = (team.rank(), team.size(), own.len());
    let mut all = own.repeat(size);
    for known in (0..).map(|round| 1 << round).take_while(|&known| known < size) {
        let count = len * usize::min(known, size - known);
        let (old, new) = all.split_at_mut(len * known);
        team.exchange(
            &[((rank + size - known) % size, bytemuck::cast_slice(&old[..count]))],
            &mut [((rank + known) % size, bytemuck::cast_slice_mut(&mut new[..count]))],
            &mut || (),
        );
    }
    all.rotate_right(len * rank);
    all
}
