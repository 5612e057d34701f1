//! Jacobi steps whose weights make a Chebyshev polynomial on the spectrum.

use std::f64::consts::PI;

/// The steps that leave at most `contraction` on a spectrum.
pub(crate) fn degree([lowest, highest]: [f64; 2], contraction: f64) -> usize {
    let per_step = ((highest + lowest) / (highest - lowest)).acosh();
    (contraction.recip().acosh() / per_step).ceil().max(1.0) as usize
}

/// The reciprocal of a root of the polynomial of this degree. Roots are taken from the outside in,
/// so that each pair damps and the safest step comes last.
pub(crate) fn weight([lowest, highest]: [f64; 2], step: usize, degree: usize) -> f64 {
    let offset = (PI * ((step / 2) as f64 + 0.5) / degree as f64).cos();
    let offset = if step.is_multiple_of(2) { offset } else { -offset };
    2.0 / (highest + lowest + (highest - lowest) * offset)
}
