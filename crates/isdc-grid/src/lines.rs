//! The rows that a stencil along one axis reads.

use crate::{Axis, Grid, Real};

/// Values at all points, or one row that stands for all.
pub fn row_of<'a, T>(grid: &Grid, values: &'a [T], row: [usize; 2]) -> &'a [T] {
    if values.len() < grid.points() { values } else { grid.row(values, row) }
}

/// How far apart neighbours along an axis are stored.
pub fn stride(grid: &Grid, axis: usize) -> usize {
    grid.shape()[..axis].iter().product()
}

/// Lends a row shifted by `first`, `first + 1`, … along an axis, through [`Axis::image`].
#[inline(always)]
pub fn with_shifted<T: Real, const N: usize, R>(
    grid: &Grid,
    values: &[T],
    (axis, row): (usize, [usize; 2]),
    first: isize,
    work: impl FnOnce([&[T]; N]) -> R,
) -> R {
    let along = &grid.xyz()[axis];
    if axis > 0 {
        return work(std::array::from_fn(|n| {
            let mut row = row;
            row[axis - 1] = along.image(row[axis - 1] as isize + first + n as isize);
            row_of(grid, values, row)
        }));
    }
    let (values, before) = (row_of(grid, values, row), first.unsigned_abs());
    T::with_scratch(values.len() + N - 1, |padded| {
        padded[before..][..values.len()].copy_from_slice(values);
        for position in (0..before).chain(before + values.len()..padded.len()) {
            padded[position] = values[along.image(position as isize + first)];
        }
        work(std::array::from_fn(|n| &padded[n..][..values.len()]))
    })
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
    /// The line through a point of the whole grid.
    pub fn new(grid: &Grid, axis: usize, point: [usize; 3]) -> Self {
        let stride = stride(grid, axis);
        // On a split grid the line may start before what is stored.
        Self {
            start: grid.index(point).wrapping_sub(point[axis] * stride),
            stride,
            at: point[axis],
        }
    }

    /// Where its point `n` is stored.
    pub fn index(self, n: usize) -> usize {
        self.start.wrapping_add(n * self.stride)
    }

    /// The value at its point `n`. A single row stands for a constant.
    pub fn get<T: Real>(self, values: &[T], n: usize) -> f64 {
        values.get(self.index(n)).unwrap_or(&values[0]).to_f64()
    }
}

/// Visits the points of a row that are among the first `margins[0]` or the last `margins[1]` along
/// an axis with walls.
pub fn near_walls(
    grid: &Grid,
    (axis, [j, k]): (usize, [usize; 2]),
    margins: [usize; 2],
    mut visit: impl FnMut(usize, Line),
) {
    let along: &Axis = &grid.xyz()[axis];
    let (len, inner) = (grid.shape()[0], margins[0]..along.points() - margins[1]);
    let visit = |i| visit(i, Line::new(grid, axis, [i, j, k]));
    if along.walls().is_none() {
    } else if axis == 0 {
        (0..inner.start).chain(inner.end..len).for_each(visit);
    } else if !inner.contains(&[j, k][axis - 1]) {
        (0..len).for_each(visit);
    }
}
