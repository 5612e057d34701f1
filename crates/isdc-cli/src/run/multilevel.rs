//! MLSDC and PFASST as a [`Solver`].

use std::ops::{ControlFlow, Range};

use isdc_pde::core::sweep::FixedSteps;
use isdc_pde::core::{CoarseLevel, Family, Options, Problem, State, Statistics};
use isdc_pde::pfasst::{Levels, Observer, Run};

use super::ranks::Ranks;
use super::recorder::Recorder;
use super::solver::{Position, Solver, fields_of};
use crate::case::Case;
use crate::error::{Error, Result};

const DEFAULT_NODES: usize = 5;
/// If only the time ranks are given.
const DEFAULT_LEVELS: usize = 2;

/// The problem on a coarser grid, if there is one.
pub(super) type Coarsen<P> = fn(&P) -> Option<CoarseLevel<P>>;

pub(super) struct Multilevel<P: Problem> {
    span: Range<f64>,
    run: Run<P::State>,
    /// Those of each rank in this process.
    levels: Vec<Levels<P>>,
    output_times: Vec<f64>,
    is_resumed: bool,
}

impl<P: Problem + Clone> Multilevel<P> {
    pub(super) fn new(
        case: &Case,
        problem: P,
        coarsen: Coarsen<P>,
        state: P::State,
        options: &Options,
        local_ranks: usize,
    ) -> Result<Self> {
        let span = case.time.start..case.time.end;
        let steps = FixedSteps::new(options, span.clone());
        let output_times = match steps.map_err(|error| Error::input(&case.source, error))? {
            Some(steps) if case.wants_every_step() => {
                (0..=steps.count()).map(|n| steps.time(n)).collect()
            }
            _ => case.output.times().to_vec(),
        };
        let levels = std::iter::repeat_n(problem, local_ranks);
        let levels = levels.map(|problem| hierarchy(case, problem, coarsen, options));
        let (run, levels) = (Run::new(span.clone(), state), levels.collect::<Result<_>>()?);
        Ok(Self { span, run, levels, output_times, is_resumed: false })
    }
}

/// Each level halves the grid, or the nodes where there is no grid left to halve.
fn hierarchy<P: Problem + Clone>(
    case: &Case,
    problem: P,
    coarsen: Coarsen<P>,
    options: &Options,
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

    let mut nodes = case.method.nodes.unwrap_or(DEFAULT_NODES);
    let options = options.clone().nodes(nodes);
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

impl<S: State> Position for Run<S> {
    fn time(&self) -> f64 {
        self.time()
    }

    fn fields(&self) -> Vec<&[f64]> {
        fields_of(self.state())
    }

    fn statistics(&self) -> Statistics {
        self.statistics()
    }

    /// Little-endian `f64`s: the time, the number of statistics, these, and the state.
    fn snapshot(&self) -> Vec<u8> {
        let statistics = self.statistics().to_numbers();
        let header = [self.time(), statistics.len() as f64];
        let numbers = header.iter().chain(&statistics).chain(self.fields().into_iter().flatten());
        numbers.flat_map(|number| number.to_le_bytes()).collect()
    }
}

impl<P: Problem + Send> Solver for Multilevel<P> {
    fn position(&self) -> &dyn Position {
        &self.run
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<(), String> {
        let numbers: Vec<f64> =
            snapshot.as_chunks().0.iter().map(|&w| f64::from_le_bytes(w)).collect();
        let size: usize = self.run.fields().iter().map(|field| field.len()).sum();
        let (time, (counts, mut values)) = match &numbers[..] {
            [time, counts, rest @ ..]
                if counts + size as f64 == rest.len() as f64 && rest.len() >= size =>
            {
                (*time, rest.split_at(rest.len() - size))
            }
            _ => return Err("its state does not fit this run".to_owned()),
        };
        let mut statistics = Statistics::default();
        statistics.add_numbers(counts);
        let mut state = self.run.state().clone();
        for block in 0..state.blocks() {
            let own;
            (own, values) = values.split_at(state.block(block).len());
            state.block_mut(block).copy_from_slice(own);
        }
        self.run = Run::resumed(self.span.clone(), time, state, statistics);
        self.is_resumed = true;
        Ok(())
    }

    fn integrate(&mut self, ranks: &mut Ranks, recorder: Option<&mut Recorder>) -> Result<()> {
        let mut times = std::mem::take(&mut self.output_times);
        if self.is_resumed {
            let (now, is_forward) = (self.run.time(), self.span.start < self.span.end);
            times.retain(|&time| if is_forward { time > now } else { time < now });
        }
        self.run = self.run.clone().output_times(times);
        let mut relay = Relay { recorder, outcome: Ok(()) };
        let mut levels = std::mem::take(&mut self.levels);
        let outcome = match (levels.len(), levels.pop()) {
            (1, Some(levels)) => self.run.pfasst(ranks, levels, &mut relay),
            (_, last) => self.run.pfasst_on_threads(levels.into_iter().chain(last), &mut relay),
        };
        outcome.map_err(Error::solver).and(relay.outcome)
    }
}

/// Passes the run on to the recorder, and pauses it at the recorder's first error.
struct Relay<'a, 'b> {
    recorder: Option<&'a mut Recorder<'b>>,
    outcome: Result<()>,
}

impl Relay<'_, '_> {
    fn pass(&mut self, call: impl FnOnce(&mut Recorder) -> Result<()>) -> ControlFlow<()> {
        if let (Some(recorder), Ok(())) = (&mut self.recorder, &self.outcome) {
            self.outcome = call(recorder);
        }
        if self.outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

impl<S: State> Observer<S> for Relay<'_, '_> {
    fn output(&mut self, time: f64, state: &S) -> ControlFlow<()> {
        self.pass(|recorder| recorder.output(time, &fields_of(state)))
    }

    fn block_ended(&mut self, run: &Run<S>) -> ControlFlow<()> {
        self.pass(|recorder| recorder.reached(run))
    }
}
