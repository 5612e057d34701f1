use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, PoisonError};

use super::Team;

struct Thread {
    rank: usize,
    outgoing: Mutex<Vec<Sender<Vec<u8>>>>,
    incoming: Vec<Mutex<Receiver<Vec<u8>>>>,
}

impl Team for Thread {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.incoming.len()
    }

    fn exchange(
        &self,
        sends: &[(usize, &[u8])],
        receives: &mut [(usize, &mut [u8])],
        meanwhile: &mut dyn FnMut(),
    ) {
        for &(to, bytes) in sends {
            // The receivers are never dropped.
            let _ = self.outgoing.lock().unwrap_or_else(PoisonError::into_inner)[to]
                .send(bytes.to_vec());
        }
        meanwhile();
        for (from, bytes) in receives {
            let message =
                self.incoming[*from].lock().unwrap_or_else(PoisonError::into_inner).recv();
            bytes.copy_from_slice(&message.expect("another rank has left"));
        }
    }
}

/// Tells those who wait for a rank that it has left.
struct Leaving(&'static Thread);

impl Drop for Leaving {
    fn drop(&mut self) {
        self.0.outgoing.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}

/// Runs `work` on a team of threads, and returns the result of each rank. This tests split grids
/// without MPI. Each call keeps a little memory for ever.
///
/// ```
/// use isdc_grid::{Axis, Field, Grid, team};
///
/// let grid = Grid::new(&[Axis::dirichlet(20, 0.0, 1.0); 2])?;
/// let largest = team::on_threads(3, |team| {
///     let field = Field::from_fn(&grid.split(team).unwrap(), |[_, y, _]| y);
///     (field.owned().len(), field.max_abs())
/// });
/// assert_eq!(largest, [(147, 1.0); 3]);
/// # Ok::<(), isdc_grid::Error>(())
/// ```
///
/// # Panics
/// If `work` does on any rank.
pub fn on_threads<R: Send>(size: usize, work: impl Fn(&'static dyn Team) -> R + Sync) -> Vec<R> {
    let mut incoming: Vec<Vec<_>> = (0..size).map(|_| Vec::new()).collect();
    let mut connect = |to: usize| {
        let (sender, receiver) = channel();
        incoming[to].push(Mutex::new(receiver));
        sender
    };
    let outgoing: Vec<_> =
        (0..size).map(|_| Mutex::new((0..size).map(&mut connect).collect())).collect();
    std::thread::scope(|scope| {
        let start = |(rank, (outgoing, incoming))| {
            let (rank, work) =
                (Leaving(Box::leak(Box::new(Thread { rank, outgoing, incoming }))), &work);
            scope.spawn(move || {
                let rank = rank;
                work(rank.0)
            })
        };
        let threads: Vec<_> = outgoing.into_iter().zip(incoming).enumerate().map(start).collect();
        let results = threads.into_iter().map(|thread| thread.join());
        results
            .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}
