use std::ops::Range;

/// The kind of condition at one end of an axis that is not periodic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wall {
    /// The value is given: the boundary point holds it and is no unknown.
    Dirichlet,
    /// The outward normal derivative is given: the boundary point is an unknown.
    Neumann,
}

/// One direction of a [`Grid`](crate::Grid), which checks it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    cells: usize,
    lower: f64,
    upper: f64,
    spacing: f64,
    walls: Option<[Wall; 2]>,
}

impl Axis {
    /// Stands for a direction that the grid does not have.
    pub(crate) const FLAT: Self = Self::periodic(1, 0.0, 1.0);

    const fn new(cells: usize, [lower, upper]: [f64; 2], walls: Option<[Wall; 2]>) -> Self {
        Self { cells, lower, upper, spacing: (upper - lower) / cells as f64, walls }
    }

    /// An axis of `cells` points on which `upper` is the same place as `lower`.
    pub const fn periodic(cells: usize, lower: f64, upper: f64) -> Self {
        Self::new(cells, [lower, upper], None)
    }

    /// An axis of `cells + 1` points, with walls at `lower` and `upper` in that order.
    pub const fn walled(cells: usize, lower: f64, upper: f64, walls: [Wall; 2]) -> Self {
        Self::new(cells, [lower, upper], Some(walls))
    }

    /// An axis with Dirichlet walls at both ends.
    pub const fn dirichlet(cells: usize, lower: f64, upper: f64) -> Self {
        Self::walled(cells, lower, upper, [Wall::Dirichlet; 2])
    }

    /// The number of cells.
    #[inline]
    pub fn cells(&self) -> usize {
        self.cells
    }

    /// The number of stored points.
    #[inline]
    pub fn points(&self) -> usize {
        self.cells + usize::from(self.walls.is_some())
    }

    /// The lower and the upper bound.
    pub fn bounds(&self) -> [f64; 2] {
        [self.lower, self.upper]
    }

    /// The lower and the upper wall, or `None` if the axis is periodic.
    #[inline]
    pub fn walls(&self) -> Option<[Wall; 2]> {
        self.walls
    }

    /// The distance between points.
    #[inline]
    pub fn spacing(&self) -> f64 {
        self.spacing
    }

    /// The position of a point. Boundary points lie exactly on the bounds.
    #[inline]
    pub fn coordinate(&self, index: usize) -> f64 {
        if index == self.cells { self.upper } else { self.lower + index as f64 * self.spacing() }
    }

    /// The points that are not on a Dirichlet wall.
    #[inline]
    pub fn unknowns(&self) -> Range<usize> {
        let given =
            |side: usize| usize::from(self.walls.is_some_and(|w| w[side] == Wall::Dirichlet));
        given(0)..self.points() - given(1)
    }

    /// The stored point that stands for `index`, which may lie in the halo beyond an end: wrapped
    /// on a periodic axis, mirrored at a wall. Every halo is read through this map.
    #[inline]
    pub fn image(&self, index: isize) -> usize {
        let cells = self.cells as isize;
        if (0..cells).contains(&index) {
            index as usize
        } else if self.walls.is_none() {
            // A division is slow, and the halo is near.
            let near = if index < 0 { index + cells } else { index - cells };
            (if (0..cells).contains(&near) { near } else { index.rem_euclid(cells) }) as usize
        } else {
            let near =
                if index.abs() <= 2 * cells { index.abs() } else { index.rem_euclid(2 * cells) };
            (cells - (near - cells).abs()) as usize
        }
    }

    /// The images of the points before and after `index`.
    #[inline(always)]
    pub fn neighbours(&self, index: usize) -> [usize; 2] {
        if self.cells == 1 && self.walls.is_none() {
            return [0, 0];
        }
        if index > 0 && index + 1 < self.cells {
            return [index - 1, index + 1];
        }
        [self.image(index as isize - 1), self.image(index as isize + 1)]
    }

    /// The share of the axis that a point has in the trapezoidal rule. The shares sum to 1.
    #[inline]
    pub fn share(&self, index: usize) -> f64 {
        let on_wall = self.walls.is_some() && (index == 0 || index == self.cells);
        (if on_wall { 0.5 } else { 1.0 }) / self.cells as f64
    }

    /// The axis with half the cells, rounded up. Between Neumann walls two cells become a single
    /// point; between Dirichlet walls they stay, as one cell would hold no unknown.
    pub(crate) fn halved(&self) -> Self {
        match (self.cells, self.walls) {
            (2, Some([Wall::Dirichlet, Wall::Dirichlet])) => *self,
            (2, Some([Wall::Neumann, Wall::Neumann])) => Self::periodic(1, self.lower, self.upper),
            _ => Self::new(self.cells.div_ceil(2), self.bounds(), self.walls),
        }
    }
}
