//! A storage is held to the tolerance of its component, times its mean slope over that one's range.

use super::{Scale, components_of, hull, magnitude};
use crate::tuning::storage::{FLAT, NARROWEST};
use crate::vector::{copy, max_abs, max_difference};
use crate::{Problem, State};

/// The values of one component.
fn component<S: State>(u: &mut S, mut n: usize) -> &mut [f64] {
    if S::BLOCK_IS_COMPONENT {
        return u.block_mut(n);
    }
    let mut block = 0;
    while n >= u.block(block).len() {
        (n, block) = (n - u.block(block).len(), block + 1);
    }
    &mut u.block_mut(block)[n..=n]
}

impl Scale {
    pub(crate) fn has_storage(&self) -> bool {
        !self.stored.is_empty()
    }

    pub(crate) fn storage_tolerance(&self, n: usize) -> f64 {
        let capacity = self.components[n].capacity;
        if capacity > 0.0 { capacity * self.tolerance(n) } else { f64::INFINITY }
    }

    /// Takes the mean slopes, each with the other components at `u`.
    pub(crate) fn measure_capacities<P: Problem>(
        &mut self,
        problem: &mut P,
        time: f64,
        u: &P::State,
        [moved, below, above]: [&mut P::State; 3],
    ) {
        for &n in &self.stored {
            let own = &self.components[n];
            let [low, high] = hull(own.seen, hull(own.start, own.end));
            let high = high.max(low + (NARROWEST * magnitude([low, high])).max(1e-150));
            copy(moved, u);
            for (value, out) in [(low, &mut *below), (high, &mut *above)] {
                component(moved, n).fill(value);
                problem.weight(time, moved, out);
            }
            let [below, above] =
                [&*below, &*above].map(|all| components_of(all).nth(n).unwrap_or_default());
            let [rise, size] =
                [max_difference(below, above), max_abs(above)].map(|own| self.over_blocks(u, own));
            let capacity =
                (rise / (high - low)).max(self.share_of_peak() * size / self.tolerance(n));
            self.components[n].capacity = if capacity.is_finite() { capacity } else { 0.0 };
        }
    }

    /// Moves the values of `moved` as far from `u` as the difference of their storages counts for, but
    /// by no more than `most` times their own.
    pub(crate) fn judge_in_storage<P: Problem>(
        &self,
        problem: &mut P,
        (time, most): (f64, f64),
        u: &P::State,
        [moved, here, there]: [&mut P::State; 3],
    ) {
        problem.weight(time, u, here);
        problem.weight(time, moved, there);
        for &n in self.stored.iter().filter(|&&n| self.components[n].capacity > 0.0) {
            let stored = component(here, n).iter_mut().zip(&*component(there, n));
            stored
                .for_each(|(out, there)| *out = (there - *out).abs() / self.components[n].capacity);
        }
        copy(there, u);
        for &n in self.stored.iter().filter(|&&n| self.components[n].capacity > 0.0) {
            let all =
                component(moved, n).iter_mut().zip(&*component(there, n)).zip(&*component(here, n));
            for ((moved, u), &stored) in all.filter(|(_, stored)| !stored.is_nan()) {
                let own = (*moved - u).abs();
                *moved = u + stored.min(most * own).max(own.min(stored / FLAT));
            }
        }
    }
}
