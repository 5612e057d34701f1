//! The processes of a run: this one alone, or those that an MPI launcher has started.
//!
//! Rank 0 leads. It alone writes, prints and carries the exit code.

use isdc_case::pde::pfasst::{Communicator, Disconnected};

use super::launcher;
use crate::error::{Error, Result};
use isdc_case::Identity;

pub(super) struct Ranks {
    world: Option<Box<dyn Communicator>>,
    has_given_order: bool,
    /// Dropping it ends MPI, which waits for all ranks. A rank that leaves out of turn, as in a
    /// panic, must exit without that, so that the launcher ends the others.
    #[cfg(feature = "mpi")]
    universe: std::mem::ManuallyDrop<Option<isdc_case::pde::pfasst::mpi::environment::Universe>>,
}

impl Ranks {
    /// MPI is started only under a launcher, and is used from this thread alone.
    #[cfg(feature = "mpi")]
    pub(super) fn join() -> Result<Self> {
        use isdc_case::pde::pfasst::mpi::{Threading, initialize_with_threading};
        let started = launcher::offers_world()
            .then(|| initialize_with_threading(Threading::Funneled))
            .flatten();
        if started.as_ref().is_some_and(|(_, granted)| *granted < Threading::Funneled) {
            return Err(Error::solver("this MPI library does not grant MPI_THREAD_FUNNELED"));
        }
        let universe = started.map(|(universe, _)| universe);
        Ok(Self {
            world: universe.as_ref().map(|u| Box::new(u.world()) as _),
            has_given_order: false,
            universe: std::mem::ManuallyDrop::new(universe),
        })
    }

    #[cfg(not(feature = "mpi"))]
    pub(super) fn join() -> Result<Self> {
        launcher::offers_world();
        Ok(Self { world: None, has_given_order: false })
    }

    /// Ends MPI, once no rank waits for this one.
    pub(super) fn part(&mut self) {
        self.world = None;
        #[cfg(feature = "mpi")]
        self.universe.take();
    }

    pub(super) fn is_leader(&self) -> bool {
        self.rank() == 0
    }

    /// Tells the leader which case this rank has, or why it has none.
    pub(super) fn report(&mut self, case: Result<&Identity, &Error>) -> Result<()> {
        let report = serde_json::to_vec(&case.map_err(Error::to_string)).map_err(Error::solver)?;
        self.send_bytes(0, &report)
    }

    /// Takes the reports of all other ranks, and returns the first objection.
    pub(super) fn collect_reports(&mut self, case: Option<&Identity>) -> Result<()> {
        let mut verdict = Ok(());
        for rank in 1..self.size() {
            let report: Result<Identity, String> =
                serde_json::from_slice(&self.receive_bytes(rank)?).map_err(Error::solver)?;
            let objection = report.map_or_else(Some, |theirs| {
                Some(format!("its case differs from that of rank 0: {}", theirs.difference(case?)?))
            });
            if let Some(cause) = objection {
                verdict = verdict.and(Err(Error::input(format!("rank {rank}"), cause)));
            }
        }
        verdict
    }

    /// Lets the other ranks start from a snapshot, or afresh if it is empty; `None` sends them
    /// home. Only the first order counts.
    pub(super) fn give_order(&mut self, snapshot: Option<&[u8]>) -> Result<()> {
        if std::mem::replace(&mut self.has_given_order, true) {
            return Ok(());
        }
        (1..self.size()).try_for_each(|rank| {
            self.send_bytes(rank, &[u8::from(snapshot.is_some())])?;
            self.send_bytes(rank, snapshot.unwrap_or_default())
        })
    }

    pub(super) fn await_order(&mut self) -> Result<Option<Vec<u8>>> {
        let goes_ahead = self.receive_bytes(0)? == [1];
        Ok(Some(self.receive_bytes(0)?).filter(|_| goes_ahead))
    }

    /// Messages are numbers: the length, then four bytes in each.
    fn send_bytes(&mut self, to: usize, bytes: &[u8]) -> Result<()> {
        let words = bytes
            .chunks(4)
            .map(|word| word.iter().rfold(0.0, |n, &byte| 256.0 * n + f64::from(byte)));
        let mut message = std::iter::once(bytes.len() as f64).chain(words).collect();
        self.send(to, &mut message).map_err(Error::solver)
    }

    fn receive_bytes(&mut self, from: usize) -> Result<Vec<u8>> {
        let mut message = Vec::new();
        self.receive(from, &mut message).map_err(Error::solver)?;
        let (&length, words) = message.split_first().ok_or_else(|| Error::solver(Disconnected))?;
        Ok(words
            .iter()
            .flat_map(|&word| (word as u32).to_le_bytes())
            .take(length as usize)
            .collect())
    }
}

impl Communicator for Ranks {
    fn rank(&self) -> usize {
        self.world.as_ref().map_or(0, |world| world.rank())
    }

    fn size(&self) -> usize {
        self.world.as_ref().map_or(1, |world| world.size())
    }

    fn send(&mut self, to: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        self.world.as_mut().ok_or(Disconnected)?.send(to, message)
    }

    fn receive(&mut self, from: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        self.world.as_mut().ok_or(Disconnected)?.receive(from, message)
    }
}
