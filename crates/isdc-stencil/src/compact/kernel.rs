//! The vectorised row kernel behind products, residuals and smoothing.

use isdc_grid::lines::in_vectors;
use isdc_grid::{Axis, Real, Simd, vectorized};

use crate::Stencil;

/// The coefficients of `α u + β b + κ L u` for an operator `L`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Combination {
    /// The factor of `u`.
    pub alpha: f64,
    /// The factor of `b`.
    pub beta: f64,
    /// The factor of `L u`.
    pub kappa: f64,
}

impl Combination {
    /// `L u`.
    pub const PRODUCT: Self = Self { alpha: 0.0, beta: 0.0, kappa: 1.0 };
    /// `b − L u`.
    pub const RESIDUAL: Self = Self { alpha: 0.0, beta: 1.0, kappa: -1.0 };
}

impl Stencil {
    /// Writes the row `[j, k]` of a combination of the whole fields `u` and `b`.
    ///
    /// # Panics
    /// If `u` or `b` is shorter than the grid, or `out` than a row.
    pub fn combine_row<T: Real>(
        &self,
        of: Combination,
        [j, k]: [usize; 2],
        u: &[T],
        b: &[T],
        out: &mut [T],
    ) {
        self.combine_run(of, [j, k], u, b, &mut out[..self.grid().shape()[0]]);
    }

    /// The same for the rows of a plane from `[j, k]` on that `out` has room for, which is faster.
    ///
    /// # Panics
    /// If `u` or `b` is shorter than the grid, or the plane has fewer rows left.
    pub fn combine_rows<T: Real>(
        &self,
        of: Combination,
        [mut j, k]: [usize; 2],
        u: &[T],
        b: &[T],
        mut out: &mut [T],
    ) {
        let [len, rows, _] = self.grid().xyz().each_ref().map(Axis::points);
        if self.grid().axes().len() == 1 && len > 2 && out.len() >= len {
            return self.combine_line(of, u, b, &mut out[..len]);
        }
        while out.len() >= len {
            // Between the first row and the last, the neighbours of consecutive rows are consecutive.
            let count =
                if j == 0 || j + 1 == rows { 1 } else { (out.len() / len).min(rows - 1 - j) };
            let (run, rest) = out.split_at_mut(count * len);
            self.combine_run(of, [j, k], u, b, run);
            (j, out) = (j + count, rest);
        }
    }

    /// Whether each neighbour has to be subtracted from the centre before any is summed.
    #[inline(always)]
    fn needs_differences<T>(&self, of: Combination) -> bool {
        // The sum of a Laplacian over a closed box is zero, and stiffness magnifies its rounding.
        let conserves = self.sigma() == 0.0 && of.beta == 0.0 && !self.grid().has_dirichlet_wall();
        // In a very stiff residual that rounding would also limit the accuracy of a solve.
        conserves || (size_of::<T>() == 8 && self.weights[0] > 1e4 * self.sigma())
    }

    /// A whole grid of one dimension, which is often so short that runs would cost more than its sums.
    fn combine_line<T: Real>(&self, of: Combination, u: &[T], b: &[T], out: &mut [T]) {
        let mut weights = [T::ZERO; 8];
        weights[0] = T::from_f64(of.alpha + of.kappa * self.sigma());
        weights[1] = T::from_f64(of.kappa * self.weights[1]);
        let (line, x) =
            (Row { rows: [u], b, beta: T::from_f64(of.beta), weights }, &self.grid().xyz()[0]);
        match self.needs_differences::<T>(of) {
            true => line.write_line::<true>(x, out),
            false => line.write_line::<false>(x, out),
        }
    }

    fn combine_run<T: Real>(
        &self,
        of: Combination,
        [j, k]: [usize; 2],
        u: &[T],
        b: &[T],
        out: &mut [T],
    ) {
        let (grid, len) = (self.grid(), out.len());
        let [_, y, z] = grid.xyz();
        if !y.unknowns().contains(&j) || !z.unknowns().contains(&k) {
            return out.fill(T::ZERO);
        }
        let mut weights = self.weights.map(|weight| T::from_f64(of.kappa * weight));
        weights[0] = T::from_f64(of.alpha + of.kappa * self.sigma());
        let row = |j, k| grid.run(u, [j, k], len);
        let (b, beta) = (grid.run(b, [j, k], len), T::from_f64(of.beta));
        let exact = self.needs_differences::<T>(of);
        let [south, north] = y.neighbours(j);
        if z.points() > 1 {
            let [down, up] = z.neighbours(k);
            let rows = [
                row(j, k),
                row(south, k),
                row(north, k),
                row(j, down),
                row(j, up),
                row(south, down),
                row(north, down),
                row(south, up),
                row(north, up),
            ];
            Row { rows, b, beta, weights }.write(self, exact, out);
        } else if y.points() > 1 {
            let rows = [row(j, k), row(south, k), row(north, k)];
            Row { rows, b, beta, weights }.write(self, exact, out);
        } else {
            Row { rows: [row(j, k)], b, beta, weights }.write(self, exact, out);
        }
    }
}

/// A run of rows with its `ROWS − 1` neighbouring runs.
#[derive(Clone, Copy)]
struct Row<'a, T, const ROWS: usize> {
    rows: [&'a [T]; ROWS],
    b: &'a [T],
    beta: T,
    /// The sum of all weights, then the weights of the neighbours.
    weights: [T; 8],
}

impl<T: Real, const ROWS: usize> Row<'_, T, ROWS> {
    #[inline(always)]
    fn write(self, stencil: &Stencil, exact: bool, out: &mut [T]) {
        let x = &stencil.grid().xyz()[0];
        if exact { self.write_all::<true>(x, out) } else { self.write_all::<false>(x, out) }
    }

    #[inline(always)]
    fn write_all<const EXACT: bool>(self, x: &Axis, out: &mut [T]) {
        const BLOCK: usize = 8;
        let (len, last) = (x.points(), out.len() - 1);
        let inner = last.saturating_sub(1);
        vectorized(
            #[inline(always)]
            |simd| {
                // The run is taken for one row, and the ends of the rows are put right afterwards.
                if inner >= 2 * BLOCK {
                    // Blocks that overlap their neighbours align the stores and leave no scalar remainder.
                    let skipped = out[1..].as_ptr().align_offset(32).min(BLOCK);
                    let whole = (inner - skipped) / BLOCK * BLOCK;
                    self.write_span::<EXACT>(simd, skipped, &mut out[1 + skipped..][..whole]);
                    for before in [0, inner - BLOCK] {
                        let mut block = [T::ZERO; BLOCK];
                        self.write_span::<EXACT>(simd, before, &mut block);
                        out[before + 1..][..BLOCK].copy_from_slice(&block);
                    }
                } else {
                    for (i, out) in (1..last).zip(&mut out[1..]) {
                        let at =
                            |r: usize| [self.rows[r][i - 1], self.rows[r][i], self.rows[r][i + 1]];
                        *out = self.point::<EXACT>(simd, self.b[i], at);
                    }
                }
                for i in [0, len - 1] {
                    let ([west, east], is_unknown) = (x.neighbours(i), x.unknowns().contains(&i));
                    for start in (0..=last).step_by(len) {
                        let (rows, west, east) = (&self.rows, start + west, start + east);
                        let at = |r: usize| [rows[r][west], rows[r][start + i], rows[r][east]];
                        out[start + i] = if is_unknown {
                            self.point::<EXACT>(simd, self.b[start + i], at)
                        } else {
                            T::ZERO
                        };
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn write_line<const EXACT: bool>(self, x: &Axis, out: &mut [T]) {
        let (u, last) = (self.rows[0], out.len() - 1);
        vectorized(
            #[inline(always)]
            move |simd| {
                in_vectors(
                    &mut out[1..last],
                    ([u, &u[1..], &u[2..=last], &self.b[1..=last]], [] as [&[T]; 0]),
                    #[inline(always)]
                    move |_, [west, here, east, b], []| {
                        self.point::<EXACT>(simd, b, |_| [west, here, east])
                    },
                );
                for i in [0, last] {
                    let [west, east] = x.neighbours(i);
                    let value = self.point::<EXACT>(simd, self.b[i], |_| [u[west], u[i], u[east]]);
                    out[i] = if x.unknowns().contains(&i) { value } else { T::ZERO };
                }
            },
        );
    }

    /// Writes the points that follow the point `before`.
    #[inline(always)]
    fn write_span<const EXACT: bool>(self, simd: Simd, before: usize, out: &mut [T]) {
        let len = out.len();
        let b = &self.b[before + 1..][..len];
        let (mut west, mut here, mut east) = (self.rows, self.rows, self.rows);
        for (r, row) in self.rows.iter().enumerate() {
            (west[r], here[r], east[r]) =
                (&row[before..][..len], &row[before + 1..][..len], &row[before + 2..][..len]);
        }
        for i in 0..len {
            out[i] = self.point::<EXACT>(simd, b[i], |r| [west[r][i], here[r][i], east[r][i]]);
        }
    }

    /// Neighbours enter as differences from the centre, so a constant gives exactly `σ` times
    /// itself however large the weights are. With `EXACT` each is subtracted before any is summed.
    #[inline(always)]
    fn point<const EXACT: bool>(self, simd: Simd, b: T, at: impl Fn(usize) -> [T; 3]) -> T {
        let (centre, w) = (at(0)[1], &self.weights);
        let term = |value: T| if EXACT { value - centre } else { value };
        let (here, sides) = (|r| term(at(r)[1]), |r| term(at(r)[0]) + term(at(r)[2]));
        let add = |sum: T, offset: usize, count: f64, neighbours: T| {
            let differences = if EXACT {
                neighbours
            } else {
                simd.mul_add(T::from_f64(-count), centre, neighbours)
            };
            simd.mul_add(w[offset], differences, sum)
        };
        let mut sum = add(simd.mul_add(w[0], centre, self.beta * b), 0b001, 2.0, sides(0));
        if ROWS >= 3 {
            sum = add(sum, 0b010, 2.0, here(1) + here(2));
            sum = add(sum, 0b011, 4.0, sides(1) + sides(2));
        }
        if ROWS == 9 {
            sum = add(sum, 0b100, 2.0, here(3) + here(4));
            sum = add(sum, 0b101, 4.0, sides(3) + sides(4));
            sum = add(sum, 0b110, 4.0, (here(5) + here(6)) + (here(7) + here(8)));
            sum = add(sum, 0b111, 8.0, (sides(5) + sides(6)) + (sides(7) + sides(8)));
        }
        sum
    }
}
