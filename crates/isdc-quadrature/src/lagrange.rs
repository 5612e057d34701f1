use nalgebra::DMatrix;

use crate::Error;

/// The weight ℓⱼ(x) of the `j`-th of some distinct points in the value at `x` of the polynomial
/// through them. Unlike [`Lagrange`] it neither allocates nor checks, for points that are used once.
///
/// ```
/// let weights = [0, 1, 2].map(|j| isdc_quadrature::lagrange_weight(3, |k| k as f64, j, 3.0));
/// assert_eq!(weights, [1.0, -3.0, 3.0]);
/// ```
#[doc(hidden)]
#[inline(always)]
pub fn lagrange_weight(count: usize, point: impl Fn(usize) -> f64, j: usize, x: f64) -> f64 {
    let (mut above, mut below) = (1.0, 1.0);
    for k in (0..count).filter(|&k| k != j) {
        above *= x - point(k);
        below *= point(j) - point(k);
    }
    above / below
}

/// The Lagrange basis through distinct points, in the first barycentric form
/// ℓⱼ(x) = wⱼ Π_{k≠j} (x − xₖ), which is backward stable outside the points too.
///
/// ```
/// use isdc_quadrature::Lagrange;
///
/// let mut basis = [0.0; 3];
/// Lagrange::new(&[0.0, 1.0, 2.0])?.basis_at(3.0, &mut basis);
/// assert_eq!(basis, [1.0, -3.0, 3.0]);
/// # Ok::<(), isdc_quadrature::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Lagrange {
    points: Vec<f64>,
    weights: Vec<f64>,
}

impl Lagrange {
    /// The basis through `points`, which may come in any order.
    ///
    /// # Errors
    /// If there is no point, one is not finite, two are equal, or the weights leave the range of
    /// `f64`.
    pub fn new(points: &[f64]) -> Result<Self, Error> {
        if points.is_empty() {
            return Err(Error::NoPoints);
        }
        if let Some(index) = points.iter().position(|x| !x.is_finite()) {
            return Err(Error::NonFinitePoint(index));
        }
        let weight = |j: usize| {
            let mut product = 1.0;
            for k in (0..points.len()).filter(|&k| k != j) {
                if points[j] == points[k] {
                    return Err(Error::RepeatedPoint(j, k));
                }
                product *= points[j] - points[k];
                if !(product.is_normal() && product.recip().is_normal()) {
                    return Err(Error::WeightRange);
                }
            }
            Ok(product.recip())
        };
        let weights = (0..points.len()).map(weight).collect::<Result<_, _>>()?;
        Ok(Self { points: points.to_vec(), weights })
    }

    /// The points, in the order given.
    pub fn points(&self) -> &[f64] {
        &self.points
    }

    /// The weights wⱼ = 1 / Π_{k≠j} (xⱼ − xₖ), unscaled: Σ wⱼ fⱼ is the interpolant's leading
    /// coefficient.
    pub fn barycentric_weights(&self) -> &[f64] {
        &self.weights
    }

    /// Writes ℓⱼ(x) to `out[j]`, without allocating. At one of the points these are exactly
    /// 0 and 1.
    ///
    /// # Panics
    /// If `out` does not have one entry a point.
    pub fn basis_at(&self, x: f64, out: &mut [f64]) {
        assert_eq!(out.len(), self.points.len(), "`out` needs one entry a point");
        if let Some(j) = self.points.iter().position(|&point| point == x) {
            out.fill(0.0);
            out[j] = 1.0;
            return;
        }
        // The factors before j, then those after it: no division by a tiny x − xⱼ.
        let mut product = 1.0;
        for ((value, point), weight) in out.iter_mut().zip(&self.points).zip(&self.weights) {
            *value = weight * product;
            product *= x - point;
        }
        product = 1.0;
        for (value, point) in out.iter_mut().zip(&self.points).rev() {
            *value *= product;
            product *= x - point;
        }
    }

    /// The matrix that takes values at the points to the interpolant's values at `to`.
    pub fn matrix(&self, to: &[f64]) -> DMatrix<f64> {
        let count = self.points.len();
        let mut rows = vec![0.0; to.len() * count];
        for (&x, row) in to.iter().zip(rows.chunks_mut(count)) {
            self.basis_at(x, row);
        }
        DMatrix::from_row_slice(to.len(), count, &rows)
    }
}
