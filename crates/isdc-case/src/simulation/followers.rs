//! The other processes while the leader looks at a state: they answer its commands.

use std::ops::ControlFlow;

use super::command::Command;
use super::frame::Frame;
use super::position::{Observer, Position};
use super::stored;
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

/// Shows a run to the leader's observer, while the other ranks in space answer it.
pub(super) struct Shared<'a> {
    pub(super) case: &'a Case,
    pub(super) observer: &'a mut (dyn Observer + Send),
}

impl Observer for Shared<'_> {
    fn output(&mut self, time: f64, frame: &Frame<'_>) -> ControlFlow<()> {
        if self.case.processes.is_leader() {
            let flow = self.observer.output(time, frame);
            Command::Return(flow).give(self.case);
            return flow;
        }
        loop {
            match Command::next(self.case) {
                Command::Send(field, within) => frame.send_own(field, &within),
                last => return flow_of(last),
            }
        }
    }

    fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
        if !self.case.processes.is_leader() {
            return flow_of(answer(self.case, position));
        }
        let flow = self.observer.reached(position);
        Command::Return(flow).give(self.case);
        flow
    }
}

fn flow_of(command: Command) -> ControlFlow<()> {
    if let Command::Return(flow) = command { flow } else { ControlFlow::Break(()) }
}
