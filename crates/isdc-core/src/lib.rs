//! Spectral deferred corrections (SDC) for `(W u)' = f_E(t, u) + f_I(t, u)`, with implicit solves
//! that may be cut short (ISDC). You bring the two parts and a solver, as a [`Problem`]; the
//! [`Integrator`] brings high order, step control, dense output and events.
//!
//! ```
//! use isdc_core::{Integrator, Options, Problem, Request, SolveError, Solved};
//!
//! /// `u' = −1000 (u − cos t)`.
//! struct Relaxation;
//!
//! impl Problem for Relaxation {
//!     type State = Vec<f64>;
//!
//!     fn implicit(&mut self, t: f64, u: &Vec<f64>, out: &mut Vec<f64>) {
//!         out[0] = -1000.0 * (u[0] - t.cos());
//!     }
//!
//!     fn solve(&mut self, ask: &Request, b: &Vec<f64>, u: &mut Vec<f64>) -> Result<Solved, SolveError> {
//!         let stiffness = 1000.0 * ask.gamma();
//!         u[0] = (b[0] + stiffness * ask.time().cos()) / (1.0 + stiffness);
//!         Ok(Solved::exactly())
//!     }
//! }
//!
//! let mut integrator = Integrator::new(Relaxation, 0.0..2.0, vec![0.0], &Options::new().rtol(1e-9))?;
//! integrator.run()?;
//! let exact = (1e6 * 2_f64.cos() + 1e3 * 2_f64.sin()) / (1e6 + 1.0);
//! assert!((integrator.state()[0] - exact).abs() < 1e-9);
//! # Ok::<(), isdc_core::Error>(())
//! ```
//!
//! `isdc-ode` and `isdc-pde` supply ready problems. [`sweep`] has the parts of a step, for
//! building other methods from.

#[doc(hidden)]
pub mod consistent;
mod error;
mod integrator;
mod interval;
mod linearize;
mod options;
mod problem;
mod runge_kutta;
mod scale;
mod shared;
mod solve;
mod state;
mod statistics;
#[doc(hidden)]
pub mod storage;
pub mod sweep;
mod transform;
mod tuning;
mod vector;

pub use error::{Detail, Error, Failure};

#[doc(hidden)]
pub use integrator::Header as SnapshotHeader;
#[doc(hidden)]
pub use integrator::Stride;
pub use integrator::{Crossing, Integrator, Outcome};
pub use isdc_quadrature as quadrature;
pub use isdc_quadrature::{Family, Preconditioner};
#[doc(hidden)]
pub use linearize::{BandPencil, Sparsity};
pub use linearize::{Linearize, Point};
pub use options::{Effort, Guess, Options};
pub use problem::{CoarseLevel, Problem, Transfer};
pub use runge_kutta::{RungeKutta, Tableau};
pub use solve::{Request, Requests, SolveError, Solved};
pub use state::State;
pub use statistics::{Bottleneck, Cause, Statistics};
