//! The threaded loop. Work is halved down to bands whose size depends on the grid alone, and
//! results are merged along that tree, so no result depends on the number of threads.

use crate::{Grid, Real};

/// Below this many values a band is not worth handing to another thread.
const BAND_VALUES: usize = 12_000;

/// A run of rows of this many values stays in the first cache between the kernels that work on it.
const RUN_VALUES: usize = 1600;

/// Runs `work(first_slice, band)` on bands of `values`, on rayon's current pool, and merges the
/// results in order. A band consists of whole slices of `slice_len` values (rows or planes), and of
/// at least `min_slices` of them unless it is everything.
pub fn for_each_band<T: Send, R: Send>(
    values: &mut [T],
    slice_len: usize,
    min_slices: usize,
    work: impl Fn(usize, &mut [T]) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    let slice_len = slice_len.max(1);
    let min_slices = min_slices.max(BAND_VALUES.div_ceil(slice_len));
    Bands { slice_len, min_slices, work, merge }.run(0, values)
}

struct Bands<W, M> {
    slice_len: usize,
    min_slices: usize,
    work: W,
    merge: M,
}

impl<W: Sync, M: Sync> Bands<W, M> {
    fn run<T: Send, R: Send>(&self, first: usize, values: &mut [T]) -> R
    where
        W: Fn(usize, &mut [T]) -> R,
        M: Fn(R, R) -> R,
    {
        let half = values.len() / self.slice_len / 2;
        if half < self.min_slices {
            return (self.work)(first, values);
        }
        let (low, high) = values.split_at_mut(half * self.slice_len);
        let (low, high) = if rayon::current_num_threads() > 1 {
            rayon::join(|| self.run(first, low), || self.run(first + half, high))
        } else {
            (self.run(first, low), self.run(first + half, high))
        };
        (self.merge)(low, high)
    }
}

/// Runs `work([j, k], row)` on each row of the values of a field and merges the results, starting
/// from the default of their type. On a split grid these are the rank's own rows and results.
pub fn for_each_row<T: Send, R: Default + Send>(
    grid: &Grid,
    values: &mut [T],
    work: impl Fn([usize; 2], &mut [T]) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    grid.rows_within(0, values, work, merge)
}

/// [`for_each_row`] for work that writes no field.
pub fn reduce_rows<R: Default + Send>(
    grid: &Grid,
    work: impl Fn([usize; 2]) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    for_each_row(grid, &mut vec![(); grid.points()], |row, _| work(row), merge)
}

#[doc(hidden)]
impl Grid {
    /// [`for_each_row`] with the halo to this depth.
    pub fn rows_within<T: Send, R: Default + Send>(
        &self,
        depth: usize,
        values: &mut [T],
        work: impl Fn([usize; 2], &mut [T]) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        if self.axes().len() == 1 {
            return work([0, 0], values);
        }
        let within = self.slab().within(depth, values.len());
        let first = self.slab().slice(within.start / (self.points() / self.slab().stored()));
        self.rows_from(first, &mut values[within], work, merge)
    }

    /// [`for_each_row`], which also fills the halo to this depth.
    pub fn write_rows<T: Real, R: Default + Send>(
        &self,
        depth: usize,
        values: &mut [T],
        work: impl Fn([usize; 2], &mut [T]) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        self.write_in_runs(depth, 0, values, work, merge)
    }

    /// [`Self::write_rows`] for work on several rows of a plane at once, from the one that it is told.
    pub fn write_runs<T: Real, R: Default + Send>(
        &self,
        depth: usize,
        values: &mut [T],
        work: impl Fn([usize; 2], &mut [T]) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        self.write_in_runs(depth, RUN_VALUES, values, work, merge)
    }

    fn write_in_runs<T: Real, R: Default + Send>(
        &self,
        depth: usize,
        most: usize,
        values: &mut [T],
        work: impl Fn([usize; 2], &mut [T]) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        if self.axes().len() == 1 {
            return work([0, 0], values);
        }
        let mut all = R::default();
        self.slab().write(depth, values, &mut |first, values| {
            all =
                merge(std::mem::take(&mut all), self.runs_from(first, most, values, &work, &merge));
        });
        all
    }

    /// The loop over the rows of some slices, from this one on.
    pub fn rows_from<T: Send, R: Default + Send>(
        &self,
        first_slice: usize,
        values: &mut [T],
        work: impl Fn([usize; 2], &mut [T]) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        self.runs_from(first_slice, 0, values, work, merge)
    }

    /// A run has the rows that fit into `most` values, and at least one.
    fn runs_from<T: Send, R: Default + Send>(
        &self,
        first_slice: usize,
        most: usize,
        values: &mut [T],
        work: impl Fn([usize; 2], &mut [T]) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let [len, rows, planes] = self.xyz().map(|axis| axis.points());
        let offset = first_slice * if self.split_axis() == 2 { rows } else { 1 };
        let most = (most / len).max(1);
        let band = |first: usize, mut band: &mut [T]| {
            let (mut j, mut k) = ((offset + first) % rows, (offset + first) / rows % planes);
            let (mut merged, mut left) = (R::default(), band.len() / len);
            while left > 0 {
                let count = most.min(rows - j).min(left);
                let (run, rest) = band.split_at_mut(count * len);
                merged = merge(merged, work([j, k], run));
                (j, k) = if j + count < rows { (j + count, k) } else { (0, (k + 1) % planes) };
                (band, left) = (rest, left - count);
            }
            merged
        };
        for_each_band(values, len, 1, band, &merge)
    }
}
