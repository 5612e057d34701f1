//! The compact stencil `W Δu = A u`.

mod inverse;
mod kernel;
mod neumann;
mod stencil;

pub use inverse::InverseWeight;
pub use kernel::Combination;
pub use neumann::NeumannClosure;
pub use stencil::{Scheme, Stencil};
