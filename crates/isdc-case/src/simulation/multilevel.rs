//! MLSDC and PFASST as a [`Solver`].

use std::ops::ControlFlow;

use isdc_pde::core::sweep::FixedSteps;
use isdc_pde::core::{CoarseLevel, Family, Problem, State, Statistics};
use isdc_pde::pfasst::{self, Communicator, Levels, Run};

use super::relay::Relay;
use super::solver::{ShownFields, Solver, SolverState, fields_of};
use crate::case::Case;
use crate::error::{Error, Result};

/// If only the time ranks are given.
const DEFAULT_LEVELS: usize = 2;

pub(super) struct Multilevel<P: Problem> {
    run: Run<P::State>,
    /// It has seen the initial state, so a run that goes on later has the same equations.
    problem: P,
    /// The problem on a coarser grid, if there is one.
    coarsen: fn(&P) -> Option<CoarseLevel<P>>,
    steps: Option<FixedSteps>,
}

impl<P: Problem + Clone> Multilevel<P> {
    pub(super) fn new(
        case: &Case,
        mut problem: P,
        coarsen: fn(&P) -> Option<CoarseLevel<P>>,
        u0: P::State,
    ) -> Result<Self> {
        let steps = FixedSteps::new(&case.options(), case.span());
        let steps = steps.map_err(|error| Error::input(&case.source, error))?;
        let u0 = prepare(case, &mut problem, u0)?;
        hierarchy(case, problem.clone(), coarsen)?;
        Ok(Self { run: Run::new(case.span(), u0), problem, coarsen, steps })
    }

    /// A block shows only its last step, so the others are asked for as output.
    fn remaining_times(&self, case: &Case, outputs: usize) -> Vec<f64> {
        match &self.steps {
            Some(steps) if case.wants_every_step() => {
                let times = (0..=steps.count()).map(|n| steps.time(n));
                times.filter(|&time| !case.time.is_no_later(time, self.run.time())).collect()
            }
            _ => case.output_times()[outputs..].to_vec(),
        }
    }
}

/// Prepares the problem. Returns the state with its algebraic fields solved for, as it is shown
/// before the first step.
fn prepare<P: Problem>(case: &Case, problem: &mut P, mut state: P::State) -> Result<P::State> {
    let mut solved = state.clone();
    let prepared = problem.prepare(case.span(), &mut solved);
    prepared.map_err(|error| Error::input(&case.source, error))?;
    for (k, values) in fields_of(&solved).into_iter().enumerate() {
        match (case.fields[k].is_algebraic(), P::State::BLOCK_IS_COMPONENT) {
            (true, true) => state.block_mut(k).copy_from_slice(values),
            (true, false) => state.block_mut(0)[k] = values[0],
            (false, _) => {}
        }
    }
    Ok(state)
}

/// Each level halves the grid, or the nodes where there is no grid left to halve.
fn hierarchy<P: Problem + Clone>(
    case: &Case,
    problem: P,
    coarsen: fn(&P) -> Option<CoarseLevel<P>>,
) -> Result<Levels<P>> {
    let wanted = case.method.levels.as_ref();
    let count = wanted.map_or(DEFAULT_LEVELS, |levels| levels.0);
    let mut grids: Vec<CoarseLevel<P>> = Vec::new();
    while grids.len() + 1 < count
        && let Some(level) = coarsen(grids.last().map_or(&problem, |level| &level.problem))
    {
        grids.push(level);
    }
    let first_with_fewer_nodes = grids.len() + 1;
    let coarsest = grids.last().map_or(&problem, |level| &level.problem);
    let copies: Vec<P> = (first_with_fewer_nodes..count).map(|_| coarsest.clone()).collect();

    let mut nodes = case.options().most_nodes();
    let options = case.options().nodes(nodes);
    let mut levels = Levels::new(problem, &options);
    for level in grids {
        levels = levels.with_coarser(level, &options);
    }
    let least = if case.method.family == Some(Family::Lobatto) { 2 } else { 1 };
    for (built, problem) in (first_with_fewer_nodes..).zip(copies) {
        if nodes == least {
            let cause = format!("the grid and the nodes can be halved for at most {built} levels");
            return wanted.map_or(Ok(levels), |wanted| Err(wanted.1.error(cause)));
        }
        nodes = nodes.div_ceil(2);
        levels = levels.with_fewer_nodes(problem, &options.clone().nodes(nodes));
    }
    Ok(levels)
}

impl<S: State> SolverState for Run<S> {
    fn time(&self) -> f64 {
        self.time()
    }

    fn is_finished(&self) -> bool {
        self.is_finished()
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

impl<P: Problem + Clone + Send> Solver for Multilevel<P> {
    fn state(&self) -> &dyn SolverState {
        &self.run
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.run.restore(snapshot).map_err(|error| Error::Snapshot(error.to_string()))
    }

    fn run(&mut self, mut relay: Relay<'_>) -> Result<()> {
        // Every rank must ask for the same times, so those of the present state are given here.
        let (case, now) = (relay.case, self.run.time());
        let mut ranks = case.processes.in_time(case.method.space_ranks);
        let is_listed = case.output_times().get(*relay.outputs) == Some(&now);
        let is_due = is_listed || case.wants_every_step() && now == case.time.start;
        *relay.outputs += usize::from(is_listed);
        if is_due && ranks.rank() == 0 {
            relay.is_paused = relay.output(now, ShownFields::new(case, &self.run).get()).is_break();
        }
        // Other processes learn of a pause only at the end of a block.
        if relay.is_paused && case.method.time_ranks == case.local_ranks() {
            return Ok(());
        }
        let levels =
            (0..case.local_ranks()).map(|_| hierarchy(case, self.problem.clone(), self.coarsen));
        let mut levels = levels.collect::<Result<Vec<_>>>()?;
        self.run = self.run.clone().output_times(self.remaining_times(case, *relay.outputs));
        let outcome = match (levels.len(), levels.pop()) {
            (1, Some(levels)) => self.run.pfasst(&mut ranks, levels, relay),
            (_, last) => self.run.pfasst_on_threads(levels.into_iter().chain(last), relay),
        };
        outcome.map_err(Error::run)
    }
}

impl<S: State> pfasst::Observer<S> for Relay<'_> {
    fn output(&mut self, time: f64, state: &S) -> ControlFlow<()> {
        *self.outputs += usize::from(!self.case.wants_every_step());
        self.output(time, fields_of(state))
    }

    fn block_ended(&mut self, run: &Run<S>) -> ControlFlow<()> {
        self.reached(run)?;
        if self.is_paused { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
