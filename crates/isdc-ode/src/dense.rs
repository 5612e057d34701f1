//! The dense LU of `M − γ J`.

use faer::dyn_stack::{MemStack, StackReq};
use faer::linalg::lu::partial_pivoting::factor;
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{MatMut, MatRef, Par};
use isdc_core::SolveError;

use crate::ode::Mass;

/// One matrix of this size takes 2 GB, and there is one for each node.
pub(crate) const MAX_SIZE: usize = 16_384;

/// Up to this size plain substitution beats the set-up of faer's blocked one.
const SMALL: usize = 48;

#[derive(Clone)]
pub(crate) struct DenseLu {
    /// By columns.
    factors: Vec<f64>,
    inverse_pivots: Vec<f64>,
    permutation: [Vec<usize>; 2],
}

impl DenseLu {
    pub(crate) fn new(size: usize) -> Self {
        Self {
            factors: vec![0.0; size * size],
            inverse_pivots: vec![0.0; size],
            permutation: [vec![0; size], vec![0; size]],
        }
    }

    pub(crate) fn scratch(size: usize) -> StackReq {
        factor::lu_in_place_scratch::<usize, f64>(size, size, Par::Seq, Default::default())
    }

    /// `jacobian` is stored by columns.
    pub(crate) fn factorize(
        &mut self,
        mass: &Mass,
        gamma: f64,
        jacobian: &[f64],
        stack: &mut MemStack,
    ) -> Result<(), SolveError> {
        let size = self.inverse_pivots.len();
        self.factors.iter_mut().zip(jacobian).for_each(|(entry, slope)| *entry = -gamma * slope);
        mass.entries(size)
            .for_each(|(row, column, value)| self.factors[row + size * column] += value);
        let [forward, inverse] = &mut self.permutation;
        let matrix = MatMut::from_column_major_slice_mut(&mut self.factors, size, size);
        factor::lu_in_place(matrix, forward, inverse, Par::Seq, stack, Default::default());
        // faer reports no singular matrix.
        for (inverse, pivot) in
            self.inverse_pivots.iter_mut().zip(self.factors.iter().step_by(size + 1))
        {
            *inverse = 1.0 / pivot;
        }
        if self.inverse_pivots.iter().all(|inverse| inverse.is_finite()) {
            Ok(())
        } else {
            Err(SolveError::Singular)
        }
    }

    #[inline]
    pub(crate) fn solve(&self, rhs: &[f64], x: &mut [f64]) {
        let size = x.len();
        x.iter_mut().zip(&self.permutation[0]).for_each(|(x, &row)| *x = rhs[row]);
        if size > SMALL {
            let factors = MatRef::from_column_major_slice(&self.factors, size, size);
            let mut x = MatMut::from_column_major_slice_mut(x, size, 1);
            solve_unit_lower_triangular_in_place(factors, x.as_mut(), Par::Seq);
            return solve_upper_triangular_in_place(factors, x, Par::Seq);
        }
        for i in 1..size {
            let row = self.factors[i..].iter().step_by(size);
            x[i] = row.zip(&x[..i]).fold(x[i], |sum, (entry, x)| sum - entry * x);
        }
        for i in (0..size).rev() {
            let row = (i + 1..size).rev().map(|j| self.factors[i + size * j] * x[j]);
            x[i] = row.fold(x[i], |sum, term| sum - term) * self.inverse_pivots[i];
        }
    }
}
