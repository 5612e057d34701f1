//! The floors that rounding puts under the automatic tolerances.

use super::{Component, Scale, components_of, hull, magnitude};
use crate::State;
use crate::tuning::newton::{LEAST_NUDGE, NUDGE};
use crate::tuning::rounding::{LINEAR, PROBE, WIDENING};
use crate::tuning::tolerance::{ROUNDING, TIGHTEST_BY_RANGE};
use crate::vector::{larger, max_abs, max_difference};

/// Its multiples, modulo 1, have no pattern.
const GOLDEN: f64 = 0.618_034;

/// Visits the number and the values of each component.
fn for_each_component<S: State>(u: &mut S, mut visit: impl FnMut(usize, &mut [f64])) {
    let mut component = 0..;
    for block in 0..u.blocks() {
        let block = u.block_mut(block);
        let len = if S::BLOCK_IS_COMPONENT { block.len().max(1) } else { 1 };
        block.chunks_mut(len).zip(&mut component).for_each(|(values, n)| visit(n, values));
    }
}

/// Multiplies each component by its own factor, some roundings from 1.
pub(crate) fn disturb_components<S: State>(u: &mut S) {
    let first = if S::BLOCK_IS_COMPONENT { 0 } else { u.offset(0) };
    for_each_component(u, |n, values| {
        let factor = 1.0 + ROUNDING * (2.0 * (GOLDEN * (first + n) as f64).fract() - 1.0);
        values.iter_mut().for_each(|value| *value *= factor);
    });
}

impl Scale {
    /// Whether the rounding of large components may drown the automatic tolerance of a small one.
    pub(crate) fn may_see_rounding(&self) -> bool {
        self.may_see_rounding
    }

    /// Disturbs the large components as rounding would, without a pattern.
    pub(crate) fn disturb<S: State>(&self, u: &mut S) {
        let mut phase = 0.0_f64;
        for_each_component(u, |n, values| {
            for value in values.iter_mut().filter(|_| !self.is_small(&self.components[n])) {
                phase = (phase + GOLDEN).fract();
                *value *= 1.0 + ROUNDING * (2.0 * phase - 1.0);
            }
        });
    }

    /// Keeps a guess on the side of zero that its component has been on so far. Beyond it a reaction
    /// may have a false solution, which the Jacobian of such a guess would lead to.
    pub(crate) fn keep_signs<S: State>(&self, guess: &mut S) {
        for_each_component(guess, |n, values| {
            let ([lowest, highest], slack) = (self.components[n].seen, self.tolerance(n));
            // It may stay as far beyond as it is.
            let [low, high] = hull(self.components[n].start, [0.0; 2]);
            if lowest >= -slack && highest > -lowest {
                values
                    .iter_mut()
                    .for_each(|value| *value = if *value < low { low } else { *value });
            } else if highest <= slack && highest < -lowest {
                values
                    .iter_mut()
                    .for_each(|value| *value = if *value > high { high } else { *value });
            }
        });
    }

    /// Raises every value a little, without a pattern, but by more than rounding hides.
    pub(crate) fn nudge<S: State>(&self, u: &mut S) {
        const TURN: f64 = (1_u64 << 31) as f64;
        let (mut phase, share) = (0_i32, (NUDGE / self.rtol).min(1.0));
        // All move by the same share, or the errors of one would swamp the move of another.
        for_each_component(u, |n, values| {
            let own = &self.components[n];
            let tolerance = self.tolerance(n) / own.tightening;
            // A constraint has no mass to outweigh the rounding of the others, and needs its `atol`.
            let absolute = tolerance - self.rtol * magnitude(hull(own.start, own.end));
            let noticed = match own.is_algebraic {
                true => absolute.min(LEAST_NUDGE * self.peak),
                // Near zero a storage may have no digits for less.
                false if own.has_storage && !S::BLOCK_IS_COMPONENT => {
                    NUDGE * (own.seen[1] - own.seen[0])
                }
                false => 0.0,
            };
            let least = noticed.max(share * tolerance);
            for value in values {
                phase = phase.wrapping_add((GOLDEN * TURN) as i32) & i32::MAX;
                *value +=
                    (1.0 + f64::from(phase) / TURN) * larger(LEAST_NUDGE * value.abs(), least);
            }
        });
    }

    /// Takes in the rates with and without [`Self::disturb`].
    pub(crate) fn set_noise<S: State>(&mut self, rate: &S, disturbed: &S) {
        for (n, (a, b)) in components_of(rate).zip(components_of(disturbed)).enumerate() {
            let noise = self.over_blocks(rate, max_difference(a, b)) / self.components[n].capacity;
            if noise.is_finite()
                && self.is_small(&self.components[n])
                && !self.components[n].is_algebraic
            {
                self.components[n].noise = noise;
            }
        }
    }

    /// Whether an algebraic component may be no more than the rounding of the others.
    pub(crate) fn has_small_constraint(&self, u: &impl State) -> bool {
        let is_small = |c: &Component| c.is_algebraic && c.atol.is_none() && self.is_small(c);
        self.over_numbers(u, [self.components.iter().any(is_small).into()])[0] > 0.0
    }

    /// Takes in how far rounding moves the algebraic components. NaN stands for any distance.
    pub(crate) fn set_constraint_noise<S: State>(&mut self, u: &S, moved: &S) {
        for (n, (a, b)) in components_of(u).zip(components_of(moved)).enumerate() {
            if self.components[n].is_algebraic {
                self.components[n].noise = self.over_blocks(u, max_difference(a, b));
            }
        }
    }

    /// What an algebraic component's tolerance is tried at, unless no rounding can raise it.
    fn trial_tolerance(&self, n: usize) -> Option<f64> {
        let Component { is_algebraic, atol, noise, end, .. } = self.components[n];
        let trial = noise.max(self.tolerance(n)).max(TIGHTEST_BY_RANGE * magnitude(end));
        (is_algebraic && atol.is_none() && trial < self.common_floor() && !noise.is_nan())
            .then_some(trial)
    }

    /// Moves the values of algebraic components up and down in turn, by a share of that.
    pub(crate) fn probe_constraints<S: State>(&self, u: &mut S, sign: f64) {
        for_each_component(u, |n, values| {
            let shift = sign * PROBE * self.trial_tolerance(n).unwrap_or(0.0);
            values
                .iter_mut()
                .zip([shift, -shift].iter().cycle())
                .for_each(|(u, shift)| *u += shift);
        });
    }

    /// Takes in the first and the second difference of the rate over the probes, and returns whether
    /// a tolerance has been widened.
    pub(crate) fn widen_constraints<S: State>(&mut self, first: &S, second: &S) -> bool {
        let mut has_widened = false;
        for (n, (a, b)) in components_of(first).zip(components_of(second)).enumerate() {
            let Some(trial) = self.trial_tolerance(n) else { continue };
            let [a, b] = [a, b].map(|values| self.over_blocks(first, max_abs(values)));
            if b >= LINEAR * a {
                (self.components[n].noise, has_widened) = (WIDENING * trial, true);
            }
        }
        self.over_numbers(first, [has_widened.into()])[0] > 0.0
    }

    /// Keeps the automatic tolerances above this noise, for the rest of the run.
    pub(crate) fn raise_floors<S: State>(&mut self, noise: &S) {
        for (n, values) in components_of(noise).enumerate() {
            let floor = self.over_blocks(noise, max_abs(values));
            if floor.is_finite() {
                self.components[n].floor = floor.max(self.components[n].floor);
            }
        }
    }

    /// That of each component, unless all are zero.
    pub(crate) fn floors(&self) -> Vec<f64> {
        let all = self.components.iter().map(|component| component.floor);
        if all.clone().any(|floor| floor > 0.0) { all.collect() } else { Vec::new() }
    }

    pub(crate) fn set_floors(&mut self, mut floors: impl Iterator<Item = f64>) {
        self.components.iter_mut().for_each(|own| own.floor = floors.next().unwrap_or(0.0));
    }
}
