use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};

use isdc_core::{Problem, State, Statistics};

use crate::message::unpack;
use crate::threads::ThreadRank;
use crate::{Communicator, Error, Levels, controller};

/// Observes a run on rank 0. A `Break` pauses all ranks at the end of the block. `()` ignores all.
pub trait Observer<S> {
    /// The state at one of the [`Run::output_times`].
    fn output(&mut self, _time: f64, _state: &S) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Each rank has taken a step, and their outputs have been given.
    fn block_ended(&mut self, _run: &Run<S>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl<S> Observer<S> for () {}

impl<S, O: Observer<S>> Observer<S> for &mut O {
    fn output(&mut self, time: f64, state: &S) -> ControlFlow<()> {
        (**self).output(time, state)
    }

    fn block_ended(&mut self, run: &Run<S>) -> ControlFlow<()> {
        (**self).block_ended(run)
    }
}

/// The start of a snapshot of a [`Run`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct SnapshotHeader {
    pub time: f64,
    /// How many numbers come before the state.
    pub statistics: f64,
}

impl SnapshotHeader {
    pub const BYTES: usize = size_of::<Self>();

    pub fn read(snapshot: &[u8]) -> Option<Self> {
        let [time, statistics] = snapshot.as_chunks().0.first_chunk()?.map(f64::from_le_bytes);
        Some(Self { time, statistics })
    }

    pub fn bytes(self) -> Vec<u8> {
        [self.time, self.statistics].map(f64::to_le_bytes).concat()
    }
}

/// How far an integration has come. After a pause or an error it holds the end of the last step
/// that succeeded, and can be continued.
#[derive(Clone, Debug)]
pub struct Run<S> {
    pub(crate) span: Range<f64>,
    pub(crate) time: f64,
    pub(crate) state: S,
    pub(crate) statistics: Statistics,
    pub(crate) block_iterations: u64,
    /// Those still to come.
    pub(crate) output_times: VecDeque<f64>,
}

impl<S: State> Run<S> {
    /// A run from `u₀` at `span.start` to `span.end`.
    pub fn new(span: Range<f64>, u0: S) -> Self {
        Self::resumed(span.clone(), span.start, u0, Statistics::default())
    }

    /// A run as [`Observer::block_ended`] saw it. With the same levels and number of ranks it goes
    /// on with the same bits as an unbroken one.
    pub fn resumed(span: Range<f64>, time: f64, state: S, statistics: Statistics) -> Self {
        Self { span, time, state, statistics, block_iterations: 0, output_times: VecDeque::new() }
    }

    /// The times, in order, at which the observer gets the collocation polynomial.
    #[must_use]
    pub fn output_times(self, times: impl IntoIterator<Item = f64>) -> Self {
        Self { output_times: times.into_iter().collect(), ..self }
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The state at the time reached.
    pub fn state(&self) -> &S {
        &self.state
    }

    /// Ends the run and gives up its state.
    pub fn into_state(self) -> S {
        self.state
    }

    /// Whether the end of the interval has been reached.
    pub fn is_finished(&self) -> bool {
        self.time == self.span.end
    }

    /// On rank 0, the work of all ranks. An iteration is one of the `sweeps`, on the finest level.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// On rank 0, the iterations of the last step, which are the most in its block.
    pub fn block_iterations(&self) -> u64 {
        self.block_iterations
    }

    /// The run as bytes, which later releases read too: little-endian `f64`s of the time, the
    /// number of statistics, these, and the state.
    pub fn snapshot(&self) -> Vec<u8> {
        let statistics = self.statistics.to_numbers();
        let header = SnapshotHeader { time: self.time, statistics: statistics.len() as f64 };
        let state = (0..self.state.blocks()).flat_map(|block| self.state.block(block));
        let body = statistics.iter().chain(state).flat_map(|number| number.to_le_bytes());
        header.bytes().into_iter().chain(body).collect()
    }

    /// Continues from a [`Self::snapshot`], as [`Self::resumed`] does. Output times up to its time
    /// are dropped.
    ///
    /// # Errors
    /// If the bytes are no snapshot that fits this run, which is then unchanged.
    pub fn restore(&mut self, snapshot: &[u8]) -> Result<(), Error> {
        let SnapshotHeader { time, statistics: counts } =
            SnapshotHeader::read(snapshot).ok_or(Error::Snapshot)?;
        let (words, rest) = snapshot[SnapshotHeader::BYTES..].as_chunks();
        let body: Vec<f64> = words.iter().map(|&word| f64::from_le_bytes(word)).collect();
        let size: usize = (0..self.state.blocks()).map(|block| self.state.block(block).len()).sum();
        let fits = rest.is_empty()
            && body.len().checked_sub(size).is_some_and(|others| others as f64 == counts)
            && body.iter().all(|number| number.is_finite())
            && self.is_in_order(self.span.start, time)
            && self.is_in_order(time, self.span.end);
        if !fits {
            return Err(Error::Snapshot);
        }
        let (statistics, values) = body.split_at(body.len() - size);
        (self.time, self.statistics) = (time, Statistics::default());
        self.statistics.add_numbers(statistics);
        unpack(values, &mut self.state)?;
        while self.output_times.front().is_some_and(|&next| self.is_in_order(next, time)) {
            self.output_times.pop_front();
        }
        Ok(())
    }

    /// Integrates by MLSDC.
    ///
    /// # Errors
    /// If the levels are invalid, a step fails, or the problem or the observer panics.
    pub fn mlsdc<P: Problem<State = S>>(
        &mut self,
        levels: Levels<P>,
        observer: impl Observer<S>,
    ) -> Result<(), Error> {
        self.pfasst(&mut ThreadRank::new(0, 1), levels, observer)
    }

    /// Takes part in PFASST as one rank. Every rank calls this with an equal run and equal levels.
    ///
    /// # Errors
    /// As [`Self::mlsdc`]. The error of the earliest step that fails ends all ranks.
    pub fn pfasst<P: Problem<State = S>>(
        &mut self,
        communicator: &mut impl Communicator,
        levels: Levels<P>,
        mut observer: impl Observer<S>,
    ) -> Result<(), Error> {
        controller::run(self, communicator, levels, &mut observer)
    }

    /// Integrates by PFASST, with a thread for each of the equal `ranks`. The threads of rayon's
    /// current pool are shared out between them for the work in space.
    ///
    /// # Errors
    /// As [`Self::pfasst`].
    pub fn pfasst_on_threads<P: Problem<State = S> + Send>(
        &mut self,
        ranks: impl IntoIterator<Item = Levels<P>>,
        observer: impl Observer<S> + Send,
    ) -> Result<(), Error> {
        let ranks: Vec<_> = ranks.into_iter().collect();
        let threads = (rayon::current_num_threads() / ranks.len().max(1)).max(1);
        let pools =
            ranks.iter().map(|_| rayon::ThreadPoolBuilder::new().num_threads(threads).build());
        let pools: Vec<_> = pools
            .collect::<Result<_, _>>()
            .map_err(|error| Error::Threads(std::io::Error::other(error)))?;
        let mut ranks = ThreadRank::all(ranks.len()).into_iter().zip(ranks);
        let (mut communicator, levels) = ranks.next().ok_or(Error::NoRanks)?;
        let pools = &pools;
        std::thread::scope(move |scope| {
            let spawn = |(mut communicator, levels): (ThreadRank, Levels<P>)| {
                let (mut run, pool) = (self.clone(), &pools[communicator.rank()]);
                std::thread::Builder::new().spawn_scoped(scope, move || {
                    pool.install(|| run.pfasst(&mut communicator, levels, ()))
                })
            };
            let others: std::io::Result<Vec<_>> = ranks.map(spawn).collect();
            let others = others.map_err(Error::Threads)?;
            match pools[0].install(move || self.pfasst(&mut communicator, levels, observer)) {
                // Within one process the typed error is at hand.
                Err(Error::Remote { rank, message }) => {
                    let thread = others.into_iter().nth(rank - 1);
                    let original = thread.and_then(|thread| thread.join().ok()?.err());
                    Err(original.unwrap_or(Error::Remote { rank, message }))
                }
                result => result,
            }
        })
    }

    /// Whether `a` is not after `b` in the direction of the run.
    pub(crate) fn is_in_order(&self, a: f64, b: f64) -> bool {
        if self.span.end < self.span.start { a >= b } else { a <= b }
    }
}
