use isdc_grid::{Grid, Real};
use isdc_stencil::{Combination, Stencil};

/// A linear operator on a grid that is symmetric and positive definite, or singular only on
/// constants, with respect to the trapezoidal rule.
pub trait Operator: Sized + Sync {
    /// The grid.
    fn grid(&self) -> &Grid;

    /// The same differential operator, discretised on a coarser grid.
    #[must_use]
    fn on_grid(&self, grid: &Grid) -> Self;

    /// Visits the matrix entries `(storage index, weight)` of the equation at an unknown point.
    /// Weights for the same index add up.
    fn entries(&self, point: [usize; 3], visit: impl FnMut(usize, f64));

    /// A lower bound on the eigenvalues of the modes that are lost in coarsening these axes, and
    /// an upper bound on all eigenvalues.
    fn oscillatory_spectrum(&self, coarsened: [bool; 3]) -> [f64; 2];

    /// Whether the parameters of the operator make it what this trait asks for.
    fn is_positive(&self) -> bool {
        true
    }

    /// The limit of the eigenvalues for ever smoother modes, if it is known. It makes cycles faster.
    fn smooth_eigenvalue(&self) -> Option<f64> {
        None
    }

    /// The eigenvalue of constants, if they are an eigenvector. The solver then sets the mean of
    /// the solution exactly, which keeps singular and nearly singular problems convergent.
    fn constant_eigenvalue(&self) -> Option<f64> {
        None
    }

    /// Writes the row `[j, k]` of a combination of the whole fields `u` and `b`, with zero on
    /// Dirichlet walls. Override it for speed.
    fn combine_row<T: Real>(
        &self,
        of: Combination,
        row: [usize; 2],
        u: &[T],
        b: &[T],
        out: &mut [T],
    ) {
        let grid = self.grid();
        for (i, out) in out.iter_mut().enumerate() {
            let point = [i, row[0], row[1]];
            let mut sum = 0.0;
            if grid.is_unknown(point) {
                let here = grid.index(point);
                sum = of.alpha * u[here].to_f64() + of.beta * b[here].to_f64();
                self.entries(point, |index, weight| sum += of.kappa * weight * u[index].to_f64());
            }
            *out = T::from_f64(sum);
        }
    }

    /// The same for the rows of a plane from `[j, k]` on that `out` has room for.
    fn combine_rows<T: Real>(
        &self,
        of: Combination,
        [j, k]: [usize; 2],
        u: &[T],
        b: &[T],
        out: &mut [T],
    ) {
        for (j, out) in (j..).zip(out.chunks_exact_mut(self.grid().shape()[0])) {
            self.combine_row(of, [j, k], u, b, out);
        }
    }
}

impl Operator for Stencil {
    fn grid(&self) -> &Grid {
        self.grid()
    }

    fn on_grid(&self, grid: &Grid) -> Self {
        self.on_grid(grid)
    }

    #[inline]
    fn entries(&self, point: [usize; 3], visit: impl FnMut(usize, f64)) {
        self.entries(point, visit);
    }

    // The symbol is linear in each cosine, so its extremes lie at the ends of their ranges.
    fn oscillatory_spectrum(&self, coarsened: [bool; 3]) -> [f64; 2] {
        let cosines = |axis: usize| -> &[f64] {
            match self.grid().xyz()[axis].unknowns().len() {
                1 => &[0.0],
                _ if coarsened[axis] => &[1.0, 0.0, -1.0],
                _ => &[1.0, -1.0],
            }
        };
        let [mut lowest, mut highest] = [f64::INFINITY, 0.0];
        for &x in cosines(0) {
            for &y in cosines(1) {
                for &z in cosines(2) {
                    let (mode, eigenvalue) = ([x, y, z], self.symbol([x, y, z]));
                    highest = isdc_grid::larger(highest, eigenvalue);
                    if (0..3).any(|axis| coarsened[axis] && mode[axis] <= 0.0) {
                        lowest = lowest.min(eigenvalue);
                    }
                }
            }
        }
        [lowest, highest]
    }

    fn is_positive(&self) -> bool {
        self.sigma() >= 0.0 && self.gamma() >= 0.0
    }

    fn smooth_eigenvalue(&self) -> Option<f64> {
        Some(self.sigma())
    }

    fn constant_eigenvalue(&self) -> Option<f64> {
        (!self.grid().has_dirichlet_wall()).then_some(self.sigma())
    }

    #[inline]
    fn combine_row<T: Real>(
        &self,
        of: Combination,
        row: [usize; 2],
        u: &[T],
        b: &[T],
        out: &mut [T],
    ) {
        self.combine_row(of, row, u, b, out);
    }

    #[inline]
    fn combine_rows<T: Real>(
        &self,
        of: Combination,
        row: [usize; 2],
        u: &[T],
        b: &[T],
        out: &mut [T],
    ) {
        self.combine_rows(of, row, u, b, out);
    }
}
