//! The processes that share a run. Those of one time rank are consecutive, and form a team in space.

use std::fmt;

use isdc_pde::grid::team::Team;
use isdc_pde::pfasst::{Communicator, Disconnected};

use crate::error::{Error, Result};

/// The processes that share a run, as one of them sees it. The default is a process alone.
///
/// Each makes the same [`Case`](crate::Case) and [`Simulation`](crate::Simulation). The leader then
/// uses it as if it were alone, while the others [follow](crate::Simulation::follow).
#[derive(Clone, Copy, Default)]
pub struct Processes {
    pub(crate) world: Option<&'static dyn Team>,
    neighbours: usize,
}

impl fmt::Debug for Processes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.count())
    }
}

impl Processes {
    /// The ranks of a team.
    pub fn new(world: &'static dyn Team) -> Self {
        Self { world: Some(world), neighbours: 0 }
    }

    /// Says how many of them, this one included, take from this machine's memory.
    #[must_use]
    pub fn on_this_machine(self, count: usize) -> Self {
        Self { neighbours: count.saturating_sub(1), ..self }
    }

    /// Whether this is rank 0.
    pub fn is_leader(&self) -> bool {
        self.rank() == 0
    }

    /// Lets all processes go on, or all fail. Each must call it.
    ///
    /// # Errors
    /// On the leader, that of the lowest rank with one.
    pub fn agree<T>(&self, own: Result<T>) -> Result<T> {
        let objection = own.as_ref().err().map(Error::to_string).unwrap_or_default();
        let mut first = None;
        if self.is_leader() {
            for rank in 1..self.count() {
                let cause = String::from_utf8_lossy(&self.receive(rank)).into_owned();
                first = first
                    .or((!cause.is_empty()).then(|| Error::input(format!("rank {rank}"), cause)));
            }
        } else {
            self.send(0, objection.as_bytes());
        }
        let has_failed = self.leader_says(&[u8::from(own.is_err() || first.is_some())]) == [1];
        let elsewhere = || first.unwrap_or_else(|| Error::run("another rank has failed"));
        own.and_then(|value| if has_failed { Err(elsewhere()) } else { Ok(value) })
    }

    /// The leader's bytes, on every rank.
    pub(crate) fn leader_says(&self, bytes: &[u8]) -> Vec<u8> {
        if !self.is_leader() {
            return self.receive(0);
        }
        (1..self.count()).for_each(|rank| self.send(rank, bytes));
        bytes.to_vec()
    }

    pub(crate) fn rank(&self) -> usize {
        self.world.map_or(0, Team::rank)
    }

    pub(crate) fn count(&self) -> usize {
        self.world.map_or(1, Team::size)
    }

    pub(crate) fn sharing_memory(&self) -> usize {
        1 + self.neighbours
    }

    /// Sends bytes whose count the other rank does not know.
    pub(crate) fn send(&self, to: usize, bytes: &[u8]) {
        let sends = [(to, &(bytes.len() as u64).to_le_bytes()[..]), (to, bytes)];
        self.world.inspect(|world| world.exchange(&sends, &mut [], &mut || ()));
    }

    pub(crate) fn receive<T: bytemuck::Pod>(&self, from: usize) -> Vec<T> {
        let mut values = Vec::new();
        self.receive_into(from, &mut values);
        values
    }

    fn receive_into<T: bytemuck::Pod>(&self, from: usize, values: &mut Vec<T>) {
        let (Some(world), mut count) = (self.world, [0; 8]) else { return };
        world.exchange(&[], &mut [(from, &mut count)], &mut || ());
        values.resize(u64::from_le_bytes(count) as usize / size_of::<T>(), T::zeroed());
        world.exchange(&[], &mut [(from, bytemuck::cast_slice_mut(values))], &mut || ());
    }

    /// The team of this rank's step.
    pub(crate) fn in_space(self, space_ranks: usize) -> Self {
        let first = self.rank() / space_ranks * space_ranks;
        match self.world.filter(|_| space_ranks > 1) {
            None => Self::default(),
            Some(_) if space_ranks == self.count() => self,
            Some(world) => {
                Self::new(Box::leak(Box::new(Stretch { world, first, size: space_ranks })))
            }
        }
    }

    /// The ranks that have this rank's slab, one for each step.
    pub(crate) fn in_time(self, space_ranks: usize) -> impl Communicator {
        Comb { processes: self, stride: space_ranks }
    }
}

/// Consecutive ranks.
struct Stretch {
    world: &'static dyn Team,
    first: usize,
    size: usize,
}

impl Team for Stretch {
    fn rank(&self) -> usize {
        self.world.rank() - self.first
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
        let sends: Vec<_> = sends.iter().map(|&(to, bytes)| (self.first + to, bytes)).collect();
        let mut receives: Vec<_> =
            receives.iter_mut().map(|(from, bytes)| (self.first + *from, &mut **bytes)).collect();
        self.world.exchange(&sends, &mut receives, meanwhile);
    }
}

/// Every `stride`-th rank.
struct Comb {
    processes: Processes,
    stride: usize,
}

impl Comb {
    fn in_world(&self, rank: usize) -> usize {
        rank * self.stride + self.processes.rank() % self.stride
    }
}

impl Communicator for Comb {
    fn rank(&self) -> usize {
        self.processes.rank() / self.stride
    }

    fn size(&self) -> usize {
        self.processes.count() / self.stride
    }

    fn send(&mut self, to: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        self.processes.send(self.in_world(to), bytemuck::cast_slice(message));
        Ok(())
    }

    fn receive(&mut self, from: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        self.processes.receive_into(self.in_world(from), message);
        Ok(())
    }
}
