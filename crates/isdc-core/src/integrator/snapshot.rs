//! All that the next step depends on, as little-endian `f64`s: the header below, the statistics,
//! the state, the last step's interpolated states if the next step starts from them, and, if that
//! step ended past an event, a number for each event.

use super::control::Control;
use super::{Integrator, lies_in};
use crate::{Effort, Error, Problem, State, Statistics, vector};

const VERSION: f64 = 1.0;
const HEADER: usize = 14;

impl<P: Problem> Integrator<P> {
    /// The run as bytes. [`Self::restore`] continues it with the same bits as an unbroken run.
    ///
    /// Later releases read these bytes too. They hold neither the problem nor the options, and
    /// have no checksum.
    pub fn snapshot(&self) -> Vec<u8> {
        let kept = if self.has_last_step && self.extrapolates() { usize::MAX } else { 0 };
        let history = self.sweeper.interpolated_states().take(kept);
        let Control { proposal, last, ceiling, growth } = self.control;
        let solves = &self.sweeper.solves;
        let header: [f64; HEADER] = [
            VERSION,
            vector::len(&self.state) as f64,
            history.clone().count() as f64,
            Statistics::NUMBERS as f64,
            self.time,
            solves.span.start,
            solves.span.end,
            solves.scale.peak,
            solves.effort.limit().unwrap_or(0) as f64,
            proposal,
            last[0],
            last[1],
            ceiling,
            growth,
        ];
        let statistics = self.statistics().to_numbers();
        let states = std::iter::once(&self.state).chain(history);
        let blocks = states.flat_map(|state| (0..state.blocks()).map(|block| state.block(block)));
        let overshoots =
            Some(&self.events.overshoots[..]).filter(|all| all.iter().any(|&one| one > 0.0));
        let parts = [&header[..], &statistics].into_iter().chain(blocks).chain(overshoots);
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
        require(rest.is_empty() && words.len() >= HEADER + Statistics::NUMBERS, "it is cut short")?;
        let mut numbers = words.iter().map(|&word| f64::from_le_bytes(word));
        let header: [f64; HEADER] = std::array::from_fn(|_| numbers.next().unwrap_or(f64::NAN));
        let [
            version,
            len,
            history,
            counts,
            time,
            start,
            end,
            peak,
            effort,
            proposal,
            length,
            error,
            ceiling,
            growth,
        ] = header;
        require(
            version == VERSION && counts == Statistics::NUMBERS as f64,
            "it has an unknown format",
        )?;
        require(len == vector::len(&self.sweeper.start) as f64, "its state has another size")?;
        let events = numbers.len() as f64 - (counts + len * (1.0 + history));
        require(
            events == 0.0 || events == self.events.overshoots.len() as f64,
            "it has the wrong length, or other events",
        )?;
        require(lies_in(time, &self.span), "its time is outside the interval")?;
        let sound = header[7..].iter().all(|&number| number >= 0.0)
            && (end - start).is_finite()
            && ceiling > 0.0;
        require(sound && numbers.clone().all(f64::is_finite), "it is damaged")?;

        self.events.overshoots.fill(0.0);
        let stored = numbers.clone().skip(numbers.len() - events as usize);
        self.events
            .overshoots
            .iter_mut()
            .zip(stored)
            .for_each(|(overshoot, stored)| *overshoot = stored);
        let sweeper = &mut self.sweeper;
        sweeper.statistics = Statistics::default();
        sweeper
            .statistics
            .add_numbers(&numbers.by_ref().take(Statistics::NUMBERS).collect::<Vec<_>>());
        sweeper.solves.span = start..end;
        sweeper.solves.scale.peak = peak;
        sweeper.solves.effort =
            if effort < 1.0 { Effort::Full } else { Effort::AtMost(effort as usize) };
        // The history is only a guess, so a run with other nodes can do without it.
        self.has_last_step = history == sweeper.method.lagrange.points().len() as f64;
        self.state.clone_from(&sweeper.start);
        let unknown = &mut sweeper.values[sweeper.method.first_unknown()..];
        let history = std::iter::once(&mut sweeper.start).chain(unknown).chain(&mut sweeper.end);
        for state in std::iter::once(&mut self.state).chain(history) {
            for block in 0..state.blocks() {
                state
                    .block_mut(block)
                    .iter_mut()
                    .zip(&mut numbers)
                    .for_each(|(value, number)| *value = number);
            }
        }
        if self.has_last_step {
            // Extrapolation tells noise by the tolerances of the last step.
            sweeper.solves.scale.begin(&sweeper.start);
            sweeper.solves.scale.update(&sweeper.values[sweeper.values.len() - 1]);
        }
        self.time = time;
        self.control = Control { proposal, last: [length, error], ceiling, growth };
        Ok(())
    }
}
