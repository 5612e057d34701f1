//! The messages of a run: numbers, the first of which says what the others are.

use isdc_core::State;

use crate::{Communicator, Disconnected};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    State,
    /// The sender goes on.
    Going,
    /// The sender goes on, but leaves out the coarse levels in this iteration.
    GoingFine,
    /// The sender has finished, and sends no more for this step.
    Done,
    /// The same after a failure.
    Failed,
}

pub(crate) struct Mailbox<'a> {
    pub(crate) rank: usize,
    pub(crate) size: usize,
    communicator: &'a mut dyn Communicator,
    buffer: Vec<f64>,
}

impl<'a> Mailbox<'a> {
    pub(crate) fn new(communicator: &'a mut dyn Communicator) -> Self {
        Self {
            rank: communicator.rank(),
            size: communicator.size(),
            communicator,
            buffer: Vec::new(),
        }
    }

    pub(crate) fn send_state(&mut self, to: usize, state: &impl State) -> Result<(), Disconnected> {
        self.send(to, Kind::State, (0..state.blocks()).map(|block| state.block(block)))
    }

    pub(crate) fn send<'p>(
        &mut self,
        to: usize,
        kind: Kind,
        parts: impl IntoIterator<Item = &'p [f64]>,
    ) -> Result<(), Disconnected> {
        self.buffer.clear();
        self.buffer.push(f64::from(kind as u8));
        parts.into_iter().for_each(|part| self.buffer.extend_from_slice(part));
        self.communicator.send(to, &mut self.buffer)
    }

    pub(crate) fn receive(&mut self, from: usize) -> Result<Kind, Disconnected> {
        self.communicator.receive(from, &mut self.buffer)?;
        let kinds = [Kind::State, Kind::Going, Kind::GoingFine, Kind::Done, Kind::Failed];
        kinds
            .into_iter()
            .find(|&kind| self.buffer.first() == Some(&f64::from(kind as u8)))
            .ok_or(Disconnected)
    }

    /// The numbers of the message that was received last.
    pub(crate) fn numbers(&self) -> &[f64] {
        &self.buffer[1..]
    }

    pub(crate) fn receive_state(
        &mut self,
        from: usize,
        state: &mut impl State,
    ) -> Result<(), Disconnected> {
        match self.receive(from)? {
            Kind::State => unpack(self.numbers(), state),
            _ => Err(Disconnected),
        }
    }
}

/// Copies numbers into a state, if they are as many as it has.
pub(crate) fn unpack(mut numbers: &[f64], state: &mut impl State) -> Result<(), Disconnected> {
    for block in 0..state.blocks() {
        let block = state.block_mut(block);
        block.copy_from_slice(numbers.split_off(..block.len()).ok_or(Disconnected)?);
    }
    if numbers.is_empty() { Ok(()) } else { Err(Disconnected) }
}
