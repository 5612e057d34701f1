//! An array in memory, in place of a file.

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
}
