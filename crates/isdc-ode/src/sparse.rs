//! The sparse LU of `M − γ J`, on a pattern that is analysed once.

use faer::dyn_stack::{MemStack, StackReq};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par};
use isdc_core::SolveError;

use crate::error::Error;
use crate::structure::Mass;

/// The union of the patterns of `J` and `M` and the diagonal, by columns.
pub(crate) struct Pattern {
    structure: SymbolicSparseColMat<usize>,
    analysis: SymbolicLu<usize>,
    /// Where each entry of the user's pattern is stored.
    pub(crate) places: Vec<usize>,
    mass: Vec<f64>,
}

impl Pattern {
    pub(crate) fn new(
        size: usize,
        jacobian: &[(usize, usize)],
        mass: &Mass,
    ) -> Result<Self, Error> {
        let all = jacobian
            .iter()
            .copied()
            .chain(mass.entries(size).map(|(row, column, _)| (row, column)));
        let mut entries: Vec<_> =
            all.chain((0..size).map(|i| (i, i))).map(|(row, column)| (column, row)).collect();
        entries.sort_unstable();
        entries.dedup();
        let place = |row, column| entries.partition_point(|&entry| entry < (column, row));
        let starts = (0..=size).map(|column| place(0, column)).collect();
        let rows = entries.iter().map(|entry| entry.1).collect();
        let structure = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
        let mut mass_values = vec![0.0; entries.len()];
        mass.entries(size)
            .for_each(|(row, column, value)| mass_values[place(row, column)] += value);
        Ok(Self {
            analysis: factorize_symbolic_lu(structure.as_ref(), Default::default())
                .map_err(|_| Error::TooLarge(size))?,
            structure,
            places: jacobian.iter().map(|&(row, column)| place(row, column)).collect(),
            mass: mass_values,
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.mass.len()
    }

    /// The `(place, row)` of each entry in a column.
    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = (usize, usize)> {
        self.structure.col_range(column).map(|place| (place, self.structure.row_idx()[place]))
    }

    /// Groups of columns that share no row, found greedily (Curtis, Powell and Reid).
    pub(crate) fn independent_columns(&self) -> Vec<Vec<usize>> {
        let size = self.structure.ncols();
        let mut groups: Vec<Vec<usize>> = Vec::new();
        let mut groups_in_row = vec![Vec::new(); size];
        let mut blocked_for = vec![usize::MAX; size];
        for column in 0..size {
            for (_, row) in self.column(column) {
                groups_in_row[row].iter().for_each(|&group: &usize| blocked_for[group] = column);
            }
            let group = blocked_for[..groups.len()]
                .iter()
                .position(|&blocked| blocked != column)
                .unwrap_or_else(|| {
                    groups.push(Vec::new());
                    groups.len() - 1
                });
            groups[group].push(column);
            self.column(column).for_each(|(_, row)| groups_in_row[row].push(group));
        }
        groups
    }

    pub(crate) fn scratch(&self) -> StackReq {
        let factorization =
            self.analysis.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        factorization.or(self.analysis.solve_in_place_scratch::<f64>(1, Par::Seq))
    }
}

#[derive(Clone, Default)]
pub(crate) struct SparseLu {
    values: Vec<f64>,
    factors: NumericLu<usize, f64>,
}

impl SparseLu {
    pub(crate) fn factorize(
        &mut self,
        pattern: &Pattern,
        gamma: f64,
        jacobian: &[f64],
        stack: &mut MemStack,
    ) -> Result<(), SolveError> {
        self.values.clear();
        self.values
            .extend(pattern.mass.iter().zip(jacobian).map(|(mass, slope)| mass - gamma * slope));
        let matrix = SparseColMatRef::new(pattern.structure.as_ref(), &self.values);
        match pattern.analysis.factorize_numeric_lu(
            &mut self.factors,
            matrix,
            Par::Seq,
            stack,
            Default::default(),
        ) {
            Ok(_) => Ok(()),
            Err(faer::sparse::linalg::LuError::SymbolicSingular { .. }) => {
                Err(SolveError::Singular)
            }
            Err(error) => Err(SolveError::Solver(error.into())),
        }
    }

    /// A zero pivot shows only here, as a result that is not finite.
    pub(crate) fn solve(
        &self,
        pattern: &Pattern,
        rhs: &[f64],
        x: &mut [f64],
        stack: &mut MemStack,
    ) {
        x.copy_from_slice(rhs);
        let x = MatMut::from_column_major_slice_mut(x, rhs.len(), 1);
        LuRef::new_unchecked(&pattern.analysis, &self.factors).solve_in_place_with_conj(
            Conj::No,
            x,
            Par::Seq,
            stack,
        );
    }
}
