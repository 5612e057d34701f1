//! What Newton sweeps ask of a problem, and the means to offer it.

mod band;
mod lanes;
mod sparsity;

pub use band::BandPencil;
use isdc_quadrature::Complex;
pub use sparsity::Sparsity;

use crate::{Request, SolveError};

/// Direct solves with `W − γ J`, where `J` is the Jacobian of the whole right-hand side.
///
/// A [`Problem`](crate::Problem) that offers them gets *Newton sweeps*: all nodes are corrected at
/// once, with `Q` itself as the preconditioner. The eigenvectors of `Q` split that into one real
/// system and some complex ones. `J` is kept for as long as the sweeps contract. Where they do not,
/// the step falls back on [`Problem::solve`](crate::Problem::solve), node by node.
///
/// ```
/// use isdc_core::quadrature::Complex;
/// use isdc_core::{Integrator, Linearize, Options, Point, Problem, Request, SolveError, Solved};
///
/// /// `u' = −u²`.
/// #[derive(Default)]
/// struct Decay {
///     jacobian: f64,
///     matrices: (f64, Vec<Complex<f64>>),
/// }
///
/// impl Linearize<[f64; 1]> for Decay {
///     fn linearize(&mut self, at: &Point<[f64; 1]>) -> Result<(), SolveError> {
///         self.jacobian = -2.0 * at.u[0];
///         Ok(())
///     }
///
///     fn factorize(&mut self, real: f64, complex: &[Complex<f64>]) -> Result<(), SolveError> {
///         let each = complex.iter().map(|gamma| 1.0 - gamma * self.jacobian);
///         self.matrices = (1.0 - real * self.jacobian, each.collect());
///         Ok(())
///     }
///
///     fn substitute(&mut self, real: &mut [f64; 1], complex: &mut [[[f64; 1]; 2]]) {
///         real[0] /= self.matrices.0;
///         for ([[re], [im]], matrix) in complex.iter_mut().zip(&self.matrices.1) {
///             Complex { re: *re, im: *im } = Complex::new(*re, *im) / matrix;
///         }
///     }
/// }
///
/// impl Problem for Decay {
///     type State = [f64; 1];
///
///     fn implicit(&mut self, _: f64, u: &[f64; 1], out: &mut [f64; 1]) {
///         out[0] = -u[0] * u[0];
///     }
///
///     fn solve(&mut self, ask: &Request, b: &[f64; 1], u: &mut [f64; 1]) -> Result<Solved, SolveError> {
///         u[0] = 2.0 * b[0] / (1.0 + (1.0 + 4.0 * ask.gamma() * b[0]).sqrt());
///         Ok(Solved::exactly())
///     }
///
///     fn linearized(&mut self) -> Option<&mut dyn Linearize<[f64; 1]>> {
///         Some(self)
///     }
/// }
///
/// let mut run = Integrator::new(Decay::default(), 0.0..9.0, [1.0], &Options::new().rtol(1e-9))?;
/// run.run()?;
/// assert!((run.state()[0] - 0.1).abs() < 1e-10);
/// # Ok::<(), isdc_core::Error>(())
/// ```
pub trait Linearize<S> {
    /// Takes the Jacobian. A run resumes bit for bit if that depends on the point alone.
    ///
    /// # Errors
    /// If it is not finite.
    fn linearize(&mut self, at: &Point<S>) -> Result<(), SolveError>;

    /// Factorises `W − γ J` for one real `γ` and up to three complex ones.
    ///
    /// # Errors
    /// If a matrix is singular.
    fn factorize(&mut self, real: f64, complex: &[Complex<f64>]) -> Result<(), SolveError>;

    /// Replaces right-hand sides by their solutions. A complex one is its real and its imaginary
    /// part. There is one for each complex `γ`, or none at all.
    fn substitute(&mut self, real: &mut S, complex: &mut [[S; 2]]);

    /// Writes `f_I(t, u) − rate` and returns `true`. By default it returns `false`, and the sweep
    /// does that.
    ///
    /// Equations may be multiplied by factors that are 1 at the last [`Point`], such as a capacity
    /// over its value there, if that makes them more nearly linear. `J` is then the derivative of
    /// this product at a fixed `rate`.
    fn defect(&mut self, _t: f64, _u: &S, _rate: &S, _out: &mut S) -> bool {
        false
    }

    /// Makes a correction of `u` [follow](crate::storage::follow) the storages, and returns their
    /// change in tolerances.
    #[doc(hidden)]
    fn follow_storage(&mut self, _at: &Request, _u: &S, _correction: &mut S) -> f64 {
        0.0
    }
}

/// Where a problem is [linearised](Linearize::linearize).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Point<S> {
    /// The time.
    pub time: f64,
    /// The length of the step.
    pub step: f64,
    /// The state.
    pub u: S,
    /// The slope of `W u` in the step's polynomial.
    pub rate: S,
    /// That of each component, from which differences can take their size.
    pub tolerances: Vec<f64>,
}
