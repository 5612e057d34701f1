//! Systems of advection–diffusion–reaction equations on boxes in one to three dimensions,
//!
//! ```text
//! capacity · u_t + div flux = div(diffusion ∇u + Σ_v cross_diffusion ∇v) + source,
//! ```
//!
//! as problems for the [`Integrator`]. Every coefficient may depend on time, place and all fields.
//! Diffusion is of order four, and the flux is differenced by WENO5. In one dimension every term is
//! implicit. In more, the flux and the source are explicit until they are stiff.
//!
//! ```
//! use isdc_pde::grid::{Axis, Grid};
//! use isdc_pde::{Equation, Integrator, Options, System, function, of_fields};
//!
//! let grid = Grid::new(&[Axis::periodic(128, -1.0, 1.0); 2])?;
//! let burgers = Equation::new()
//!     .initial(function(|_, [x, y, _]| (-20.0 * (x * x + y * y)).exp()))
//!     .flux(0, of_fields(|_, _, [u]| u * u / 2.0))
//!     .flux(1, of_fields(|_, _, [u]| u * u / 2.0))
//!     .diffusion(0.01);
//! let system = System::new(&grid, [burgers])?;
//! let u0 = system.initial_state(0.0);
//! let mass = u0[0].mean();
//!
//! let mut integrator = Integrator::new(system, 0.0..0.2, u0, &Options::new().rtol(1e-6))?;
//! integrator.run()?;
//! assert!((integrator.state()[0].mean() - mass).abs() < 1e-14);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod checks;
mod error;
mod evaluation;
mod footprint;
mod implicit;
mod levels;
mod model;
mod problem;
mod run;
mod space;
mod splitting;
mod system;
mod tuning;

pub use error::Error;
#[doc(hidden)]
pub use evaluation::write_differences;
pub use isdc_core as core;
pub use isdc_core::{Integrator, Options};
pub use isdc_grid as grid;
pub use isdc_multigrid as multigrid;
pub use isdc_pfasst as pfasst;
pub use isdc_stencil::Scheme;
pub use isdc_weno::Weights;
pub use model::{
    Condition, Discretization, Equation, Fields, Geometry, Row, Side, Term, function, of_fields,
    of_place,
};
#[doc(hidden)]
pub use model::{Edges, Switch};
#[doc(hidden)]
pub use space::CutCells;
pub use system::System;
