use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, Destination, Source};

use crate::{Communicator, Disconnected};

/// A run takes every message on the communicator for its own, so give it a duplicate if others
/// are under way. MPI itself ends all ranks when one is lost.
impl Communicator for SimpleCommunicator {
    fn rank(&self) -> usize {
        mpi::traits::Communicator::rank(self) as usize
    }

    fn size(&self) -> usize {
        mpi::traits::Communicator::size(self) as usize
    }

    fn send(&mut self, to: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        self.process_at_rank(to.try_into().map_err(|_| Disconnected)?).send(&message[..]);
        Ok(())
    }

    fn receive(&mut self, from: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        let (pending, status) =
            self.process_at_rank(from.try_into().map_err(|_| Disconnected)?).matched_probe();
        let count = status.count(<f64 as mpi::traits::Equivalence>::equivalent_datatype());
        message.resize(count.try_into().map_err(|_| Disconnected)?, 0.0);
        pending.matched_receive_into(&mut message[..]);
        Ok(())
    }
}
