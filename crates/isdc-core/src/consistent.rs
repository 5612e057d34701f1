//! Consistent values of algebraic components, by Newton's method. A step is halved until the next
//! correction is no larger, which is Deuflhard's natural monotonicity test.

use crate::SolveError;
use crate::tuning::consistent::{MOST_HALVINGS, MOST_ITERATIONS, ROUNDING, SHIFTS};

/// The algebraic equations of a problem, with the other components held, and an iterate.
///
/// Sizes are relative to the iterate. On a split state every process must return the same.
pub trait Constraints {
    /// Sets the iterate to the guess plus `shift` times its size, or plus `shift` where it is zero.
    fn start(&mut self, shift: f64);

    /// Linearises at the iterate, finds a correction, which may be inexact, and returns its size.
    ///
    /// # Errors
    /// If the linearisation is singular or not finite.
    fn correct(&mut self) -> Result<f64, SolveError>;

    /// Sets the iterate to the one that was last corrected, plus a share of that correction.
    /// Returns the size of the next correction by the same linearisation, in the same norm. It is
    /// NaN where the equations are not defined, and may be 0 elsewhere to skip the test.
    fn advance(&mut self, share: f64) -> f64;
}

/// Iterates until a whole correction is within `tolerance`, or is rounding.
///
/// # Errors
/// [`SolveError::Singular`] if the equations are so at every start, and else
/// [`SolveError::NotConverged`]. The iterate is then of no use.
pub fn make_consistent(equations: &mut impl Constraints, tolerance: f64) -> Result<(), SolveError> {
    let mut failure = SolveError::Singular;
    for shift in SHIFTS {
        equations.start(shift);
        match equations.correct() {
            Err(SolveError::Singular) => {}
            Ok(size) if iterate(equations, size, tolerance).is_some() => return Ok(()),
            _ => failure = SolveError::NotConverged,
        }
    }
    Err(failure)
}

/// Goes on from a first correction of this size.
fn iterate(equations: &mut impl Constraints, mut size: f64, tolerance: f64) -> Option<()> {
    let mut last = f64::INFINITY;
    for _ in 0..MOST_ITERATIONS {
        let mut shares = (0..MOST_HALVINGS).map(|halvings| 0.5_f64.powi(halvings));
        let share = shares.find(|&share| equations.advance(share) <= size.max(ROUNDING))?;
        if share == 1.0 && (size <= tolerance || (last..ROUNDING).contains(&size)) {
            return Some(());
        }
        (last, size) = (size, equations.correct().ok()?);
    }
    None
}
