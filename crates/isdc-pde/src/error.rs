/// Why a system or its initial state was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The grid is too small, or a field belongs to another one.
    #[error(transparent)]
    Grid(#[from] isdc_grid::Error),
    /// The multigrid options are invalid.
    #[error(transparent)]
    Multigrid(#[from] isdc_multigrid::Error),
    /// An equation is invalid, or does not fit the grid or the other equations.
    #[error("equation {index}: {reason}")]
    #[non_exhaustive]
    Equation {
        /// The equation, from 0.
        index: usize,
        /// What is wrong with it.
        reason: &'static str,
    },
    /// There is no equation.
    #[error("a system needs at least one equation")]
    NoEquation,
    /// The five-point weighting was asked for in three dimensions.
    #[error("the Mehrstellen stencil is singular in three dimensions; use the compact one")]
    MehrstellenIn3d,
    /// The state does not have one field for each equation.
    #[error("the state has {found} fields, but the system has {expected}")]
    #[non_exhaustive]
    FieldCount {
        /// The equations.
        expected: usize,
        /// The fields.
        found: usize,
    },
    /// The grid does not have that many levels.
    #[error("this grid allows 1 to {most} levels, not {asked}")]
    #[non_exhaustive]
    Levels {
        /// The levels asked for.
        asked: usize,
        /// The most there can be.
        most: usize,
    },
    /// Diffusion was to run backward in time.
    #[error("diffusion cannot be integrated backward in time")]
    BackwardDiffusion,
}
