//! The matrix `mass + stiffness · links`.

use isdc_grid::Real;

use super::{Extent, Lanes};

/// The flux in the equation `row` along an axis, for a change `δ` of the field `column`:
/// `conductance · (δ_next − δ) + drift · (δ_next + δ)`. The two are slots of the links.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub(crate) row: usize,
    pub(crate) column: usize,
    pub(crate) axis: usize,
    pub(crate) conductance: usize,
    pub(crate) drift: Option<usize>,
}

/// What all levels of a network share.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub(crate) edges: Vec<Edge>,
    pub(crate) slots: usize,
    /// For each field, axis and end, whether the wall's points do not change.
    pub(crate) pinned: Vec<[[bool; 2]; 3]>,
    pub(crate) is_algebraic: Vec<bool>,
    /// For each field, whether the matrix leaves its constant open.
    pub(crate) is_floating: Vec<bool>,
    /// Whether the mass has more than capacities, and so may make modes grow.
    pub(crate) may_grow: bool,
}

impl Layout {
    pub(crate) fn fields(&self) -> usize {
        self.pinned.len()
    }

    pub(crate) fn edge(&self, row: usize, column: usize, axis: usize) -> Option<&Edge> {
        self.edges.iter().find(|edge| (edge.row, edge.column, edge.axis) == (row, column, axis))
    }
}

/// Every axis wraps round. Where it has walls, nothing links its last point to its first.
pub(crate) struct Network<T> {
    pub(crate) shape: [usize; 3],
    /// A slot for each pair of fields, by rows.
    pub(crate) mass: Lanes<T>,
    /// Towards the next point.
    pub(crate) links: Lanes<T>,
}

impl<T: Real> Network<T> {
    pub(crate) fn new(extent: Extent, layout: &Layout) -> Self {
        Self {
            shape: extent.shape,
            mass: Lanes::new(extent, layout.fields().pow(2)),
            links: Lanes::new(extent, layout.slots),
        }
    }

    /// The rows before and after a row, along y or z.
    #[inline]
    pub(super) fn neighbours(&self, row: usize, axis: usize) -> [usize; 2] {
        let (stride, count) = (if axis == 1 { 1 } else { self.shape[1] }, self.shape[axis]);
        let at = row / stride % count;
        [
            if at == 0 { row + (count - 1) * stride } else { row - stride },
            if at + 1 == count { row - at * stride } else { row + stride },
        ]
    }

    /// The points of a row at which a field changes.
    pub(super) fn unknowns(
        &self,
        layout: &Layout,
        field: usize,
        row: usize,
    ) -> std::ops::Range<usize> {
        let free = |axis: usize| {
            let [lower, upper] = layout.pinned[field][axis].map(usize::from);
            lower..self.shape[axis] - upper
        };
        let is_free =
            free(1).contains(&(row % self.shape[1])) && free(2).contains(&(row / self.shape[1]));
        if is_free { free(0) } else { 0..0 }
    }
}
