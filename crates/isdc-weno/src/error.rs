/// Why the arguments were refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The grid is too small, or a field belongs to another one.
    #[error(transparent)]
    Grid(#[from] isdc_grid::Error),
    /// The slices do not fit each other.
    #[error("{faces} faces need {} values, not {values}", faces + 4)]
    #[non_exhaustive]
    Length {
        /// The length of the input.
        values: usize,
        /// The length of the output.
        faces: usize,
    },
    /// The splitting speeds are unusable.
    #[error("each axis needs one splitting speed that is finite and not negative")]
    Speeds,
}
