use nalgebra::Complex;

use crate::Family;

/// Why a rule, an interpolant or a preconditioner could not be built or evaluated.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The family has no rule with this many nodes.
    #[error(
        "a {family} rule has {} to {} nodes, not {nodes}",
        family.min_nodes(),
        crate::Rule::MAX_NODES
    )]
    NodeCount {
        /// The family asked for.
        family: Family,
        /// The count asked for.
        nodes: usize,
    },
    /// The text names no [`Family`].
    #[error("unknown node family `{0}`; use lobatto, legendre, radau-right or radau-left")]
    UnknownFamily(String),
    /// The text names no [`Preconditioner`](crate::Preconditioner).
    #[error(
        "unknown preconditioner `{0}`; use implicit-euler, explicit-euler, trapezoid, lu, \
         min-sr-ns or min-sr-s"
    )]
    UnknownPreconditioner(String),
    /// Interpolation was asked for through no points.
    #[error("interpolation needs at least one point")]
    NoPoints,
    /// The interpolation point with this index is NaN or infinite.
    #[error("interpolation point {0} is not finite")]
    NonFinitePoint(usize),
    /// The interpolation points with these indices are equal.
    #[error("interpolation points {0} and {1} are equal")]
    RepeatedPoint(usize, usize),
    /// The products of the points' distances leave the range of `f64`.
    #[error("the barycentric weights overflow or underflow; use fewer points or rescale them")]
    WeightRange,
    /// A custom Q_Δ does not have one row and one column a node.
    #[error("the preconditioner is {rows} × {columns}, but the rule has {nodes} nodes")]
    Shape {
        /// Rows of the matrix given.
        rows: usize,
        /// Columns of the matrix given.
        columns: usize,
        /// Nodes of the rule.
        nodes: usize,
    },
    /// A custom Q_Δ is NaN or infinite at this row and column.
    #[error("entry ({0}, {1}) of the preconditioner is not finite")]
    NonFiniteEntry(usize, usize),
    /// A custom Q_Δ is not zero at this row and column, above the diagonal.
    #[error("the preconditioner must be lower triangular, but entry ({0}, {1}) is not zero")]
    NotLowerTriangular(usize, usize),
    /// The equations that define MIN-SR-S are too ill-conditioned for this many nodes.
    #[error(
        "min-sr-s is available for at most {max} nodes, not {nodes}; use fewer, or lu",
        max = crate::min_sr_s::MAX_NODES
    )]
    MinSrSUnavailable {
        /// Nodes of the rule.
        nodes: usize,
    },
    /// The function has a pole at this z, or z or the result is not finite.
    #[error("there is no finite value at z = {0}")]
    NoFiniteValue(Complex<f64>),
}
