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
        let in_row = |row| self.share_of_mean(self.row(values, row), row, |value| value);
        self.slab().sum([reduce_rows(self, in_row, |a, b| a + b)])[0]
    }

    /// What a function of the values in the row `[j, k]` contributes to its mean.
    #[doc(hidden)]
    pub fn share_of_mean<T: Real>(
        &self,
        row: &[T],
        [j, k]: [usize; 2],
        of: impl Fn(f64) -> f64,
    ) -> f64 {
        let [x, y, z] = self.xyz();
        let of = |value: T| of(value.to_f64());
        let mut total = sum([row], |[value]| of(value));
        if x.walls().is_some() {
            total -= 0.5 * (of(row[0]) + of(row[x.cells()]));
        }
        total * y.share(j) * z.share(k) / x.cells() as f64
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
            let rest = (len - len % LANES..len).map(|i| term(lines.map(|line| line[i])));
            lanes.into_iter().chain(rest).sum()
        },
    )
}
