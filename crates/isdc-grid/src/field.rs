use crate::{Error, Grid, Slab, larger, max_abs, reduce_rows};

/// One value for each point of a grid, x fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    grid: Grid,
    values: Vec<f64>,
}

impl Field {
    /// The field that is zero everywhere.
    pub fn zeros(grid: &Grid) -> Self {
        Self { grid: *grid, values: vec![0.0; grid.points()] }
    }

    /// Samples a function of `[x, y, z]`.
    pub fn from_fn(grid: &Grid, mut value_at: impl FnMut([f64; 3]) -> f64) -> Self {
        let values = (0..grid.points()).map(|index| value_at(grid.position(grid.point(index))));
        Self { grid: *grid, values: values.collect() }
    }

    /// Takes over values that are ordered with x fastest.
    ///
    /// # Errors
    /// [`Error::Length`] unless there is one value for each point.
    pub fn from_values(grid: &Grid, values: Vec<f64>) -> Result<Self, Error> {
        if values.len() != grid.points() {
            return Err(Error::Length { values: values.len(), points: grid.points() });
        }
        Ok(Self { grid: *grid, values })
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The values; see [`Grid::index`].
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The values, to change them.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The values without the halo of a split grid.
    pub fn owned(&self) -> &[f64] {
        &self.values[self.grid.slab().within(0, self.values.len())]
    }

    /// On a split grid, copies the halo from the ranks that own it. A field that a stencil reads or
    /// a solve starts from needs that, unless it comes from [`Self::from_fn`] or from a solve.
    pub fn update_halo(&mut self) {
        self.grid.slab().update_halo(Slab::HALO, &mut self.values);
    }

    /// The largest magnitude, or NaN if any value is NaN.
    pub fn max_abs(&self) -> f64 {
        let row_max = |row| max_abs(self.grid.row(&self.values, row));
        self.grid.slab().max(reduce_rows(&self.grid, row_max, larger))
    }

    /// The largest difference from another field, or NaN if any is NaN.
    ///
    /// # Errors
    /// [`Error::Shape`] if the shapes differ.
    pub fn distance(&self, other: &Self) -> Result<f64, Error> {
        self.grid.require_shape(&[other])?;
        let differences = self.owned().iter().zip(other.owned()).map(|(a, b)| (a - b).abs());
        Ok(self.grid.slab().max(differences.fold(0.0, larger)))
    }

    /// The mean by the trapezoidal rule.
    pub fn mean(&self) -> f64 {
        self.grid.mean(&self.values)
    }
}
