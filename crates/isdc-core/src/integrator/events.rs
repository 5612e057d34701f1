//! Zeros of functions of the state within a step.

use crate::sweep::Sweeper;
use crate::{Failure, Problem, State};

/// The sign changes that count as an event, in the direction of the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Crossing {
    /// From negative to zero or positive.
    Rising,
    /// From positive to zero or negative.
    Falling,
    /// Both.
    Either,
}

type Function<S> = Box<dyn FnMut(f64, &S) -> f64 + Send>;

struct Event<S> {
    crossing: Crossing,
    function: Function<S>,
    /// The value at the latest time that is known to be before every event.
    before: f64,
    /// The value at the time that was probed last.
    probed: f64,
}

impl<S> Event<S> {
    fn has_crossed(&self) -> bool {
        let rising = self.before < 0.0 && self.probed >= 0.0 && self.crossing != Crossing::Falling;
        let falling = self.before > 0.0 && self.probed <= 0.0 && self.crossing != Crossing::Rising;
        rising || falling
    }
}

pub(crate) struct Events<S> {
    events: Vec<Event<S>>,
    triggered: Vec<usize>,
    /// For the events at which the last step ended, how far past zero that was. Within that distance
    /// a function counts as zero, or a rebound would cross it again.
    pub(crate) overshoots: Vec<f64>,
    state: Option<S>,
}

impl<S> Default for Events<S> {
    fn default() -> Self {
        Self { events: Vec::new(), triggered: Vec::new(), overshoots: Vec::new(), state: None }
    }
}

impl<S: State> Events<S> {
    pub(crate) fn add(&mut self, crossing: Crossing, function: Function<S>) -> usize {
        self.events.push(Event { crossing, function, before: 0.0, probed: 0.0 });
        self.triggered.reserve(self.events.len());
        self.overshoots.push(0.0);
        self.events.len() - 1
    }

    pub(crate) fn triggered(&self) -> &[usize] {
        &self.triggered
    }

    /// [`Self::first`], for a step that has been accepted. It notes the events.
    pub(crate) fn locate<P: Problem<State = S>>(
        &mut self,
        sweeper: &Sweeper<P>,
    ) -> Result<Option<f64>, Failure> {
        self.triggered.clear();
        let found = self.first(sweeper)?;
        self.overshoots.fill(0.0);
        for (n, event) in self.events.iter().enumerate() {
            if found.is_some() && event.has_crossed() {
                self.triggered.push(n);
                self.overshoots[n] = event.probed.abs();
            }
        }
        Ok(found)
    }

    /// The first time in the sweeper's step, from its origin, at which an event has happened.
    pub(crate) fn first<P: Problem<State = S>>(
        &mut self,
        sweeper: &Sweeper<P>,
    ) -> Result<Option<f64>, Failure> {
        if self.events.is_empty() {
            return Ok(None);
        }
        self.events.iter_mut().for_each(|event| event.before = 0.0);
        let elapsed = sweeper.interval().elapsed.clone();
        let mut before = elapsed.start;
        self.probe(sweeper, before)?;
        // Midpoints too, since a high-order step is long enough to hold two roots between nodes.
        let points = sweeper.point_shares();
        let shares = points.windows(2).flat_map(|pair| [0.5 * (pair[0] + pair[1]), pair[1]]);
        // From a zero, the next root may come much sooner than that.
        let near = if self.events.iter().any(|event| event.before == 0.0) { 8 } else { 0 };
        let near = (1..=near).rev().map(|power| 0.5 * points[1] * 0.25_f64.powi(power));
        let at = |share: f64| match share {
            1.0 => elapsed.end,
            _ => elapsed.start + share * sweeper.step(),
        };
        for mut after in near.chain(shares).map(at) {
            if !self.probe(sweeper, after)? {
                before = after;
                continue;
            }
            // Bisection needs no smoothness, and finds the first of several events.
            for _ in 0..f64::MANTISSA_DIGITS {
                let middle = before + 0.5 * (after - before);
                if middle == before || middle == after {
                    break;
                }
                *(if self.probe(sweeper, middle)? { &mut after } else { &mut before }) = middle;
            }
            self.probe(sweeper, after)?;
            return Ok(Some(after));
        }
        Ok(None)
    }

    /// Whether an event has happened by this time. If not, that time becomes the one before.
    fn probe<P: Problem<State = S>>(
        &mut self,
        sweeper: &Sweeper<P>,
        elapsed: f64,
    ) -> Result<bool, Failure> {
        let state = self.state.get_or_insert_with(|| sweeper.start().clone());
        sweeper.interpolate_elapsed(elapsed, state);
        for event in &mut self.events {
            event.probed = (event.function)(sweeper.interval().origin + elapsed, state);
            if event.probed.is_nan() {
                return Err(Failure::EventNotANumber);
            }
        }
        let crossed = self.events.iter().any(Event::has_crossed);
        if !crossed {
            for (event, &overshoot) in self.events.iter_mut().zip(&self.overshoots) {
                if event.before != 0.0 || event.probed.abs() > overshoot {
                    event.before = event.probed;
                }
            }
        }
        Ok(crossed)
    }
}
