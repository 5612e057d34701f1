//! An array in memory, in place of a file.

use isdc_pde::grid::Grid;

use super::ReadError;
use crate::{layout, wording};

/// Numbers in memory, which may stand wherever a case may name a file of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub(crate) shape: Vec<usize>,
    pub(crate) values: Vec<f64>,
}

impl Array {
    /// An array indexed `[x, y, z]`, from its values in C order: the last axis runs fastest. The
    /// case that uses it checks the shape. For a table that is `[rows, 2]`.
    pub fn new(shape: impl Into<Vec<usize>>, values: impl Into<Vec<f64>>) -> Self {
        Self { shape: shape.into(), values: values.into() }
    }

    /// The values that a part of the grid stores.
    pub(crate) fn on(&self, grid: &Grid) -> Result<Vec<f64>, ReadError> {
        require_shape(self.shape.iter().map(|&length| length as u64).collect(), grid)?;
        if self.values.len() != grid.whole().points() {
            let (shape, found) = (wording::shape(&self.shape), self.values.len());
            let cause = format!("has the shape {shape}, but {}", wording::count(found, "value"));
            return Err(ReadError::Format(cause));
        }
        layout::part_of(grid, true, self.values.iter().copied().map(Ok))
    }
}

/// An axis of one point, as in a column vector, changes no order.
pub(super) fn require_shape(shape: Vec<u64>, grid: &Grid) -> Result<(), ReadError> {
    let lengths = shape.iter().copied().filter(|&length| length != 1);
    if lengths.eq(grid.axes().iter().map(|axis| axis.points() as u64)) {
        return Ok(());
    }
    let found = match &shape[..] {
        [] => "a single number".to_owned(),
        lengths => format!("an array of shape {}", wording::shape(lengths)),
    };
    Err(ReadError::shape(found, grid))
}
