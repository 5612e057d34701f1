//! A case as it is integrated.

mod command;
mod diagnosis;
mod evaluator;
mod frame;
mod limit;
mod multilevel;
mod peak;
mod position;
mod rates;
mod relay;
mod resolution;
mod serial;
mod solution;
mod solver;
mod steady;
mod stored;
mod switching;
mod termination;

use std::fmt;
use std::io::{Cursor, Read, Seek};
use std::ops::{ControlFlow, Range};

use command::Command;
pub use frame::Frame;
use isdc_pde::System;
use isdc_pde::core::SnapshotHeader;
pub use limit::Limit;
use multilevel::Multilevel;
pub use position::{Observer, Position};
use relay::Relay;
use resolution::Extremes;
pub use resolution::Unresolved;
pub use solution::{Solution, Unsolved};
use solver::Solver;
pub use termination::Ending;
use termination::Termination;

use crate::case::{Case, system};
use crate::error::{Error, Result};
use crate::storage::{self, Tabulated};

/// A run of a case, which can be stepped, observed, paused and restored. Its loops over the grid
/// use rayon's current pool.
pub struct Simulation {
    case: Case,
    solver: Box<dyn Solver>,
    termination: Termination,
    /// The output times that have been given.
    outputs: usize,
    /// Those of each field.
    extremes: Vec<Extremes>,
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("position", &self.position()).finish_non_exhaustive()
    }
}

impl Simulation {
    /// The run at its start.
    ///
    /// # Errors
    /// If the initial values or the boundary data are not finite, or the method does not suit the
    /// problem.
    pub fn new(case: &Case) -> Result<Self> {
        let initial = case.processes.agree(case.initial_values())?;
        let simulation =
            Self::at_start(case, initial).map_err(|error| diagnosis::with_names(case, error));
        let checked = |own: Self| diagnosis::check_capacities(case, &own.position()).map(|()| own);
        case.processes.agree(simulation.and_then(checked))
    }

    fn at_start(case: &Case, initial: Vec<Vec<f64>>) -> Result<Self> {
        let extremes: Vec<_> =
            initial.iter().map(|values| Extremes::of(values).everywhere(case)).collect();
        let mut termination = Termination::new(case, &initial)?;
        let typical = Vec::from_iter(extremes.iter().map(|field| field.middle()));
        storage::check_continuity(case, &typical)?;
        let tabulated = &Tabulated::all(case, &typical);
        let start =
            &serial::Start { case, typical: &typical, tabulated, termination: &termination };
        let solver: Box<dyn Solver> = match (&case.space, case.method.is_multilevel()) {
            (Some(_), is_multilevel) => {
                let (system, state) = system::with_state(case, initial, tabulated)?;
                match is_multilevel {
                    true => Box::new(Multilevel::new(case, system, System::coarse_level, state)?),
                    false => Box::new(serial::new(start, system, state, &case.options())?),
                }
            }
            (None, true) => {
                let ode = rates::ode(case, rates::of(case, tabulated), tabulated, None);
                Box::new(Multilevel::new(case, ode, |_| None, initial.concat())?)
            }
            (None, false) => serial::of_ode(start, initial.concat())?,
        };
        termination.check(case, solver.state());
        Ok(Self { case: case.clone(), solver, termination, outputs: 0, extremes })
    }

    /// Where the run stands. After a failure that is the end of the last accepted step.
    pub fn position(&self) -> Position<'_> {
        Position::new(&self.case, self.solver.state(), &self.termination)
    }

    /// Takes one step, or one on each time rank, unless the run is finished. The output times on
    /// the way are passed over.
    ///
    /// # Errors
    /// As [`Self::run`].
    pub fn step(&mut self) -> Result<()> {
        struct Beyond(u64);
        impl Observer for Beyond {
            fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
                let has_stepped = position.statistics().steps > self.0;
                if has_stepped { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            }
        }
        let steps = self.position().statistics().steps;
        self.run(&mut Beyond(steps))
    }

    /// Runs to the end, to a stop that the case asks for, or until the observer pauses the run.
    ///
    /// # Errors
    /// If a step fails.
    pub fn run(&mut self, observer: &mut (impl Observer + Send)) -> Result<()> {
        Command::Run(self.outputs).give(&self.case);
        self.advance(observer).map_err(|error| {
            let explained = diagnosis::of_ode(&self.case, &self.position());
            explained.unwrap_or_else(|| {
                let error = diagnosis::with_grid(error, || self.unresolved());
                diagnosis::with_names(&self.case, error)
            })
        })
    }

    /// On a [process](crate::Processes) other than the leader, takes part in all that the leader
    /// does, until it is [dismissed](Self::dismiss). The leader gets all errors.
    pub fn follow(mut self) {
        loop {
            let command = relay::answer(&self.case, &self.position());
            match command {
                Command::Run(outputs) => {
                    self.outputs = outputs;
                    let _ = self.advance(&mut ());
                }
                Command::Restore => {
                    let restored = self.restore_own(&self.case.processes.receive(0));
                    let _ = self.case.processes.agree(restored);
                }
                Command::Unresolved => drop(self.unresolved()),
                _ => return,
            }
        }
    }

    /// On the leader, lets the other processes go. They wait until it does.
    pub fn dismiss(self) {
        Command::Leave.give(&self.case);
    }

    fn advance(&mut self, observer: &mut (dyn Observer + Send)) -> Result<()> {
        let Self { case, solver, termination, outputs, extremes } = self;
        solver.run(Relay { case, termination, outputs, extremes, observer, is_paused: false })
    }

    /// A field whose present state shows that the grid is too coarse for it.
    pub fn unresolved(&self) -> Option<Unresolved> {
        Command::Unresolved.give(&self.case);
        resolution::find(&self.case, &self.position().fields(), &self.extremes)
    }

    /// Goes to where a [snapshot](Position::snapshot) of the same case was taken. The output times
    /// up to there count as given.
    ///
    /// # Errors
    /// If the snapshot does not fit.
    pub fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.restore_from(&mut Cursor::new(snapshot), 0..snapshot.len() as u64)
    }

    /// [`Self::restore`] from these bytes of a file, without holding the whole of a split grid. The
    /// snapshot may come from any number of ranks.
    ///
    /// # Errors
    /// If it cannot be read, or does not fit.
    pub fn restore_from(&mut self, file: &mut (impl Read + Seek), bytes: Range<u64>) -> Result<()> {
        let (case, mut source) = (self.case.clone(), stored::Source { file, bytes });
        let present = SnapshotHeader::read(&self.position().own_snapshot());
        Command::Restore.give(&case);
        let mut share_of =
            |rank: usize| source.share_of(&case, rank % case.method.space_ranks, present);
        // A rank that gets nothing refuses that.
        (1..case.processes.count())
            .for_each(|rank| case.processes.send(rank, &share_of(rank).unwrap_or_default()));
        let own = share_of(0).map_err(|error| Error::Snapshot(format!("cannot be read: {error}")));
        case.processes.agree(own.and_then(|own| self.restore_own(&own)))
    }

    fn restore_own(&mut self, snapshot: &[u8]) -> Result<()> {
        let (of_solver, of_termination) = self.termination.split(&self.case, snapshot)?;
        self.solver.restore(of_solver)?;
        self.termination.restore(of_termination);
        let (case, now) = (&self.case, self.position().time());
        self.outputs = case.output_times().partition_point(|&t| case.time.is_no_later(t, now));
        Ok(())
    }

    /// Gives the output times from this index on once more. The next run fails if one of them lies
    /// before the time reached and is no longer at hand.
    pub fn repeat_outputs_from(&mut self, index: usize) {
        self.outputs = self.outputs.min(index);
    }
}
