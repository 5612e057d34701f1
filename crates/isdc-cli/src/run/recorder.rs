//! What happens between steps: output, checkpoints, progress, and the clock.

use std::io;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::checkpoint::{Header, Snapshot};
use super::interrupt::Interrupt;
use super::progress::Progress;
use crate::console;
use crate::error::{Error, Result};
use crate::output::names::CHECKPOINT;
use crate::output::{Moment, Writer};
use isdc_case::wording::number;
use isdc_case::{Case, Frame, Observer, Position};

pub(super) struct Recorder<'a> {
    case: &'a Case,
    writer: Writer<'a>,
    interrupt: &'a Interrupt,
    progress: Progress,
    checkpoint_path: PathBuf,
    checkpoint_every: f64,
    last_checkpoint: Instant,
    /// The solver's time until `solver_since`. Writing does not count.
    seconds: f64,
    solver_since: Instant,
    /// The first error, at which the run is paused.
    outcome: Result<()>,
    last_time: Option<f64>,
    /// A time and a snapshot from before the next output time.
    before_output: Option<(f64, Vec<u8>)>,
}

impl<'a> Recorder<'a> {
    /// Starts the clock, at the `seconds` that the solver has already taken.
    pub(super) fn new(
        case: &'a Case,
        folder: &Path,
        writer: Writer<'a>,
        interrupt: &'a Interrupt,
        checkpoint_every: f64,
        seconds: f64,
    ) -> Self {
        Self {
            case,
            writer,
            interrupt,
            progress: Progress::new(case.span()),
            checkpoint_path: folder.join(CHECKPOINT),
            checkpoint_every,
            last_checkpoint: Instant::now(),
            seconds,
            solver_since: Instant::now(),
            outcome: Ok(()),
            last_time: None,
            before_output: None,
        }
    }

    /// Writes the last state of a run that has ended so. If a result cannot be written, it tries to
    /// save the work in a checkpoint. Returns the seconds that the solver has taken too.
    pub(super) fn finish(mut self, last: &Position<'_>, run: Result<()>) -> (f64, Result<()>) {
        self.seconds += self.solver_since.elapsed().as_secs_f64();
        let outcome = match run.and(std::mem::replace(&mut self.outcome, Ok(()))) {
            Ok(()) => self.writer.finish(Moment::End, last.time(), &last.frame()),
            Err(error @ Error::Case(isdc_case::Error::Run(_))) => {
                let kept = self.writer.finish(Moment::Failure, last.time(), &last.frame());
                kept.unwrap_or_else(|error| console::note(format!("error: {error}")));
                Err(error)
            }
            other => other,
        };
        if matches!(&outcome, Err(Error::Write { path, .. }) if *path != self.checkpoint_path) {
            console::note(match self.rescue(last) {
                Ok(time) => format!(
                    "a checkpoint holds t = {}; make room, and run the same command with --resume",
                    number(time)
                ),
                Err(error) => format!("no new checkpoint: {error}"),
            });
        }
        (self.seconds, outcome)
    }

    /// Writes the latest checkpoint from which the missing results follow, and returns its time.
    fn rescue(&mut self, last: &Position<'_>) -> Result<f64> {
        let (span, missing) =
            (self.case.span(), self.case.output_times().get(self.writer.outputs()));
        let is_passed =
            |&time: &f64| time != last.time() && (time < last.time()) == (span.start < span.end);
        if !missing.is_some_and(is_passed) {
            return self.write_checkpoint(&|file| last.write_snapshot(file)).map(|()| last.time());
        }
        let gone = || {
            Error::writing(&self.checkpoint_path)(io::Error::other(
                "the state before the missing result is gone",
            ))
        };
        let (time, snapshot) = self.before_output.take().ok_or_else(gone)?;
        self.write_checkpoint(&|file| file.write_all(&snapshot)).map(|()| time)
    }

    /// Keeps the state if the next fixed steps may pass an output time, for [`Self::rescue`].
    fn prepare_rescue(&mut self, position: &Position<'_>) {
        let time = position.time();
        let reach =
            self.last_time.replace(time).map_or(f64::INFINITY, |last| 2.0 * (time - last).abs());
        let next = self.case.output_times().get(self.writer.outputs());
        let is_near = next.is_some_and(|next| (next - time).abs() <= reach);
        if is_near
            && self.case.has_fixed_steps()
            && self.case.grid().is_some()
            && !self.case.is_split()
        {
            self.before_output = Some((time, position.snapshot()));
        }
    }

    fn write_checkpoint(&mut self, snapshot: Snapshot) -> Result<()> {
        let (case, output) = (self.case.identity().clone(), self.writer.sync()?);
        Header { case, seconds: self.seconds, output }.write(&self.checkpoint_path, snapshot)?;
        self.last_checkpoint = Instant::now();
        Ok(())
    }

    fn off_the_clock(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> ControlFlow<()> {
        self.seconds += self.solver_since.elapsed().as_secs_f64();
        if self.outcome.is_ok() {
            self.outcome = work(self);
        }
        self.solver_since = Instant::now();
        if self.outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

impl Observer for Recorder<'_> {
    fn output(&mut self, time: f64, frame: &Frame<'_>) -> ControlFlow<()> {
        self.off_the_clock(|this| this.writer.write(time, frame))
    }

    fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
        let monitors = position.monitors();
        self.off_the_clock(|this| {
            let (time, work) = (position.time(), position.statistics());
            tracing::info!(
                time,
                steps = work.steps,
                sweeps = work.sweeps,
                cycles = work.iterations,
                "reached"
            );
            if this.case.wants_every_step() {
                this.writer.write(time, &position.frame())?;
            }
            this.writer.monitor(time, &monitors)?;
            this.writer.trace(position)?;
            if position.is_finished() {
                return Ok(());
            }
            this.prepare_rescue(position);
            this.progress.update(time, work.steps);
            let is_interrupted = this.interrupt.is_requested();
            if is_interrupted
                || this.last_checkpoint.elapsed().as_secs_f64() >= this.checkpoint_every
            {
                this.write_checkpoint(&|file| position.write_snapshot(file))?;
            }
            if is_interrupted { Err(Error::Interrupted(time)) } else { Ok(()) }
        })
    }
}
