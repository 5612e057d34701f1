//! The storage of a level, and the loops over its rows.

use std::ops::Range;

use isdc_grid::{Grid, Real, Slab, for_each_band};

use crate::tuning::variable::COARSEST_POINTS;

/// The points of a level, and this rank's part of them. Rows have their numbers in the whole.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) shape: [usize; 3],
    pub(crate) slab: Slab,
    pub(super) split_axis: usize,
}

impl Extent {
    pub(crate) fn of(grid: &Grid) -> Self {
        Self {
            shape: grid.whole().shape(),
            slab: grid.slab().wrapped(),
            split_axis: grid.split_axis(),
        }
    }

    /// With other points and cells along an axis.
    pub(super) fn resized(mut self, axis: usize, points: usize, cells: usize) -> Self {
        self.shape[axis] = points;
        if axis == self.split_axis {
            self.slab = self.slab.resized(cells, points);
        }
        if self.is_coarsest() {
            self.slab = self.slab.whole();
        }
        self
    }

    /// Whether it has so few points that it is solved directly.
    pub(super) fn is_coarsest(&self) -> bool {
        self.shape.iter().product::<usize>() <= COARSEST_POINTS
    }

    fn rows_a_slice(&self) -> usize {
        if self.split_axis == 2 { self.shape[1] } else { 1 }
    }
}

/// Several values at each point, stored row by row and within a row slot by slot.
#[derive(Clone)]
pub struct BlockVector<T> {
    /// With the halo.
    pub values: Vec<T>,
    pub(super) len: usize,
    slots: usize,
    pub(crate) extent: Extent,
    /// Where row 0 is stored, and how many rows there are.
    shift: usize,
    rows: usize,
}

impl<T: Real> BlockVector<T> {
    /// Zeros.
    pub fn on(grid: &Grid, slots: usize) -> Self {
        Self::new(Extent::of(grid), slots)
    }

    pub(super) fn new(extent: Extent, slots: usize) -> Self {
        let ([len, y, z], each) = (extent.shape, extent.rows_a_slice());
        let values = vec![T::ZERO; len * each * extent.slab.stored() * slots];
        Self { values, len, slots, extent, shift: each * extent.slab.slot(0), rows: y * z }
    }

    /// Moves the values out, to write them while their owner is read.
    pub(super) fn take(&mut self) -> Self {
        Self { values: std::mem::take(&mut self.values), ..*self }
    }

    #[inline(always)]
    fn start(&self, row: usize) -> usize {
        let row = row + self.shift;
        (if row >= self.rows { row - self.rows } else { row }) * self.slots * self.len
    }

    /// All slots of a row.
    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[T] {
        &self.values[self.start(row)..][..self.slots * self.len]
    }

    pub(super) fn row_mut(&mut self, row: usize) -> &mut [T] {
        let start = self.start(row);
        &mut self.values[start..][..self.slots * self.len]
    }

    /// One slot of a row.
    #[inline(always)]
    pub fn line(&self, row: usize, slot: usize) -> &[T] {
        &self.values[self.start(row) + slot * self.len..][..self.len]
    }

    /// The same for the row `[j, k]`.
    pub fn line_at(&self, [j, k]: [usize; 2], slot: usize) -> &[T] {
        self.line(j + self.extent.shape[1] * k, slot)
    }

    /// One slot of a point.
    pub fn at_mut(&mut self, [i, j, k]: [usize; 3], slot: usize) -> &mut T {
        let index = self.start(j + self.extent.shape[1] * k) + slot * self.len + i;
        &mut self.values[index]
    }

    /// Where the rank's own rows are stored.
    pub(crate) fn own(&self) -> Range<usize> {
        self.extent.slab.within(0, self.values.len())
    }

    /// Their numbers.
    pub(super) fn own_rows(&self) -> Range<usize> {
        let (slices, each) = (self.extent.slab.own(), self.extent.rows_a_slice());
        slices.start * each..slices.end * each
    }

    /// Fills the halo to this depth.
    pub(super) fn update_halo(&mut self, depth: usize) {
        self.extent.slab.update_halo(depth, &mut self.values);
    }

    /// Runs `work(row, all its slots)` for the rank's own rows on the threads, and merges the results.
    pub fn fold_rows<R: Default + Send>(
        &mut self,
        work: impl Fn(usize, &mut [T]) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let (own, first) = (self.own(), self.own_rows().start);
        fold(first, self.len * self.slots, &mut self.values[own], work, merge)
    }

    /// The same without results, which also fills the halo to this depth.
    pub fn write_rows(&mut self, depth: usize, work: impl Fn(usize, &mut [T]) + Sync) {
        self.write_rows_from(self.extent, depth, work);
    }

    /// The same for work that reads a finer level.
    pub(super) fn write_rows_from(
        &mut self,
        finer: Extent,
        depth: usize,
        work: impl Fn(usize, &mut [T]) + Sync,
    ) {
        let (size, each) = (self.len * self.slots, self.extent.rows_a_slice());
        let work = &mut |first: usize, values: &mut [T]| {
            fold(first * each, size, values, &work, |(), ()| ())
        };
        self.extent.slab.write_from(&finer.slab, depth, &mut self.values, work);
    }
}

fn fold<T: Send, R: Default + Send>(
    first_row: usize,
    row_size: usize,
    values: &mut [T],
    work: impl Fn(usize, &mut [T]) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    let band = |first: usize, band: &mut [T]| {
        let rows = (first_row + first..).zip(band.chunks_exact_mut(row_size.max(1)));
        rows.fold(R::default(), |merged, (row, lines)| merge(merged, work(row, lines)))
    };
    for_each_band(values, row_size, 1, band, &merge)
}
