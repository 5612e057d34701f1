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
        reduce_rows(
            self,
            |row| self.share_of_mean(self.row(values, row), row, |value| value),
            |a, b| a + b,
        )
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
        let mut total = sum(row, of);
        if x.walls().is_some() {
            total -= 0.5 * (of(row[0]) + of(row[x.cells()]));
        }
        total * y.share(j) * z.share(k) / x.cells() as f64
    }
}

/// Sums in a fixed number of lanes, so the result is the same for every instruction set.
fn sum<T: Real>(values: &[T], of: impl Fn(T) -> f64) -> f64 {
    vectorized(
        #[inline(always)]
        |_| {
            let (chunks, rest) = values.as_chunks::<16>();
            let mut lanes = [0.0; 16];
            for chunk in chunks {
                for lane in 0..16 {
                    lanes[lane] += of(chunk[lane]);
                }
            }
            lanes.into_iter().chain(rest.iter().map(|&value| of(value))).sum()
        },
    )
}
