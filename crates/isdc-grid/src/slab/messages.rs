//! What slabs tell each other: halos, whole slices and reductions.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::Slab;
use crate::team::gathered;
use crate::{Real, larger};

/// The one among some ranks with equal slabs that serves this rank.
fn serving(owners: &Range<usize>, rank: usize) -> usize {
    if owners.contains(&rank) { rank } else { owners.start + rank % owners.len() }
}

impl Slab {
    /// Lets `work(first slice, values)` write the own slices, and fills the halo to this depth. The
    /// edges come first, so that they travel while the interior is computed.
    pub fn write<T: Real>(
        &self,
        depth: usize,
        values: &mut [T],
        work: &mut dyn FnMut(usize, &mut [T]),
    ) {
        let (len, own, inner) =
            (values.len() / self.stored, self.own(), self.within(0, values.len()));
        let (values, after) = values.split_at_mut(inner.end);
        let (before, values) = values.split_at_mut(inner.start);
        if !self.is_split() || depth == 0 {
            return work(own.start, values);
        }
        if own.len() < 3 * Self::THINNEST {
            work(own.start, values);
            return self.exchange(depth, len, [values, values], [before, after], &mut || ());
        }
        let (low, rest) = values.split_at_mut(Self::THINNEST * len);
        let (interior, high) = rest.split_at_mut(rest.len() - low.len());
        work(own.start, low);
        work(own.end - Self::THINNEST, high);
        let meanwhile = &mut || work(own.start + Self::THINNEST, interior);
        self.exchange(depth, len, [low, high], [before, after], meanwhile);
    }

    /// [`Self::write`] for work that reads the rank's slab of a finer stack.
    pub fn write_from<T: Real>(
        &self,
        finer: &Self,
        depth: usize,
        values: &mut [T],
        work: &mut dyn FnMut(usize, &mut [T]),
    ) {
        if finer.ranks() == self.ranks() && (finer.group == self.group || !self.is_split()) {
            return self.write(depth, values, work);
        }
        let part = self.beside(finer);
        T::with_scratch(values.len() / self.stored * part.stored, |written| {
            work(part.own[0], written);
            part.redistribute(written, self, values);
        });
    }

    /// Fills the halo to this depth.
    pub fn update_halo<T: Real>(&self, depth: usize, values: &mut [T]) {
        self.write(depth, values, &mut |_, _| ());
    }

    fn exchange<T: Real>(
        &self,
        depth: usize,
        len: usize,
        [low, high]: [&[T]; 2],
        [before, after]: [&mut [T]; 2],
        meanwhile: &mut dyn FnMut(),
    ) {
        let Some(team) = self.team else { return meanwhile() };
        // Two halos may overlap, and a slice is then looked up in the far end of the other.
        let count = len * if self.is_crowded() { self.halo } else { depth };
        let (rank, members) = (team.rank(), self.members(team.rank()));
        let neighbours = [self.own[0] + self.slices - 1, self.own[1]]
            .map(|slice| self.owners(slice % self.slices));
        let [has_lower, has_upper] =
            [self.own[0] > 0, self.own[1] < self.slices].map(|has| has || self.wraps);
        let (mut sends, mut receives) = (Vec::new(), Vec::new());
        let served = |side: usize| {
            neighbours[side].clone().filter(|&other| serving(&members, other) == rank)
        };
        // One rank may be both neighbours, and takes a low edge first.
        if has_upper {
            receives.push((serving(&neighbours[1], rank), cast_slice_mut(&mut after[..count])));
        }
        if has_lower {
            let start = before.len() - count;
            receives.push((serving(&neighbours[0], rank), cast_slice_mut(&mut before[start..])));
            sends.extend(served(0).map(|other| (other, cast_slice(&low[..count]))));
        }
        if has_upper {
            sends.extend(served(1).map(|other| (other, cast_slice(&high[high.len() - count..]))));
        }
        team.exchange(&sends, &mut receives, meanwhile);
    }

    /// Whether some rank may store a slice twice: there are two slabs, and one is thin.
    fn is_crowded(&self) -> bool {
        let is_thin = |rank| self.own_of(rank).len() < 2 * self.halo;
        self.wraps && self.ranks() < 3 * self.group && (is_thin(0) || is_thin(self.group))
    }

    /// Fills all that another slab of the same stack stores, from the own slices of this one.
    pub fn redistribute<T: Real>(&self, values: &[T], to: &Self, mut out: &mut [T]) {
        let (len, rank) = (out.len() / to.stored, self.rank());
        let own = &values[self.within(0, values.len())];
        let held =
            |slices: Range<usize>| &own[(slices.start - self.own[0]) * len..][..slices.len() * len];
        let mut receives = Vec::new();
        for (source, slices) in self.sources(to, rank) {
            let part = out.split_off_mut(..slices.len() * len).unwrap_or_default();
            match source == rank {
                true => part.copy_from_slice(held(slices)),
                false => receives.push((source, cast_slice_mut(part))),
            }
        }
        let mut sends = Vec::new();
        for other in (0..self.ranks()).filter(|&other| other != rank) {
            let asked = self.sources(to, other).filter(|source| source.0 == rank);
            sends.extend(asked.map(|(_, slices)| (other, cast_slice(held(slices)))));
        }
        self.team.inspect(|team| team.exchange(&sends, &mut receives, &mut || ()));
    }

    /// The runs of slices that a rank stores, in their order.
    #[doc(hidden)]
    pub fn stored_by(&self, rank: usize) -> Vec<Range<usize>> {
        self.whole().sources(self, rank).map(|source| source.1).collect()
    }

    /// Who serves a rank with which slices of its window in another slab, in their order.
    fn sources(&self, to: &Self, rank: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
        let mut window = to.window_of(if to.is_split() { rank } else { 0 });
        std::iter::from_fn(move || {
            let first = window.clone().next()?.rem_euclid(self.slices as isize) as usize;
            let owners = self.owners(first);
            let count = window.len().min(self.own_of(owners.start).end - first);
            window.start += count as isize;
            Some((serving(&owners, rank), first..first + count))
        })
    }

    /// Gives all ranks the values of the owner of a slice.
    pub fn broadcast(&self, slice: usize, values: &mut [f64]) {
        let Some(team) = self.team else { return };
        let (owners, rank) = (self.owners(slice), team.rank());
        if !owners.contains(&rank) {
            return team.exchange(
                &[],
                &mut [(serving(&owners, rank), cast_slice_mut(values))],
                &mut || (),
            );
        }
        let served =
            (0..team.size()).filter(|&other| other != rank && serving(&owners, other) == rank);
        let sends: Vec<_> = served.map(|other| (other, cast_slice(values))).collect();
        team.exchange(&sends, &mut [], &mut || ());
    }

    /// Merges the numbers of all slabs into those of the first, in their order, so that every rank
    /// and every run gets the same bits.
    #[inline]
    pub fn merge(&self, values: &mut [f64], merge: &dyn Fn(&mut [f64], &[f64])) {
        let Some(team) = self.team.filter(|_| !values.is_empty()) else { return };
        let (all, slabs) = (gathered(team, values), team.size() / self.group);
        values.copy_from_slice(&all[..values.len()]);
        for other in all.chunks_exact(values.len()).step_by(self.group).take(slabs).skip(1) {
            merge(values, other);
        }
    }

    /// [`Self::merge`] with an operation for each number.
    #[inline]
    pub fn reduce<const N: usize>(
        &self,
        mut values: [f64; N],
        operations: [fn(f64, f64) -> f64; N],
    ) -> [f64; N] {
        self.merge(&mut values, &|all, other| {
            (0..N).for_each(|n| all[n] = operations[n](all[n], other[n]))
        });
        values
    }

    /// The largest over all slabs, or NaN.
    #[inline]
    pub fn max(&self, value: f64) -> f64 {
        self.reduce([value], [larger])[0]
    }

    /// The sums over all slabs.
    #[inline]
    pub fn sum<const N: usize>(&self, values: [f64; N]) -> [f64; N] {
        self.reduce(values, [|a, b| a + b; N])
    }

    /// Whether something holds in any slab.
    #[inline]
    pub fn any(&self, holds: bool) -> bool {
        self.max(holds.into()) > 0.0
    }

    /// The numbers of the slab whose first number is the highest; the earliest of equals.
    #[inline]
    pub fn highest<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.merge(&mut values, &|best, other| {
            if other[0] > best[0] || other[0].is_nan() {
                best.copy_from_slice(other);
            }
        });
        values
    }
}
