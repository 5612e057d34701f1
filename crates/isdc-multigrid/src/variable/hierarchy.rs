//! The levels of semicoarsening, which always halves the most strongly coupled axis.

use std::ops::Range;

use isdc_grid::{Grid, Real};

use super::jacobi::add_solution;
use super::semicoarsening::{REACH, Semicoarsening};
use super::{Assembly, BlockVector, Extent, Matrix, Pattern};
use crate::driver::chebyshev;
use crate::driver::cycle::{Levels, cycle};
use crate::driver::precision::{narrow, scale_for};
use crate::tuning::variable::{LOCAL_CONTRACTION, LOCAL_RADIUS, LOWEST_DAMPED, STRONG};
use crate::{Banded, Error, Options, Smoother};

struct Level<T> {
    matrix: Matrix<T>,
    rhs: BlockVector<T>,
    solution: BlockVector<T>,
    /// `None` where the last smoothed level has damped all that the next one loses.
    jacobi: Option<Jacobi<T>>,
    /// `None` on the coarsest level.
    transfer: Option<Semicoarsening<T>>,
}

struct Jacobi<T> {
    inverse: BlockVector<T>,
    spare: BlockVector<T>,
    /// The lowest eigenvalue of the Jacobi-scaled matrix among the waves that coarsening loses.
    lowest: f64,
}

pub(super) struct Hierarchy<T> {
    levels: Vec<Level<T>>,
    pattern: Pattern,
    options: Options,
    gamma: T,
    /// The level on which the cycle ends because smoothing solves it, and Jacobi's spectral radius there.
    local: Option<(usize, f64)>,
    /// How many levels have their faces, and their points, up to date.
    with_faces: usize,
    with_points: usize,
    coarsest: Banded,
    column: Vec<f64>,
}

impl<T: Real> Hierarchy<T> {
    pub(super) fn new(
        grid: &Grid,
        pattern: &Pattern,
        strengths: [f64; 3],
        options: Options,
    ) -> Self {
        let levels = levels(grid, pattern, strengths);
        reserve_scratch::<T>(4, (pattern.entries().len() + 2) * grid.shape()[0]);
        let last = levels.last().filter(|last| last.jacobi.is_none());
        let size = last.map_or(0, |last| last.rhs.values.len());
        Self {
            levels,
            pattern: pattern.clone(),
            options,
            gamma: T::ZERO,
            local: None,
            with_faces: 1,
            with_points: 1,
            coarsest: Banded::new(size, size),
            column: vec![0.0; size],
        }
    }

    pub(super) fn finest(&self) -> &Matrix<T> {
        &self.levels[0].matrix
    }

    pub(super) fn is_local(&self) -> bool {
        self.local.is_some()
    }

    /// Makes the coarse levels and the smoothers.
    pub(super) fn assemble(&mut self, assembly: &impl Assembly, gamma: f64) -> Result<(), Error> {
        let written = assembly.write(&mut self.levels[0].matrix);
        self.with_faces = if written.faces { 1 } else { self.with_faces };
        self.with_points = if written.faces || written.points { 1 } else { self.with_points };
        (self.gamma, self.local) = (T::from_f64(gamma), None);
        for n in 0..self.levels.len() {
            // Smoothing limits growth at the points, which the next level must see as it is.
            if written.may_grow {
                self.coarsen(n);
            }
            if let Level { matrix, jacobi: Some(Jacobi { inverse, .. }), transfer, .. } =
                &mut self.levels[n]
            {
                let radius =
                    matrix.invert_diagonal(&self.pattern, self.gamma, written.may_grow, inverse);
                if radius.is_nan() {
                    return Err(Error::NotPositive);
                }
                if radius <= LOCAL_RADIUS && (self.options.single_precision() || transfer.is_none())
                {
                    self.local = Some((n, radius));
                    return Ok(());
                }
            }
            self.coarsen(n);
        }
        self.factorise_coarsest()
    }

    /// Brings the matrix below a level up to date.
    fn coarsen(&mut self, n: usize) {
        let [Level { matrix, transfer: Some(transfer), .. }, coarse, ..] = &mut self.levels[n..]
        else {
            return;
        };
        if self.with_faces == n + 1 {
            transfer.coarsen_faces(&self.pattern, matrix, &mut coarse.matrix);
            self.with_faces += 1;
        }
        if self.with_points == n + 1 {
            matrix.points.update_halo(REACH);
            transfer.restrict(
                |slot| self.pattern.entries()[slot][0],
                &matrix.points,
                &mut coarse.matrix.points,
            );
            self.with_points += 1;
        }
    }

    fn factorise_coarsest(&mut self) -> Result<(), Error> {
        let Some(Level { matrix, rhs: zero, solution: unit, .. }) = self.levels.last_mut() else {
            return Ok(());
        };
        let (pattern, len, size) = (&self.pattern, matrix.shape[0], self.column.len());
        self.coarsest.clear();
        unit.values.fill(T::ZERO);
        zero.values.fill(T::ZERO);
        T::with_scratch(size, |image| {
            for column in 0..size {
                if !is_unknown(matrix, pattern, column) {
                    self.coarsest.add(column, column, 1.0);
                    continue;
                }
                unit.values[column] = T::from_f64(-1.0);
                for (row, out) in image.chunks_exact_mut(len * pattern.fields()).enumerate() {
                    matrix.write_residual(pattern, self.gamma, [zero, unit], row, out);
                }
                unit.values[column] = T::ZERO;
                for row in (0..size).filter(|&row| is_unknown(matrix, pattern, row)) {
                    self.coarsest.add(row, column, image[row].to_f64());
                }
                // Doubling one entry picks a solution out of the null space.
                if column % len == 0 && pattern.has_null_space.get(column / len) == Some(&true) {
                    self.coarsest.add(column, column, image[column].to_f64());
                }
            }
        });
        self.coarsest.factorise().map_err(|_| Error::NotPositive)
    }

    /// Replaces a residual, whose max norm is given, by its correction.
    pub(super) fn solve(&mut self, norm: f64, vector: &mut BlockVector<f64>) {
        // A power of two changes no bit of the result.
        let scale = scale_for(norm).log2().floor().exp2();
        self.levels[0].rhs.write_rows(0, |row, rhs| narrow(scale, vector.row(row), rhs));
        cycle(self, &{ self.options });
        let (solution, unscale) = (&self.levels[0].solution, 1.0 / scale);
        vector.write_rows(0, |row, out| {
            out.iter_mut().zip(solution.row(row)).for_each(|(a, b)| *a = unscale * b.to_f64());
        });
    }

    /// A damped Jacobi step.
    fn relax(&mut self, n: usize, weight: f64, from_zero: bool) {
        let Level { matrix, rhs, solution, jacobi: Some(jacobi), .. } = &mut self.levels[n] else {
            return;
        };
        let (weight, inverse) = (T::from_f64(weight), &jacobi.inverse);
        jacobi.spare.write_rows(REACH, |row, out| {
            if from_zero {
                out.fill(T::ZERO);
                return add_solution(&self.pattern, None, weight, inverse, row, rhs.row(row), out);
            }
            T::with_scratch(out.len(), |residual| {
                matrix.write_residual(&self.pattern, self.gamma, [rhs, solution], row, residual);
                add_solution(&self.pattern, Some(solution), weight, inverse, row, residual, out);
            });
        });
        std::mem::swap(solution, &mut jacobi.spare);
    }
}

impl<T: Real> Levels for Hierarchy<T> {
    fn solve_last(&mut self, n: usize) -> bool {
        if let Some((_, radius)) = self.local.filter(|local| local.0 == n) {
            let spectrum = [1.0 - radius, 1.0 + radius];
            let steps = chebyshev::degree(spectrum, LOCAL_CONTRACTION);
            (0..steps).for_each(|step| {
                self.relax(n, chebyshev::weight(spectrum, step, steps), step == 0)
            });
            return true;
        }
        let Level { matrix, rhs, solution, transfer: None, .. } = &mut self.levels[n] else {
            return false;
        };
        for (n, (entry, rhs)) in self.column.iter_mut().zip(&rhs.values).enumerate() {
            *entry = if is_unknown(matrix, &self.pattern, n) { rhs.to_f64() } else { 0.0 };
        }
        self.coarsest.solve(&mut self.column);
        solution.values.iter_mut().zip(&self.column).for_each(|(a, &b)| *a = T::from_f64(b));
        true
    }

    fn is_smoothed(&self, n: usize) -> bool {
        self.levels[n].jacobi.is_some()
    }

    fn points(&self, n: usize) -> usize {
        self.levels[n].matrix.shape.iter().product()
    }

    fn smooth(&mut self, n: usize, steps: Range<usize>, from_zero: bool) {
        let Level { matrix, rhs, solution, jacobi: Some(jacobi), .. } = &mut self.levels[n] else {
            return;
        };
        let is_chebyshev = self.options.smoother == Smoother::Chebyshev;
        if from_zero && (steps.is_empty() || !is_chebyshev) {
            solution.values.fill(T::ZERO);
        }
        if !is_chebyshev {
            return steps.for_each(|_| {
                matrix.gauss_seidel(&self.pattern, self.gamma, [rhs, &jacobi.inverse], solution);
                solution.update_halo(REACH);
            });
        }
        let (spectrum, all) = ([jacobi.lowest, 2.0], self.options.steps());
        steps.for_each(|step| {
            self.relax(n, chebyshev::weight(spectrum, step, all), from_zero && step == 0)
        });
    }

    fn restrict_rhs(&mut self, n: usize) {
        let [Level { rhs, transfer: Some(transfer), .. }, coarse, ..] = &mut self.levels[n..]
        else {
            return;
        };
        // Restriction leaves the halo filled.
        if n == 0 {
            rhs.update_halo(REACH);
        }
        transfer.restrict(|field| field, rhs, &mut coarse.rhs);
    }

    fn restrict_residual(&mut self, n: usize) {
        let [level, coarse, ..] = &mut self.levels[n..] else { return };
        let Level { matrix, rhs, solution, jacobi: Some(jacobi), transfer: Some(transfer) } = level
        else {
            return;
        };
        jacobi.spare.write_rows(REACH, |row, out| {
            matrix.write_residual(&self.pattern, self.gamma, [rhs, solution], row, out);
        });
        transfer.restrict(|field| field, &jacobi.spare, &mut coarse.rhs);
    }

    fn interpolate(&mut self, n: usize, add: bool) {
        if let [Level { solution, transfer: Some(transfer), .. }, coarse, ..] =
            &mut self.levels[n..]
        {
            transfer.interpolate(add, &coarse.solution, solution);
        }
    }
}

fn levels<T: Real>(grid: &Grid, pattern: &Pattern, mut strengths: [f64; 3]) -> Vec<Level<T>> {
    let (mut levels, mut is_damped, fields) = (Vec::new(), [false; 3], pattern.fields());
    let mut widths = grid.xyz().map(|axis| vec![1; axis.cells()]);
    let has_dirichlet = |a: usize| pattern.dirichlet.iter().any(|walls| walls[a] != [false; 2]);
    let mut next = Some(Extent::of(grid));
    while let Some(extent) = next {
        let shape = extent.shape;
        // With many fields even a few points are too many for a dense solve.
        let is_last = extent.is_coarsest() && pattern.elimination.is_none();
        let may_halve = |&a: &usize| shape[a] > if has_dirichlet(a) { 3 } else { 1 } && !is_last;
        let axis = (0..3).filter(may_halve).max_by(|&a, &b| strengths[a].total_cmp(&strengths[b]));
        let jacobi = axis.filter(|&axis| !is_damped[axis]).map(|axis| {
            is_damped = strengths.map(|strength| strength >= STRONG * strengths[axis]);
            let weakest =
                (0..3).filter(|&a| is_damped[a]).map(|a| strengths[a]).fold(f64::MAX, f64::min);
            let all: f64 = (0..3).filter(|&a| shape[a] > 1).map(|a| strengths[a]).sum();
            let [inverse, spare] =
                [pattern.entries().len(), fields].map(|slots| BlockVector::new(extent, slots));
            Jacobi { inverse, spare, lowest: (weakest / all).clamp(LOWEST_DAMPED, 1.0) }
        });
        let transfer = axis.filter(|_| !pattern.couplings.is_empty()).map(|axis| {
            (is_damped[axis], strengths[axis]) = (false, strengths[axis] / 4.0);
            Semicoarsening::new(extent, axis, &mut widths[axis], fields)
        });
        next = transfer.as_ref().map(Semicoarsening::extent);
        let [rhs, solution] = [fields; 2].map(|slots| BlockVector::new(extent, slots));
        levels.push(Level {
            matrix: Matrix::new(extent, pattern),
            rhs,
            solution,
            jacobi,
            transfer,
        });
    }
    levels
}

/// Whether the entry `n` of a vector that is not split is off the Dirichlet walls.
fn is_unknown<T: Real>(matrix: &Matrix<T>, pattern: &Pattern, n: usize) -> bool {
    let (len, fields) = (matrix.shape[0], pattern.fields());
    matrix.unknowns(pattern, n / len % fields, n / len / fields).contains(&(n % len))
}

/// Short steps do not reach the coarse levels, and the first long one should not have to allocate.
fn reserve_scratch<T: Real>(depth: usize, len: usize) {
    if depth > 0 {
        T::with_scratch(len, |_| reserve_scratch::<T>(depth - 1, len));
    }
}
