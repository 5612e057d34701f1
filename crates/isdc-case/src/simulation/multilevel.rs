//! MLSDC and PFASST as a [`Solver`].

use std::ops::{ControlFlow, Range};

use isdc_pde::core::sweep::FixedSteps;
use isdc_pde::core::{CoarseLevel, Family, Problem, State, Statistics};
use isdc_pde::pfasst::{self, Communicator, Disconnected, Levels, Run};

use super::position::{Observer, Position, Standing};
use super::solver::{Solver, fields_of};
use crate::case::Case;
use crate::error::{Error, Result};

const DEFAULT_NODES: usize = 5;
/// If only the time ranks are given.
const DEFAULT_LEVELS: usize = 2;

/// Makes the problems of the levels, which each run uses up.
pub(super) struct Builder<P: Problem> {
    pub(super) problem: fn(&Case) -> Result<P>,
    /// The problem on a coarser grid, if there is one.
    pub(super) coarsen: fn(&P) -> Option<CoarseLevel<P>>,
}

impl<P: Problem + Clone> Builder<P> {
    /// The levels of each rank in this process.
    fn levels(&self, case: &Case, problem: P) -> Result<Vec<Levels<P>>> {
        let problems = std::iter::repeat_n(problem, case.local_ranks());
        problems.map(|problem| hierarchy(case, problem, self.coarsen)).collect()
    }
}

pub(super) struct Multilevel<P: Problem> {
    span: Range<f64>,
    run: Run<P::State>,
    builder: Builder<P>,
    /// Those for the first run.
    levels: Vec<Levels<P>>,
    steps: Option<FixedSteps>,
}

impl<P: Problem + Clone> Multilevel<P> {
    pub(super) fn new(case: &Case, problem: P, builder: Builder<P>, u0: P::State) -> Result<Self> {
        let steps = FixedSteps::new(&case.options(), case.span());
        let steps = steps.map_err(|error| Error::input(&case.source, error))?;
        let levels = builder.levels(case, problem)?;
        Ok(Self { span: case.span(), run: Run::new(case.span(), u0), builder, levels, steps })
    }

    /// A block shows only its last step, so the others are asked for as output.
    fn remaining_times(&self, case: &Case, outputs: usize) -> Vec<f64> {
        match &self.steps {
            Some(steps) if case.wants_every_step() => {
                let times = (0..=steps.count()).map(|n| steps.time(n));
                times.filter(|&time| case.time.is_no_later(self.run.time(), time)).collect()
            }
            _ => case.output_times()[outputs..].to_vec(),
        }
    }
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

    let mut nodes = case.method.nodes.unwrap_or(DEFAULT_NODES);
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

impl<S: State> Standing for Run<S> {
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

    /// Little-endian `f64`s: the time, the number of statistics, these, and the state.
    fn snapshot(&self) -> Vec<u8> {
        let statistics = self.statistics().to_numbers();
        let header = [self.time(), statistics.len() as f64];
        let numbers = header.iter().chain(&statistics).chain(self.fields().into_iter().flatten());
        numbers.flat_map(|number| number.to_le_bytes()).collect()
    }
}

impl<P: Problem + Clone + Send> Solver for Multilevel<P> {
    fn standing(&self) -> &dyn Standing {
        &self.run
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        let numbers: Vec<f64> =
            snapshot.as_chunks().0.iter().map(|&w| f64::from_le_bytes(w)).collect();
        let size: usize = self.run.fields().iter().map(|field| field.len()).sum();
        let (time, (counts, mut values)) = match &numbers[..] {
            [time, counts, rest @ ..]
                if counts + size as f64 == rest.len() as f64 && rest.len() >= size =>
            {
                (*time, rest.split_at(rest.len() - size))
            }
            _ => return Err(Error::Snapshot("its state does not fit this run".to_owned())),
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
        Ok(())
    }

    fn run(
        &mut self,
        case: &Case,
        outputs: &mut usize,
        ranks: Option<&mut dyn Communicator>,
        observer: &mut (dyn Observer + Send),
    ) -> Result<()> {
        let mut levels = std::mem::take(&mut self.levels);
        if levels.is_empty() {
            levels = self.builder.levels(case, (self.builder.problem)(case)?)?;
        }
        self.run = self.run.clone().output_times(self.remaining_times(case, *outputs));
        let relay = Relay { case, outputs, observer };
        let outcome = match (levels.len(), levels.pop(), ranks) {
            (1, Some(levels), Some(ranks)) => self.run.pfasst(&mut Borrowed(ranks), levels, relay),
            (1, Some(levels), None) if case.method.time_ranks == 1 => self.run.mlsdc(levels, relay),
            (1, ..) => return Err(Error::run("the case is shared by processes; run it as a rank")),
            (_, last, _) => self.run.pfasst_on_threads(levels.into_iter().chain(last), relay),
        };
        outcome.map_err(Error::run)
    }
}

/// Passes the run on to the case's observer.
struct Relay<'a> {
    case: &'a Case,
    outputs: &'a mut usize,
    observer: &'a mut (dyn Observer + Send),
}

impl<S: State> pfasst::Observer<S> for Relay<'_> {
    fn output(&mut self, time: f64, state: &S) -> ControlFlow<()> {
        *self.outputs += usize::from(!self.case.wants_every_step());
        match (time == self.case.time.start).then(|| self.case.start_state()) {
            Some(Ok(start)) => {
                self.observer.output(time, &start.iter().map(Vec::as_slice).collect::<Vec<_>>())
            }
            _ => self.observer.output(time, &fields_of(state)),
        }
    }

    fn block_ended(&mut self, run: &Run<S>) -> ControlFlow<()> {
        self.observer.reached(&Position::new(self.case, run))
    }
}

struct Borrowed<'a>(&'a mut dyn Communicator);

impl Communicator for Borrowed<'_> {
    fn rank(&self) -> usize {
        self.0.rank()
    }

    fn size(&self) -> usize {
        self.0.size()
    }

    fn send(&mut self, to: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        self.0.send(to, message)
    }

    fn receive(&mut self, from: usize, message: &mut Vec<f64>) -> Result<(), Disconnected> {
        self.0.receive(from, message)
    }
}
