//! Files index a field `[x, y, z]`, while memory has x fastest.

pub(crate) use isdc_data::layout::{AXIS_NAMES, coordinates, describe_point, first_not_finite};
use isdc_pde::grid::Grid;

/// The number of points along each axis that the grid has.
pub fn shape(grid: &Grid) -> Vec<usize> {
    isdc_data::layout::shape(grid)
}

/// Where the values of a file in C order, the last axis fastest, are stored.
pub fn c_order(grid: &Grid) -> impl Iterator<Item = usize> {
    let [nx, ny, nz] = grid.shape();
    (0..nx)
        .flat_map(move |i| (0..ny).flat_map(move |j| (0..nz).map(move |k| grid.index([i, j, k]))))
}
