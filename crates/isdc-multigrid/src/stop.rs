use crate::Error;

/// When a solve ends. It always takes at least one cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stop {
    pub(crate) residual: Option<f64>,
    pub(crate) error: Option<f64>,
    pub(crate) cycles: Option<usize>,
}

impl Stop {
    /// When the max norm of the residual is at most `tolerance`.
    pub fn at_residual(tolerance: f64) -> Self {
        Self { residual: Some(tolerance), error: None, cycles: None }
    }

    /// When [`Report::error`] is at most `tolerance`. This saves the last residual.
    pub fn at_error(tolerance: f64) -> Self {
        Self { residual: None, error: Some(tolerance), cycles: None }
    }

    /// After this many cycles.
    pub fn after(cycles: usize) -> Self {
        Self { residual: None, error: None, cycles: Some(cycles) }
    }

    /// At the tolerance or after this many cycles. Missing the tolerance is then no error.
    #[must_use]
    pub fn or_after(self, cycles: usize) -> Self {
        Self { cycles: Some(cycles), ..self }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.cycles == Some(0) {
            return Err(Error::InvalidOption("a solve takes at least one cycle"));
        }
        if self
            .residual
            .or(self.error)
            .is_some_and(|tolerance| tolerance.is_nan() || tolerance < 0.0)
        {
            return Err(Error::InvalidOption("a tolerance must be a number of at least zero"));
        }
        Ok(())
    }
}

/// What a solve spent and reached.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The cycles taken.
    pub cycles: usize,
    /// The max norm of the last residual, if the stopping rule made it necessary to compute it.
    pub residual: Option<f64>,
    /// An estimate of the max norm of the error left, from the last correction.
    pub error: f64,
    /// A bound on the max norm of the change of the solution.
    pub change: f64,
}
