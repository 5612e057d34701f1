//! `isdc run` and `isdc check`.

mod checkpoint;
mod folder;
mod interrupt;
mod launcher;
mod lock;
mod progress;
mod ranks;
mod recorder;
mod summary;

use std::time::Instant;

use folder::{Folder, Start};
use interrupt::Interrupt;
use isdc_case::pde::pfasst::Communicator;
use ranks::Ranks;
use recorder::Recorder;
use summary::Summary;

use crate::arguments::{CaseArguments, RunArguments};
use crate::console;
use crate::error::{Error, Result};
use crate::output::names::CHECKPOINT;
use crate::output::{Bookmark, Writer};
use isdc_case::{Case, Definition, Simulation, layout, wording};

/// A case that is ready to be integrated.
struct Prepared {
    case: Case,
    simulation: Simulation,
    /// What the solver took to set up.
    seconds: f64,
}

impl Prepared {
    fn new(arguments: &CaseArguments, processes: usize) -> Result<Self> {
        let case = read_case(arguments, processes)?;
        let clock = Instant::now();
        let simulation = Simulation::new(&case)?;
        Ok(Self { case, simulation, seconds: clock.elapsed().as_secs_f64() })
    }
}

pub(crate) fn read_case(arguments: &CaseArguments, processes: usize) -> Result<Case> {
    let definition = Definition::read(&arguments.path)?.on_processes(processes);
    let mut settings = arguments.settings.iter();
    Ok(Case::new(&settings.try_fold(definition, |all, setting| all.apply(setting))?)?)
}

pub(crate) fn check(arguments: &CaseArguments) -> Result<()> {
    let case = in_pool(Some(1), || Prepared::new(arguments, 1).map(|prepared| prepared.case))?;
    let space = match case.grid() {
        Some(grid) => format!("on {} points", wording::shape(&layout::shape(grid))),
        None => "in an ODE system".to_owned(),
    };
    console::note(format!(
        "{} is valid: {} {space}, from t = {} to {}, with about {} of working memory",
        arguments.path.display(),
        wording::count(case.field_names().len(), "field"),
        wording::number(case.span().start),
        wording::number(case.span().end),
        wording::bytes(case.memory()),
    ));
    for file in case.data_files() {
        console::note(format!("{} is read as {}", file.path().display(), file.reading()));
    }
    note_doubts(&case);
    Ok(())
}

pub(crate) fn run(arguments: &RunArguments) -> Result<()> {
    in_pool(arguments.threads.or_else(launcher::share_of_cores), || {
        let mut ranks = Ranks::join()?;
        let interrupt =
            Interrupt::listen(ranks.is_leader(), arguments.wall_limit).map_err(Error::solver)?;
        let prepared = Prepared::new(&arguments.case, ranks.size());
        if !ranks.is_leader() {
            return follow(prepared, &mut ranks).inspect(|()| ranks.part());
        }
        let verdict = ranks.collect_reports(prepared.as_ref().ok().map(|own| own.case.identity()));
        let outcome = prepared.and_then(|prepared| {
            verdict?;
            lead(prepared, arguments, &interrupt, &mut ranks)
        });
        ranks.give_order(None)?;
        ranks.part();
        outcome
    })
}

pub(crate) fn note_doubts(case: &Case) {
    for (path, doubt) in case.data_files().iter().filter_map(|f| Some((f.path(), f.doubt()?))) {
        console::note(format!("note: in {}, {doubt}", path.display()));
    }
}

/// Inside the pool, each parallel loop starts without a hand-over between threads.
pub(crate) fn in_pool<T: Send>(
    threads: Option<u16>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    const STACK_BYTES: usize = 8 << 20;
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from));
    builder.stack_size(STACK_BYTES).build().map_err(Error::solver)?.install(work)
}

/// The run on an MPI rank other than 0, whose errors all reach the leader.
fn follow(prepared: Result<Prepared>, ranks: &mut Ranks) -> Result<()> {
    ranks.report(prepared.as_ref().map(|own| own.case.identity()))?;
    if let (Some(snapshot), Ok(Prepared { mut simulation, .. })) = (ranks.await_order()?, prepared)
    {
        if !snapshot.is_empty() {
            simulation.restore(&snapshot)?;
        }
        let _ = simulation.run_as_rank(ranks, &mut ());
    }
    Ok(())
}

fn lead(
    Prepared { case, mut simulation, mut seconds }: Prepared,
    arguments: &RunArguments,
    interrupt: &Interrupt,
    ranks: &mut Ranks,
) -> Result<()> {
    note_doubts(&case);
    let (mut folder, start) = Folder::open(&case, arguments)?;
    let path = folder.path.clone();
    let (bookmark, snapshot) = match start {
        Start::AlreadyDone(summary) => return report(&summary, arguments),
        Start::Afresh => folder.clear().map(|()| (Bookmark::default(), Vec::new()))?,
        Start::From(checkpoint) => {
            let restored = simulation.restore(&checkpoint.snapshot);
            restored.map_err(|cause| Error::input(path.join(CHECKPOINT).display(), cause))?;
            console::note(format!(
                "resuming from t = {}",
                wording::number(simulation.position().time())
            ));
            simulation.repeat_outputs_from(checkpoint.header.output.outputs);
            seconds += checkpoint.header.seconds;
            (checkpoint.header.output, checkpoint.snapshot)
        }
    };
    folder.write_record()?;
    let mut writer = Writer::new(&case, &path, bookmark)?;
    writer.monitor(simulation.position().time(), &simulation.position().monitors())?;
    ranks.give_order(Some(&snapshot))?;
    drop(snapshot);

    let every = arguments.checkpoint_every;
    let mut recorder = Recorder::new(&case, &path, writer, interrupt, every, seconds);
    let outcome = simulation.run_as_rank(ranks, &mut recorder);
    let (seconds, outcome) = recorder.finish(&simulation.position(), outcome.map_err(Error::from));
    let mut summary = Summary::new(&case, &simulation, seconds, &path, &outcome);
    let outcome = outcome
        .and_then(|()| folder.complete(&case, &summary).inspect_err(|error| summary.fail(error)));
    folder.tidy();
    let reported = report(&summary, arguments);
    outcome.and(reported)
}

fn report(summary: &Summary, arguments: &RunArguments) -> Result<()> {
    if arguments.json {
        return console::print(serde_json::json!(summary));
    }
    console::note(summary);
    Ok(())
}
