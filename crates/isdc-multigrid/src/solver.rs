use isdc_grid::{Field, Real};
use isdc_stencil::Stencil;

use crate::cycle::Hierarchy;
use crate::{Error, Operator, Options, Report, Stop};

/// A solve without a limit of its own fails after this many cycles.
const MAX_CYCLES: usize = 200;

/// A solver for `L u = b`. It allocates when it is made and not afterwards.
pub struct Multigrid<O = Stencil> {
    hierarchy: Precision<O>,
    options: Options,
}

enum Precision<O> {
    Single(Hierarchy<O, f32>),
    Double(Hierarchy<O, f64>),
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
        match &mut self.hierarchy {
            Precision::Single(hierarchy) => hierarchy.set_operator(operator),
            Precision::Double(hierarchy) => hierarchy.set_operator(operator),
        }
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
        let contraction = self.options.expected_contraction();
        match &mut self.hierarchy {
            Precision::Single(hierarchy) => iterate(hierarchy, contraction, b, u, stop),
            Precision::Double(hierarchy) => iterate(hierarchy, contraction, b, u, stop),
        }
    }
}

fn iterate<O: Operator, T: Real>(
    hierarchy: &mut Hierarchy<O, T>,
    expected_contraction: f64,
    b: &Field,
    u: &mut Field,
    stop: Stop,
) -> Result<Report, Error> {
    let operator = &hierarchy.levels[0].operator;
    operator.grid().require_shape(&[b, u])?;
    if operator.constant_eigenvalue() == Some(0.0) {
        let mean = operator.grid().mean(b.values());
        if mean.abs() > stop.residual.unwrap_or(1e-10 * b.max_abs()) {
            return Err(Error::Incompatible(mean));
        }
    }
    let mut report = Report::default();
    let mut previous = f64::INFINITY;
    let mut residual = hierarchy.load_residual(stop.error, b.values(), u.values())?;
    loop {
        let correction = hierarchy.correct(&residual, u.values_mut());
        if !correction.is_finite() {
            return Err(Error::NotFinite);
        }
        let measured = correction / previous;
        let contraction = measured.max(expected_contraction).min(0.9);
        report = Report {
            cycles: report.cycles + 1,
            residual: None,
            error: correction * contraction / (1.0 - contraction),
            change: report.change + correction,
        };
        if stop.cycles == Some(report.cycles)
            || stop.error.is_some_and(|error| report.error <= error)
        {
            return Ok(report);
        }
        residual = hierarchy.load_residual(stop.error, b.values(), u.values())?;
        report.residual = Some(residual.norm);
        if stop.residual.is_some_and(|tolerance| residual.norm <= tolerance) {
            return Ok(report);
        }
        let stalled = measured > 0.8 && correction <= 1e-11 * u.max_abs();
        match stop.cycles {
            Some(_) if stalled && stop.residual.or(stop.error).is_some() => return Ok(report),
            None if stalled => return Err(Error::RoundingLimit(report)),
            None if report.cycles == MAX_CYCLES => return Err(Error::NotConverged(report)),
            _ => previous = correction,
        }
    }
}
