//! A rank's messages to and from the steps beside its own.

use std::ops::Range;

use isdc_core::sweep::combine;
use isdc_core::{Failure, Problem, State};

use crate::Disconnected;
use crate::fas::Level;
use crate::message::{Kind, Mailbox, unpack};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Abort {
    #[error(transparent)]
    Failure(#[from] Failure),
    #[error("an earlier step has failed")]
    Upstream,
    #[error(transparent)]
    Disconnected(#[from] Disconnected),
}

/// A rank's step, and the ranks that work on the one before and after, while they still take part.
pub(crate) struct Pipeline<'a, 'b> {
    pub(crate) mailbox: &'a mut Mailbox<'b>,
    pub(crate) span: Range<f64>,
    pub(crate) before: Option<usize>,
    pub(crate) after: Option<usize>,
}

impl Pipeline<'_, '_> {
    pub(crate) fn receive(&mut self) -> Result<Option<Kind>, Abort> {
        let Some(before) = self.before else { return Ok(None) };
        let kind = self.mailbox.receive(before)?;
        if matches!(kind, Kind::Done | Kind::Failed) {
            self.before = None;
        }
        if kind == Kind::Failed { Err(Abort::Upstream) } else { Ok(Some(kind)) }
    }

    /// Receives an initial value, if there is a rank to send one.
    pub(crate) fn receive_start(&mut self, start: &mut impl State) -> Result<bool, Abort> {
        Ok(self.receive()?.map(|_| unpack(self.mailbox.numbers(), start)).transpose()?.is_some())
    }

    pub(crate) fn send(&mut self, state: &impl State) -> Result<(), Disconnected> {
        self.after.map_or(Ok(()), |after| self.mailbox.send_state(after, state))
    }

    pub(crate) fn send_status(&mut self, kind: Kind) -> Result<(), Disconnected> {
        let after =
            if matches!(kind, Kind::Done | Kind::Failed) { self.after.take() } else { self.after };
        after.map_or(Ok(()), |after| self.mailbox.send(after, kind, []))
    }

    /// After a failure: ends the later steps, and lets the earlier ones finish.
    pub(crate) fn abandon(&mut self) -> Result<(), Disconnected> {
        self.send_status(Kind::Failed)?;
        while self.before.is_some() {
            if let Err(Abort::Disconnected(_)) = self.receive() {
                return Err(Disconnected);
            }
        }
        Ok(())
    }

    /// Sweeps; with `follows`, each from the end value of the same sweep on the rank before.
    pub(crate) fn sweep<P: Problem>(
        &mut self,
        level: &mut Level<P>,
        sweeps: usize,
        spread: bool,
        follows: bool,
    ) -> Result<(), Abort> {
        for sweep in 0..sweeps {
            if follows && self.receive_start(&mut level.spare)? {
                level.sweeper.set_start(&mut level.problem, |start| {
                    combine(start, 0.0, [(1.0, &level.spare)])
                });
            }
            if spread && sweep == 0 {
                level.sweeper.spread(&mut level.problem);
            }
            level.sweeper.sweep(&mut level.problem)?;
            self.send(level.sweeper.end())?;
        }
        Ok(())
    }
}
