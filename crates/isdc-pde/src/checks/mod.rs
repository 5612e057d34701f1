//! Whether the equations make sense for a state.

mod coefficients;
mod constraints;
mod dispersion;

pub(crate) use coefficients::{check_coefficients, collapsed_capacity, undefined_term};
pub(crate) use constraints::{check_solvability, check_structure};
pub(crate) use dispersion::check_forward;

/// Which coefficients a check looks at.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    All,
    /// Those that change in a run.
    Dynamic,
}
