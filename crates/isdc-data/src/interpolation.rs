//! Polynomial interpolation between the points of a grid.

use isdc_grid::{Axis, Grid};
use isdc_quadrature::lagrange_weight;

/// A position within this share of a cell from a point is on it.
pub const ON_POINT: f64 = 1e-9;

/// The position in cells from the lower bound. Beyond a wall it is the wall's.
pub fn in_cells(axis: &Axis, position: f64) -> f64 {
    let (cells, at) = (axis.cells() as f64, (position - axis.bounds()[0]) / axis.spacing());
    if axis.walls().is_some() { at.clamp(0.0, cells) } else { at }
}

/// The point that is nearest to a position in cells.
pub fn nearest(axis: &Axis, at: f64) -> usize {
    axis.image((at + 0.5).floor() as isize)
}

/// The first of `count` points that start at `wanted`, or as near to it as the walls allow.
pub fn window(axis: &Axis, wanted: isize, count: usize) -> isize {
    if axis.walls().is_some() { wanted.clamp(0, (axis.points() - count) as isize) } else { wanted }
}

/// Up to `N` points along an axis, and their weights.
#[derive(Clone, Copy, Debug)]
pub struct Stencil<const N: usize> {
    terms: [(usize, f64); N],
    count: usize,
}

impl<const N: usize> Stencil<N> {
    pub fn point(index: usize) -> Self {
        Self { terms: [(index, 1.0); N], count: 1 }
    }

    /// For a position in cells.
    pub fn around(axis: &Axis, at: f64) -> Self {
        if (at - (at + 0.5).floor()).abs() <= ON_POINT || axis.points() == 1 {
            return Self::point(nearest(axis, at));
        }
        let count = N.min(axis.points());
        let first = window(axis, at.floor() as isize + 1 - count as isize / 2, count);
        Self::from(axis, first, count, at)
    }

    /// Lagrange's, on `count` points from `first`.
    #[inline]
    pub fn from(axis: &Axis, first: isize, count: usize, at: f64) -> Self {
        let at = at - first as f64;
        let terms = std::array::from_fn(|k| {
            (axis.image(first + k as isize), lagrange_weight(count, |j| j as f64, k, at))
        });
        Self { terms, count }
    }

    pub fn terms(&self) -> &[(usize, f64)] {
        &self.terms[..self.count]
    }
}

/// The sum under a stencil for each axis.
#[inline]
pub fn combine<const N: usize>(
    grid: &Grid,
    [x, y, z]: [&Stencil<N>; 3],
    mut value: impl FnMut(usize) -> f64,
) -> f64 {
    let mut sum = 0.0;
    for &(k, along_z) in z.terms() {
        for &(j, along_y) in y.terms() {
            for &(i, along_x) in x.terms() {
                sum += along_z * along_y * along_x * value(grid.index([i, j, k]));
            }
        }
    }
    sum
}

/// The value at a position, of order `N`.
pub fn value_at<const N: usize>(grid: &Grid, values: &[f64], position: [f64; 3]) -> f64 {
    let stencil =
        |a: usize| Stencil::<N>::around(&grid.xyz()[a], in_cells(&grid.xyz()[a], position[a]));
    combine(grid, [0, 1, 2].map(stencil).each_ref(), |index| values[index])
}
