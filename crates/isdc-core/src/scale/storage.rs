//! A storage is held to the tolerance of its component, times its mean slope over that one's range.

use super::{Scale, components_of, hull, magnitude};
use crate::tuning::storage::{FLAT, LEAST_SHARE, NARROWEST, RESOLUTION};
use crate::vector::{combine, copy, max_abs, max_difference};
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
            let mut rise_between = |values: [f64; 2]| {
                copy(moved, u);
                for (value, out) in values.into_iter().zip([&mut *below, &mut *above]) {
                    component(moved, n).fill(value);
                    problem.weight(time, moved, out);
                }
                let [below, above] = [&mut *below, &mut *above].map(|all| &*component(all, n));
                [max_difference(below, above), max_abs(above)]
            };
            let [rise, size] = rise_between([low, high]).map(|own| self.over_blocks(u, own));
            if !P::State::BLOCK_IS_COMPONENT {
                let (here, width) =
                    (components_of(u).nth(n).map_or(0.0, |own| own[0]), RESOLUTION * (high - low));
                let is_flat =
                    rise_between([here - width, here + width])[0] < FLAT * RESOLUTION * rise;
                self.components[n].resolution = if is_flat { width } else { 0.0 };
            }
            let capacity =
                (rise / (high - low)).max(self.share_of_peak() * size / self.tolerance(n));
            self.components[n].capacity = if capacity.is_finite() { capacity } else { 0.0 };
        }
    }

    /// The share of its tolerance that a storage may be held to, which must stay above its rounding.
    fn flat(&self) -> f64 {
        (LEAST_SHARE / self.rtol).clamp(FLAT, 1.0)
    }

    /// The stored components whose mean slopes are known, with those.
    fn capacities(&self) -> impl Iterator<Item = (usize, f64)> {
        self.stored.iter().map(|&n| (n, self.components[n].capacity)).filter(|own| own.1 > 0.0)
    }

    /// The largest difference of two sets of storages, in their tolerances.
    pub(crate) fn storage_distance<S: State>(&self, a: &mut S, b: &mut S) -> f64 {
        let mut of =
            |n| max_difference(component(a, n), component(b, n)) / self.storage_tolerance(n);
        let own = self.stored.iter().map(|&n| of(n)).fold(0.0, f64::max);
        crate::shared::max(a, [own])[0]
    }

    /// Lowers the changes of values whose storages hardly change with them.
    pub(crate) fn discount_where_flat<S: State>(&self, changes: &mut S, stored: &mut S) {
        for (n, capacity) in self.capacities() {
            for (change, stored) in component(changes, n).iter_mut().zip(&*component(stored, n)) {
                *change = change.abs().min(stored.abs() / (self.flat() * capacity));
            }
        }
    }

    /// Moves the values of `moved` as far from `u` as the difference of their storages counts for.
    pub(crate) fn judge_in_storage<P: Problem>(
        &self,
        problem: &mut P,
        time: f64,
        u: &P::State,
        [moved, here, there]: [&mut P::State; 3],
    ) {
        problem.weight(time, u, here);
        problem.weight(time, moved, there);
        combine(here, -1.0, [(1.0, &*there)]);
        copy(there, u);
        for (n, capacity) in self.capacities() {
            let all =
                component(moved, n).iter_mut().zip(&*component(there, n)).zip(&*component(here, n));
            for ((moved, u), stored) in all.filter(|(_, stored)| !stored.is_nan()) {
                let (own, stored) = ((*moved - u).abs(), stored.abs() / capacity);
                *moved = u + own.clamp(stored, stored / self.flat());
            }
        }
    }
}
