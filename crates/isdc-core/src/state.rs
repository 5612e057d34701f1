use std::ops::Range;

use isdc_quadrature::nalgebra::{DVector, SVector};

/// The unknowns of a problem, as one or more blocks of numbers.
///
/// Linear combinations, norms, snapshots and messages between ranks are all built on this view.
///
/// A state may be one process's part of a distributed vector. It then implements
/// [`Self::reduce_max`] and [`Self::reduce_sum`], and all processes take the same steps. Whatever
/// the [`Problem`](crate::Problem) returns, errors included, must be the same on all of them.
pub trait State: Clone + Send + Sync {
    /// Whether a whole block, such as a field on a grid, is one *component* for the tolerances.
    /// Its error is then relative to its largest magnitude. Otherwise each number is a component.
    const BLOCK_IS_COMPONENT: bool = false;

    /// The number of blocks.
    fn blocks(&self) -> usize {
        1
    }

    /// A block.
    fn block(&self, index: usize) -> &[f64];

    /// A block, to change it.
    fn block_mut(&mut self, index: usize) -> &mut [f64];

    /// Replaces each number by the largest over the processes that share the state. None is NaN.
    fn reduce_max(&self, _numbers: &mut [f64]) {}

    /// Replaces each number by the sum over these processes, with the same bits on all.
    fn reduce_sum(&self, _numbers: &mut [f64]) {}

    /// The part of a block that norms look at, if it is a component and also holds copies of
    /// other processes' values. Linear combinations cover the copies too, so they stay valid.
    fn owned(&self, index: usize) -> Range<usize> {
        0..self.block(index).len()
    }

    /// How many values of a block earlier processes own, for the places in the statistics.
    fn offset(&self, _index: usize) -> usize {
        0
    }
}

macro_rules! impl_state {
    ($state:ty $(, $n:ident)?) => {
        impl<$(const $n: usize)?> State for $state {
            #[inline]
            fn block(&self, _: usize) -> &[f64] {
                self.as_slice()
            }

            #[inline]
            fn block_mut(&mut self, _: usize) -> &mut [f64] {
                self.as_mut_slice()
            }
        }
    };
}

impl_state!(Vec<f64>);
impl_state!([f64; N], N);
impl_state!(DVector<f64>);
impl_state!(SVector<f64, N>, N);

#[cfg(feature = "faer")]
impl State for faer::Col<f64> {
    fn block(&self, _: usize) -> &[f64] {
        self.try_as_col_major().expect("an owned column is contiguous").as_slice()
    }

    fn block_mut(&mut self, _: usize) -> &mut [f64] {
        self.try_as_col_major_mut().expect("an owned column is contiguous").as_slice_mut()
    }
}
