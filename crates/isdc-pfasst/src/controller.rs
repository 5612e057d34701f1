//! The run on one rank: blocks of steps, one step for each rank.
//!
//! Whatever can fail on a rank is followed by an agreement through rank 0, so all ranks go on or
//! all end with the first failure, and none waits for one that has left.

use std::panic::{AssertUnwindSafe, catch_unwind};

use isdc_core::sweep::{FixedSteps, combine, is_shared, prepare};
use isdc_core::{Failure, Problem};

use crate::fas::Level;
use crate::iteration::Hierarchy;
use crate::message::{Kind, Mailbox};
use crate::pipeline::{Abort, Pipeline};
use crate::{Communicator, Disconnected, Error, Levels, Observer, Run};

/// Turns a panic into an error, so that the other ranks can be told. Ranks in space cannot be, as
/// they wait within the problem; the panic then has to end the process.
#[derive(Clone, Copy)]
struct Guard {
    catches: bool,
}

impl Guard {
    fn run<T>(self, work: impl FnOnce() -> T) -> Result<T, Error> {
        if !self.catches {
            return Ok(work());
        }
        catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
            let text = payload
                .downcast_ref::<&str>()
                .copied()
                .or(payload.downcast_ref::<String>().map(String::as_str));
            Error::Panic(text.unwrap_or("no message").to_owned())
        })
    }
}

pub(crate) fn run<P: Problem>(
    run: &mut Run<P::State>,
    communicator: &mut dyn Communicator,
    levels: Levels<P>,
    observer: &mut impl Observer<P::State>,
) -> Result<(), Error> {
    let mut ranks = Mailbox::new(communicator);
    let guard = Guard { catches: !is_shared(&run.state) };
    let (steps, mut taken, hierarchy) = ranks.agree(guard.run(|| set_up(run, levels)).flatten())?;
    let mut controller = Controller { guard, ranks, steps, hierarchy, run, observer, pause: false };
    let delivered = controller.deliver_outputs(0, controller.run.time);
    let at_start = delivered.and_then(|()| if taken == 0 { controller.restart() } else { Ok(()) });
    controller.ranks.agree(at_start)?;
    while taken < controller.steps.count() && !controller.ranks.share(controller.pause)? {
        taken += controller.solve_block(taken)?;
    }
    Ok(())
}

/// The steps, how many of them have been taken, and the workspace.
fn set_up<P: Problem>(
    run: &mut Run<P::State>,
    mut levels: Levels<P>,
) -> Result<(FixedSteps, u64, Hierarchy<P>), Error> {
    let steps = FixedSteps::new(&levels.options, run.span.clone())?.ok_or(Error::NeedsFixedStep)?;
    let taken = steps.steps_until(run.time).ok_or(Error::ResumeTime)?;
    let times = std::iter::once(&run.time).chain(&run.output_times).chain([&run.span.end]);
    if !times.is_sorted_by(|&&a, &&b| run.is_in_order(a, b)) {
        return Err(Error::OutputTimes);
    }
    // A resumed state has been prepared before, and has to keep its bits.
    let mut state = run.state.clone();
    prepare(&mut levels.problem, run.time..run.span.end, &mut state)?;
    if taken == 0 {
        run.state = state;
    }
    Ok((steps, taken, Hierarchy::new(levels, &run.span, &run.state)?))
}

/// Agreements between all ranks.
impl Mailbox<'_> {
    /// The lowest rank that has failed and its error, on every rank.
    fn first_failure(
        &mut self,
        own: Option<Error>,
    ) -> Result<Option<(usize, Error)>, Disconnected> {
        // A failure travels as its rank, followed by the bytes of its message.
        let encode = |error: &Error| {
            std::iter::once(self.rank as f64)
                .chain(error.to_string().bytes().map(f64::from))
                .collect()
        };
        let mut first: Vec<f64> = own.as_ref().map(encode).unwrap_or_default();
        if self.rank == 0 {
            for other in 1..self.size {
                self.receive(other)?;
                if first.is_empty() {
                    first.extend(self.numbers());
                }
            }
            (1..self.size).try_for_each(|other| self.send(other, Kind::Going, [&*first]))?;
        } else {
            self.send(0, Kind::Going, [&*first])?;
            self.receive(0)?;
            first = self.numbers().to_vec();
        }
        Ok(first.split_first().map(|(&rank, text)| {
            let (rank, bytes) =
                (rank as usize, text.iter().map(|&byte| byte as u8).collect::<Vec<_>>());
            let remote =
                || Error::Remote { rank, message: String::from_utf8_lossy(&bytes).into_owned() };
            (rank, own.filter(|_| rank == self.rank).unwrap_or_else(remote))
        }))
    }

    fn agree<T>(&mut self, result: Result<T, Error>) -> Result<T, Error> {
        let mut value = None;
        match self.first_failure(result.map(|own| value = Some(own)).err())? {
            Some((_, error)) => Err(error),
            None => value.ok_or(Disconnected.into()),
        }
    }

    /// Rank 0's flag.
    fn share(&mut self, flag: bool) -> Result<bool, Disconnected> {
        if self.rank > 0 {
            return Ok(self.receive(0)? == Kind::Done);
        }
        let kind = if flag { Kind::Done } else { Kind::Going };
        (1..self.size).try_for_each(|other| self.send(other, kind, [])).map(|()| flag)
    }
}

struct Controller<'a, P: Problem, O> {
    guard: Guard,
    ranks: Mailbox<'a>,
    steps: FixedSteps,
    hierarchy: Hierarchy<P>,
    run: &'a mut Run<P::State>,
    observer: &'a mut O,
    pause: bool,
}

impl<P: Problem, O: Observer<P::State>> Controller<'_, P, O> {
    /// Lets the problem adapt the initial state to its data.
    fn restart(&mut self) -> Result<(), Error> {
        let (run, problem) = (&mut *self.run, &mut self.hierarchy.levels[0].problem);
        let span = run.time..run.output_times.front().copied().unwrap_or(run.span.end);
        let restarted = self.guard.run(|| problem.restart(span, &mut run.state))?;
        Ok(restarted.map_err(isdc_core::Error::Problem)?)
    }

    /// Takes the steps after the first `taken`, and returns how many. If one fails, those before
    /// it are kept.
    fn solve_block(&mut self, taken: u64) -> Result<u64, Error> {
        let active = (self.steps.count() - taken).min(self.ranks.size as u64) as usize;
        let own_error =
            if self.ranks.rank < active { self.solve_own_step(taken, active)? } else { None };
        let failure = self.ranks.first_failure(own_error)?;
        let solved = failure.as_ref().map_or(active, |failure| failure.0);

        let mut observed = Ok(());
        for owner in 0..solved {
            let sweeps = self.run.statistics.sweeps;
            self.gather_statistics(owner)?;
            self.run.block_iterations = self.run.statistics.sweeps - sweeps;
            let delivered = self.deliver_outputs(owner, self.steps.time(taken + owner as u64 + 1));
            observed = observed.and(delivered);
        }
        if solved > 0 {
            self.share_end_state(solved - 1)?;
            self.run.time = self.steps.time(taken + solved as u64);
            if self.ranks.rank == 0 && observed.is_ok() {
                let flow = self.guard.run(|| self.observer.block_ended(self.run));
                observed = flow.map(|flow| self.pause |= flow.is_break());
            }
        }
        let observed = self.ranks.agree(observed);
        failure.map_or(observed, |failure| Err(failure.1)).map(|()| solved as u64)
    }

    /// The error of this rank's step, unless it only follows from an earlier one.
    fn solve_own_step(&mut self, taken: u64, active: usize) -> Result<Option<Error>, Disconnected> {
        let rank = self.ranks.rank;
        let span = self.steps.time(taken + rank as u64)..self.steps.time(taken + rank as u64 + 1);
        let _span = tracing::debug_span!("step", time = span.start, rank).entered();
        let after = Some(rank + 1).filter(|&after| after < active);
        let (mailbox, before) = (&mut self.ranks, rank.checked_sub(1));
        let mut pipeline = Pipeline { mailbox, span: span.clone(), before, after };
        let solved = self.guard.run(|| self.hierarchy.solve_step(&mut pipeline, &self.run.state));
        let error = match solved {
            Ok(Ok(())) => return Ok(None),
            Ok(Err(Abort::Upstream)) => None,
            Ok(Err(Abort::Disconnected(error))) => Some(error.into()),
            Ok(Err(Abort::Failure(failure))) => {
                let fine = &mut self.hierarchy.levels[0];
                let described = self.guard.run(|| {
                    let Level { sweeper, problem, options, .. } = fine;
                    let known = problem.diagnose(span.start, sweeper.start());
                    let failure = sweeper.explain(problem, known.map_or(failure, Failure::Problem));
                    let detail = sweeper.describe(problem, &failure, options);
                    failure.described(span.start, detail).into()
                });
                Some(described.unwrap_or_else(|panic| panic))
            }
            Err(panic) => Some(panic),
        };
        pipeline.abandon().map(|()| error)
    }

    fn gather_statistics(&mut self, owner: usize) -> Result<(), Disconnected> {
        let mut own = self.hierarchy.statistics();
        own.steps = 1;
        match self.ranks.rank {
            0 if owner == 0 => self.run.statistics.add_numbers(&own.to_numbers()),
            0 => {
                self.ranks.receive(owner)?;
                self.run.statistics.add_numbers(self.ranks.numbers());
            }
            rank if rank == owner => self.ranks.send(0, Kind::Going, [&own.to_numbers()[..]])?,
            _ => {}
        }
        Ok(())
    }

    /// Hands the outputs up to `until`, which lie in the owner's step, to rank 0's observer. All
    /// messages are exchanged even if that panics.
    fn deliver_outputs(&mut self, owner: usize, until: f64) -> Result<(), Error> {
        let mut observed = Ok(());
        while let Some(&time) =
            self.run.output_times.front().filter(|&&time| self.run.is_in_order(time, until))
        {
            self.run.output_times.pop_front();
            let (rank, fine) = (self.ranks.rank, &mut self.hierarchy.levels[0]);
            if time == self.run.time {
                combine(&mut fine.spare, 0.0, [(1.0, &self.run.state)]);
            } else if rank == owner {
                fine.sweeper.interpolate(time, &mut fine.spare);
            }
            if owner > 0 && rank == owner {
                self.ranks.send_state(0, &fine.spare)?;
            } else if owner > 0 && rank == 0 {
                self.ranks.receive_state(owner, &mut fine.spare)?;
            }
            if rank == 0 && observed.is_ok() {
                let flow = self.guard.run(|| self.observer.output(time, &fine.spare));
                observed = flow.map(|flow| self.pause |= flow.is_break());
            }
        }
        observed
    }

    fn share_end_state(&mut self, owner: usize) -> Result<(), Disconnected> {
        let (rank, state) = (self.ranks.rank, &mut self.run.state);
        if rank == owner {
            combine(state, 0.0, [(1.0, self.hierarchy.levels[0].sweeper.end())]);
        } else {
            self.ranks.receive_state(if rank == 0 { owner } else { 0 }, state)?;
        }
        match rank {
            0 => (1..self.ranks.size)
                .filter(|&other| other != owner)
                .try_for_each(|other| self.ranks.send_state(other, state)),
            rank if rank == owner => self.ranks.send_state(0, state),
            _ => Ok(()),
        }
    }
}
