/// Why a grid or a field was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The number of axes is not 1, 2 or 3.
    #[error("a grid has one to three axes, not {0}")]
    Dimensions(usize),
    /// An axis is too short for what is asked of it.
    #[error("axis {axis} has {cells} cells, but at least {needed} are needed")]
    #[non_exhaustive]
    TooFewCells {
        /// The axis, from 0.
        axis: usize,
        /// Its cell count.
        cells: usize,
        /// The least count that works.
        needed: usize,
    },
    /// The bounds of an axis are not finite and increasing, or give an unusable spacing.
    #[error(
        "axis {axis} runs from {lower:?} to {upper:?}; the bounds must be finite and increasing, \
         and the spacing between 1e-100 and 1e100 and large enough to tell the points apart"
    )]
    #[non_exhaustive]
    Bounds {
        /// The axis, from 0.
        axis: usize,
        /// Its lower bound.
        lower: f64,
        /// Its upper bound.
        upper: f64,
    },
    /// The grid has more than [`Grid::MAX_POINTS`](crate::Grid::MAX_POINTS) points.
    #[error("the grid has more than {} points", crate::Grid::MAX_POINTS)]
    TooManyPoints,
    /// The grid cannot be split between that many ranks.
    #[error(
        "this grid can be split between at most {most} ranks, not {ranks}: it needs two or three \
         axes, and four cells along the last for each rank"
    )]
    #[non_exhaustive]
    TooManyRanks {
        /// The ranks of the team.
        ranks: usize,
        /// The most that the grid takes.
        most: usize,
    },
    /// The operation needs whole lines.
    #[error("line solves need a grid that is not split")]
    Split,
    /// The number of values is not the number of points.
    #[error("{values} values were given for a grid of {points} points")]
    #[non_exhaustive]
    Length {
        /// The values given.
        values: usize,
        /// The points of the grid.
        points: usize,
    },
    /// A field belongs to another grid.
    #[error("a field of {found:?} points was given where {expected:?} are needed")]
    #[non_exhaustive]
    Shape {
        /// The shape of the grid.
        expected: [usize; 3],
        /// The shape of the field.
        found: [usize; 3],
    },
}
