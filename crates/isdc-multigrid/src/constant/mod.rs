//! Multigrid by rediscretisation, for an [`Operator`] with the same stencil everywhere.

mod coarsest;
mod hierarchy;
mod level;
mod operator;
mod refinement;
mod solver;
mod transfer;

pub use operator::Operator;
pub use solver::Multigrid;
