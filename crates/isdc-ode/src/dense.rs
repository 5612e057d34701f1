//! The dense LU of `M − γ J`.

use faer::dyn_stack::{MemStack, StackReq};
use faer::linalg::lu::partial_pivoting::factor;
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{MatMut, MatRef, Par};
use isdc_core::{Request, SolveError};

use crate::structure::Mass;

/// One matrix of this size takes 2 GB, and there is one for each node.
pub(crate) const MAX_SIZE: usize = 16_384;

/// Up to this size plain substitution beats the set-up of faer's blocked one.
const SMALL: usize = 48;

/// Calls a method with the size as a constant, if it is tiny. All then stays in registers, which is
/// several times as fast as faer's set-up alone.
macro_rules! with_known_size {
    ($size:expr, $this:ident.$method:ident $arguments:tt, $other:expr) => {
        match $size {
            1 => $this.$method::<1>$arguments,
            2 => $this.$method::<2>$arguments,
            3 => $this.$method::<3>$arguments,
            4 => $this.$method::<4>$arguments,
            5 => $this.$method::<5>$arguments,
            6 => $this.$method::<6>$arguments,
            7 => $this.$method::<7>$arguments,
            8 => $this.$method::<8>$arguments,
            _ => $other,
        }
    };
}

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
        with_known_size!(size, self.eliminate(), {
            let [forward, inverse] = &mut self.permutation;
            let matrix = MatMut::from_column_major_slice_mut(&mut self.factors, size, size);
            factor::lu_in_place(matrix, forward, inverse, Par::Seq, stack, Default::default());
        });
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

    /// Gaussian elimination with partial pivoting.
    fn eliminate<const N: usize>(&mut self) {
        let (columns, order) =
            (&mut self.factors.as_chunks_mut::<N>().0[..N], &mut self.permutation[0][..N]);
        order.iter_mut().enumerate().for_each(|(row, place)| *place = row);
        for k in 0..N {
            let larger = |best: usize, row: usize| {
                if columns[k][row].abs() > columns[k][best].abs() { row } else { best }
            };
            let pivot = (k + 1..N).fold(k, larger);
            if pivot != k {
                order.swap(k, pivot);
                columns.iter_mut().for_each(|column| column.swap(k, pivot));
            }
            let inverse = 1.0 / columns[k][k];
            (k + 1..N).for_each(|row| columns[k][row] *= inverse);
            let multipliers = columns[k];
            for column in &mut columns[k + 1..] {
                (k + 1..N).for_each(|row| column[row] -= multipliers[row] * column[k]);
            }
        }
    }

    pub(crate) fn solve(&self, rhs: &[f64], x: &mut [f64]) {
        with_known_size!(
            x.len(),
            self.solve_tiny(rhs, x),
            match x.len() {
                ..=SMALL => _ = self.substitute(rhs, x),
                _ => self.solve_blocked(rhs, x),
            }
        );
    }

    fn solve_tiny<const N: usize>(&self, rhs: &[f64], x: &mut [f64]) {
        x.copy_from_slice(&self.substitute(rhs, [0.0; N]));
    }

    /// For a tiny system without mass, solves with `b + γ rate − u` and returns the norm of the result.
    pub(crate) fn correct(
        &self,
        request: &Request,
        terms: [&[f64]; 3],
        x: &mut [f64],
    ) -> Option<f64> {
        with_known_size!(x.len(), self.correct_tiny(request, terms, x), None)
    }

    fn correct_tiny<const N: usize>(
        &self,
        request: &Request,
        terms: [&[f64]; 3],
        x: &mut [f64],
    ) -> Option<f64> {
        let [b, rate, u] =
            [terms[0].first_chunk::<N>()?, terms[1].first_chunk()?, terms[2].first_chunk()?];
        let residual: [f64; N] = std::array::from_fn(|i| b[i] + request.gamma() * rate[i] - u[i]);
        let correction = self.substitute(&residual, [0.0; N]);
        x.copy_from_slice(&correction);
        Some(request.norm(&correction)).filter(|norm| !norm.is_nan())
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
