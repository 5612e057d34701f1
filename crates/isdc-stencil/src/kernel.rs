//! The vectorised row kernel behind products, residuals and smoothing.

use isdc_grid::{Real, Simd, vectorized};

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
        let grid = self.grid();
        let [x, y, z] = grid.xyz();
        let out = &mut out[..x.points()];
        if !y.unknowns().contains(&j) || !z.unknowns().contains(&k) {
            return out.fill(T::ZERO);
        }
        let mut weights = self.weights.map(|weight| T::from_f64(of.kappa * weight));
        weights[0] = T::from_f64(of.alpha + of.kappa * self.sigma());
        let row = |j, k| grid.row(u, [j, k]);
        let (b, beta) = (grid.row(b, [j, k]), T::from_f64(of.beta));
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
            Row { rows, b, beta, weights }.write(self, out);
        } else if y.points() > 1 {
            let rows = [row(j, k), row(south, k), row(north, k)];
            Row { rows, b, beta, weights }.write(self, out);
        } else {
            Row { rows: [row(j, k)], b, beta, weights }.write(self, out);
        }
    }
}

/// A row with its `ROWS − 1` neighbouring rows.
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
    fn write(self, stencil: &Stencil, out: &mut [T]) {
        let x = &stencil.grid().xyz()[0];
        let last = out.len() - 1;
        vectorized(
            #[inline(always)]
            |simd| {
                if last > 1 {
                    self.write_interior(simd, out);
                }
                for i in [0, last] {
                    out[i] = if x.unknowns().contains(&i) {
                        let [west, east] = x.neighbours(i);
                        self.point(
                            simd,
                            self.b[i],
                            |r| self.rows[r][i],
                            |r| self.rows[r][west] + self.rows[r][east],
                        )
                    } else {
                        T::ZERO
                    };
                }
            },
        );
    }

    #[inline(always)]
    fn write_interior(self, simd: Simd, out: &mut [T]) {
        // Blocks of a fixed size leave no scalar remainder: the last one overlaps its neighbour.
        const BLOCK: usize = 8;
        let inner = out.len() - 2;
        if inner < BLOCK {
            for start in 0..inner {
                self.write_block::<1>(simd, start, out);
            }
            return;
        }
        let whole = inner - inner % BLOCK;
        let mut rows = self.rows;
        for row in &mut rows {
            *row = &row[..whole + 2];
        }
        self.write_span(simd, rows, &self.b[1..=whole], &mut out[1..=whole]);
        if whole < inner {
            self.write_block::<BLOCK>(simd, inner - BLOCK, out);
        }
    }

    #[inline(always)]
    fn write_block<const LEN: usize>(self, simd: Simd, start: usize, out: &mut [T]) {
        let mut rows = self.rows;
        for row in &mut rows {
            *row = &row[start..][..LEN + 2];
        }
        let mut block = [T::ZERO; LEN];
        self.write_span(simd, rows, &self.b[start + 1..][..LEN], &mut block);
        out[start + 1..][..LEN].copy_from_slice(&block);
    }

    /// `rows` begin one point before `b` and `out`.
    #[inline(always)]
    fn write_span(self, simd: Simd, rows: [&[T]; ROWS], b: &[T], out: &mut [T]) {
        let len = out.len();
        let b = &b[..len];
        let (mut west, mut here, mut east) = (rows, rows, rows);
        for r in 0..ROWS {
            (west[r], here[r], east[r]) =
                (&rows[r][..len], &rows[r][1..][..len], &rows[r][2..][..len]);
        }
        for i in 0..len {
            out[i] = self.point(simd, b[i], |r| here[r][i], |r| west[r][i] + east[r][i]);
        }
    }

    /// Neighbours enter as differences from the centre, so a constant gives exactly `σ` times
    /// itself however large the weights are.
    #[inline(always)]
    fn point(self, simd: Simd, b: T, here: impl Fn(usize) -> T, sides: impl Fn(usize) -> T) -> T {
        let (centre, w) = (here(0), &self.weights);
        let add = |sum: T, offset: usize, count: f64, neighbours: T| {
            simd.mul_add(w[offset], simd.mul_add(T::from_f64(-count), centre, neighbours), sum)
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
