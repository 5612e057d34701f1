/// Why a system does not fit its initial state or the method. It arrives within a
/// [`core::Error`](isdc_core::Error).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An entry of the sparsity pattern or of the mass matrix is outside the matrix.
    #[error("the entry ({row}, {column}) is outside a matrix of size {size}")]
    #[non_exhaustive]
    Entry {
        /// Its row.
        row: usize,
        /// Its column.
        column: usize,
        /// The length of the state.
        size: usize,
    },
    /// An entry of the mass matrix is NaN or infinite.
    #[error("the mass matrix is not finite")]
    MassNotFinite,
    /// A residual tolerance needs the inverse of the mass matrix, apart from algebraic components.
    #[error("the mass matrix is singular, so a residual tolerance cannot be used")]
    SingularMass,
    /// The matrices would not fit in memory.
    #[error("the matrices for {0} unknowns are too large; above {max} give a sparsity pattern", max = crate::dense::MAX_SIZE)]
    TooLarge(usize),
    /// A storage falls as its component rises.
    #[error("component {component} has a storage that falls as it rises, at t = {time:?}")]
    #[non_exhaustive]
    FallingStorage {
        /// The component.
        component: usize,
        /// The time.
        time: f64,
    },
    /// An algebraic component has no consistent value, or no single one.
    #[error("component {component} is algebraic, {cause}")]
    #[non_exhaustive]
    Constraint {
        /// The component.
        component: usize,
        /// What is wrong with its equation.
        cause: &'static str,
    },
}
