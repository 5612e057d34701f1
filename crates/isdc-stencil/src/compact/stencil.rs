use isdc_grid::{Error, Field, Grid};

use crate::Combination;

/// The choice of `W`. Those of order four go with `A = Σ_axis δ²/h² ⊗ (1 + δ²/12 along the other axes)`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// `W = ⊗ (1 + δ²/12)`, which line solves invert.
    #[default]
    Compact,
    /// `W = 1 + Σ δ²/12`, the five-point weighting of Speck et al. It is singular in three
    /// dimensions unless a wall is Dirichlet.
    Mehrstellen,
    /// `W = 1` and `A = Σ δ²/h²`, which is monotone.
    SecondOrder,
}

impl Scheme {
    /// A bound on `‖W⁻¹‖∞`, or infinity where there is none.
    pub fn inverse_weight_bound(self, grid: &Grid) -> f64 {
        let dimensions = grid.axes().len() as i32;
        match self {
            Self::Compact => 1.5_f64.powi(dimensions),
            Self::Mehrstellen => 3.0 / f64::from(3 - dimensions),
            Self::SecondOrder => 1.0,
        }
    }
}

/// The operator `σ W − γ A` on a grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stencil {
    grid: Grid,
    scheme: Scheme,
    sigma: f64,
    gamma: f64,
    /// The weight of a neighbour, indexed by the bit set of the axes along which it is offset.
    pub(crate) weights: [f64; 8],
}

impl Stencil {
    /// `σ W − γ A`, which discretises `W (σ − γ Δ)`.
    pub fn helmholtz(grid: &Grid, scheme: Scheme, sigma: f64, gamma: f64) -> Self {
        let extended = grid.xyz().map(|axis| axis.points() > 1);
        // Along one axis, the weights of the centre and of a neighbour in δ², and in 1 + δ²/12.
        let difference = |a: usize| if extended[a] { [-2.0, 1.0] } else { [0.0, 0.0] };
        let compact = f64::from(scheme != Scheme::SecondOrder);
        let weighting =
            |a: usize| [1.0 + compact * difference(a)[0] / 12.0, compact * difference(a)[1] / 12.0];
        let weights = std::array::from_fn(|offset| {
            let product = |factor: &dyn Fn(usize) -> [f64; 2]| -> f64 {
                (0..3).map(|a| factor(a)[offset >> a & 1]).product()
            };
            let along = |axis: usize, others: &dyn Fn(usize) -> [f64; 2]| {
                product(&|a| if a == axis { difference(a) } else { others(a) })
            };
            let identity = |_| [1.0, 0.0];
            let w = match scheme {
                Scheme::Compact | Scheme::SecondOrder => product(&weighting),
                Scheme::Mehrstellen => {
                    product(&identity) + (0..3).map(|a| along(a, &identity) / 12.0).sum::<f64>()
                }
            };
            let a: f64 =
                (0..3).map(|a| along(a, &weighting) / grid.xyz()[a].spacing().powi(2)).sum();
            sigma * w - gamma * a
        });
        Self { grid: *grid, scheme, sigma, gamma, weights }
    }

    /// `A`.
    pub fn laplacian(grid: &Grid) -> Self {
        Self::helmholtz(grid, Scheme::Compact, 0.0, -1.0)
    }

    /// `W`.
    pub fn weight(grid: &Grid, scheme: Scheme) -> Self {
        Self::helmholtz(grid, scheme, 1.0, 0.0)
    }

    /// The same operator, discretised on another grid.
    #[must_use]
    pub fn on_grid(&self, grid: &Grid) -> Self {
        Self::helmholtz(grid, self.scheme, self.sigma, self.gamma)
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The factor `σ` of `W`, which is also the sum of the weights.
    pub fn sigma(&self) -> f64 {
        self.sigma
    }

    /// The factor `γ` of `−A`.
    pub fn gamma(&self) -> f64 {
        self.gamma
    }

    /// Writes the stencil applied to `u`.
    ///
    /// # Errors
    /// If a field does not have the shape of the grid.
    pub fn apply(&self, u: &Field, out: &mut Field) -> Result<(), Error> {
        self.combine(Combination::PRODUCT, u, u, out)
    }

    /// Writes `b` minus the stencil applied to `u`.
    ///
    /// # Errors
    /// If a field does not have the shape of the grid.
    pub fn residual(&self, b: &Field, u: &Field, out: &mut Field) -> Result<(), Error> {
        self.combine(Combination::RESIDUAL, u, b, out)
    }

    fn combine(&self, of: Combination, u: &Field, b: &Field, out: &mut Field) -> Result<(), Error> {
        self.grid.require_shape(&[u, b, out])?;
        let row = |row, out: &mut [f64]| self.combine_rows(of, row, u.values(), b.values(), out);
        self.grid.write_runs(0, out.values_mut(), row, |(), ()| ());
        Ok(())
    }

    /// Visits the matrix entries `(storage index, weight)` of the equation at a point. An index
    /// comes more than once where the boundary maps several neighbours to it.
    #[inline]
    pub fn entries(&self, point: [usize; 3], mut visit: impl FnMut(usize, f64)) {
        let [nx, ny, nz] = self.grid.xyz().each_ref().map(|axis| axis.points());
        if nz == 1 && (1..nx - 1).contains(&point[0]) && (1..ny - 1).contains(&point[1]) {
            // Gauss–Seidel in two dimensions is much faster without the boundary map.
            let here = self.grid.index(point);
            for (row, y) in [(here, 0), (here - nx, 2), (here + nx, 2)] {
                for (index, x) in [(row, 0), (row - 1, 1), (row + 1, 1)] {
                    visit(index, self.weights[x | y]);
                }
            }
            return;
        }
        let reach = |a: usize| {
            let axis = &self.grid.xyz()[a];
            let [before, after] = axis.neighbours(point[a]);
            let count = if axis.points() > 1 { 3 } else { 1 };
            [(point[a], 0), (before, 1 << a), (after, 1 << a)].into_iter().take(count)
        };
        let (along_x, along_y) = (reach(0), reach(1));
        for (k, z) in reach(2) {
            for (j, y) in along_y.clone() {
                for (i, x) in along_x.clone() {
                    visit(self.grid.index([i, j, k]), self.weights[x | y | z]);
                }
            }
        }
    }

    /// The eigenvalue for the Fourier mode with these cosines of `θ = wave number × spacing`.
    pub fn symbol(&self, cosines: [f64; 3]) -> f64 {
        let factor = |offset: usize| -> f64 {
            (0..3).filter(|a| offset >> a & 1 == 1).map(|a| 2.0 * cosines[a]).product()
        };
        self.weights.iter().enumerate().map(|(offset, weight)| weight * factor(offset)).sum()
    }
}
