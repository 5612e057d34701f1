//! The solver for one field.

use isdc_grid::lines::pointwise;
use isdc_grid::{Field, Grid, Real, Slab, larger, max_abs};
use isdc_stencil::FluxForm;

use super::{Assembly, BlockMultigrid, BlockVector, Matrix, Pattern, Written, write_face_factors};
use crate::driver::iteration::{DefectCorrection, iterate};
use crate::{Error, Options, Report, Stop};

/// A solver for `σ u − div(D ∇u) = b` with coefficients that vary in space.
///
/// The residual is that of the fourth-order [`FluxForm`], and cycles on a two-point matrix correct
/// it. Nothing passes through a Neumann wall.
///
/// ```
/// use isdc_multigrid::grid::{Axis, Field, Grid};
/// use isdc_multigrid::{Options, Stop, VariableMultigrid};
///
/// // −div(eˣ ∇u) = 0 for u = e⁻ˣ, which the walls hold.
/// let grid = Grid::new(&[Axis::dirichlet(40, 0.0, 1.0), Axis::periodic(30, 0.0, 1.0)])?;
/// let mut solver = VariableMultigrid::new(&grid, |_| 0.0, |_, [x, ..]| x.exp(), Options::new())?;
/// let mut u = Field::from_fn(&grid, |[x, ..]| 1.0 - x + x / 1_f64.exp());
/// solver.solve(&Field::zeros(&grid), &mut u, Stop::at_error(1e-10))?;
/// assert!(u.distance(&Field::from_fn(&grid, |[x, ..]| (-x).exp()))? < 1e-7);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct VariableMultigrid {
    equation: Equation,
    multigrid: BlockMultigrid,
    /// The residual, and then the correction.
    vector: BlockVector<f64>,
    flux: Vec<f64>,
    rate: Vec<f64>,
}

struct Equation {
    operator: FluxForm,
    sigma: Field,
    /// On the faces across each axis.
    diffusion: Vec<Field>,
    /// A power of two that keeps the matrix within single precision.
    scale: f64,
}

impl std::fmt::Debug for VariableMultigrid {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("VariableMultigrid").finish_non_exhaustive()
    }
}

impl VariableMultigrid {
    /// Builds the levels for `sigma([x, y, z])` and `diffusion(axis, [x, y, z])`.
    ///
    /// # Errors
    /// If the options are invalid, an axis has fewer than four cells, a coefficient is negative or
    /// not finite, or `σ` is zero everywhere and no wall is Dirichlet.
    pub fn new(
        grid: &Grid,
        sigma: impl Fn([f64; 3]) -> f64,
        diffusion: impl Fn(usize, [f64; 3]) -> f64,
        options: Options,
    ) -> Result<Self, Error> {
        options.check()?;
        let (mut operator, sigma) = (FluxForm::new(grid)?, Field::from_fn(grid, sigma));
        let (mut pattern, mut strengths) = (Pattern::default(), [0.0; 3]);
        pattern.add_field(grid, false, false);
        let on_faces = |axis| {
            let values = operator.load_diffusion(axis, &diffusion);
            strengths[axis] = values.mean() / grid.xyz()[axis].spacing().powi(2);
            pattern.add_coupling([0, 0], axis, false);
            values
        };
        let diffusion: Vec<_> = (0..grid.axes().len()).map(on_faces).collect();
        pattern.link(&[]);
        let is_negative =
            diffusion.iter().chain([&sigma]).flat_map(Field::values).any(|&a| a < 0.0);
        let largest = strengths.into_iter().fold(sigma.max_abs(), larger);
        let is_singular = sigma.max_abs() == 0.0 && !grid.has_dirichlet_wall();
        if grid.slab().any(is_negative) || !largest.is_normal() || is_singular {
            return Err(Error::NotPositive);
        }
        let scale = (-largest.log2().round()).exp2();
        let equation = Equation { operator, sigma, diffusion, scale };
        let mut multigrid = BlockMultigrid::new(grid, &pattern, strengths, options);
        multigrid.assemble(&equation, 1.0)?;
        let [flux, rate] = [(); 2].map(|()| vec![0.0; grid.points()]);
        Ok(Self { equation, multigrid, vector: BlockVector::on(grid, 1), flux, rate })
    }

    /// Improves the guess in `u`. Its values on Dirichlet walls are the boundary data and stay.
    ///
    /// # Errors
    /// As [`Multigrid::solve`](crate::Multigrid::solve).
    pub fn solve(&mut self, b: &Field, u: &mut Field, stop: Stop) -> Result<Report, Error> {
        self.equation.sigma.grid().require_shape(&[b, u])?;
        iterate(&mut Solve { solver: self, b, u, norm: 0.0 }, BlockMultigrid::CONTRACTION, stop)
    }
}

impl Assembly for Equation {
    fn write<T: Real>(&self, matrix: &mut Matrix<T>) -> Written {
        let (grid, operator, len) = (self.sigma.grid(), &self.operator, matrix.shape[0]);
        matrix.faces.write_rows(Slab::HALO, |row, lines| {
            let row = grid.whole().row_position(row);
            f64::with_scratch(len, |factors| {
                for (axis, out) in lines.chunks_exact_mut(len).enumerate() {
                    write_face_factors(operator, (axis, row), self.scale, true, factors);
                    let lines = [grid.row(self.diffusion[axis].values(), row), factors];
                    pointwise(out, lines, |_, _, [a, b]| T::from_f64(a * b));
                }
            });
        });
        matrix.points.write_rows(0, |row, out| {
            let row = grid.whole().row_position(row);
            let lines = [grid.row(self.sigma.values(), row), &operator.metrics()[0].scales];
            let factor = self.scale * operator.row_volume(row);
            pointwise(out, lines, move |_, _, [a, b]| T::from_f64(factor * a * b));
        });
        Written { faces: true, points: true, may_grow: false }
    }
}

struct Solve<'a> {
    solver: &'a mut VariableMultigrid,
    b: &'a Field,
    u: &'a mut Field,
    /// That of the residual.
    norm: f64,
}

impl DefectCorrection for Solve<'_> {
    fn load_residual(&mut self) -> Result<f64, Error> {
        let VariableMultigrid { equation, vector, flux, rate, .. } = self.solver;
        let (Equation { operator, sigma, .. }, u) = (&*equation, self.u.values());
        for (axis, diffusion) in equation.diffusion.iter().enumerate() {
            let terms = std::iter::once([diffusion.values(), u]);
            operator.add_divergence(axis, terms, axis == 0, flux, rate);
        }
        let grid = sigma.grid();
        let write = |row, out: &mut [f64]| {
            let (row, mut norm) = (grid.whole().row_position(row), 0.0);
            let [b, sigma, u, rate] =
                [self.b.values(), sigma.values(), u, rate].map(|all| grid.row(all, row));
            let factor = equation.scale * operator.row_volume(row);
            for (i, out) in out.iter_mut().enumerate() {
                let is_unknown = grid.is_unknown([i, row[0], row[1]]);
                let residual = if is_unknown { b[i] - sigma[i] * u[i] + rate[i] } else { 0.0 };
                norm = larger(norm, residual.abs());
                *out = factor * operator.metrics()[0].scales[i] * residual;
            }
            norm
        };
        self.norm = grid.slab().max(vector.fold_rows(write, larger));
        if self.norm.is_finite() { Ok(self.norm) } else { Err(Error::NotFinite) }
    }

    fn correct(&mut self, earlier: usize) -> Result<f64, Error> {
        let VariableMultigrid { equation, multigrid, vector, .. } = self.solver;
        multigrid.cycle(equation.scale * self.norm, vector);
        multigrid.accelerate(earlier == 0, |_| 1.0, vector);
        let grid = equation.sigma.grid();
        let add = |row, u: &mut [f64]| {
            u.iter_mut().zip(vector.line_at(row, 0)).for_each(|(u, change)| *u += change);
            max_abs(vector.line_at(row, 0))
        };
        Ok(grid.slab().max(grid.write_rows(Slab::HALO, self.u.values_mut(), add, larger)))
    }

    fn relative(&self, change: f64) -> f64 {
        change / self.u.max_abs()
    }
}
