//! The direct solve on the coarsest level, which has at most 27 unknowns.

use isdc_grid::{Grid, Real};

use super::Operator;
use crate::Banded;

pub(crate) struct Coarsest {
    /// The storage index and the trapezoidal share of each unknown.
    unknowns: Vec<(usize, f64)>,
    factors: Banded,
    is_singular: bool,
    column: Vec<f64>,
    drops_mean: bool,
}

impl Coarsest {
    pub(crate) fn new(grid: &Grid) -> Self {
        let share = |point: [usize; 3]| (0..3).map(|a| grid.xyz()[a].share(point[a])).product();
        let unknowns: Vec<_> = (0..grid.points())
            .filter(|&index| grid.is_unknown(grid.point(index)))
            .map(|index| (index, share(grid.point(index))))
            .collect();
        let n = unknowns.len();
        let (factors, column) = (Banded::new(n, n), vec![0.0; n]);
        Self { unknowns, factors, is_singular: false, column, drops_mean: false }
    }

    /// Factorises `normalisation · L`.
    pub(crate) fn factorise(&mut self, operator: &impl Operator, normalisation: f64) {
        self.drops_mean = operator.constant_eigenvalue().is_some();
        self.factors.clear();
        let mut corner = 0.0;
        for (row, &(index, _)) in self.unknowns.iter().enumerate() {
            operator.entries(operator.grid().point(index), |index, weight| {
                if let Ok(column) = self.unknowns.binary_search_by_key(&index, |unknown| unknown.0)
                {
                    self.factors.add(row, column, normalisation * weight);
                    corner += if row + column == 0 { normalisation * weight } else { 0.0 };
                }
            });
        }
        if self.drops_mean {
            // Lifts the eigenvalue of constants to the size of the others, which stay.
            for (column, (_, share)) in self.unknowns.iter().enumerate() {
                (0..self.column.len())
                    .for_each(|row| self.factors.add(row, column, corner * share));
            }
        }
        self.is_singular = self.factors.factorise().is_err();
    }

    pub(crate) fn solve<T: Real>(&mut self, rhs: &[T], solution: &mut [T]) {
        let shares = self.unknowns.iter().map(|&(index, share)| share * rhs[index].to_f64());
        let mean = if self.drops_mean { shares.sum() } else { 0.0 };
        for (entry, &(index, _)) in self.column.iter_mut().zip(&self.unknowns) {
            *entry = rhs[index].to_f64() - mean;
        }
        match self.is_singular {
            true => self.column.fill(f64::NAN),
            false => self.factors.solve(&mut self.column),
        }
        for (entry, &(index, _)) in self.column.iter().zip(&self.unknowns) {
            solution[index] = T::from_f64(*entry);
        }
    }
}
