use isdc_grid::{Field, Real};
use isdc_stencil::Stencil;

use super::Operator;
use super::hierarchy::Hierarchy;
use super::refinement::Residual;
use crate::driver::iteration::{Contraction, DefectCorrection, iterate};
use crate::driver::precision::{Precision, in_either};
use crate::{Error, Options, Report, Stop};

/// A solver for `L u = b`. It allocates when it is made and not afterwards.
pub struct Multigrid<O = Stencil> {
    hierarchy: Precision<Hierarchy<O, f32>, Hierarchy<O, f64>>,
    options: Options,
}

impl<O> std::fmt::Debug for Multigrid<O> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Multigrid").field("options", &self.options).finish_non_exhaustive()
    }
}

impl<O: Operator> Multigrid<O> {
    /// Builds the levels.
    ///
    /// # Errors
    /// If the options are invalid or the operator is not positive.
    pub fn new(operator: O, options: Options) -> Result<Self, Error> {
        options.check()?;
        let hierarchy = if options.single_precision() {
            Precision::Single(Hierarchy::new(operator, options)?)
        } else {
            Precision::Double(Hierarchy::new(operator, options)?)
        };
        Ok(Self { hierarchy, options })
    }

    /// Changes to another operator on the same grid, such as a [`Stencil`] with another `γ`.
    ///
    /// # Errors
    /// If the grid differs or the operator is not positive. The solver is then unchanged.
    pub fn set_operator(&mut self, operator: O) -> Result<(), Error> {
        in_either!(&mut self.hierarchy, hierarchy => hierarchy.set_operator(operator))
    }

    /// Improves the guess in `u`. Its values on Dirichlet walls are the boundary data and stay;
    /// those of `b` are ignored. A singular problem keeps the mean of the guess.
    ///
    /// # Errors
    /// If the arguments are invalid or not finite, or if a tolerance without a cycle limit is not
    /// reached. In the last case `u` holds the last iterate.
    pub fn solve(&mut self, b: &Field, u: &mut Field, stop: Stop) -> Result<Report, Error> {
        stop.check()?;
        let _span = tracing::trace_span!("multigrid").entered();
        let operator = in_either!(&self.hierarchy, hierarchy => &hierarchy.levels[0].operator);
        operator.grid().require_shape(&[b, u])?;
        if operator.constant_eigenvalue() == Some(0.0) {
            let mean = operator.grid().mean(b.values());
            if mean.abs() > stop.residual.unwrap_or(1e-10 * b.max_abs()) {
                return Err(Error::Incompatible(mean));
            }
        }
        let (expected, residual) = (self.options.expected_contraction(), Residual::default());
        let contraction = Contraction { assumed: expected, least: expected };
        in_either!(&mut self.hierarchy, hierarchy => {
            iterate(&mut Solve { hierarchy, b, u, hint: stop.error, residual }, contraction, stop)
        })
    }
}

struct Solve<'a, O, T> {
    hierarchy: &'a mut Hierarchy<O, T>,
    b: &'a Field,
    u: &'a mut Field,
    /// At the size of the corrections.
    hint: Option<f64>,
    residual: Residual,
}

impl<O: Operator, T: Real> DefectCorrection for Solve<'_, O, T> {
    fn load_residual(&mut self) -> Result<f64, Error> {
        self.residual =
            self.hierarchy.load_residual(self.hint, self.b.values(), self.u.values())?;
        Ok(self.residual.norm)
    }

    fn correct(&mut self, _: usize) -> Result<f64, Error> {
        Ok(self.hierarchy.correct(&self.residual, self.u.values_mut()))
    }

    fn relative(&self, change: f64) -> f64 {
        change / self.u.max_abs()
    }
}
