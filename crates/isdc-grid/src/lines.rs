//! Work on rows, and the rows that a stencil along one axis reads.

use std::ops::Range;

pub use crate::simd::in_vectors;
use crate::{Grid, Real, Simd, vectorized};

/// Replaces each of `out` by `value(simd, itself, what the lines have there)`, as far as all reach.
/// The loop is vectorised, so `value` should be small and own what it captures.
#[inline(always)]
pub fn pointwise<T: Copy, O: Copy, const N: usize>(
    out: &mut [O],
    lines: [&[T]; N],
    value: impl Fn(Simd, O, [T; N]) -> O,
) {
    vectorized(
        #[inline(always)]
        move |simd| {
            in_vectors(
                out,
                (lines, [] as [&[T]; 0]),
                #[inline(always)]
                |old, values, []| value(simd, old, values),
            );
        },
    );
}

/// `out ← out + factor · values`.
pub fn add_multiple<T: Real>(factor: T, values: &[T], out: &mut [T]) {
    pointwise(out, [values], move |simd, out, [value]| simd.mul_add(factor, value, out));
}

/// From 0 to 1 as a value goes from one end to the other, with a continuous slope. NaN gives 0.
#[inline(always)]
pub fn ramp(value: f64, [low, high]: [f64; 2]) -> f64 {
    let share = (value - low) * (1.0 / (high - low));
    let share = if share > 0.0 { share } else { 0.0 };
    let share = if share < 1.0 { share } else { 1.0 };
    share * share * (3.0 - 2.0 * share)
}

/// Lends `N` lines of arbitrary values; see [`Real::with_scratch`].
#[inline]
pub fn with_lines<T: Real, const N: usize, R>(
    len: usize,
    work: impl FnOnce([&mut [T]; N]) -> R,
) -> R {
    T::with_scratch(N * len, |mut all| {
        work(std::array::from_fn(|_| all.split_off_mut(..len).unwrap_or_default()))
    })
}

/// Values at all points, or one row that stands for all.
#[inline]
pub fn row_of<'a, T>(grid: &Grid, values: &'a [T], row: [usize; 2]) -> &'a [T] {
    if values.len() < grid.points() { values } else { grid.row(values, row) }
}

/// How far apart neighbours along an axis are stored.
#[inline]
pub fn stride(grid: &Grid, axis: usize) -> usize {
    grid.shape()[..axis].iter().product()
}

/// Lends a row shifted by `first`, `first + 1`, … along an axis, through [`Axis::image`](crate::Axis::image).
#[inline(always)]
pub fn with_shifted<T: Real, const N: usize, R>(
    grid: &Grid,
    values: &[T],
    (axis, row): (usize, [usize; 2]),
    first: isize,
    work: impl FnOnce([&[T]; N]) -> R,
) -> R {
    with_shifted_part(grid, values, (axis, row), first, 0..grid.shape()[0], work)
}

/// The same for a part of the row. Along x, one that stays clear of the ends is not copied.
#[inline(always)]
pub fn with_shifted_part<T: Real, const N: usize, R>(
    grid: &Grid,
    values: &[T],
    (axis, row): (usize, [usize; 2]),
    first: isize,
    part: Range<usize>,
    work: impl FnOnce([&[T]; N]) -> R,
) -> R {
    let (along, before) = (&grid.xyz()[axis], first.unsigned_abs());
    let mut shifted = [values; N];
    if axis > 0 {
        for (shift, out) in (first..).zip(&mut shifted) {
            let mut row = row;
            row[axis - 1] = along.image(row[axis - 1] as isize + shift);
            *out = &row_of(grid, values, row)[part.clone()];
        }
        return work(shifted);
    }
    let values = row_of(grid, values, row);
    if part.start >= before && part.end + N - 1 - before <= values.len() {
        for (start, out) in (part.start - before..).zip(&mut shifted) {
            *out = &values[start..][..part.len()];
        }
        return work(shifted);
    }
    T::with_scratch(values.len() + N - 1, |padded| {
        padded[before..][..values.len()].copy_from_slice(values);
        for position in (0..before).chain(before + values.len()..padded.len()) {
            padded[position] = values[along.image(position as isize + first)];
        }
        work(std::array::from_fn(|n| &padded[n..][part.clone()]))
    })
}

/// The points of a row that [`near_walls`] leaves out.
#[inline]
pub fn clear_of_walls(
    grid: &Grid,
    (axis, row): (usize, [usize; 2]),
    [lower, upper]: [usize; 2],
) -> Range<usize> {
    let along = &grid.xyz()[axis];
    match along.walls() {
        Some(_) if axis == 0 => lower..along.points() - upper,
        Some(_) if !(lower..along.points() - upper).contains(&row[axis - 1]) => 0..0,
        _ => 0..grid.shape()[0],
    }
}

/// The line along an axis through one point.
#[derive(Clone, Copy)]
pub struct Line {
    start: usize,
    stride: usize,
    /// The place of the point on it.
    pub at: usize,
}

impl Line {
    /// Where its point `n` is stored.
    #[inline]
    pub fn index(self, n: usize) -> usize {
        self.start.wrapping_add(n * self.stride)
    }

    /// The value at its point `n`. A single row stands for a constant.
    #[inline]
    pub fn get<T: Real>(self, values: &[T], n: usize) -> f64 {
        values.get(self.index(n)).unwrap_or_else(|| &values[0]).to_f64()
    }
}

/// Visits the points of a row that are among the first `margins[0]` or the last `margins[1]` along
/// an axis with walls.
#[inline(always)]
pub fn near_walls(
    grid: &Grid,
    (axis, [j, k]): (usize, [usize; 2]),
    margins: [usize; 2],
    mut visit: impl FnMut(usize, Line),
) {
    let start = grid.index([0, j, k]);
    let (inner, stride) = (clear_of_walls(grid, (axis, [j, k]), margins), stride(grid, axis));
    for n in 0..grid.shape()[0] - inner.len() {
        let i = if n < inner.start { n } else { n + inner.len() };
        let at = [i, j, k][axis];
        // On a split grid the line may start before what is stored.
        visit(i, Line { start: (start + i).wrapping_sub(at * stride), stride, at });
    }
}
