//! Mixed precision: residuals and solutions are `f64`, and the cycle between them may be `f32`.

use isdc_grid::Real;
use isdc_grid::lines::pointwise;

/// What a residual is scaled to. That leaves room above it for the correction, and far more below
/// it for the tails of a front, which single precision would otherwise cut off.
const TYPICAL: f64 = 1e12;

/// Adding and subtracting this rounds tiny values to zero, before they can become slow subnormals.
const FLUSH: f64 = 1e-22;

/// A hierarchy in either precision.
pub(crate) enum Precision<S, D> {
    Single(S),
    Double(D),
}

/// Evaluates an expression for whichever hierarchy there is.
macro_rules! in_either {
    ($precision:expr, $hierarchy:ident => $work:expr) => {
        match $precision {
            Precision::Single($hierarchy) => $work,
            Precision::Double($hierarchy) => $work,
        }
    };
}
pub(crate) use in_either;

/// The factor for a residual of this size.
pub(crate) fn scale_for(size: f64) -> f64 {
    (TYPICAL / size).min(1e290)
}

pub(crate) fn narrow<T: Real>(scale: f64, values: &[f64], out: &mut [T]) {
    let flush = T::from_f64(if size_of::<T>() < 8 { FLUSH } else { 0.0 });
    pointwise(out, [values], move |_, _, [value]| (T::from_f64(scale * value) + flush) - flush);
}
