//! Multi-level SDC (MLSDC), and PFASST, which works on several steps at once.
//!
//! Both correct the sweeps of `isdc-core` from coarser [`Levels`], through a FAS term `τ`, and
//! converge to the collocation solution of the finest. MLSDC is PFASST on one rank. Steps are fixed.
//! [`Levels::parareal`] runs Parareal on the same ranks instead.
//!
//! ```
//! use isdc_pfasst::core::{Options, Problem, Request, SolveError, Solved};
//! use isdc_pfasst::{Levels, Run};
//!
//! /// `u' = −u`.
//! struct Decay;
//!
//! impl Problem for Decay {
//!     type State = [f64; 1];
//!
//!     fn implicit(&mut self, _: f64, u: &[f64; 1], out: &mut [f64; 1]) {
//!         out[0] = -u[0];
//!     }
//!
//!     fn solve(&mut self, ask: &Request, b: &[f64; 1], u: &mut [f64; 1]) -> Result<Solved, SolveError> {
//!         u[0] = b[0] / (1.0 + ask.gamma());
//!         Ok(Solved::exactly())
//!     }
//! }
//!
//! let fine = Options::new().fixed_step(0.1).nodes(5);
//! let levels = || Levels::new(Decay, &fine).with_fewer_nodes(Decay, &fine.clone().nodes(2));
//! let mut run = Run::new(0.0..1.0, [1.0]);
//! run.pfasst_on_threads((0..4).map(|_| levels()), ())?;
//! assert!((run.state()[0] - (-1.0_f64).exp()).abs() < 1e-10);
//! # Ok::<(), isdc_pfasst::Error>(())
//! ```
//!
//! With the feature `mpi`, an MPI communicator is a [`Communicator`] for [`Run::pfasst`].

mod communicator;
mod controller;
mod error;
mod fas;
mod iteration;
mod levels;
mod message;
#[cfg(feature = "mpi")]
mod mpi_ranks;
mod parareal;
mod pipeline;
mod run;
mod threads;

pub use communicator::{Communicator, Disconnected};
pub use error::Error;
pub use isdc_core as core;
pub use levels::Levels;

#[cfg(feature = "mpi")]
pub use mpi;
pub use run::{Observer, Run, SnapshotHeader};
