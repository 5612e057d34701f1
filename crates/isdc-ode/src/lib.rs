//! Stiff systems `M u' = f(t, u)` from closures, as problems for the [`Integrator`].
//!
//! ```
//! use isdc_ode::{Integrator, Ode, Options};
//!
//! // Robertson's chemical kinetics.
//! let ode = Ode::new(|_t, y: &[f64], rate: &mut [f64]| {
//!     rate[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
//!     rate[2] = 3e7 * y[1] * y[1];
//!     rate[1] = -rate[0] - rate[2];
//! });
//! let options = Options::new().rtol(1e-8).atol(1e-14);
//! let mut integrator = Integrator::new(ode, 0.0..40.0, vec![1.0, 0.0, 0.0], &options)?;
//! integrator.run()?;
//! assert!((integrator.state()[0] - 0.715_827_07).abs() < 1e-8);
//! # Ok::<(), isdc_ode::core::Error>(())
//! ```
//!
//! By default all nodes of a step are corrected at once, with one Jacobian that is kept for as long
//! as that converges; see [`Linearize`](core::Linearize). With an explicit part, or a named
//! preconditioner, effort or number of sweeps, each node has its own matrix and Newton iterations.

mod constraints;
mod dense;
mod error;
mod jacobian;
mod newton;
mod ode;
mod pencil;
mod sparse;
mod storage;
mod structure;

pub use error::Error;
pub use faer::MatMut;
pub use isdc_core as core;
pub use isdc_core::{Integrator, Options};
pub use ode::Ode;
