//! Fourth-order finite differences for diffusion. [`FluxForm`] takes any coefficient. [`Stencil`] is
//! the compact `W Δu = A u + O(h⁴)`, where `A` and `W` reach only the nearest neighbours:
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

mod compact;
mod flux_form;

pub use compact::{Combination, InverseWeight, NeumannClosure, Scheme, Stencil};
pub use flux_form::FluxForm;
#[doc(hidden)]
pub use flux_form::{Closure, Metric};
pub use isdc_grid as grid;
