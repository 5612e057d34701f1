/// Why a system, its initial state or a later one was refused.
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
    /// A field of the state belongs to a grid with other bounds.
    #[error("field {index} of the state is on a grid with other bounds than the system's")]
    #[non_exhaustive]
    OtherBox {
        /// The field, from 0.
        index: usize,
    },
    /// The geometry does not fit the grid.
    #[error("{0}")]
    Geometry(&'static str),
    /// A term has read a field or a derivative that it was not given.
    #[error(
        "a term reads a field that it has not declared by `fields_needed`, or a derivative without \
         `reads_derivative`; initial values and Dirichlet data can read neither"
    )]
    Undeclared,
    /// A diffusion is negative, or a capacity is not positive.
    #[error("the {name} of {field} {rule}, but is {value:.3e} at {place}, t = {time:?}")]
    #[non_exhaustive]
    Coefficient {
        /// The field, by its [name](crate::Equation::name).
        field: String,
        /// `diffusion` or `capacity`.
        name: &'static str,
        /// What is required of it.
        rule: &'static str,
        /// Its value.
        value: f64,
        /// The coordinates, in words.
        place: String,
        /// The time.
        time: f64,
    },
    /// The equations have no solution, or no single one.
    #[error("{field} {cause}")]
    #[non_exhaustive]
    IllPosed {
        /// The field, by its [name](crate::Equation::name).
        field: String,
        /// What is wrong with its equation.
        cause: String,
    },
}
