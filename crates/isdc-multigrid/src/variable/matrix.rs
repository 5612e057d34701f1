//! The low-order matrix `points + γ · faces`, with a block for each pair of fields. The blocks at
//! the points are on its diagonal, and those on the faces couple neighbours.

use isdc_grid::lines::{pointwise, row_of};
use isdc_grid::{Grid, Real, Wall};
use isdc_stencil::FluxForm;

use super::elimination::Elimination;
use super::{BlockVector, Extent};
use crate::tuning::variable::STRETCH;

/// The flux in one equation along an axis, for a change `δ` of one field:
/// `diffusion · (δ_next − δ) + drift · (δ_next + δ)`.
#[derive(Clone, Copy, Debug)]
pub struct Coupling {
    /// The equation.
    pub row: usize,
    /// The field.
    pub column: usize,
    /// The axis.
    pub axis: usize,
    /// Its slot on the faces.
    pub diffusion: usize,
    /// The slot after that, if there is a drift.
    pub drift: Option<usize>,
}

impl Coupling {
    /// The slots of the diffusion and of any drift, each with one of these.
    pub(super) fn slots<T>(&self, each: [T; 2]) -> impl Iterator<Item = (usize, T)> + use<T> {
        [self.diffusion].into_iter().chain(self.drift).zip(each)
    }
}

/// The sparsity and the walls that all levels share.
#[derive(Clone, Debug, Default)]
pub struct Pattern {
    /// The blocks on the faces that are not zero.
    pub couplings: Vec<Coupling>,
    slots: usize,
    /// The equation and the field of each slot at the points, by rows.
    entries: Vec<[usize; 2]>,
    /// For sparse blocks. Others are inverted.
    pub(super) elimination: Option<Elimination>,
    /// For each field, axis and end, whether the wall's points do not change.
    pub(super) dirichlet: Vec<[[bool; 2]; 3]>,
    pub(super) is_algebraic: Vec<bool>,
    /// For each field, whether the matrix leaves its constant open.
    pub has_null_space: Vec<bool>,
}

impl Pattern {
    /// Adds a field with the walls of its grid.
    pub fn add_field(&mut self, grid: &Grid, is_algebraic: bool, has_null_space: bool) {
        let walls = grid.xyz().map(|axis| axis.walls().unwrap_or([Wall::Neumann; 2]));
        self.dirichlet.push(walls.map(|walls| walls.map(|wall| wall == Wall::Dirichlet)));
        self.is_algebraic.push(is_algebraic);
        self.has_null_space.push(has_null_space);
    }

    /// Gives a block on the faces its slots.
    pub fn add_coupling(&mut self, [row, column]: [usize; 2], axis: usize, drifts: bool) {
        let (diffusion, drift) = (self.slots, drifts.then_some(self.slots + 1));
        self.couplings.push(Coupling { row, column, axis, diffusion, drift });
        self.slots += 1 + usize::from(drifts);
    }

    /// Completes the pattern by the equations and fields that are linked at a point.
    pub fn link(&mut self, links: &[[usize; 2]]) {
        // Constraints and cross-diffusion may need pivots off the diagonal.
        let is_kinetic =
            !self.is_algebraic.contains(&true) && self.couplings.iter().all(|c| c.row == c.column);
        let fields = self.fields();
        (self.elimination, self.entries) =
            match is_kinetic.then(|| Elimination::new(fields, links)).flatten() {
                Some((elimination, entries)) => (Some(elimination), entries),
                None => (None, (0..fields * fields).map(|n| [n / fields, n % fields]).collect()),
            };
    }

    /// How many entries [`Self::link`] would give fields that only react with each other.
    pub fn count_entries(fields: usize, links: &[[usize; 2]]) -> usize {
        Elimination::new(fields, links).map_or(fields * fields, |(_, entries)| entries.len())
    }

    /// The equation and the field of each slot at the points.
    pub fn entries(&self) -> &[[usize; 2]] {
        &self.entries
    }

    /// The slot of one of those.
    pub fn slot(&self, entry: [usize; 2]) -> usize {
        self.entries.partition_point(|&own| own < entry)
    }

    /// The number of fields.
    pub fn fields(&self) -> usize {
        self.dirichlet.len()
    }

    /// The slots of the diffusions whose sum a field's transfers along an axis follow. Fields with a
    /// time derivative share theirs, or a stiff exchange would not cancel on the coarse levels.
    /// Otherwise it is the field's own, or else one that it crosses into, or else any.
    pub(super) fn guides(&self, field: usize, axis: usize) -> impl Iterator<Item = usize> + Clone {
        let along = self.couplings.iter().filter(move |c| c.axis == axis);
        let is_shared = |c: &Coupling| c.row == c.column && !self.is_algebraic[c.row];
        let own = along.clone().min_by_key(|c| (c.column != field, c.row != field));
        let own = own.filter(|_| self.is_algebraic[field] || !along.clone().any(is_shared));
        let guides = along.filter(move |c| own.map_or(is_shared(c), |own| std::ptr::eq(own, *c)));
        guides.map(|c| c.diffusion)
    }
}

/// Writes what turns a diffusion on the faces after a row into its entries: `factor` times the area
/// over `h²`. With `is_stretched` they stand in for the whole width of the stencil.
pub fn write_face_factors(
    operator: &FluxForm,
    (axis, row): (usize, [usize; 2]),
    factor: f64,
    is_stretched: bool,
    out: &mut [f64],
) {
    let [x, y, z] = operator.metrics().each_ref();
    let [x, y, z] = [(0, x), (1, y), (2, z)]
        .map(|(own, metric)| if own == axis { &metric.face_areas } else { &metric.volumes });
    let factor = factor / operator.metrics()[axis].axis.spacing().powi(2) * y[row[0]] * z[row[1]];
    let stretch = if is_stretched { STRETCH } else { 0.0 };
    let parts = x.iter().zip(row_of(operator.grid(), operator.smoothness(axis), row));
    for (out, (measure, &smoothness)) in out.iter_mut().zip(parts) {
        *out = factor * measure * (1.0 + stretch * f64::from(smoothness));
    }
}

/// Raises diffusions to the drifts, which then cannot make a smoother diverge.
pub fn upwind<T: Real>(drift: &[T], diffusion: &mut [T]) {
    pointwise(diffusion, [drift], |_, diffusion, [drift]| {
        let least = if drift < T::ZERO { -drift } else { drift };
        if diffusion >= T::ZERO && diffusion < least { least } else { diffusion }
    });
}

/// Every axis wraps round. Where it has walls, the face after its last point holds zeros.
pub struct Matrix<T> {
    /// The points along each axis.
    pub shape: [usize; 3],
    /// A slot for each of the pattern's entries.
    pub points: BlockVector<T>,
    /// Towards the next point.
    pub faces: BlockVector<T>,
}

impl<T: Real> Matrix<T> {
    /// Zeros.
    pub fn on(grid: &Grid, pattern: &Pattern) -> Self {
        Self::new(Extent::of(grid), pattern)
    }

    pub(super) fn new(extent: Extent, pattern: &Pattern) -> Self {
        Self {
            shape: extent.shape,
            points: BlockVector::new(extent, pattern.entries.len()),
            faces: BlockVector::new(extent, pattern.slots),
        }
    }

    /// The rows before and after a row, along y or z.
    #[inline]
    pub(super) fn neighbours(&self, row: usize, axis: usize) -> [usize; 2] {
        let (stride, count) = (if axis == 1 { 1 } else { self.shape[1] }, self.shape[axis]);
        let at = row / stride % count;
        [
            if at == 0 { row + (count - 1) * stride } else { row - stride },
            if at + 1 == count { row - at * stride } else { row + stride },
        ]
    }

    /// The points of a row at which a field changes.
    pub fn unknowns(&self, pattern: &Pattern, field: usize, row: usize) -> std::ops::Range<usize> {
        let free = |axis: usize| {
            let [lower, upper] = pattern.dirichlet[field][axis].map(usize::from);
            lower..self.shape[axis] - upper
        };
        let is_free =
            free(1).contains(&(row % self.shape[1])) && free(2).contains(&(row / self.shape[1]));
        if is_free { free(0) } else { 0..0 }
    }
}

/// Writes a matrix, in either precision.
pub trait Assembly {
    /// Writes what has changed since the last call.
    fn write<T: Real>(&self, matrix: &mut Matrix<T>) -> Written;
}

/// What an [`Assembly`] has written.
#[derive(Clone, Copy, Debug)]
pub struct Written {
    /// The blocks on the faces.
    pub faces: bool,
    /// The blocks at the points.
    pub points: bool,
    /// Whether those have more than capacities, and so may make modes grow.
    pub may_grow: bool,
}
