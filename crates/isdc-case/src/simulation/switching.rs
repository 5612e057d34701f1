//! The switches of an ODE system. Each is held in its position for a step, which ends where its
//! argument passes zero. If both sides then lead back to it the solution slides: the position is the
//! unknown that keeps the argument at zero (Filippov 1988; Utkin 1992).
//!
//! The positions follow the fields in the state, and are all that has to be stored.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use isdc_expression::switches::Switches;
use isdc_expression::{Expression, Variable};
use isdc_pde::core::{Effort, Options, Problem, Requests};

/// The position of a switch that is left as it is written, while its argument rests at zero.
pub(super) const FREE: f64 = -1.0;
/// The absolute tolerance of a position.
pub(super) const ATOL: f64 = 1e-4;
/// A position this near to an end is there.
const ROUNDING: f64 = 1e-12;
/// A solution that leaves a switch may dip back by this share of the argument's tolerance.
const DIP: f64 = 1e-3;
/// A probe is an Euler step that starts at this share of the step, and grows by the next factor until it
/// moves the argument by the third share of its size.
const SHORTEST: f64 = 1e-12;
const LONGER: f64 = 10.0;
const NOTICED: f64 = 1e-8;
/// Switches that affect each other are placed in this many rounds, each by the next number of secants.
const ROUNDS: usize = 8;
const SECANTS: usize = 6;

#[derive(Clone, Copy, Default)]
struct Held {
    position: f64,
    /// The argument at the start of the step, and the largest so far.
    argument: f64,
    size: f64,
}

fn slides(position: f64) -> bool {
    position > 0.0 && position < 1.0
}

/// What holds for a step.
pub(super) struct Modes {
    switches: Vec<Held>,
    /// At this time all positions are held, as are all at any time while it is NaN.
    start: f64,
}

impl Modes {
    /// The value of [`Variable::Reduced`]: for each switch whether it is free, then whether it slides,
    /// and then the level of its equation.
    pub(super) fn value(&self, index: usize, time: f64, are_free: bool) -> f64 {
        let (count, own) = (self.switches.len(), self.switches[index % self.switches.len()]);
        let slides = slides(own.position) && (time - self.start).abs() > 0.0;
        match index / count {
            0 => f64::from(are_free || own.position == FREE),
            1 => f64::from(slides),
            _ if slides => own.argument,
            _ => own.position,
        }
    }
}

#[derive(Clone)]
pub(super) struct Switching {
    fields: usize,
    pub(super) switches: Switches,
    modes: Arc<Mutex<Modes>>,
    rtol: f64,
    scratch: Vec<f64>,
}

impl Switching {
    /// Puts positions into the rates, and adds their equations. `None` if there is no switch.
    pub(super) fn new(rates: &mut Vec<Expression>, rtol: f64) -> Option<Self> {
        let (fields, mut switches) = (rates.len(), Switches::new(rates.len()));
        let replaced = Vec::from_iter(rates.iter().map(|rate| switches.replace_in(rate)));
        let count = Some(switches.arguments.len()).filter(|&count| count > 0)?;
        let equation = |k| switches.equation(k, [1, 2].map(|n| Variable::Reduced(n * count + k)));
        *rates = replaced.into_iter().chain((0..count).map(equation)).collect();
        let modes = Modes {
            switches: vec![Held { position: FREE, ..Held::default() }; count],
            start: f64::NAN,
        };
        Some(Self {
            fields,
            switches,
            modes: Arc::new(Mutex::new(modes)),
            rtol,
            scratch: Vec::new(),
        })
    }

    pub(super) fn modes(&self) -> MutexGuard<'_, Modes> {
        self.modes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn argument(&mut self, k: usize, time: f64, u: &[f64]) -> f64 {
        let variable = |variable| match variable {
            Variable::Field(field) => u[field],
            Variable::Reduced(inner) => f64::from(u[self.fields + inner] == FREE),
            _ => time,
        };
        self.switches.arguments[k].at(variable, &mut self.scratch)
    }

    /// What turns negative once a switch has to move.
    pub(super) fn room(&mut self, time: f64, u: &[f64]) -> f64 {
        let count = u.len() - self.fields;
        let of = |k: usize| {
            let (argument, held) = (self.argument(k, time, u), self.modes().switches[k]);
            let (dip, side) =
                ((DIP * self.rtol * held.size).max(f64::MIN_POSITIVE), 2.0 * held.position - 1.0);
            match held.position {
                FREE => f64::MIN_POSITIVE - argument.abs(),
                position if slides(position) => u[self.fields + k].min(1.0 - u[self.fields + k]),
                _ if side * held.argument > dip => side * argument,
                _ => side * argument - (side * held.argument).min(0.0) + dip,
            }
        };
        (0..count).map(of).fold(f64::MAX, f64::min)
    }

    /// Sets the positions for a step from `u`, and returns whether any has moved.
    pub(super) fn settle<P: Problem<State = Vec<f64>>>(
        &mut self,
        problem: &mut P,
        step: Range<f64>,
        follows_jump: bool,
        u: &mut Vec<f64>,
    ) -> bool {
        let (first, time, count) = (self.fields, step.start, self.switches.arguments.len());
        // The position has been solved for, and so is 0 or 1 only to rounding.
        for position in &mut u[first..] {
            let is_near = |end: &f64| (*position - end).abs() < ROUNDING;
            *position =
                [FREE, 0.0, 1.0].into_iter().find(is_near).unwrap_or(position.clamp(0.0, 1.0));
        }
        let (mut has_moved, mut is_due) = (false, follows_jump);
        if follows_jump {
            self.make_consistent(problem, time, u);
        }
        for _ in 0..ROUNDS {
            let is_sliding_due = std::mem::take(&mut is_due);
            for k in 0..count {
                let (before, argument) = (u[first + k], self.argument(k, time, u));
                let size = self.measure(k, time, u);
                let is_on = argument.abs() <= self.rtol * size;
                let is_placed = match before {
                    FREE => false,
                    _ if slides(before) => !is_sliding_due,
                    _ => (2.0 * before - 1.0) * argument > 0.0,
                };
                if is_placed {
                    continue;
                }
                let level = if is_on { argument } else { 0.0 };
                let position = match self.latch(problem, time, k, u) {
                    true => 1.0 - before,
                    false => self.place(problem, &step, (k, size, level), u),
                };
                if (position - before).abs() > NOTICED || slides(position) != slides(before) {
                    u[first + k] = position;
                    self.make_consistent(problem, time, u);
                    (has_moved, is_due) = (true, count > 1);
                }
            }
            if !is_due {
                break;
            }
        }
        self.hold(time, u);
        self.modes().start = time;
        has_moved
    }

    /// The size of an argument: its largest so far, or that of the terms in it.
    fn measure(&mut self, k: usize, time: f64, u: &[f64]) -> f64 {
        let (here, mut moved, mut size) = (self.argument(k, time, u), u.to_vec(), 0.0);
        for field in
            Vec::from_iter(self.switches.arguments[k].fields().filter(|&own| own < self.fields))
        {
            moved[field] *= 1.0 + NOTICED;
            size += (self.argument(k, time, &moved) - here).abs() / NOTICED;
            moved[field] = u[field];
        }
        let known = &mut self.modes().switches[k].size;
        *known = known.max(here.abs()).max(size);
        *known
    }

    fn hold(&mut self, time: f64, u: &[f64]) {
        for k in 0..u.len() - self.fields {
            let (position, argument) = (u[self.fields + k], self.argument(k, time, u));
            let mut modes = self.modes();
            modes.switches[k] = Held { position, argument, ..modes.switches[k] };
            modes.start = f64::NAN;
        }
    }

    /// A failure shows in the step that follows.
    fn make_consistent<P: Problem<State = Vec<f64>>>(
        &mut self,
        problem: &mut P,
        time: f64,
        u: &mut Vec<f64>,
    ) -> bool {
        self.hold(time, u);
        problem.restart(time..time, u).is_ok()
    }

    /// Whether passing a switch throws others over that stay so on the way back, as in a relay with
    /// hysteresis. They are then left thrown.
    fn latch<P: Problem<State = Vec<f64>>>(
        &mut self,
        problem: &mut P,
        time: f64,
        k: usize,
        u: &mut Vec<f64>,
    ) -> bool {
        let (first, before) = (self.fields, u[self.fields + k]);
        if before == FREE || slides(before) || !(0..first).any(|field| problem.is_algebraic(field))
        {
            return false;
        }
        let mut moved = u.clone();
        let [unmoved, _, back] = [before, 1.0 - before, before].map(|position| {
            moved[first + k] = position;
            for _ in 0..ROUNDS {
                self.make_consistent(problem, time, &mut moved);
                let is_wrong = |&other: &usize| {
                    let (own, size) = (moved[first + other], self.modes().switches[other].size);
                    let excess = (1.0 - 2.0 * own) * self.argument(other, time, &moved);
                    other != k && own != FREE && !slides(own) && excess > self.rtol * size
                };
                let Some(other) = (0..u.len() - first).find(is_wrong) else { break };
                moved[first + other] = 1.0 - moved[first + other];
            }
            Vec::from_iter(moved[first..].iter().map(|position| position.round()))
        });
        if back != unmoved {
            *u = moved;
        }
        back != unmoved
    }

    /// The position of a switch, by where each leads from the `level` of its argument.
    fn place<P: Problem<State = Vec<f64>>>(
        &mut self,
        problem: &mut P,
        step: &Range<f64>,
        (k, size, level): (usize, f64, f64),
        u: &[f64],
    ) -> f64 {
        let (before, argument, length) =
            (u[self.fields + k], self.argument(k, step.start, u), step.end - step.start);
        let mut lead = |position, share: f64| {
            self.probe(problem, step.start, share * length, (k, position), u) - level
        };
        if before == FREE && lead(FREE, NOTICED) == 0.0 && argument == 0.0 {
            return FREE;
        }
        let (mut share, mut leads, mut shortest) = (SHORTEST / LONGER, [0.0_f64; 2], None);
        while share < 1.0 / LONGER && leads.iter().any(|lead| lead.abs() <= NOTICED * size) {
            share *= LONGER;
            leads = [0.0, 1.0].map(|position| lead(position, share));
            if (leads[0] - leads[1]).abs() > NOTICED * size {
                shortest.get_or_insert((share, leads));
            }
        }
        match leads {
            [below, above] if below > 0.0 && above < 0.0 => {}
            [below, above] if below.min(above) >= 0.0 && below + above > 0.0 => return 1.0,
            [below, above] if below.max(above) <= 0.0 && below + above < 0.0 => return 0.0,
            _ if argument == 0.0 && before == FREE => return f64::from(lead(FREE, share) > 0.0),
            _ if argument == 0.0 => return before.round(),
            _ => return f64::from(argument > 0.0),
        }
        // The shortest probe that tells the positions apart looks least far ahead.
        let (share, mut leads) = shortest.unwrap_or((share, leads));
        let (mut ends, mut position) = ([0.0, 1.0], 0.5);
        for _ in 0..SECANTS {
            position = ends[0] + (ends[1] - ends[0]) * leads[0] / (leads[0] - leads[1]);
            let there = lead(position, share);
            let side = usize::from(there < 0.0);
            if there == 0.0 || there.is_nan() || !slides(position) {
                break;
            }
            (ends[side], leads[side]) = (position, there);
        }
        position.clamp(4.0 * ROUNDING, 1.0 - 4.0 * ROUNDING)
    }

    /// The argument after an implicit Euler step with its switch in a position, or NaN.
    fn probe<P: Problem<State = Vec<f64>>>(
        &mut self,
        problem: &mut P,
        time: f64,
        length: f64,
        (k, position): (usize, f64),
        u: &[f64],
    ) -> f64 {
        let (mut u, mut stored) = (u.to_vec(), u.to_vec());
        u[self.fields + k] = position;
        let is_consistent = self.make_consistent(problem, time, &mut u);
        problem.begin_step(time..time + length, &u);
        problem.weight(time, &u, &mut stored);
        let requests =
            Requests::new(&Options::new().effort(Effort::Full), &u).ok().filter(|_| is_consistent);
        let solved = requests
            .and_then(|own| problem.solve(&own.at(time + length, length), &stored, &mut u).ok());
        solved.map_or(f64::NAN, |_| self.argument(k, time + length, &u))
    }
}
