//! The algebraic components, and their consistent values.

use isdc_core::quadrature::nalgebra::{DMatrix, DVector};

use crate::error::Error;
use crate::structure::Mass;

/// With more than this many, a dense solve would outweigh the run: the state must be consistent.
const MOST: usize = 500;
const MOST_ITERATIONS: usize = 200;
const MOST_HALVINGS: usize = 60;

/// The components with no entry in their row and their column of the mass matrix, ascending.
#[derive(Clone, Default)]
pub(crate) struct Constraints(Vec<usize>);

impl Constraints {
    pub(crate) fn new(mass: &Mass, size: usize) -> Self {
        Self(mass.untouched(size, |row, column| [row, column]))
    }

    pub(crate) fn has(&self, component: usize) -> bool {
        self.0.binary_search(&component).is_ok()
    }

    /// Solves their equations by Newton's method, with the other components held.
    pub(crate) fn satisfy(
        &self,
        mut rate: impl FnMut(&[f64], &mut [f64]),
        u: &mut [f64],
    ) -> Result<(), Error> {
        if self.0.is_empty() || self.0.len() > MOST || !u.iter().all(|value| value.is_finite()) {
            return Ok(());
        }
        let mut all = vec![0.0; u.len()];
        let mut residual = |u: &[f64]| {
            rate(u, &mut all);
            DVector::from_iterator(self.0.len(), self.0.iter().map(|&component| all[component]))
        };
        // A guess may sit where the equation is flat or not defined, as zero often does.
        let mut undetermined = Vec::new();
        for shift in [0.0, 0.37, -0.37] {
            let mut trial = u.to_vec();
            self.0.iter().for_each(|&n| trial[n] += shift * if u[n] == 0.0 { 1.0 } else { u[n] });
            let slopes = slopes(&mut residual, &trial, &self.0);
            if self.newton(&mut residual, &mut trial).is_some() {
                u.copy_from_slice(&trial);
                return Ok(());
            }
            undetermined.extend(dependent_row(slopes));
        }
        let [row, _, _] = undetermined[..] else {
            let cause =
                "and no value that solves its equation was found; give it a better initial guess";
            return Err(Error::Constraint { component: self.0[0], cause });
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
        Err(Error::Constraint { component: self.0[row], cause })
    }

    /// A step is halved until the next correction is no larger (Deuflhard's monotonicity test).
    fn newton(
        &self,
        residual: &mut impl FnMut(&[f64]) -> DVector<f64>,
        u: &mut [f64],
    ) -> Option<()> {
        for _ in 0..MOST_ITERATIONS {
            let matrix = slopes(residual, u, &self.0);
            if dependent_row(matrix.clone()).is_some() {
                return None;
            }
            let (factors, start) = (matrix.lu(), u.to_vec());
            let step = factors.solve(&residual(u))?;
            let size = |of: &DVector<f64>| {
                let shares = self
                    .0
                    .iter()
                    .enumerate()
                    .map(|(k, &n)| of[k].abs() / (start[n].abs() + step[k].abs() + 1e-300));
                shares.sum::<f64>()
            };
            let halvings = (0..MOST_HALVINGS).find(|&halvings| {
                let share = 0.5_f64.powi(halvings as i32);
                self.0.iter().enumerate().for_each(|(k, &n)| u[n] = start[n] - share * step[k]);
                factors.solve(&residual(u)).is_some_and(|next| size(&next) <= size(&step).max(1e-9))
            })?;
            let is_negligible =
                |(k, &n): (usize, &usize)| step[k].abs() <= 1e-10 * u[n].abs() + 1e-290;
            if halvings == 0 && self.0.iter().enumerate().all(is_negligible) {
                return Some(());
            }
        }
        None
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
        let mut step = if u[n] == 0.0 { 1e-30 } else { 1e-7 * u[n].abs() };
        for _ in 0..16 {
            moved[n] = u[n] + step;
            let rise = residual(&moved) - &base;
            for (slope, (rise, base)) in column.iter_mut().zip(rise.iter().zip(&base)) {
                if *slope == 0.0 && rise.is_finite() && rise.abs() > 1e-10 * base.abs() {
                    *slope = rise / (moved[n] - u[n]);
                }
            }
            step *= 1e3;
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
        let is_left = |&column: &usize| matrix[(row, column)].abs() > 1e-6 * sizes[(row, column)];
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
