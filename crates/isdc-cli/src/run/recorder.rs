//! What happens between steps: output, checkpoints, progress, and the clock.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::checkpoint::{Checkpoint, Header};
use super::interrupt::Interrupt;
use super::progress::Progress;
use super::solver::Position;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::output::Writer;
use crate::output::names::CHECKPOINT;

pub(super) struct Recorder<'a> {
    case: &'a Case,
    writer: Writer<'a>,
    interrupt: &'a Interrupt,
    progress: Progress<'a>,
    checkpoint_path: PathBuf,
    checkpoint_every: f64,
    last_checkpoint: Instant,
    /// The solver's time until `solver_since`. Writing does not count.
    seconds: f64,
    solver_since: Instant,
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
            progress: Progress::new(&case.time),
            checkpoint_path: folder.join(CHECKPOINT),
            checkpoint_every,
            last_checkpoint: Instant::now(),
            seconds,
            solver_since: Instant::now(),
        }
    }

    /// The writer, and the seconds that the solver has taken.
    pub(super) fn finish(self) -> (Writer<'a>, f64) {
        (self.writer, self.seconds + self.solver_since.elapsed().as_secs_f64())
    }

    /// The next output time, if a run that has reached `now` has passed it.
    pub(super) fn due_time(&self, now: f64) -> Option<f64> {
        self.writer.next_time().filter(|&time| self.case.time.is_no_later(time, now))
    }

    pub(super) fn output(&mut self, time: f64, fields: &[&[f64]]) -> Result<()> {
        self.off_the_clock(|this| this.writer.write(time, fields))
    }

    /// To be called at the start and after each step, once the outputs that are due are written.
    pub(super) fn reached(&mut self, position: &dyn Position) -> Result<()> {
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
            if time == this.case.time.end {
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

    fn write_checkpoint(&mut self, position: &dyn Position) -> Result<()> {
        let (case, output) = (self.case.identity.clone(), self.writer.bookmark()?);
        let header = Header { case, seconds: self.seconds, output };
        Checkpoint { header, snapshot: position.snapshot() }.write(&self.checkpoint_path)?;
        self.last_checkpoint = Instant::now();
        Ok(())
    }

    fn off_the_clock(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.seconds += self.solver_since.elapsed().as_secs_f64();
        let outcome = work(self);
        self.solver_since = Instant::now();
        outcome
    }
}
