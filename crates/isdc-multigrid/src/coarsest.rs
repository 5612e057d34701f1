//! The direct solve on the coarsest level, which has at most 27 unknowns.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::perm::PermRef;
use faer::{Mat, Par};
use isdc_grid::{Grid, Real};

use crate::Operator;

pub(crate) struct Coarsest {
    /// The storage index and the trapezoidal share of each unknown.
    unknowns: Vec<(usize, f64)>,
    factors: Mat<f64>,
    permutation: [Vec<usize>; 2],
    column: Mat<f64>,
    memory: MemBuffer,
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
        let memory = factor::lu_in_place_scratch::<usize, f64>(n, n, Par::Seq, Default::default())
            .or(solve::solve_in_place_scratch::<usize, f64>(n, 1, Par::Seq));
        Self {
            unknowns,
            factors: Mat::zeros(n, n),
            permutation: [vec![0; n], vec![0; n]],
            column: Mat::zeros(n, 1),
            memory: MemBuffer::new(memory),
            drops_mean: false,
        }
    }

    /// Factorises `normalisation · L`.
    pub(crate) fn factorise(&mut self, operator: &impl Operator, normalisation: f64) {
        self.drops_mean = operator.constant_eigenvalue().is_some();
        self.factors.fill(0.0);
        for (row, &(index, _)) in self.unknowns.iter().enumerate() {
            operator.entries(operator.grid().point(index), |index, weight| {
                if let Ok(column) = self.unknowns.binary_search_by_key(&index, |unknown| unknown.0)
                {
                    self.factors[(row, column)] += normalisation * weight;
                }
            });
        }
        if self.drops_mean {
            // Lifts the eigenvalue of constants to the size of the others, which stay.
            let lift = self.factors[(0, 0)];
            for (column, (_, share)) in self.unknowns.iter().enumerate() {
                self.factors.col_mut(column).iter_mut().for_each(|entry| *entry += lift * share);
            }
        }
        let [forward, inverse] = &mut self.permutation;
        let stack = MemStack::new(&mut self.memory);
        factor::lu_in_place(
            self.factors.as_mut(),
            forward,
            inverse,
            Par::Seq,
            stack,
            Default::default(),
        );
    }

    pub(crate) fn solve<T: Real>(&mut self, rhs: &[T], solution: &mut [T]) {
        let shares = self.unknowns.iter().map(|&(index, share)| share * rhs[index].to_f64());
        let mean = if self.drops_mean { shares.sum() } else { 0.0 };
        for (row, &(index, _)) in self.unknowns.iter().enumerate() {
            self.column[(row, 0)] = rhs[index].to_f64() - mean;
        }
        let [forward, inverse] = &self.permutation;
        solve::solve_in_place(
            self.factors.as_ref(),
            self.factors.as_ref(),
            PermRef::new_checked(forward, inverse, self.unknowns.len()),
            self.column.as_mut(),
            Par::Seq,
            MemStack::new(&mut self.memory),
        );
        for (row, &(index, _)) in self.unknowns.iter().enumerate() {
            solution[index] = T::from_f64(self.column[(row, 0)]);
        }
    }
}
