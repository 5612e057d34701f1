//! Defect correction: the accurate residual, then an approximate correction, until a rule stops it.

use crate::tuning::iteration::{MOST_CYCLES, ROUNDING, SLOWEST, STALLED};
use crate::{Error, Report, Stop};

/// An equation, an iterate, and a way to correct it.
pub trait DefectCorrection {
    /// Computes the residual and returns its norm.
    ///
    /// # Errors
    /// If it is not finite.
    fn load_residual(&mut self) -> Result<f64, Error>;

    /// Corrects for that residual, after `earlier` corrections, and returns the norm of the change.
    ///
    /// # Errors
    /// If the correction does not exist.
    fn correct(&mut self, earlier: usize) -> Result<f64, Error>;

    /// The last change, whose norm is given, over the magnitude of the iterate.
    fn relative(&self, change: f64) -> f64;
}

/// What is believed about the factor by which a correction reduces the error.
#[derive(Clone, Copy, Debug)]
pub struct Contraction {
    /// Until it has been measured.
    pub assumed: f64,
    /// The least that a measurement counts for.
    pub least: f64,
}

/// Takes at least one correction.
///
/// # Errors
/// If a value is not finite, or a tolerance without a limit on the cycles is not reached.
pub fn iterate(
    equation: &mut impl DefectCorrection,
    contraction: Contraction,
    stop: Stop,
) -> Result<Report, Error> {
    stop.check()?;
    let (mut report, mut earlier) = (Report::default(), [f64::NAN; 2]);
    equation.load_residual()?;
    loop {
        let change = equation.correct(report.cycles)?;
        if !change.is_finite() {
            return Err(Error::NotFinite);
        }
        // Accelerated corrections do not fall evenly.
        let measured = (change / earlier[0]).max((change / earlier[1]).sqrt());
        let rate = match measured.is_nan() {
            true => contraction.assumed,
            false => measured.clamp(contraction.least, SLOWEST),
        };
        report = Report {
            cycles: report.cycles + 1,
            residual: None,
            error: change * rate / (1.0 - rate),
            change: report.change + change,
        };
        if stop.cycles == Some(report.cycles) || stop.error.is_some_and(|e| report.error <= e) {
            return Ok(report);
        }
        let residual = equation.load_residual()?;
        report.residual = Some(residual);
        if stop.residual.is_some_and(|tolerance| residual <= tolerance) {
            return Ok(report);
        }
        let has_stalled = measured > STALLED && equation.relative(change) <= ROUNDING;
        match stop.cycles {
            Some(_) if has_stalled && stop.residual.or(stop.error).is_some() => return Ok(report),
            None if has_stalled => return Err(Error::RoundingLimit(report)),
            None if report.cycles == MOST_CYCLES => return Err(Error::NotConverged(report)),
            _ => earlier = [change, earlier[0]],
        }
    }
}
