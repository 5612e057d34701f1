//! Compact fourth-order finite differences: `W Δu = A u + O(h⁴)`, where the stencils `A` and `W`
//! reach only the nearest neighbours.
//!
//! ```
//! use isdc_stencil::grid::{Axis, Field, Grid};
//! use isdc_stencil::{InverseWeight, Scheme, Stencil};
//! use std::f64::consts::TAU;
//!
//! let grid = Grid::new(&[Axis::periodic(64, 0.0, TAU), Axis::periodic(50, 0.0, TAU)])?;
//! let u = Field::from_fn(&grid, |[x, y, _]| x.sin() * y.cos());
//! let mut laplacian = Field::zeros(&grid);
//! Stencil::laplacian(&grid).apply(&u, &mut laplacian)?;
//! InverseWeight::new(&grid).apply(&mut laplacian)?;
//!
//! let exact = Field::from_fn(&grid, |[x, y, _]| -2.0 * x.sin() * y.cos());
//! assert!(laplacian.distance(&exact)? < 2e-6);
//! # Ok::<(), isdc_stencil::grid::Error>(())
//! ```
//!
//! A stencil reads the values stored on a Dirichlet wall and writes zero there. At a Neumann wall
//! it mirrors, which is of fourth order for zero data; [`NeumannClosure`] supplies the terms for
//! other data.

mod inverse;
mod kernel;
mod neumann;
mod stencil;

pub use inverse::InverseWeight;
pub use isdc_grid as grid;
pub use kernel::Combination;
pub use neumann::NeumannClosure;
pub use stencil::{Scheme, Stencil};
