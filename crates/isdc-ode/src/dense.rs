//! The dense LU of `M − γ J`.

use faer::dyn_stack::{MemStack, StackReq};
use faer::linalg::lu::partial_pivoting::factor;
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{MatMut, MatRef, Par};
use isdc_core::SolveError;

use crate::structure::Mass;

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
        // With a size that the compiler knows, the whole solve stays in registers.
        macro_rules! with_known_size {
            ($($size:literal)+) => {
                match x.len() {
                    $($size => x.copy_from_slice(&self.substitute(rhs, [0.0; $size])),)+
                    size if size <= SMALL => _ = self.substitute(rhs, x),
                    _ => self.solve_blocked(rhs, x),
                }
            };
        }
        with_known_size!(1 2 3 4 5 6 7 8);
    }

    #[inline(always)]
    fn substitute<X: AsMut<[f64]>>(&self, rhs: &[f64], mut solution: X) -> X {
        let x = solution.as_mut();
        let size = x.len();
        let (factors, inverse_pivots) =
            (&self.factors[..size * size], &self.inverse_pivots[..size]);
        x.iter_mut().zip(&self.permutation[0][..size]).for_each(|(x, &row)| *x = rhs[row]);
        for j in 0..size {
            for i in j + 1..size {
                x[i] -= factors[i + size * j] * x[j];
            }
        }
        for j in (0..size).rev() {
            x[j] *= inverse_pivots[j];
            for i in 0..j {
                x[i] -= factors[i + size * j] * x[j];
            }
        }
        solution
    }

    fn solve_blocked(&self, rhs: &[f64], x: &mut [f64]) {
        let size = x.len();
        x.iter_mut().zip(&self.permutation[0]).for_each(|(x, &row)| *x = rhs[row]);
        let factors = MatRef::from_column_major_slice(&self.factors, size, size);
        let mut x = MatMut::from_column_major_slice_mut(x, size, 1);
        solve_unit_lower_triangular_in_place(factors, x.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(factors, x, Par::Seq);
    }
}
