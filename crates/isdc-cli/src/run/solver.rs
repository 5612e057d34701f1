//! One face for the integrators, whatever the problem.

use isdc_pde::System;
use isdc_pde::core::{Integrator, Options, Problem, State, Statistics};

use super::multilevel::{Coarsen, Multilevel};
use super::problem;
use super::ranks::Ranks;
use super::recorder::Recorder;
use crate::case::Case;
use crate::error::{Error, Result};

/// Where a run stands.
pub(super) trait Position {
    fn time(&self) -> f64;
    fn fields(&self) -> Vec<&[f64]>;
    fn statistics(&self) -> Statistics;
    /// All that [`Solver::restore`] needs to go on with the same bits.
    fn snapshot(&self) -> Vec<u8>;
}

pub(super) trait Solver {
    fn position(&self) -> &dyn Position;
    /// On failure it returns the cause.
    fn restore(&mut self, snapshot: &[u8]) -> Result<(), String>;
    /// Runs to the end, or until a step or the recorder fails. Only rank 0 has a recorder.
    fn integrate(&mut self, ranks: &mut Ranks, recorder: Option<&mut Recorder>) -> Result<()>;
}

/// `local_ranks` is the number of time ranks in this process.
pub(super) fn build(
    case: &Case,
    initial: Vec<Vec<f64>>,
    local_ranks: usize,
) -> Result<Box<dyn Solver>> {
    let options = problem::options(case, &initial);
    match &case.space {
        Some(space) => {
            let (system, state) = problem::system(case, space, initial)?;
            build_for(case, system, System::coarse_level, state, &options, local_ranks)
        }
        None => {
            build_for(case, problem::ode(case), |_| None, initial.concat(), &options, local_ranks)
        }
    }
}

fn build_for<P: Problem + Clone + Send + 'static>(
    case: &Case,
    problem: P,
    coarsen: Coarsen<P>,
    state: P::State,
    options: &Options,
    local_ranks: usize,
) -> Result<Box<dyn Solver>> {
    if case.method.is_multilevel() {
        return Ok(Box::new(Multilevel::new(case, problem, coarsen, state, options, local_ranks)?));
    }
    let refuse = |error| Error::input(&case.source, error);
    let span = case.time.start..case.time.end;
    let mut integrator = Integrator::new(problem, span, state, options).map_err(refuse)?;
    integrator.add_stop_times(case.output.times()).map_err(refuse)?;
    Ok(Box::new(integrator))
}

/// A field of an ODE system is one number.
pub(super) fn fields_of<S: State>(state: &S) -> Vec<&[f64]> {
    if S::BLOCK_IS_COMPONENT {
        (0..state.blocks()).map(|block| state.block(block)).collect()
    } else {
        state.block(0).chunks(1).collect()
    }
}

impl<P: Problem> Position for Integrator<P> {
    fn time(&self) -> f64 {
        self.time()
    }

    fn fields(&self) -> Vec<&[f64]> {
        fields_of(self.state())
    }

    fn statistics(&self) -> Statistics {
        self.statistics()
    }

    fn snapshot(&self) -> Vec<u8> {
        self.snapshot()
    }
}

impl<P: Problem> Solver for Integrator<P> {
    fn position(&self) -> &dyn Position {
        self
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<(), String> {
        self.restore(snapshot).map_err(|error| error.to_string())
    }

    fn integrate(&mut self, _: &mut Ranks, recorder: Option<&mut Recorder>) -> Result<()> {
        let Some(recorder) = recorder else { return Ok(()) };
        loop {
            while let Some(time) = recorder.due_time(self.time()) {
                if time == self.time() {
                    recorder.output(time, &self.fields())?;
                } else {
                    let mut state = self.state().clone();
                    self.interpolate(time, &mut state).map_err(Error::solver)?;
                    recorder.output(time, &fields_of(&state))?;
                }
            }
            recorder.reached(self)?;
            if self.is_finished() {
                return Ok(());
            }
            self.step().map_err(Error::solver)?;
        }
    }
}
