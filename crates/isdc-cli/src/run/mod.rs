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
use recorder::Recorder;
use summary::Summary;

use crate::arguments::{CaseArguments, RunArguments};
use crate::console;
use crate::error::{Error, Result};
use crate::output::names::CHECKPOINT;
use crate::output::{Bookmark, Writer};
use isdc_case::{Case, Definition, Processes, Simulation, layout, wording};

pub(crate) fn read_case(arguments: &CaseArguments, processes: Processes) -> Result<Case> {
    let mut settings = arguments.settings.iter();
    let definition = Definition::read(&arguments.path)
        .and_then(|read| settings.try_fold(read, |all, setting| all.apply(setting)));
    Ok(Case::new(&processes.agree(definition)?.on_processes(processes))?)
}

pub(crate) fn check(arguments: &CaseArguments) -> Result<()> {
    in_pool(Some(1), || {
        ranks::together(|processes| {
            let case = read_case(arguments, processes)?;
            Simulation::new(&case)?;
            if processes.is_leader() {
                describe(&case, arguments);
            }
            Ok(())
        })
    })
}

fn describe(case: &Case, arguments: &CaseArguments) {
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
    note_doubts(case);
}

pub(crate) fn run(arguments: &RunArguments) -> Result<()> {
    in_pool(arguments.threads.count.or_else(launcher::share_of_cores), || {
        ranks::together(|processes| {
            let interrupt = Interrupt::listen(processes.is_leader(), arguments.wall_limit);
            let interrupt =
                processes.agree(interrupt.map_err(|error| isdc_case::Error::Run(error.into())))?;
            let (case, clock) = (read_case(&arguments.case, processes)?, Instant::now());
            let mut simulation = Simulation::new(&case)?;
            let seconds = clock.elapsed().as_secs_f64();
            if !processes.is_leader() {
                simulation.follow();
                return Ok(());
            }
            let outcome = lead(&case, &mut simulation, seconds, arguments, &interrupt);
            simulation.dismiss();
            outcome
        })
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
    let mut builder = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from));
    // On Unix the main thread has as large a stack. Its heap is at hand, and a new one grows page by page.
    let is_main = std::thread::current().name() == Some("main");
    if cfg!(unix) && is_main && rayon::current_thread_index().is_none() {
        builder = builder.use_current_thread();
    }
    builder.stack_size(STACK_BYTES).build().map_err(Error::solver)?.install(work)
}

fn lead(
    case: &Case,
    simulation: &mut Simulation,
    mut seconds: f64,
    arguments: &RunArguments,
    interrupt: &Interrupt,
) -> Result<()> {
    note_doubts(case);
    let (mut folder, start) = Folder::open(case, arguments)?;
    let path = folder.path.clone();
    let bookmark = match start {
        Start::AlreadyDone(summary) => return report(&summary, arguments),
        Start::Afresh => folder.clear().map(|()| Bookmark::default())?,
        Start::From(mut checkpoint) => {
            let restored = simulation.restore_from(&mut checkpoint.file, checkpoint.snapshot);
            restored.map_err(|cause| Error::input(path.join(CHECKPOINT).display(), cause))?;
            let time = wording::number(simulation.position().time());
            console::note(format!("resuming from t = {time}"));
            simulation.repeat_outputs_from(checkpoint.header.output.outputs);
            seconds += checkpoint.header.seconds;
            checkpoint.header.output
        }
    };
    folder.write_record()?;
    let mut writer = Writer::new(case, &path, bookmark)?;
    writer.monitor(simulation.position().time(), &simulation.position().monitors())?;

    let every = arguments.checkpoint_every;
    let mut recorder = Recorder::new(case, &path, writer, interrupt, every, seconds);
    let outcome = simulation.run(&mut recorder);
    let (seconds, outcome) = recorder.finish(&simulation.position(), outcome.map_err(Error::from));
    let mut summary = Summary::new(case, simulation, seconds, &path, &outcome);
    let outcome = outcome
        .and_then(|()| folder.complete(case, &summary).inspect_err(|error| summary.fail(error)));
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
