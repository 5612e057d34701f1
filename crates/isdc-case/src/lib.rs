//! From a case to its solution: the keys, expressions and data files of the `isdc` command, as a
//! library.
//!
//! A [`Definition`] holds keys and values from a file, from text or from code. A [`Case`] is a
//! definition that has been checked. [`Case::solve`] returns all results at once, and a
//! [`Simulation`] goes step by step. [`Case::refine`] estimates the errors of the results.
//!
//! ```
//! use isdc_case::Case;
//!
//! let case = Case::parse(
//!     r#"
//!     grid.cells = [64]
//!     fields.u = { initial = "sin(pi*x)", diffusion = 0.1, boundary.dirichlet = 0 }
//!     time.end = 1
//!     "#,
//! )?;
//! let solution = case.solve()?;
//! let middle = solution.field("u").unwrap()[32];
//! assert!((middle - (-0.1 * std::f64::consts::PI.powi(2)).exp()).abs() < 1e-6);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The crate reads the files that a case names. It writes and prints nothing.

mod case;
mod curve;
mod error;
mod features;
mod forcing;
pub mod layout;
mod memory;
mod processes;
mod refinement;
mod sampling;
mod simulation;
mod storage;
mod thresholds;
pub mod wording;

pub use case::{Array, Case, DataFile, Definition, Format, Identity, Value};
pub use error::Error;
pub use isdc_pde as pde;
pub use isdc_pde::core::Statistics;
pub use isdc_pde::grid::Grid;
pub use processes::Processes;
pub use refinement::{Estimate, Refinement, SpaceError, Study};
pub use simulation::{
    Ending, Frame, Limit, Observer, Position, Simulation, Solution, Unresolved, Unsolved,
};
