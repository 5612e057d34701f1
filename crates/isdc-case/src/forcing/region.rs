//! Boxes of grid points.

use isdc_expression::interval::Interval;
use isdc_pde::grid::{Axis, Grid};

/// Every `stride`-th point from `first` to `last` along each axis.
#[derive(Clone, Copy, Debug)]
pub(super) struct Region {
    axes: [Axis; 3],
    first: [usize; 3],
    last: [usize; 3],
    stride: usize,
    /// The axis that the grid is split along, and the points that this rank looks at.
    own: (usize, [usize; 2]),
}

impl Region {
    /// Without a grid it is one point.
    pub(super) fn all(grid: Option<&Grid>) -> Self {
        let axes = grid.map_or([Axis::periodic(1, 0.0, 1.0); 3], |grid| *grid.xyz());
        let own = grid.map_or((0, [0, 1]), |grid| {
            (grid.split_axis(), [grid.slab().own().start, grid.slab().own().end])
        });
        Self { axes, first: [0; 3], last: axes.map(|axis| axis.points() - 1), stride: 1, own }
    }

    /// Whether other ranks own all its points.
    pub(super) fn is_foreign(&self) -> bool {
        let (axis, [start, end]) = self.own;
        self.last[axis] < start || self.first[axis] >= end
    }

    pub(super) fn side(mut self, axis: usize, is_upper: bool) -> Self {
        let index = if is_upper { self.last[axis] } else { self.first[axis] };
        (self.first[axis], self.last[axis]) = (index, index);
        self
    }

    pub(super) fn place(&self) -> [Interval; 3] {
        std::array::from_fn(|a| {
            let axis = &self.axes[a];
            Interval::between(axis.coordinate(self.first[a]), axis.coordinate(self.last[a]))
        })
    }

    fn gaps(&self, axis: usize) -> usize {
        (self.last[axis] - self.first[axis]) / self.stride
    }

    /// Those of these axes along which it has several points.
    pub(super) fn extended(&self, axes: [bool; 3]) -> [bool; 3] {
        std::array::from_fn(|axis| axes[axis] && self.gaps(axis) > 0)
    }

    /// With about `most` points at most, counted along these axes.
    pub(super) fn thinned(self, axes: [bool; 3], most: f64) -> Self {
        let counts = (0..3).filter(|&axis| axes[axis]).map(|axis| self.gaps(axis) as f64 + 1.0);
        let excess = counts.clone().product::<f64>() / most;
        let stride = (excess.powf(1.0 / counts.count().max(1) as f64).ceil() as usize).max(1);
        let last = |a: usize| self.first[a] + self.gaps(a) / stride * stride;
        Self {
            stride,
            last: std::array::from_fn(|a| if axes[a] { last(a) } else { self.last[a] }),
            ..self
        }
    }

    /// Its halves across the longest of these axes, unless it is one point along them.
    pub(super) fn halves(&self, axes: [bool; 3]) -> Option<[Self; 2]> {
        let axis = (0..3).filter(|&a| axes[a] && self.gaps(a) > 0).max_by_key(|&a| self.gaps(a))?;
        let [mut lower, mut upper] = [*self; 2];
        lower.last[axis] = self.first[axis] + self.gaps(axis) / 2 * self.stride;
        upper.first[axis] = lower.last[axis] + self.stride;
        Some([lower, upper])
    }
}
