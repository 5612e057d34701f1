//! Uniform vertex-centred grids in one to three dimensions, the fields on them, and the row loop
//! that makes a kernel threaded and vectorised.
//!
//! ```
//! use isdc_grid::{Axis, Field, Grid, Wall};
//!
//! let grid = Grid::new(&[
//!     Axis::periodic(64, 0.0, 1.0),
//!     Axis::walled(30, -1.0, 1.0, [Wall::Dirichlet, Wall::Neumann]),
//! ])?;
//! assert_eq!(grid.shape(), [64, 31, 1]);
//! let field = Field::from_fn(&grid, |[_, y, _]| 1.0 + y);
//! assert_eq!(field.max_abs(), 2.0);
//! assert!((field.mean() - 1.0).abs() < 1e-14);
//! # Ok::<(), isdc_grid::Error>(())
//! ```
//!
//! Values are stored densely with x fastest, boundary points included. A *row* is a line along x.
//! A grid can be [split](Grid::split) between the ranks of a [`team`].

mod axis;
mod error;
mod field;
mod grid;
#[doc(hidden)]
pub mod lines;
mod norm;
mod real;
mod rows;
mod simd;
mod slab;
pub mod team;

pub use axis::{Axis, Wall};
pub use error::Error;
pub use field::Field;
pub use grid::Grid;
#[cfg(feature = "mpi")]
pub use mpi;
#[doc(hidden)]
pub use norm::sum;
pub use norm::{larger, max_abs};
pub use real::Real;
#[doc(hidden)]
pub use rows::for_each_band;
pub use rows::{for_each_row, reduce_rows};
pub use simd::{Simd, vectorized};
#[doc(hidden)]
pub use slab::Slab;
