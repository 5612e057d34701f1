//! All that the next step depends on, as little-endian `f64`s:
//!
//! | numbers | content |
//! |---|---|
//! | 14 | the [`Header`], which counts the next three parts |
//! | counted | the statistics; a release may have more or fewer |
//! | counted | the state |
//! | counted | the last step's interpolated states, if the next step starts from them |
//! | | lists, each after its length: the events' overshoots, the clock, the scale's history, the step control and then any floors of the tolerances, and the point of a Jacobian that Newton sweeps keep |
//!
//! A later release may add lists, or lengthen one, within the same version. Version 1 has only the
//! overshoots after the states, without a length, and only if a step has ended past an event.

use super::control::Control;
use super::{Integrator, lies_in};
use crate::interval::Interval;
use crate::tuning::steps::LEAST_SAFETY;
use crate::{Effort, Error, Problem, State, Statistics, vector};

const VERSION: f64 = 2.0;
/// The numbers of the step control that come before the floors.
const CONTROLS: usize = 4;

/// The start of a snapshot of an [`Integrator`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Header {
    pub version: f64,
    /// The numbers in a state, the states of the last step, and the numbers of the statistics.
    pub size: f64,
    pub history: f64,
    pub statistics: f64,
    pub time: f64,
    /// From the origin of the clock.
    pub last_step: [f64; 2],
    /// The largest magnitude, the effort, and the step control: the proposal, the last length and
    /// error, the ceiling and the growth.
    pub control: [f64; 7],
}

impl Header {
    pub const BYTES: usize = size_of::<Self>();

    fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        let Self { version, size, history, statistics, time, last_step, control } = self;
        [version, size, history, statistics, time].into_iter().chain(last_step).chain(control)
    }

    pub fn read(snapshot: &[u8]) -> Option<Self> {
        let (mut header, words) =
            (Self::default(), Words(snapshot.get(..Self::BYTES)?.as_chunks().0));
        header.numbers().zip(words.numbers()).for_each(|(own, stored)| *own = stored);
        Some(header)
    }

    pub fn bytes(mut self) -> Vec<u8> {
        self.numbers().flat_map(|number| number.to_le_bytes()).collect()
    }
}

/// The part of a snapshot that has not been read yet.
#[derive(Clone, Copy)]
struct Words<'a>(&'a [[u8; 8]]);

impl Words<'_> {
    fn take(&mut self, count: f64) -> Result<Self, Error> {
        let fits = count.fract() == 0.0 && (0.0..=self.0.len() as f64).contains(&count);
        require(fits, "it is cut short")?;
        let (taken, rest) = self.0.split_at(count as usize);
        self.0 = rest;
        Ok(Self(taken))
    }

    fn take_list(&mut self) -> Result<Self, Error> {
        let count = self.take(1.0)?.numbers().sum();
        self.take(count)
    }

    fn numbers(self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|&word| f64::from_le_bytes(word))
    }
}

fn require(holds: bool, reason: &'static str) -> Result<(), Error> {
    Error::require(holds, "snapshot", reason)
}

struct Contents<'a> {
    header: Header,
    statistics: Words<'a>,
    states: Words<'a>,
    overshoots: Words<'a>,
    clock: [f64; 3],
    seen: Words<'a>,
    control: Words<'a>,
    jacobian: Words<'a>,
}

impl<'a> Contents<'a> {
    /// For a state of this size.
    fn of(snapshot: &'a [u8], size: usize) -> Result<Self, Error> {
        require(
            snapshot.len() >= Header::BYTES && snapshot.len().is_multiple_of(8),
            "it is cut short",
        )?;
        let header = Header::read(snapshot).unwrap_or_default();
        let mut words = Words(snapshot[Header::BYTES..].as_chunks().0);
        require(header.version == 1.0 || header.version == VERSION, "it has an unknown format")?;
        require(header.size == size as f64, "its state has another size")?;
        let Header { last_step: [start, end], control: [.., ceiling, _], .. } = header;
        let sound = header.control.iter().all(|&number| number >= 0.0)
            && (end - start).is_finite()
            && ceiling > 0.0
            && header.history >= 0.0;
        require(sound && words.numbers().all(f64::is_finite), "it is damaged")?;
        let statistics = words.take(header.statistics)?;
        let states = words.take(header.size * (1.0 + header.history))?;
        let (clock, none) = ([0.0, header.time, header.time], Words(&[]));
        let mut all = Self {
            header,
            statistics,
            states,
            overshoots: words,
            clock,
            seen: none,
            control: none,
            jacobian: none,
        };
        if header.version > 1.0 {
            all.overshoots = words.take_list()?;
            let clock = words.take_list()?.take(3.0)?;
            all.clock.iter_mut().zip(clock.numbers()).for_each(|(own, stored)| *own = stored);
            all.seen = words.take_list()?;
            for list in [&mut all.control, &mut all.jacobian] {
                if !words.0.is_empty() {
                    *list = words.take_list()?;
                }
            }
            while !words.0.is_empty() {
                words.take_list()?;
            }
        }
        Ok(all)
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
        let Control { proposal, last, ceiling, growth, .. } = self.control;
        let (last_step, statistics) =
            (&self.sweeper.interval().elapsed, self.statistics().to_numbers());
        let (peak, effort) = (self.sweeper.scale().peak(), self.sweeper.effort().limit());
        let header = Header {
            version: VERSION,
            size: vector::len(&self.state) as f64,
            history: history.clone().count() as f64,
            statistics: statistics.len() as f64,
            time: self.time(),
            last_step: [last_step.start, last_step.end],
            control: [
                peak,
                effort.unwrap_or(0) as f64,
                proposal,
                last[0],
                last[1],
                ceiling,
                growth,
            ],
        };
        let states = std::iter::once(&self.state).chain(history);
        let blocks = states.flat_map(|state| (0..state.blocks()).map(|block| state.block(block)));
        let overshoots =
            Some(&self.events.overshoots).filter(|all| all.iter().any(|&one| one > 0.0));
        let seen = self.sweeper.scale().history().collect();
        let Control { trusts_coarse, rise, restart_step, safety, .. } = self.control;
        let floors = self.sweeper.scale().floors();
        let lists = [
            overshoots.cloned().unwrap_or_default(),
            self.clock.numbers().to_vec(),
            seen,
            [vec![f64::from(trusts_coarse), rise, restart_step, safety], floors].concat(),
        ];
        let jacobian = Some(self.sweeper.newton_numbers()).filter(|list| !list.is_empty());
        let counted = |list: Vec<f64>| [list.len() as f64].into_iter().chain(list);
        let lists: Vec<f64> = lists.into_iter().chain(jacobian).flat_map(counted).collect();
        let parts = [&statistics[..]].into_iter().chain(blocks).chain([&lists[..]]);
        let mut bytes = header.bytes();
        bytes.reserve_exact(8 * parts.clone().map(<[f64]>::len).sum::<usize>());
        parts.for_each(|part| bytes.extend(part.iter().flat_map(|number| number.to_le_bytes())));
        bytes
    }

    /// Continues from a [`Self::snapshot`] of a run with the same problem, options and events.
    ///
    /// # Errors
    /// If the bytes are no snapshot that fits this run. The integrator is then unchanged.
    pub fn restore(&mut self, snapshot: &[u8]) -> Result<(), Error> {
        let Contents { header, statistics, states, overshoots, clock, seen, control, jacobian } =
            Contents::of(snapshot, vector::len(self.sweeper.start()))?;
        let Header { time, last_step: [start, end], control: [_, effort, ..], .. } = header;
        require(lies_in(time, &self.span), "its time is outside the interval")?;
        let fits = [0, self.events.overshoots.len()].contains(&overshoots.0.len());
        require(fits, "it has the wrong length, or other events")?;
        let [origin, elapsed, _] = clock;
        let slack = 2.0 * self.clock.margin(origin.abs().max(time.abs())).abs();
        require((origin + elapsed - time).abs() <= slack, "it is damaged")?;

        self.events.overshoots.fill(0.0);
        self.events.overshoots.iter_mut().zip(overshoots.numbers()).for_each(|(a, b)| *a = b);
        let sweeper = &mut self.sweeper;
        *sweeper.statistics_mut() = Statistics::default();
        sweeper.statistics_mut().add_numbers(&statistics.numbers().collect::<Vec<_>>());
        sweeper.scale_mut().set_history(seen.numbers());
        sweeper.scale_mut().set_floors(control.numbers().skip(CONTROLS));
        let effort = if effort < 1.0 { Effort::Full } else { Effort::AtMost(effort as usize) };
        sweeper.set_effort(effort);
        sweeper.restore_newton(&Vec::from_iter(jacobian.numbers()));
        // The history is only a guess, so a run with other nodes can do without it.
        self.has_last_step = header.history == sweeper.point_shares().len() as f64;
        let mut numbers = states.numbers();
        self.state.clone_from(sweeper.start());
        vector::fill(&mut self.state, &mut numbers);
        let last_step = Interval { origin, elapsed: start..end, evaluated: origin + start..time };
        sweeper.restore_step(last_step, |state| vector::fill(state, &mut numbers));
        self.clock = self.clock.restored(origin + start..time, clock);
        self.control = restored_control(&header, control);
        self.output_until = Some(self.clock.just_before(time));
        Ok(())
    }
}

/// What an earlier release has not stored starts afresh.
fn restored_control(header: &Header, list: Words) -> Control {
    let ([.., proposal, length, error, ceiling, growth], fresh) =
        (header.control, Control::new(None));
    let stored = |n, least: f64| list.numbers().nth(n).filter(|&number| number >= least);
    Control {
        proposal,
        last: [length, error],
        ceiling,
        growth,
        trusts_coarse: list.numbers().next() == Some(1.0),
        rise: stored(1, 1.0).unwrap_or(fresh.rise),
        restart_step: stored(2, f64::MIN_POSITIVE).unwrap_or(fresh.restart_step),
        safety: stored(3, LEAST_SAFETY).map_or(1.0, |safety| safety.min(1.0)),
    }
}
