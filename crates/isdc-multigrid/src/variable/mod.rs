//! Multigrid for variable coefficients and coupled fields, on a low-order matrix: semicoarsening
//! with transfers that follow the coefficients, and block Jacobi smoothing.

mod blocks;
mod elimination;
mod hierarchy;
mod jacobi;
mod matrix;
mod scalar;
mod semicoarsening;
mod vector;

pub use blocks::BlockMultigrid;
pub use matrix::{Assembly, Coupling, Matrix, Pattern, Written, upwind, write_face_factors};
pub use scalar::VariableMultigrid;
pub use vector::BlockVector;
use vector::Extent;
