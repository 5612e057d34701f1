//! A case as it is integrated.

mod multilevel;
mod position;
mod problem;
mod serial;
mod solution;
mod solver;

use std::fmt;
use std::ops::ControlFlow;

use isdc_pde::System;
use isdc_pde::core::Problem;
use isdc_pde::pfasst::Communicator;
use multilevel::{Builder, Multilevel};
pub use position::{Observer, Position};
pub use solution::{Solution, Unsolved};
use solver::Solver;

use crate::case::Case;
use crate::error::Result;

/// A run of a case, which can be stepped, watched, paused and restored. Its loops over the grid
/// use rayon's current pool.
pub struct Simulation {
    case: Case,
    solver: Box<dyn Solver>,
    /// The output times that have been given.
    outputs: usize,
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
        let initial = case.initial_values()?;
        let solver = match case.space {
            Some(_) => {
                let system = problem::system(case)?;
                let state = problem::state(case, &system, initial)?;
                let builder = Builder { problem: problem::system, coarsen: System::coarse_level };
                solver_for(case, system, builder, state)?
            }
            None => {
                let builder = Builder { problem: |case| Ok(problem::ode(case)), coarsen: |_| None };
                solver_for(case, problem::ode(case), builder, initial.concat())?
            }
        };
        Ok(Self { case: case.clone(), solver, outputs: 0 })
    }

    /// Where the run stands. After a failure that is the end of the last accepted step.
    pub fn position(&self) -> Position<'_> {
        Position::new(&self.case, self.solver.standing())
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

    /// Runs to the end, or until the observer pauses the run.
    ///
    /// # Errors
    /// If a step fails.
    pub fn run(&mut self, observer: &mut (impl Observer + Send)) -> Result<()> {
        self.solver.run(&self.case, &mut self.outputs, None, observer)
    }

    /// Like [`Self::run`], as one of the [processes](crate::Definition::on_processes) that share
    /// the run. Only the observer of rank 0 is called.
    ///
    /// # Errors
    /// If a step fails on any rank.
    pub fn run_as_rank(
        &mut self,
        ranks: &mut dyn Communicator,
        observer: &mut (impl Observer + Send),
    ) -> Result<()> {
        self.solver.run(&self.case, &mut self.outputs, Some(ranks), observer)
    }

    /// Goes to where a [snapshot](Position::snapshot) of the same case was taken. The output times
    /// up to there count as given.
    ///
    /// # Errors
    /// If the snapshot does not fit.
    pub fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.solver.restore(snapshot)?;
        let (case, now) = (&self.case, self.position().time());
        self.outputs = case.output_times().partition_point(|&t| case.time.is_no_later(t, now));
        Ok(())
    }

    /// Gives the output times from this index on once more. The next run fails unless they are
    /// still at hand: at the time reached or, on one level, within the last step.
    pub fn repeat_outputs_from(&mut self, index: usize) {
        self.outputs = self.outputs.min(index);
    }
}

fn solver_for<P: Problem + Clone + Send + 'static>(
    case: &Case,
    problem: P,
    builder: Builder<P>,
    state: P::State,
) -> Result<Box<dyn Solver>> {
    if case.method.is_multilevel() {
        return Ok(Box::new(Multilevel::new(case, problem, builder, state)?));
    }
    Ok(Box::new(serial::integrator(case, problem, state, &case.options())?))
}
