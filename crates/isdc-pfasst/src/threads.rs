//! Ranks as threads of one process.

use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use crate::{Communicator, Disconnected};

/// How many messages a rank may be ahead.
const DEPTH: usize = 8;

/// One end of a one-way link. Buffers travel back empty, so that they are allocated only once.
struct Link {
    to_other: SyncSender<Vec<f64>>,
    from_other: Receiver<Vec<f64>>,
}

pub(crate) struct ThreadRank {
    rank: usize,
    size: usize,
    outgoing: BTreeMap<usize, Link>,
    incoming: BTreeMap<usize, Link>,
}

impl ThreadRank {
    /// One without links.
    pub(crate) fn new(rank: usize, size: usize) -> Self {
        Self { rank, size, outgoing: BTreeMap::new(), incoming: BTreeMap::new() }
    }

    pub(crate) fn all(size: usize) -> Vec<Self> {
        let mut ranks: Vec<_> = (0..size).map(|rank| Self::new(rank, size)).collect();
        for (from, to) in (1..size).flat_map(|rank| [(0, rank), (rank, 0), (rank - 1, rank)]) {
            let ((send, receive), (give_back, take_back)) =
                (sync_channel(DEPTH), sync_channel(DEPTH));
            ranks[from].outgoing.insert(to, Link { to_other: send, from_other: take_back });
            ranks[to].incoming.insert(from, Link { to_other: give_back, from_other: receive });
        }
        ranks
    }
}

impl Communicator for ThreadRank {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn send(&mut self, to: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        let link = self.outgoing.get(&to).ok_or(Disconnected)?;
        let spare = link.from_other.try_recv().unwrap_or_default();
        link.to_other.send(std::mem::replace(message, spare)).map_err(|_| Disconnected)
    }

    fn receive(&mut self, from: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        let link = self.incoming.get(&from).ok_or(Disconnected)?;
        let spare = std::mem::replace(message, link.from_other.recv().map_err(|_| Disconnected)?);
        // A buffer that cannot go back is simply freed.
        let _ = link.to_other.try_send(spare);
        Ok(())
    }
}
