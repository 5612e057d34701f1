use crate::Report;

/// Why a solve was refused or failed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A field belongs to another grid.
    #[error(transparent)]
    Grid(#[from] isdc_grid::Error),
    /// An option or a stopping rule makes no sense.
    #[error("{0}")]
    InvalidOption(&'static str),
    /// The new operator is on another grid than the solver.
    #[error("the operator is on another grid than the one that the solver was made for")]
    OtherGrid,
    /// The operator is indefinite, zero or not finite.
    #[error("the operator is not finite and positive definite; σ W − γ A needs σ ≥ 0 and γ ≥ 0")]
    NotPositive,
    /// The data hold NaN or infinity, or the iteration overflowed.
    #[error("the right-hand side, the guess or the correction is not finite")]
    NotFinite,
    /// A singular problem has no solution.
    #[error("without a Dirichlet wall the right-hand side must have mean 0, but it has {0:e}")]
    Incompatible(f64),
    /// The solution is as good as rounding allows, but misses the tolerance.
    #[error("rounding keeps the tolerance out of reach after {} cycles; raise it", .0.cycles)]
    RoundingLimit(Report),
    /// The cycles converge too slowly or not at all.
    #[error("no convergence in {} cycles; smooth more, or use W-cycles", .0.cycles)]
    NotConverged(Report),
}
