use crate::team::Team;
use crate::{Axis, Error, Field, Slab, Wall};

/// A box of uniformly spaced points, with the kind of boundary on each side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    axes: [Axis; 3],
    dimensions: usize,
    slab: Slab,
    /// It follows from the others, and every kernel asks for it.
    shape: [usize; 3],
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
        let slab = Slab::new(&Axis::FLAT, None);
        let mut grid = Self { axes: [Axis::FLAT; 3], dimensions: axes.len(), slab, shape: [1; 3] };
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
        Ok(grid.with_team(None))
    }

    fn with_team(self, team: Option<&'static dyn Team>) -> Self {
        self.with_slab(Slab::new(&self.axes[self.split_axis()], team))
    }

    fn with_slab(self, slab: Slab) -> Self {
        let mut shape = self.axes.map(|axis| axis.points());
        shape[self.split_axis()] = slab.stored();
        Self { slab, shape, ..self }
    }

    /// This rank's part of the grid: a slab along the last axis, and a halo of three slices to either
    /// side. Points keep their indices and coordinates, but fields store only these.
    ///
    /// Norms, means and solves are then collective: every rank must call them, in the same order.
    /// The row loops and the stencils write the owned points; see [`Field::update_halo`].
    ///
    /// # Errors
    /// [`Error::TooManyRanks`] unless there are two or three axes, and four cells along the last for
    /// each rank.
    pub fn split(&self, team: &'static dyn Team) -> Result<Self, Error> {
        let (ranks, most) =
            (team.size(), (self.axes[self.split_axis()].cells() / Slab::THINNEST).max(1));
        if ranks > most {
            Err(Error::TooManyRanks { ranks, most })
        } else {
            Ok(self.with_team(Some(team)))
        }
    }

    /// The grid that this one is a part of, or else itself.
    #[must_use]
    pub fn whole(&self) -> Self {
        if self.slab.is_split() { self.with_team(None) } else { *self }
    }

    /// The axis that slabs follow each other along. A line is one slice along y.
    #[doc(hidden)]
    #[inline]
    pub fn split_axis(&self) -> usize {
        if self.dimensions == 3 { 2 } else { 1 }
    }

    /// This rank's part.
    #[doc(hidden)]
    #[inline]
    pub fn slab(&self) -> &Slab {
        &self.slab
    }

    /// The same points with other walls, on an axis that has some.
    #[doc(hidden)]
    #[must_use]
    pub fn with_walls(mut self, axis: usize, walls: [Wall; 2]) -> Self {
        let ([lower, upper], cells) = (self.axes[axis].bounds(), self.axes[axis].cells());
        self.axes[axis] = Axis::walled(cells, lower, upper, walls);
        self.with_slab(self.slab)
    }

    /// The same with another halo.
    #[doc(hidden)]
    #[must_use]
    pub fn widened(&self, halo: usize) -> Self {
        self.with_slab(self.slab.widened(halo))
    }

    /// Where the whole grid would store the point at `index`.
    #[doc(hidden)]
    pub fn whole_index(&self, index: usize) -> usize {
        self.whole().index(self.point(index))
    }

    /// Where a point of the whole grid is stored, if this rank owns it.
    #[doc(hidden)]
    pub fn own_index(&self, whole_index: usize) -> Option<usize> {
        let point = self.whole().point(whole_index);
        self.owns(point).then(|| self.index(point))
    }

    /// On every rank, what `value` gives on the owner of a point of the whole grid, for its index there.
    #[doc(hidden)]
    pub fn at_owner(&self, whole_index: usize, value: impl FnOnce(usize) -> f64) -> f64 {
        self.slab.highest(self.own_index(whole_index).map_or([0.0; 2], |index| [1.0, value(index)]))
            [1]
    }

    /// Whether this rank owns the point `[i, j, k]`.
    #[inline]
    pub fn owns(&self, point: [usize; 3]) -> bool {
        self.slab.own().contains(&point[self.split_axis()])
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

    /// The number of stored points along x, y and z.
    #[inline]
    pub fn shape(&self) -> [usize; 3] {
        self.shape
    }

    /// The number of stored points.
    #[inline]
    pub fn points(&self) -> usize {
        self.shape().iter().product()
    }

    /// Where the point `[i, j, k]` is stored.
    #[inline]
    pub fn index(&self, [i, j, k]: [usize; 3]) -> usize {
        let row = match self.dimensions {
            3 => j + self.shape[1] * self.slab.slot(k),
            _ => self.slab.slot(j) + self.axes[1].points() * k,
        };
        i + self.shape[0] * row
    }

    /// The point `[i, j, k]` that is stored at `index`.
    #[inline]
    pub fn point(&self, index: usize) -> [usize; 3] {
        if self.dimensions == 1 && index < self.axes[0].points() {
            return [index, 0, 0];
        }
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
        match self.dimensions {
            3 => [row % rows, self.slab.slice(row / rows)],
            _ if row < rows || self.slab.is_split() => [self.slab.slice(row), 0],
            _ => [row % rows, row / rows],
        }
    }

    /// The row `[j, k]` of the values of a field on this grid.
    ///
    /// # Panics
    /// If `values` has no such row.
    #[inline]
    pub fn row<'a, T>(&self, values: &'a [T], [j, k]: [usize; 2]) -> &'a [T] {
        &values[self.index([0, j, k])..][..self.shape[0]]
    }

    /// `len` values from the start of the row `[j, k]` on.
    #[doc(hidden)]
    #[inline]
    pub fn run<'a, T>(&self, values: &'a [T], [j, k]: [usize; 2], len: usize) -> &'a [T] {
        &values[self.index([0, j, k])..][..len]
    }

    /// The first or the last points along an axis, as far as they are stored and in that order.
    ///
    /// # Panics
    /// If `axis` is not 0, 1 or 2.
    pub fn side(&self, axis: usize, upper: bool) -> impl Iterator<Item = [usize; 3]> + use<> {
        self.sheet(axis, if upper { self.axes[axis].points() - 1 } else { 0 })
    }

    /// The stored points that have this index along an axis.
    #[doc(hidden)]
    pub fn sheet(&self, axis: usize, at: usize) -> impl Iterator<Item = [usize; 3]> + use<> {
        let (slab, split, mut ranges) =
            (self.slab, self.split_axis(), self.shape().map(|points| 0..points));
        let slot = if axis == split { slab.slot(at) } else { at };
        ranges[axis] = slot..ranges[axis].end.min(slot + 1);
        let [x, y, z] = ranges;
        let rows = z.flat_map(move |k| y.clone().map(move |j| [0, j, k])).map(move |mut row| {
            row[split] = slab.slice(row[split]);
            row
        });
        rows.flat_map(move |[_, j, k]| x.clone().map(move |i| [i, j, k]))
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
        let axes: [Axis; 3] = std::array::from_fn(halve);
        let last = &axes[self.split_axis()];
        Self { axes, ..*self }.with_slab(self.slab.resized(last.cells(), last.points()))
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
    #[inline]
    pub fn require_shape(&self, fields: &[&Field]) -> Result<(), Error> {
        let expected = self.shape();
        match fields.iter().map(|field| field.grid().shape()).find(|&found| found != expected) {
            Some(found) => Err(Error::Shape { expected, found }),
            None => Ok(()),
        }
    }
}
