//! The sparse LU of `M − γ J`, on a pattern that is analysed once.

use faer::dyn_stack::{MemStack, StackReq};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par, c64};
use isdc_core::{SolveError, Sparsity};

use crate::error::Error;
use crate::structure::Mass;

/// The union of the patterns of `J` and `M` and the diagonal.
pub(crate) struct Pattern {
    pub(crate) sparsity: Sparsity,
    structure: SymbolicSparseColMat<usize>,
    analysis: SymbolicLu<usize>,
    /// Where each entry of the user's pattern is stored.
    pub(crate) places: Vec<usize>,
}

impl Pattern {
    pub(crate) fn new(
        size: usize,
        jacobian: &[(usize, usize)],
        mass: &Mass,
    ) -> Result<Self, Error> {
        let of_mass = mass.entries(size).map(|(row, column, _)| (row, column));
        let sparsity = Sparsity::new(size, jacobian.iter().copied().chain(of_mass));
        let Sparsity { starts, rows } = sparsity.clone();
        let structure = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
        Ok(Self {
            analysis: factorize_symbolic_lu(structure.as_ref(), Default::default())
                .map_err(|_| Error::TooLarge(size))?,
            structure,
            places: jacobian.iter().map(|&(row, column)| sparsity.place(row, column)).collect(),
            sparsity,
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.sparsity.rows.len()
    }

    pub(crate) fn scratch(&self) -> StackReq {
        let factorization =
            self.analysis.factorize_numeric_lu_scratch::<c64>(Par::Seq, Default::default());
        factorization.or(self.analysis.solve_in_place_scratch::<c64>(1, Par::Seq))
    }
}

#[derive(Clone)]
pub(crate) struct SparseLu<T> {
    values: Vec<T>,
    factors: NumericLu<usize, T>,
}

impl<T: ComplexField + Copy> SparseLu<T> {
    pub(crate) fn new() -> Self {
        Self { values: Vec::new(), factors: NumericLu::new() }
    }

    /// `entry` makes one of `M − γ J` from those of `M` and `J`.
    pub(crate) fn factorize(
        &mut self,
        pattern: &Pattern,
        entry: impl Fn(f64, f64) -> T,
        [mass, jacobian]: [&[f64]; 2],
        stack: &mut MemStack,
    ) -> Result<(), SolveError> {
        self.values.clear();
        self.values.extend(mass.iter().zip(jacobian).map(|(&m, &j)| entry(m, j)));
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
    pub(crate) fn solve(&self, pattern: &Pattern, rhs: &[T], x: &mut [T], stack: &mut MemStack) {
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
