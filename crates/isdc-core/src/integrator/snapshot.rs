//! All that the next step depends on, as little-endian `f64`s:
//!
//! | numbers | content |
//! |---|---|
//! | 14 | the header below, which counts the next three parts |
//! | counted | the statistics; a release may have more or fewer |
//! | counted | the state |
//! | counted | the last step's interpolated states, if the next step starts from them |
//! | | lists, each after its length: the events' overshoots, the clock, the scale's history, the step control |
//!
//! A later release may add lists, or lengthen one, within the same version. Version 1 has only the
//! overshoots after the states, without a length, and only if a step has ended past an event.

use super::control::Control;
use super::{Integrator, lies_in};
use crate::interval::Interval;
use crate::tuning::steps::MOST_WARY;
use crate::{Effort, Error, Problem, State, Statistics, vector};

const VERSION: f64 = 2.0;
const HEADER: usize = 14;

/// The part of a snapshot that has not been read yet.
#[derive(Clone, Copy)]
struct Words<'a>(&'a [[u8; 8]]);

impl Words<'_> {
    fn take(&mut self, count: f64) -> Result<Self, Error> {
        let fits = count.fract() == 0.0 && (0.0..=self.0.len() as f64).contains(&count);
        Error::require(fits, "snapshot", "it is cut short")?;
        let (taken, rest) = self.0.split_at(count as usize);
        self.0 = rest;
        Ok(Self(taken))
    }

    fn take_array<const N: usize>(&mut self) -> Result<[f64; N], Error> {
        let words = self.take(N as f64)?.0;
        Ok(std::array::from_fn(|n| f64::from_le_bytes(words[n])))
    }

    fn take_list(&mut self) -> Result<Self, Error> {
        let [count] = self.take_array()?;
        self.take(count)
    }

    fn numbers(self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|&word| f64::from_le_bytes(word))
    }
}

fn fill<S: State>(state: &mut S, numbers: &mut impl Iterator<Item = f64>) {
    for block in 0..state.blocks() {
        state.block_mut(block).iter_mut().zip(&mut *numbers).for_each(|(value, new)| *value = new);
    }
}

impl<P: Problem> Integrator<P> {
    /// The run as bytes. [`Self::restore`] continues it with the same bits as an unbroken run.
    ///
    /// Later releases read these bytes too. They hold neither the problem nor the options, and
    /// have no checksum.
    pub fn snapshot(&self) -> Vec<u8> {
        let is_needed = self.has_last_step && self.extrapolates() && !self.clock.is_at_origin();
        let history = self.sweeper.points().take(if is_needed { usize::MAX } else { 0 });
        let Control { proposal, last, ceiling, rise, behind_jump, wariness, growth, trusts_coarse } =
            self.control;
        let (last_step, statistics) =
            (&self.sweeper.interval().elapsed, self.statistics().to_numbers());
        let header: [f64; HEADER] = [
            VERSION,
            vector::len(&self.state) as f64,
            history.clone().count() as f64,
            statistics.len() as f64,
            self.time(),
            last_step.start,
            last_step.end,
            self.sweeper.scale().peak(),
            self.sweeper.effort().limit().unwrap_or(0) as f64,
            proposal,
            last[0],
            last[1],
            ceiling,
            growth,
        ];
        let states = std::iter::once(&self.state).chain(history);
        let blocks = states.flat_map(|state| (0..state.blocks()).map(|block| state.block(block)));
        let overshoots =
            Some(&self.events.overshoots).filter(|all| all.iter().any(|&one| one > 0.0));
        let seen = self.sweeper.scale().history().collect();
        let lists = [
            overshoots.cloned().unwrap_or_default(),
            self.clock.numbers().to_vec(),
            seen,
            vec![f64::from(trusts_coarse), rise, behind_jump, wariness],
        ];
        let lists = lists.map(|list| [vec![list.len() as f64], list].concat()).concat();
        let parts = [&header[..], &statistics].into_iter().chain(blocks).chain([&lists[..]]);
        let mut bytes = Vec::with_capacity(8 * parts.clone().map(<[f64]>::len).sum::<usize>());
        parts.for_each(|part| bytes.extend(part.iter().flat_map(|number| number.to_le_bytes())));
        bytes
    }

    /// Continues from a [`Self::snapshot`] of a run with the same problem, options and events.
    ///
    /// # Errors
    /// If the bytes are no snapshot that fits this run. The integrator is then unchanged.
    pub fn restore(&mut self, snapshot: &[u8]) -> Result<(), Error> {
        let require = |holds, reason| Error::require(holds, "snapshot", reason);
        let (words, rest) = snapshot.as_chunks::<8>();
        require(rest.is_empty(), "it is cut short")?;
        let mut words = Words(words);
        let header: [f64; HEADER] = words.take_array()?;
        let [version, len, history, counts, time, start, end, _, effort, ..] = header;
        let [.., proposal, length, error, ceiling, growth] = header;
        require(version == 1.0 || version == VERSION, "it has an unknown format")?;
        require(len == vector::len(self.sweeper.start()) as f64, "its state has another size")?;
        require(lies_in(time, &self.span), "its time is outside the interval")?;
        let sound = header[7..].iter().all(|&number| number >= 0.0)
            && (end - start).is_finite()
            && ceiling > 0.0
            && history >= 0.0;
        require(sound && words.numbers().all(f64::is_finite), "it is damaged")?;
        let (statistics, states) = (words.take(counts)?, words.take(len * (1.0 + history))?);
        let (overshoots, clock, seen) = match version {
            1.0 => (words, [0.0, time, time], Words(&[])),
            _ => (words.take_list()?, words.take_list()?.take_array()?, words.take_list()?),
        };
        let control =
            if version > 1.0 && !words.0.is_empty() { words.take_list()? } else { Words(&[]) };
        while version > 1.0 && !words.0.is_empty() {
            words.take_list()?;
        }
        let events = overshoots.0.len();
        require(
            events == 0 || events == self.events.overshoots.len(),
            "it has the wrong length, or other events",
        )?;
        let [origin, elapsed, _] = clock;
        let slack = 2.0 * self.clock.margin(origin.abs().max(time.abs())).abs();
        require((origin + elapsed - time).abs() <= slack, "it is damaged")?;

        self.events.overshoots.fill(0.0);
        self.events.overshoots.iter_mut().zip(overshoots.numbers()).for_each(|(a, b)| *a = b);
        let sweeper = &mut self.sweeper;
        *sweeper.statistics_mut() = Statistics::default();
        sweeper.statistics_mut().add_numbers(&statistics.numbers().collect::<Vec<_>>());
        sweeper.scale_mut().set_history(seen.numbers());
        sweeper.set_effort(if effort < 1.0 {
            Effort::Full
        } else {
            Effort::AtMost(effort as usize)
        });
        // The history is only a guess, so a run with other nodes can do without it.
        self.has_last_step = history == sweeper.point_shares().len() as f64;
        let mut numbers = states.numbers();
        self.state.clone_from(sweeper.start());
        fill(&mut self.state, &mut numbers);
        let last_step = Interval { origin, elapsed: start..end, evaluated: origin + start..time };
        sweeper.restore_step(last_step, |state| fill(state, &mut numbers));
        self.clock = self.clock.restored(origin + start..time, clock);
        let trusts_coarse = control.numbers().next() == Some(1.0);
        let fresh = Control::new(None);
        let stored = |n, least: f64| control.numbers().nth(n).filter(|&number| number >= least);
        let rise = stored(1, 1.0).unwrap_or(fresh.rise);
        let behind_jump = stored(2, f64::MIN_POSITIVE).unwrap_or(fresh.behind_jump);
        self.control = Control {
            proposal,
            last: [length, error],
            ceiling,
            rise,
            behind_jump,
            wariness: stored(3, MOST_WARY).map_or(1.0, |wariness| wariness.min(1.0)),
            growth,
            trusts_coarse,
        };
        self.output_until = Some(self.clock.just_before(time));
        Ok(())
    }
}
