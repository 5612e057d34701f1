use crate::{Axis, Error, Field, Wall};

/// A box of uniformly spaced points, with the kind of boundary on each side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    axes: [Axis; 3],
    dimensions: usize,
}

impl Grid {
    /// The most points a grid may have.
    pub const MAX_POINTS: u64 = 1 << 36;

    /// The grid with these axes, in the order x, y, z. It allocates nothing.
    ///
    /// # Errors
    /// There must be one to three axes, each of at least two cells between finite, increasing
    /// bounds, and at most [`Self::MAX_POINTS`] points.
    pub fn new(axes: &[Axis]) -> Result<Self, Error> {
        if !(1..=3).contains(&axes.len()) {
            return Err(Error::Dimensions(axes.len()));
        }
        let mut grid = Self { axes: [Axis::FLAT; 3], dimensions: axes.len() };
        grid.axes[..axes.len()].copy_from_slice(axes);
        grid.require_cells(2)?;
        let limit = Self::MAX_POINTS.min(isize::MAX as u64 / 8);
        let mut points = 1_u64;
        for (index, axis) in axes.iter().enumerate() {
            let along = (axis.cells() as u64).saturating_add(u64::from(axis.walls().is_some()));
            points = points.saturating_mul(along);
            if points > limit {
                return Err(Error::TooManyPoints);
            }
            let [lower, upper] = axis.bounds();
            let resolution = 4.0 * f64::EPSILON * lower.abs().max(upper.abs());
            if !(resolution.max(1e-100)..=1e100).contains(&axis.spacing()) {
                return Err(Error::Bounds { axis: index, lower, upper });
            }
        }
        Ok(grid)
    }

    /// The axes that the grid was made with.
    #[inline]
    pub fn axes(&self) -> &[Axis] {
        &self.axes[..self.dimensions]
    }

    /// The axes x, y and z. A direction that the grid lacks is periodic with one point, at 0.
    #[inline]
    pub fn xyz(&self) -> &[Axis; 3] {
        &self.axes
    }

    /// The number of points along x, y and z.
    #[inline]
    pub fn shape(&self) -> [usize; 3] {
        [self.axes[0].points(), self.axes[1].points(), self.axes[2].points()]
    }

    /// The number of points.
    #[inline]
    pub fn points(&self) -> usize {
        self.shape().iter().product()
    }

    /// Where the point `[i, j, k]` is stored.
    #[inline]
    pub fn index(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.axes[0].points() * (j + self.axes[1].points() * k)
    }

    /// The point `[i, j, k]` that is stored at `index`.
    pub fn point(&self, index: usize) -> [usize; 3] {
        let [j, k] = self.row_position(index / self.axes[0].points());
        [index % self.axes[0].points(), j, k]
    }

    /// The coordinates of the point `[i, j, k]`.
    pub fn position(&self, point: [usize; 3]) -> [f64; 3] {
        std::array::from_fn(|axis| self.axes[axis].coordinate(point[axis]))
    }

    /// The indices `[j, k]` along y and z of a row.
    #[inline]
    pub fn row_position(&self, row: usize) -> [usize; 2] {
        let rows = self.axes[1].points();
        if row < rows { [row, 0] } else { [row % rows, row / rows] }
    }

    /// The row `[j, k]` of the values of a field on this grid.
    ///
    /// # Panics
    /// If `values` has no such row.
    #[inline]
    pub fn row<'a, T>(&self, values: &'a [T], [j, k]: [usize; 2]) -> &'a [T] {
        &values[self.index([0, j, k])..][..self.axes[0].points()]
    }

    /// The first or the last points along an axis, in the order of storage.
    ///
    /// # Panics
    /// If `axis` is not 0, 1 or 2.
    pub fn side(&self, axis: usize, upper: bool) -> impl Iterator<Item = [usize; 3]> + use<> {
        let mut ranges = self.shape().map(|points| 0..points);
        ranges[axis] = if upper { ranges[axis].end - 1..ranges[axis].end } else { 0..1 };
        let [x, y, z] = ranges;
        let rows = z.flat_map(move |k| y.clone().map(move |j| (j, k)));
        rows.flat_map(move |(j, k)| x.clone().map(move |i| [i, j, k]))
    }

    /// Whether the point `[i, j, k]` is off all Dirichlet walls.
    #[inline]
    pub fn is_unknown(&self, point: [usize; 3]) -> bool {
        self.axes.iter().zip(point).all(|(axis, index)| axis.unknowns().contains(&index))
    }

    /// Whether any side is a Dirichlet wall.
    pub fn has_dirichlet_wall(&self) -> bool {
        self.axes.iter().filter_map(Axis::walls).any(|walls| walls.contains(&Wall::Dirichlet))
    }

    /// The same box with half the cells, rounded up, along the chosen axes. An axis of two cells
    /// is left with a single unknown.
    #[must_use]
    pub fn coarsened(&self, along: [bool; 3]) -> Self {
        let halve = |a: usize| if along[a] { self.axes[a].halved() } else { self.axes[a] };
        Self { axes: std::array::from_fn(halve), ..*self }
    }

    /// Checks that every axis has at least `needed` cells.
    ///
    /// # Errors
    /// [`Error::TooFewCells`] otherwise.
    pub fn require_cells(&self, needed: usize) -> Result<(), Error> {
        match self.axes().iter().position(|axis| axis.cells() < needed) {
            Some(axis) => Err(Error::TooFewCells { axis, cells: self.axes[axis].cells(), needed }),
            None => Ok(()),
        }
    }

    /// Checks that the fields have a value for each point of this grid.
    ///
    /// # Errors
    /// [`Error::Shape`] otherwise.
    pub fn require_shape(&self, fields: &[&Field]) -> Result<(), Error> {
        let expected = self.shape();
        match fields.iter().map(|field| field.grid().shape()).find(|&found| found != expected) {
            Some(found) => Err(Error::Shape { expected, found }),
            None => Ok(()),
        }
    }
}
