//! The algebraic components, and their consistent values.

use isdc_core::SolveError;
use isdc_core::consistent::{self, make_consistent};
use isdc_core::quadrature::nalgebra::{DMatrix, DVector, Dyn, LU};

use crate::error::Error;
use crate::structure::Mass;

/// With more than this many, a dense solve would outweigh the run: the state must be consistent.
const MOST: usize = 500;
/// The relative correction at which the values are consistent.
const TOLERANCE: f64 = 1e-10;
/// The size of a component whose root is zero.
const TINY: f64 = 1e-280;

/// The first difference of a component, over its size and at zero. It is widened at most so often.
const FIRST_DIFFERENCE: f64 = 1e-7;
const FIRST_FROM_ZERO: f64 = 1e-30;
const MOST_WIDENINGS: usize = 16;
/// How a difference grows while a constraint does not notice it.
pub(crate) const WIDENING: f64 = 1e3;
/// A residual that rises by less than this share has hardly a digit of the slope.
const NOTICEABLE: f64 = 1e-10;
/// An entry that elimination reduces to this share has cancelled.
const CANCELLED: f64 = 1e-6;

/// Where the mass matrix has only zeros. Both lists ascend.
#[derive(Clone)]
pub(crate) struct Constraints {
    pub(crate) rows: Vec<usize>,
    /// The rows whose columns are empty too.
    pub(crate) algebraic: Vec<usize>,
}

impl Constraints {
    pub(crate) fn new(mass: &Mass, size: usize) -> Self {
        let (mut in_row, mut in_column) = (vec![false; size], vec![false; size]);
        for (row, column, _) in mass.entries(size).filter(|entry| entry.2 != 0.0) {
            (in_row[row], in_column[column]) = (true, true);
        }
        let rows: Vec<_> = (0..size).filter(|&row| !in_row[row]).collect();
        Self { algebraic: rows.iter().copied().filter(|&n| !in_column[n]).collect(), rows }
    }

    pub(crate) fn has(&self, component: usize) -> bool {
        self.algebraic.binary_search(&component).is_ok()
    }

    /// Solves for the algebraic components by Newton's method, with the other components held.
    pub(crate) fn satisfy(
        &self,
        mut rate: impl FnMut(&[f64], &mut [f64]),
        u: &mut [f64],
    ) -> Result<(), Error> {
        let unknowns = &self.algebraic[..];
        if unknowns.is_empty() || unknowns.len() > MOST || !u.iter().all(|value| value.is_finite())
        {
            return Ok(());
        }
        let mut all = vec![0.0; u.len()];
        let mut residual = |u: &[f64]| {
            rate(u, &mut all);
            DVector::from_iterator(unknowns.len(), unknowns.iter().map(|&component| all[component]))
        };
        let mut newton =
            Newton { residual: &mut residual, unknowns, guess: u, u: u.to_vec(), step: None };
        let row = match make_consistent(&mut newton, TOLERANCE) {
            Ok(()) => {
                let solution = newton.u;
                u.copy_from_slice(&solution);
                return Ok(());
            }
            Err(SolveError::Singular) => dependent_row(slopes(&mut residual, u, unknowns)),
            Err(_) => None,
        };
        let Some(row) = row else {
            let cause =
                "and no value that solves its equation was found; give it a better initial guess";
            return Err(Error::Constraint { component: unknowns[0], cause });
        };
        let others: Vec<_> = (0..u.len()).filter(|&component| !self.has(component)).collect();
        let cause = match slopes(&mut residual, u, &others)
            .row(row)
            .iter()
            .any(|&slope| slope != 0.0)
        {
            true => {
                "but is not determined by its equation, which only constrains other components: \
                     the system is of higher index, or singular; differentiate the constraint in time"
            }
            false => {
                "but is not determined by its equation, which does not depend on it: the system is singular"
            }
        };
        Err(Error::Constraint { component: unknowns[row], cause })
    }
}

/// Newton's method with a dense matrix of differences.
struct Newton<'a, R> {
    residual: R,
    unknowns: &'a [usize],
    guess: &'a [f64],
    u: Vec<f64>,
    step: Option<Step>,
}

struct Step {
    from: DVector<f64>,
    correction: DVector<f64>,
    factors: LU<f64, Dyn, Dyn>,
}

impl Step {
    fn relative_size(&self, of: &DVector<f64>) -> f64 {
        of.abs().component_div(&(self.from.abs() + self.correction.abs()).add_scalar(TINY)).sum()
    }
}

impl<R: FnMut(&[f64]) -> DVector<f64>> consistent::Constraints for Newton<'_, R> {
    fn start(&mut self, shift: f64) {
        for &n in self.unknowns {
            let guess = self.guess[n];
            self.u[n] = guess + shift * if guess == 0.0 { 1.0 } else { guess };
        }
    }

    fn correct(&mut self) -> Result<f64, SolveError> {
        let matrix = slopes(&mut self.residual, &self.u, self.unknowns);
        if dependent_row(matrix.clone()).is_some() {
            return Err(SolveError::Singular);
        }
        let factors = matrix.lu();
        let correction = factors.solve(&(self.residual)(&self.u)).ok_or(SolveError::Singular)?;
        let from = DVector::from_fn(correction.len(), |k, _| self.u[self.unknowns[k]]);
        let step = self.step.insert(Step { from, correction, factors });
        Ok(step.relative_size(&step.correction))
    }

    fn advance(&mut self, share: f64) -> f64 {
        let Some(step) = &self.step else { return f64::NAN };
        for (k, &n) in self.unknowns.iter().enumerate() {
            self.u[n] = step.from[k] - share * step.correction[k];
        }
        let next = step.factors.solve(&(self.residual)(&self.u));
        next.map_or(f64::NAN, |next| step.relative_size(&next))
    }
}

/// The derivatives for some components, each by the shortest difference that rounding does not drown.
fn slopes(
    residual: &mut impl FnMut(&[f64]) -> DVector<f64>,
    u: &[f64],
    components: &[usize],
) -> DMatrix<f64> {
    let (base, mut moved) = (residual(u), u.to_vec());
    let mut matrix = DMatrix::zeros(base.len(), components.len());
    for (mut column, &n) in matrix.column_iter_mut().zip(components) {
        let mut step = if u[n] == 0.0 { FIRST_FROM_ZERO } else { FIRST_DIFFERENCE * u[n].abs() };
        for _ in 0..MOST_WIDENINGS {
            moved[n] = u[n] + step;
            let rise = residual(&moved) - &base;
            for (slope, (rise, base)) in column.iter_mut().zip(rise.iter().zip(&base)) {
                if *slope == 0.0 && rise.is_finite() && rise.abs() > NOTICEABLE * base.abs() {
                    *slope = rise / (moved[n] - u[n]);
                }
            }
            step *= WIDENING;
            if step > u[n].abs().max(1.0) && column.iter().any(|&slope| slope != 0.0) {
                break;
            }
        }
        moved[n] = u[n];
    }
    matrix
}

/// A row that follows from those before it, whatever the units.
fn dependent_row(mut matrix: DMatrix<f64>) -> Option<usize> {
    let sizes = matrix.abs();
    for row in 0..matrix.nrows() {
        let is_left =
            |&column: &usize| matrix[(row, column)].abs() > CANCELLED * sizes[(row, column)];
        let largest =
            |&a: &usize, &b: &usize| matrix[(row, a)].abs().total_cmp(&matrix[(row, b)].abs());
        let Some(pivot) = (0..matrix.ncols()).filter(is_left).max_by(largest) else {
            return Some(row);
        };
        for later in row + 1..matrix.nrows() {
            let multiple = matrix.row(row) * (matrix[(later, pivot)] / matrix[(row, pivot)]);
            let reduced = matrix.row(later) - multiple;
            matrix.set_row(later, &reduced);
            matrix[(later, pivot)] = 0.0;
        }
    }
    None
}
