//! Geometric multigrid on grids of any size, with periodic, Dirichlet and Neumann sides.
//!
//! This solves the Poisson problem `−Δu = f` to fourth order, as `−A u = W f`:
//!
//! ```
//! use isdc_multigrid::grid::{Axis, Field, Grid};
//! use isdc_multigrid::stencil::{Scheme, Stencil};
//! use isdc_multigrid::{Multigrid, Options, Stop};
//! use std::f64::consts::PI;
//!
//! let grid = Grid::new(&[Axis::dirichlet(97, 0.0, PI), Axis::dirichlet(61, 0.0, PI)])?;
//! let f = Field::from_fn(&grid, |[x, y, _]| 2.0 * x.sin() * y.sin());
//! let (mut b, mut u) = (Field::zeros(&grid), Field::zeros(&grid));
//! Stencil::weight(&grid, Scheme::Compact).apply(&f, &mut b)?;
//!
//! let poisson = Stencil::helmholtz(&grid, Scheme::Compact, 0.0, 1.0);
//! let report = Multigrid::new(poisson, Options::new())?.solve(&b, &mut u, Stop::at_residual(1e-9))?;
//!
//! println!("{} cycles", report.cycles);
//! assert!(u.distance(&Field::from_fn(&grid, |[x, y, _]| x.sin() * y.sin()))? < 1e-7);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Implement [`Operator`] to solve other symmetric positive definite problems.
//! [`VariableMultigrid`] takes coefficients that vary in space.

mod banded;
mod constant;
mod driver;
mod error;
mod options;
mod stop;
mod tuning;
mod variable;

pub use banded::Banded;
pub use constant::{Multigrid, Operator};
#[doc(hidden)]
pub use driver::{
    iteration::{Contraction, DefectCorrection, iterate},
    projection::Projection,
};
pub use error::Error;
pub use isdc_grid as grid;
pub use isdc_stencil as stencil;
pub use options::{Cycle, Options, Smoother};
pub use stop::{Report, Stop};
#[doc(hidden)]
pub use tuning::variable::SPENT_DIFFUSION;
pub use variable::VariableMultigrid;
#[doc(hidden)]
pub use variable::{
    Assembly, BlockMultigrid, BlockVector, Coupling, Matrix, Pattern, Written, upwind,
    write_face_factors,
};
