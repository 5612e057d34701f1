//! `div(D ∇u)` as differences of fluxes on the faces between the points. `metric.rs` has the scheme.

mod faces;
mod kernels;
mod metric;

use isdc_grid::{Error, Field, Grid, for_each_row, reduce_rows, sum};
pub use metric::{Closure, Metric};

use self::kernels::Along;

/// `div(D ∇u)` for any coefficient `D`, of order four and in conservation form.
///
/// Nothing passes through the walls, so the [`integral`](Self::integral) of the result is zero to
/// rounding. Where `D` changes by more than a factor of two between faces the stencil narrows to
/// two points, which keeps it monotone.
///
/// ```
/// use isdc_stencil::FluxForm;
/// use isdc_stencil::grid::{Axis, Field, Grid};
///
/// let grid = Grid::new(&[Axis::periodic(200, 0.0, std::f64::consts::TAU)])?;
/// let (u, mut rate) = (Field::from_fn(&grid, |[x, ..]| x.sin()), Field::zeros(&grid));
/// FluxForm::new(&grid)?.apply(|_axis, [x, ..]| 2.0 + x.cos(), &u, &mut rate)?;
///
/// let exact = Field::from_fn(&grid, |[x, ..]| -2.0 * x.sin() - (2.0 * x).sin());
/// assert!(rate.distance(&exact)? < 1e-6);
/// # Ok::<(), isdc_stencil::grid::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FluxForm {
    grid: Grid,
    metrics: [Metric; 3],
    /// Along each axis, `φ` at each point, or one row of it while it is the same everywhere.
    smoothness: [Vec<f32>; 3],
}

impl FluxForm {
    /// The operator in a Cartesian box.
    ///
    /// # Errors
    /// If an axis has fewer than four cells.
    pub fn new(grid: &Grid) -> Result<Self, Error> {
        grid.require_cells(4)?;
        Ok(Self::with_metrics(
            grid,
            grid.xyz().map(|axis| Metric::new(&axis, 0, false, [false; 2])),
        ))
    }

    /// Writes `div(D ∇u)`, where `diffusion(axis, [x, y, z])` is `D` on a face across that axis.
    ///
    /// # Errors
    /// If a field does not have the shape of the grid.
    pub fn apply(
        &mut self,
        diffusion: impl Fn(usize, [f64; 3]) -> f64,
        u: &Field,
        out: &mut Field,
    ) -> Result<(), Error> {
        let grid = self.grid;
        grid.require_shape(&[u, out])?;
        let mut flux = vec![0.0; grid.points()];
        for axis in 0..grid.axes().len() {
            let on_faces = self.load_diffusion(axis, &diffusion);
            let terms = std::iter::once([on_faces.values(), u.values()]);
            self.add_divergence(axis, terms, axis == 0, &mut flux, out.values_mut());
        }
        Ok(())
    }

    /// The integral of a field over the box, of order four, under the weights that are conserved.
    ///
    /// # Errors
    /// If the field does not have the shape of the grid.
    pub fn integral(&self, u: &Field) -> Result<f64, Error> {
        self.grid.require_shape(&[u])?;
        Ok(self.mean(|row| self.grid.row(u.values(), row)) * self.volume())
    }
}

/// The parts that `isdc-pde` builds its operators from.
#[doc(hidden)]
impl FluxForm {
    /// The operator with any geometry and closures.
    pub fn with_metrics(grid: &Grid, metrics: [Metric; 3]) -> Self {
        let row = |metric: &Metric| vec![f32::from(!metric.is_second_order); grid.shape()[0]];
        Self { grid: *grid, smoothness: metrics.each_ref().map(row), metrics }
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Those of x, y and z.
    pub fn metrics(&self) -> &[Metric; 3] {
        &self.metrics
    }

    /// `φ` along an axis. A single row stands for all.
    pub fn smoothness(&self, axis: usize) -> &[f32] {
        &self.smoothness[axis]
    }

    /// The weight, in cells, of a row along y and z.
    pub fn row_volume(&self, [j, k]: [usize; 2]) -> f64 {
        self.metrics[1].volumes[j] * self.metrics[2].volumes[k]
    }

    /// The conserved weights summed, with the area of the outer wall of a radius taken as 1.
    pub fn volume(&self) -> f64 {
        let length = |metric: &Metric| metric.axis.spacing() * metric.volumes.iter().sum::<f64>();
        self.metrics.iter().map(length).product()
    }

    /// The part of a row in a mean under the conserved weights, before the division by their sum.
    pub fn weighted_sum(&self, row: [usize; 2], values: &[f64]) -> f64 {
        self.row_volume(row) * sum([values, &self.metrics[0].volumes], |[a, b]| a * b)
    }

    /// The mean of the rows that `values` gives, under the conserved weights.
    pub fn mean<'a>(&self, values: impl Fn([usize; 2]) -> &'a [f64] + Sync) -> f64 {
        let in_row = |row| self.weighted_sum(row, values(row));
        let cells: f64 = self.metrics.iter().map(|m| m.volumes.iter().sum::<f64>()).product();
        self.grid.slab().sum([reduce_rows(&self.grid, in_row, |a, b| a + b)])[0] / cells
    }

    /// How far into the halo the divergence along an axis reads.
    fn reach(&self, axis: usize) -> usize {
        if axis == self.grid.split_axis() { 2 } else { 0 }
    }

    /// A diffusion on the faces across an axis, to which the stencil is adapted.
    pub fn load_diffusion(&mut self, axis: usize, value: impl Fn(usize, [f64; 3]) -> f64) -> Field {
        let along = self.grid.xyz()[axis];
        let on_faces = Field::from_fn(&self.grid, |mut at| {
            at[axis] = (at[axis] + 0.5 * along.spacing()).min(along.bounds()[1]);
            value(axis, at)
        });
        self.adapt(axis, Some(on_faces.values()), None, &[]);
        on_faces
    }

    /// Narrows the stencil along an axis where the diffusion on the faces is rough, by the `shares`
    /// of the faces, and at `jumps`.
    pub fn adapt(
        &mut self,
        axis: usize,
        diffusion: Option<&[f64]>,
        shares: Option<&[f64]>,
        jumps: &[usize],
    ) {
        let (grid, reach) = (&self.grid, self.reach(axis));
        let (metric, smoothness) = (&self.metrics[axis], &mut self.smoothness[axis]);
        if metric.is_second_order {
            return;
        }
        smoothness.resize(grid.points(), 1.0);
        match diffusion {
            Some(diffusion) => kernels::write_smoothness(grid, axis, diffusion, smoothness),
            None => smoothness.fill(1.0),
        }
        shares.inspect(|shares| kernels::narrow(grid, axis, shares, smoothness));
        jumps.iter().for_each(|&index| smoothness[index] = 0.0);
        kernels::close_smoothness(grid, axis, metric, smoothness);
        grid.slab().update_halo(reach, smoothness);
    }

    /// Adds the part of `div(Σ D ∇v)` along an axis, or with `is_first` writes it. Each term is `D`
    /// on the faces, where a single row stands for all, and `v`. `flux` is overwritten.
    pub fn add_divergence<'a>(
        &self,
        axis: usize,
        terms: impl Iterator<Item = [&'a [f64]; 2]> + Clone + Sync,
        is_first: bool,
        flux: &mut [f64],
        out: &mut [f64],
    ) {
        let (grid, metric) = (&self.grid, &self.metrics[axis]);
        let along = Along { grid, axis, metric, smooth: &self.smoothness[axis] };
        let write_flux = |row, flux: &mut [f64]| {
            flux.fill(0.0);
            terms.clone().for_each(|[diffusion, v]| along.add_flux(row, diffusion, v, flux));
            if metric.power > 0 {
                flux.iter_mut().zip(&metric.face_areas).for_each(|(flux, area)| *flux *= area);
            }
        };
        grid.write_rows(self.reach(axis), flux, write_flux, |(), ()| ());
        let add = |row, out: &mut [f64]| {
            if is_first {
                out.fill(0.0);
            }
            along.add_divergence(row, flux, out);
        };
        for_each_row(grid, out, add, |(), ()| ());
    }
}
