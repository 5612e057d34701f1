use std::cell::RefCell;
use std::thread::ThreadId;

use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};

use super::Team;

/// MPI counts in 32 bits.
const LONGEST_MESSAGE: usize = 1 << 30;

// A communicator cannot be shared between threads, and a grid has to be.
thread_local!(static COMMUNICATORS: RefCell<Vec<&'static SimpleCommunicator>> = RefCell::default());

struct Process {
    rank: usize,
    size: usize,
    thread: ThreadId,
    communicator: usize,
}

/// The processes of a communicator as a team, which takes every message on it for its own.
///
/// Work on its grids must stay on the calling thread, as `MPI_THREAD_FUNNELED` asks, and panics on
/// any other. Their loops still use rayon's threads.
pub fn on_mpi(communicator: SimpleCommunicator) -> &'static dyn Team {
    let (rank, size) = (communicator.rank() as usize, communicator.size() as usize);
    COMMUNICATORS.with_borrow_mut(|all| {
        all.push(Box::leak(Box::new(communicator)));
        let thread = std::thread::current().id();
        &*Box::leak(Box::new(Process { rank, size, thread, communicator: all.len() - 1 }))
    })
}

impl Team for Process {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(
        &self,
        sends: &[(usize, &[u8])],
        receives: &mut [(usize, &mut [u8])],
        meanwhile: &mut dyn FnMut(),
    ) {
        assert_eq!(
            std::thread::current().id(),
            self.thread,
            "a team of processes keeps to one thread"
        );
        let communicator = COMMUNICATORS.with_borrow(|all| all[self.communicator]);
        let process = |rank: usize| communicator.process_at_rank(rank as i32);
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (from, bytes) in receives {
                let pieces = bytes.chunks_mut(LONGEST_MESSAGE);
                requests.extend(
                    pieces.map(|piece| process(*from).immediate_receive_into(scope, piece)),
                );
            }
            for &(to, bytes) in sends {
                let pieces = bytes.chunks(LONGEST_MESSAGE);
                requests.extend(pieces.map(|piece| process(to).immediate_send(scope, piece)));
            }
            meanwhile();
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }
}
