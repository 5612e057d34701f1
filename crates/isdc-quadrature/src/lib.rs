//! Collocation rules on `[0, 1]` and the matrices that spectral deferred corrections are made of.
//!
//! - [`Rule`]: the nodes, weights and integration matrices Q and S of a Gauss [`Family`].
//! - [`Preconditioner`]: the lower-triangular Q_Δ that a sweep inverts in place of Q.
//! - [`Iteration`]: what the sweeps do to `u' = λu`, as a stability function and a spectral radius.
//! - [`Lagrange`]: polynomial interpolation through any distinct points.
//!
//! ```
//! use isdc_quadrature::{Complex, Family, Iteration, Preconditioner, Rule};
//!
//! let rule = Rule::new(Family::RadauRight, 5)?;
//! let integral: f64 = rule.nodes().iter().zip(rule.weights()).map(|(t, w)| w * t.exp()).sum();
//! assert!((integral - (1f64.exp() - 1.0)).abs() < 1e-10);
//!
//! // With the LU preconditioner, sweeps contract however stiff the problem is.
//! let sweeps = Iteration::new(&rule, &Preconditioner::Lu)?;
//! assert!(sweeps.spectral_radius(Complex::new(-1e4, 0.0))? < 0.2);
//! # Ok::<(), isdc_quadrature::Error>(())
//! ```

mod double;
mod error;
mod family;
mod lagrange;
mod legendre;
mod min_sr_s;
mod preconditioner;
mod rule;
mod stability;

pub use error::Error;
pub use family::Family;
pub use lagrange::{Lagrange, lagrange_weight};
pub use nalgebra::{self, Complex, DMatrix};
pub use preconditioner::Preconditioner;
pub use rule::Rule;
pub use stability::Iteration;
