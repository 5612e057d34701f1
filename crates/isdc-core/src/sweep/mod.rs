//! The parts of a step, for building other methods, such as MLSDC, on the one sweep.
//!
//! With `F = f_E + f_I` at the nodes, the collocation problem of a step is
//! `W u = W u₀ + Δt Q F(u) + τ`. A sweep takes `u` from iterate `k` to `k + 1` by
//!
//! ```text
//! W uᵏ⁺¹ − Δt Q_I f_I(uᵏ⁺¹) − Δt Q_E f_E(uᵏ⁺¹) = W u₀ + Δt (Q − Q_I) f_I(uᵏ) + Δt (Q − Q_E) f_E(uᵏ) + τ,
//! ```
//!
//! one node after the other, since `Q_I` is lower triangular and `Q_E` strictly so. After an
//! inexact solve, `f_I` is the rate for which the value that it gave is the exact solution.
//! `correction.rs` has this formula, term by term.

mod convergence;
mod correction;
mod effort;
mod eigenbasis;
mod estimate;
mod euler;
mod fixed_steps;
mod iterate;
mod method;
mod mixing;
mod newton;
mod node;
mod polynomial;
mod report;
mod residual;
mod rounding;
mod rules;
mod scratch;
mod solves;
mod stability;
mod sweeper;

pub use convergence::Convergence;

#[doc(hidden)]
pub use fixed_steps::FixedSteps;
pub use node::Progress;
pub(crate) use stability::fast_growth;
pub use sweeper::Sweeper;

#[doc(hidden)]
pub use crate::problem::prepare;
#[doc(hidden)]
pub use crate::shared::{is_shared, unknowns};
pub use crate::vector::combine;
