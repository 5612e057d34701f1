//! Fifth-order WENO finite differences: reconstruction on slices, and the conservative divergence
//! of a flux on a grid.
//!
//! ```
//! use isdc_weno::grid::{Axis, Field, Grid};
//! use isdc_weno::{Weights, negative_divergence};
//! use std::f64::consts::TAU;
//!
//! // Burgers' equation, u_t = −(u²/2)_x.
//! let grid = Grid::new(&[Axis::periodic(200, 0.0, TAU)])?;
//! let u = Field::from_fn(&grid, |[x, ..]| x.sin());
//! let flux = |_axis, row, out: &mut [f64]| {
//!     for (flux, u) in out.iter_mut().zip(grid.row(u.values(), row)) {
//!         *flux = 0.5 * u * u;
//!     }
//! };
//! let mut rate = Field::zeros(&grid);
//! negative_divergence(Weights::JiangShu, &u, &[1.0], flux, &mut rate)?;
//!
//! let exact = Field::from_fn(&grid, |[x, ..]| -x.sin() * x.cos());
//! assert!(rate.distance(&exact)? < 1e-5);
//! # Ok::<(), isdc_weno::Error>(())
//! ```

mod divergence;
mod error;
mod reconstruction;
mod splitting;
mod wall;

pub use divergence::negative_divergence;
pub use error::Error;
pub use isdc_grid as grid;
pub use reconstruction::{Weights, reconstruct};
#[doc(hidden)]
pub use splitting::{End, Radial, Splitting};
