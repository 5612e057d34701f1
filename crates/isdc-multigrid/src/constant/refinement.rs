//! Iterative refinement: the residual and the solution are `f64`, the cycle between them is in
//! the precision of the hierarchy.

use isdc_grid::lines::pointwise;
use isdc_grid::{Grid, Real, Slab, larger, max_abs, reduce_rows};
use isdc_stencil::Combination;

use super::Operator;
use super::hierarchy::Hierarchy;
use super::transfer::depth;
use crate::driver::precision::{narrow, scale_for};
use crate::{Error, Projection};

/// A scaled residual in this range needs no other scale.
const SAFE_RANGE: std::ops::Range<f64> = 1e2..1e26;

/// The residual that the finest level holds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Residual {
    pub(crate) norm: f64,
    /// What it was multiplied by.
    scale: f64,
    /// What the mean of the solution lacks, where the operator determines that.
    mean_deficit: f64,
}

impl<O: Operator, T: Real> Hierarchy<O, T> {
    /// `tolerance` hints at the size of the correction, which saves a pass.
    pub(crate) fn load_residual(
        &mut self,
        tolerance: Option<f64>,
        b: &[f64],
        u: &[f64],
    ) -> Result<Residual, Error> {
        let hint = tolerance.filter(|tolerance| tolerance.is_normal()).unwrap_or(1e-6);
        let residual = self.load_scaled(scale_for(hint), b, u);
        let normalisation = self.levels[0].normalisation;
        if SAFE_RANGE.contains(&(residual.norm * normalisation * residual.scale)) {
            return Ok(residual);
        }
        let norm = self.exact_residual_norm(b, u);
        match (norm * normalisation).is_finite() {
            true if norm == 0.0 => Ok(residual),
            true => Ok(self.load_scaled(scale_for(norm * normalisation), b, u)),
            false => Err(Error::NotFinite),
        }
    }

    #[cold]
    fn exact_residual_norm(&self, b: &[f64], u: &[f64]) -> f64 {
        let operator = &self.levels[0].operator;
        let row = |row| {
            f64::with_scratch(operator.grid().shape()[0], |line| {
                operator.combine_row(Combination::RESIDUAL, row, u, b, line);
                max_abs(line)
            })
        };
        operator.grid().slab().max(reduce_rows(operator.grid(), row, larger))
    }

    fn load_scaled(&mut self, scale: f64, b: &[f64], u: &[f64]) -> Residual {
        let level = &mut self.levels[0];
        let (operator, normalisation) = (&level.operator, level.normalisation);
        let grid = operator.grid();
        let constants = operator.constant_eigenvalue().filter(|&eigenvalue| eigenvalue > 0.0);
        let of = Combination { alpha: 0.0, beta: normalisation, kappa: -normalisation };
        let rows = |row, out: &mut [T]| {
            let norm = f64::with_scratch(out.len(), |line| {
                operator.combine_rows(of, row, u, b, line);
                narrow(scale, line, out);
                max_abs(out)
            });
            let deficit = constants.map_or(0.0, |sigma| {
                let (runs, inverse) =
                    ([b, u].map(|values| grid.run(values, row, out.len())), 1.0 / sigma);
                grid.share_of_mean(runs, row, move |[b, u]| inverse * b - u)
            });
            (norm, deficit)
        };
        let (norm, mean_deficit) = grid
            .write_runs(depth(grid), &mut level.rhs, rows, |a, b| (larger(a.0, b.0), a.1 + b.1));
        let [norm, mean_deficit] = grid.slab().reduce([norm, mean_deficit], [larger, |a, b| a + b]);
        Residual { norm: norm / scale / normalisation, scale, mean_deficit }
    }

    /// Adds one cycle's correction to `u` and returns a bound on its max norm.
    pub(crate) fn correct(&mut self, residual: &Residual, u: &mut [f64]) -> f64 {
        // A shift of the mean needs the whole correction first.
        let last_step = self.cycle(self.levels[0].operator.constant_eigenvalue().is_none());
        let (is_local, level) = (self.is_local(), &mut self.levels[0]);
        let (grid, factor) = (level.operator.grid(), 1.0 / residual.scale);
        let mut projection = Projection::default();
        if level.operator.constant_eigenvalue().is_some() {
            let [mean, magnitude] = mean_and_magnitude(grid, &mut level.correction);
            let missing = residual.mean_deficit - factor * mean;
            let unit = if is_local { magnitude } else { 1.0 };
            projection = Projection::by(missing / unit, is_local, factor);
        }
        let Projection { shift, stretch } = projection;
        let level = &*level;
        let add = |correction: &[T], u: &mut [f64]| {
            pointwise(u, [correction], move |simd, u, [correction]| {
                let restored = simd.mul_add(stretch, correction.to_f64().abs(), shift);
                u + simd.mul_add(factor, correction.to_f64(), restored)
            });
            max_abs(correction)
        };
        let row = |row, u: &mut [f64]| match last_step {
            None => add(grid.run(&level.correction, row, u.len()), u),
            Some(of) => T::with_scratch(u.len(), |line| {
                level.operator.combine_rows(of, row, &level.correction, &level.rhs, line);
                add(line, u)
            }),
        };
        let largest = grid.slab().max(grid.write_runs(Slab::HALO, u, row, larger));
        (factor + stretch.abs()) * largest + shift.abs()
    }
}

/// The means of the values and of their magnitudes.
fn mean_and_magnitude<T: Real>(grid: &Grid, values: &mut [T]) -> [f64; 2] {
    let rows = |row, values: &mut [T]| {
        [
            grid.share_of_mean([values], row, |[value]| value.to_f64()),
            grid.share_of_mean([values], row, |[value]| value.to_f64().abs()),
        ]
    };
    grid.slab().sum(grid.write_runs(0, values, rows, |a, b| [a[0] + b[0], a[1] + b[1]]))
}
