//! Shows a run to the leader's observer, while the other ranks in space answer its commands.

use std::ops::ControlFlow;

use super::command::Command;
use super::frame::Frame;
use super::position::{Observer, Position};
use super::resolution::Extremes;
use super::solver::SolverState;
use super::stored;
use super::termination::Termination;
use crate::case::Case;

/// Answers the leader's questions about a position, and returns the first command that is none.
pub(super) fn answer(case: &Case, position: &Position<'_>) -> Command {
    loop {
        match Command::next(case) {
            Command::Monitors => drop(position.monitors()),
            Command::Errors => drop(position.errors()),
            Command::Snapshot => stored::send_own(case, &position.own_snapshot()),
            Command::Send(field, within) => position.frame().send_own(field, &within),
            other => return other,
        }
    }
}

/// All that a solver reports its steps to.
pub(super) struct Relay<'a> {
    pub(super) case: &'a Case,
    pub(super) termination: &'a mut Termination,
    /// The output times that have been given.
    pub(super) outputs: &'a mut usize,
    pub(super) extremes: &'a mut [Extremes],
    pub(super) observer: &'a mut (dyn Observer + Send),
    /// Whether a pause is to follow at the end of the block of steps.
    pub(super) is_paused: bool,
}

impl Relay<'_> {
    pub(super) fn output(&mut self, time: f64, fields: Vec<&[f64]>) -> ControlFlow<()> {
        let frame = Frame::new(self.case, fields);
        if self.case.processes.is_leader() {
            return release(self.case, self.observer.output(time, &frame));
        }
        loop {
            match Command::next(self.case) {
                Command::Send(field, within) => frame.send_own(field, &within),
                last => return flow_of(last),
            }
        }
    }

    pub(super) fn reached(&mut self, state: &dyn SolverState) -> ControlFlow<()> {
        let position = Position::new(self.case, state, self.termination);
        if self.case.grid().is_some() && state.statistics().steps > 0 {
            let fields = self.extremes.iter_mut().zip(state.fields());
            fields.for_each(|(extremes, values)| extremes.sample(values));
        }
        if self.case.processes.is_leader() {
            return release(self.case, self.observer.reached(&position));
        }
        flow_of(answer(self.case, &position))
    }
}

/// Passes the observer's decision on to the other ranks.
fn release(case: &Case, flow: ControlFlow<()>) -> ControlFlow<()> {
    Command::Return { pause: flow.is_break() }.give(case);
    flow
}

fn flow_of(command: Command) -> ControlFlow<()> {
    match command {
        Command::Return { pause: false } => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    }
}
