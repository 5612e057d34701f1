//! What happens between steps: output, checkpoints, progress, and the clock.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::checkpoint::{Checkpoint, Header};
use super::interrupt::Interrupt;
use super::progress::Progress;
use crate::error::{Error, Result};
use crate::output::Writer;
use crate::output::names::CHECKPOINT;
use isdc_case::{Case, Observer, Position};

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
        }
    }

    /// The writer, the seconds that the solver has taken, and why the run was paused, if it was.
    pub(super) fn finish(self) -> (Writer<'a>, f64, Result<()>) {
        (self.writer, self.seconds + self.solver_since.elapsed().as_secs_f64(), self.outcome)
    }

    fn write_checkpoint(&mut self, position: &Position<'_>) -> Result<()> {
        let (case, output) = (self.case.identity().clone(), self.writer.bookmark()?);
        let header = Header { case, seconds: self.seconds, output };
        Checkpoint { header, snapshot: position.snapshot() }.write(&self.checkpoint_path)?;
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
    fn output(&mut self, time: f64, fields: &[&[f64]]) -> ControlFlow<()> {
        self.off_the_clock(|this| this.writer.write(time, fields))
    }

    fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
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
                this.writer.write(time, &position.fields())?;
            }
            if position.is_finished() {
                return Ok(());
            }
            this.progress.update(time, work.steps);
            let is_interrupted = this.interrupt.is_requested();
            if is_interrupted
                || this.last_checkpoint.elapsed().as_secs_f64() >= this.checkpoint_every
            {
                this.write_checkpoint(position)?;
            }
            if is_interrupted { Err(Error::Interrupted(time)) } else { Ok(()) }
        })
    }
}
