//! What is known of the matrices of a system.

use std::sync::Arc;

use faer::MatMut;
use isdc_core::Sparsity;

pub(crate) type Function = Arc<dyn Fn(f64, &[f64], &mut [f64]) + Send + Sync>;
type DenseFunction = Arc<dyn Fn(f64, &[f64], MatMut<'_, f64>) + Send + Sync>;

/// What is known about the Jacobian.
#[derive(Clone)]
pub(crate) enum Structure {
    Dense(Option<DenseFunction>),
    Sparse(Arc<[(usize, usize)]>, Option<Function>),
}

/// A constant matrix as `(row, column, value)`, or the identity.
#[derive(Clone, Default)]
pub(crate) struct Mass(pub(crate) Option<Arc<[(usize, usize, f64)]>>);

impl Mass {
    pub(crate) fn entries(&self, size: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let identity = 0..if self.0.is_none() { size } else { 0 };
        self.0
            .iter()
            .flat_map(|entries| entries.iter().copied())
            .chain(identity.map(|i| (i, i, 1.0)))
    }

    pub(crate) fn largest(&self, size: usize) -> f64 {
        self.entries(size).fold(f64::MIN_POSITIVE, |max, entry| entry.2.abs().max(max))
    }

    pub(crate) fn at_places(&self, sparsity: &Sparsity) -> Vec<f64> {
        let mut values = vec![0.0; sparsity.rows.len()];
        for (row, column, value) in self.entries(sparsity.size()) {
            values[sparsity.place(row, column)] += value;
        }
        values
    }

    /// The same with 1 on the diagonal of these components.
    pub(crate) fn with_ones(&self, size: usize, components: &[usize]) -> Self {
        Self(Some(self.entries(size).chain(components.iter().map(|&n| (n, n, 1.0))).collect()))
    }

    #[inline]
    pub(crate) fn subtract_product(&self, u: &[f64], out: &mut [f64]) {
        match &self.0 {
            None => out.iter_mut().zip(u).for_each(|(out, u)| *out -= u),
            Some(entries) => {
                entries.iter().for_each(|&(row, column, value)| out[row] -= value * u[column])
            }
        }
    }
}
