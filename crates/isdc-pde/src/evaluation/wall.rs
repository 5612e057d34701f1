//! The points of a wall.

use isdc_grid::Grid;
use isdc_grid::lines::stride;

use crate::model::Side;

/// The derivative at the first of five points, and at the second, times the spacing.
pub(super) const ONE_SIDED: [[f64; 5]; 2] =
    [[-25.0 / 12.0, 4.0, -3.0, 4.0 / 3.0, -0.25], [-0.25, -5.0 / 6.0, 1.5, -0.5, 1.0 / 12.0]];

pub(crate) struct Wall {
    /// Its place among the walls of the grid, and of each equation.
    pub(crate) number: usize,
    pub(crate) side: Side,
    pub(crate) axis: usize,
    /// Where its points are stored. On a split grid those in the halo count, and there may be none.
    pub(crate) indices: Vec<usize>,
    /// From there to the next point inside, and how far that is.
    pub(crate) inwards: isize,
    pub(crate) spacing: f64,
    /// The length of its rows.
    pub(crate) row_len: usize,
}

impl Wall {
    pub(super) fn all(grid: &Grid) -> Vec<Self> {
        let wall = |(number, side): (usize, Side)| {
            let axis = side.axis();
            Self {
                number,
                side,
                axis,
                indices: grid.side(axis, side.is_upper()).map(|point| grid.index(point)).collect(),
                inwards: -side.sign() as isize * stride(grid, axis) as isize,
                spacing: grid.xyz()[axis].spacing(),
                row_len: if axis == 0 { 1 } else { grid.shape()[0] },
            }
        };
        Side::all()
            .filter(|side| grid.xyz()[side.axis()].walls().is_some())
            .enumerate()
            .map(wall)
            .collect()
    }

    /// 0 for the lower end of its axis, and 1 for the upper.
    pub(crate) fn end(&self) -> usize {
        usize::from(self.side.is_upper())
    }

    /// Where the point `depth` cells inside the wall's point `index` is stored.
    pub(crate) fn inside(&self, index: usize, depth: usize) -> usize {
        index.wrapping_add_signed(depth as isize * self.inwards)
    }

    /// The outward derivative at the wall's point `index`, by one-sided differences.
    pub(crate) fn outward_derivative(&self, values: &[f64], index: usize) -> f64 {
        let fall = |n| ONE_SIDED[0][n] * (values[index] - values[self.inside(index, n)]);
        (1..5).map(fall).sum::<f64>() / self.spacing
    }
}
