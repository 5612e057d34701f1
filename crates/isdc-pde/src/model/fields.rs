use std::ops::{Deref, DerefMut, Range};

use isdc_core::State;
use isdc_grid::Field;

/// The state of a [`System`](crate::System): one field for each equation.
///
/// Each field is one component for the tolerances, so `rtol` is relative to its largest magnitude.
#[derive(Clone, Debug, PartialEq)]
pub struct Fields(Vec<Field>);

impl Fields {
    fn reduce(&self, numbers: &mut [f64], operation: fn(f64, f64) -> f64) {
        let Some(first) = self.first() else { return };
        first.grid().slab().merge(numbers, &|all, other| {
            all.iter_mut().zip(other).for_each(|(all, &other)| *all = operation(*all, other));
        });
    }
}

impl From<Vec<Field>> for Fields {
    fn from(fields: Vec<Field>) -> Self {
        Self(fields)
    }
}

impl Deref for Fields {
    type Target = [Field];

    fn deref(&self) -> &[Field] {
        &self.0
    }
}

impl DerefMut for Fields {
    fn deref_mut(&mut self) -> &mut [Field] {
        &mut self.0
    }
}

impl State for Fields {
    const BLOCK_IS_COMPONENT: bool = true;

    fn blocks(&self) -> usize {
        self.len()
    }

    fn block(&self, index: usize) -> &[f64] {
        self[index].values()
    }

    fn block_mut(&mut self, index: usize) -> &mut [f64] {
        self[index].values_mut()
    }

    fn reduce_max(&self, numbers: &mut [f64]) {
        self.reduce(numbers, f64::max);
    }

    fn reduce_sum(&self, numbers: &mut [f64]) {
        self.reduce(numbers, |a, b| a + b);
    }

    fn owned(&self, index: usize) -> Range<usize> {
        self[index].grid().slab().within(0, self[index].values().len())
    }

    fn offset(&self, index: usize) -> usize {
        self[index].grid().whole_index(self.owned(index).start)
    }
}
