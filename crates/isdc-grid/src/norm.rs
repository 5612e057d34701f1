//! Norms and means. `f64::max` drops NaN and would hide a blow-up, so it is not used here.

use crate::{Grid, Real, reduce_rows, vectorized};

/// The larger of two numbers, or NaN if either is NaN.
#[inline]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b || a.is_nan() { a } else { b }
}

/// The largest magnitude, or NaN if any value is NaN.
pub fn max_abs<T: Real>(values: &[T]) -> f64 {
    vectorized(
        #[inline(always)]
        |_| T::largest_magnitude(values),
    )
}

impl Grid {
    /// The trapezoidal mean of the values of a field on this grid.
    ///
    /// # Panics
    /// If there are fewer values than points.
    pub fn mean<T: Real>(&self, values: &[T]) -> f64 {
        let in_row =
            |row| self.share_of_mean([self.row(values, row)], row, |[value]| value.to_f64());
        self.slab().sum([reduce_rows(self, in_row, |a, b| a + b)])[0]
    }

    /// What a term of some fields contributes to its mean on a run of rows from `[j, k]`.
    #[doc(hidden)]
    #[inline(always)]
    pub fn share_of_mean<T: Real, const N: usize>(
        &self,
        runs: [&[T]; N],
        [j, k]: [usize; 2],
        term: impl Fn([T; N]) -> f64 + Copy,
    ) -> f64 {
        let [x, y, z] = self.xyz();
        let (len, count) = (x.points(), runs[0].len() / x.points());
        let on_walls = |row: usize| match x.walls() {
            Some(_) => {
                0.5 * (term(runs.map(|run| run[row * len]))
                    + term(runs.map(|run| run[row * len + len - 1])))
            }
            None => 0.0,
        };
        let mut total = sum(runs, term) - (0..count).map(on_walls).sum::<f64>();
        for wall in [0, y.cells()]
            .into_iter()
            .filter(|wall| y.walls().is_some() && (j..j + count).contains(wall))
        {
            let row = runs.map(|run| &run[(wall - j) * len..][..len]);
            total -= 0.5 * (sum(row, term) - on_walls(wall - j));
        }
        total * z.share(k) / (x.cells() * y.cells()) as f64
    }
}

/// The sum of a term of the values that some lines have at each point. It has a fixed number of
/// lanes, so the result is the same for every instruction set.
#[inline(always)]
pub fn sum<T: Real, const N: usize>(lines: [&[T]; N], term: impl Fn([T; N]) -> f64) -> f64 {
    const LANES: usize = 16;
    vectorized(
        #[inline(always)]
        |_| {
            let (len, mut lanes) = (lines[0].len(), [0.0; LANES]);
            let mut values = [T::ZERO; N];
            for start in (0..len - len % LANES).step_by(LANES) {
                let mut chunks = lines;
                chunks.iter_mut().for_each(|chunk| *chunk = &chunk[start..start + LANES]);
                for (n, lane) in lanes.iter_mut().enumerate() {
                    values.iter_mut().zip(&chunks).for_each(|(value, chunk)| *value = chunk[n]);
                    *lane += term(values);
                }
            }
            for (lane, i) in lanes.iter_mut().zip(len - len % LANES..len) {
                *lane += term(lines.map(|line| line[i]));
            }
            for width in [8, 4, 2, 1] {
                (0..width).for_each(|n| lanes[n] += lanes[n + width]);
            }
            lanes[0]
        },
    )
}
