use std::ops::Range;

use isdc_grid::lines::pointwise;
use isdc_grid::{Real, Simd, vectorized};

use crate::Error;

/// The `ε` that is added to the smoothness indicators, in the squared units of the flux.
const EPSILON: f64 = 1e-6;

/// With a common denominator the weights are of up to the twelfth degree in the data. Beyond this
/// they are near overflow, and the data are scaled down.
const LARGEST_WEIGHT: f64 = 1e250;

/// The nonlinear weights of the three candidate stencils. Both use `ε = 1e-6` and the power 2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// Jiang and Shu (1996).
    #[default]
    JiangShu,
    /// Borges, Carmona, Costa and Don (2008), which dissipate less and are more accurate at
    /// extrema.
    Z,
}

/// Reconstructs from the left: `faces[i]` lies between `values[i + 2]` and `values[i + 3]`.
///
/// # Errors
/// [`Error::Length`] unless there are four values more than faces.
pub fn reconstruct(weights: Weights, values: &[f64], faces: &mut [f64]) -> Result<(), Error> {
    if values.len() != faces.len() + 4 {
        return Err(Error::Length { values: values.len(), faces: faces.len() });
    }
    write_faces::<false>(weights, std::array::from_fn(|shift| &values[shift..]), faces);
    Ok(())
}

/// Writes or adds the reconstructions from five slices, the farthest upwind first.
fn write_faces<const ADD: bool>(weights: Weights, from: [&[f64]; 5], faces: &mut [f64]) {
    // The division has a loop of its own: in one loop the chain of dependent operations is longer
    // than the processor can look ahead.
    const CHUNK: usize = 128;
    f64::with_scratch(2 * CHUNK, |scratch| {
        vectorized(
            #[inline(always)]
            |simd| {
                for (n, faces) in faces.chunks_mut(CHUNK).enumerate() {
                    let (len, mut from) = (faces.len(), from);
                    from.iter_mut().for_each(|values| *values = &values[n * CHUNK..][..len]);
                    let (above, below) = scratch.split_at_mut(CHUNK);
                    let (above, below) = (&mut above[..len], &mut below[..len]);
                    let safe = match weights {
                        Weights::JiangShu => write_fractions::<false>(simd, from, above, below),
                        Weights::Z => write_fractions::<true>(simd, from, above, below),
                    };
                    if !safe {
                        write_scaled_fractions(weights, from, above, below);
                    }
                    let [_, b, c, d, _] = from;
                    for i in 0..len {
                        let central = simd.mul_add(0.5, c[i] - b[i], d[i] - c[i]);
                        let base = if ADD { faces[i] + c[i] } else { c[i] };
                        faces[i] = simd.mul_add(1.0 / 3.0, central + above[i] / below[i], base);
                    }
                }
            },
        );
    });
}

/// WENO, as far as it is needed, and for the rest the reconstruction with the ideal weights.
#[derive(Clone, Copy)]
pub(crate) struct Blend {
    pub(crate) weights: Weights,
    /// The share of WENO.
    pub(crate) limiting: f64,
    /// How far the faces lean that are not beside an inlet.
    pub(crate) leaning: f64,
}

impl Blend {
    /// As [`write_faces`]. Faces that lean have less of WENO where the data are smooth and monotone.
    ///
    /// On a profile that levels off, WENO prefers its downwind stencil, which is unstable (Rogerson
    /// and Meiburg 1990). The flow carries that away, unless an inlet or a source holds the profile.
    pub(crate) fn write<const ADD: bool>(
        self,
        from: [&[f64]; 5],
        inlet: Range<usize>,
        faces: &mut [f64],
    ) {
        if self.limiting == 0.0 {
            return pointwise(
                faces,
                from,
                |_, face, v| if ADD { face + ideal(v) } else { ideal(v) },
            );
        }
        let parts =
            [(0..inlet.start, self.leaning), (inlet.end..faces.len(), self.leaning), (inlet, 1.0)];
        for (part, leans) in parts.into_iter().filter(|part| !part.0.is_empty()) {
            let (from, faces) = (from.map(|values| &values[part.start..]), &mut faces[part]);
            match self.weights {
                _ if leans == 0.0 && self.limiting == 1.0 => {
                    write_faces::<ADD>(self.weights, from, faces)
                }
                Weights::JiangShu => self.mix::<ADD, false>(leans, from, faces),
                Weights::Z => self.mix::<ADD, true>(leans, from, faces),
            }
        }
    }

    fn mix<const ADD: bool, const Z: bool>(self, leans: f64, from: [&[f64]; 5], faces: &mut [f64]) {
        /// Fitted on a product that forms within a cell of the inlet, and on a jump near it.
        const ROUGHNESS: f64 = 6.0;
        pointwise(
            faces,
            from,
            #[inline(always)]
            move |simd, face, v @ [_, b, c, d, _]| {
                let ((outer, total), ideal) = (fraction::<Z>(simd, v, EPSILON), ideal(v));
                let limited = c + (0.5 * (c - b) + (d - c) + outer / total) * (1.0 / 3.0);
                // Beyond its neighbours the ideal value could make a new extremum. A ramp in place
                // of this clamp would be so steep that a steady profile could fold.
                let (lower, higher) =
                    (|a, b| if a < b { a } else { b }, |a, b| if a > b { a } else { b });
                let kept = higher(
                    lower(lower(c, d), limited),
                    lower(higher(higher(c, d), limited), ideal),
                );
                let leant = limited + leans * trust(ROUGHNESS, v) * (kept - limited);
                let value = if total < LARGEST_WEIGHT {
                    ideal + self.limiting * (leant - ideal)
                } else {
                    c
                };
                if ADD { face + value } else { value }
            },
        );
    }
}

/// The upwind reconstruction of order five.
#[inline(always)]
fn ideal([a, b, c, d, e]: [f64; 5]) -> f64 {
    c + (2.0 * (a - c) - 13.0 * (b - c) + 27.0 * (d - c) - 3.0 * (e - c)) * (1.0 / 60.0)
}

/// From 1 for five smooth values to 0, as `weight` times their fourth difference outgrows the first ones.
#[inline(always)]
pub(crate) fn trust(weight: f64, [a, b, c, d, e]: [f64; 5]) -> f64 {
    let first = [a - b, b - c, c - d, d - e];
    let fourth = (first[0] - first[3]) - 3.0 * (first[1] - first[2]);
    let variation = EPSILON.sqrt() + first.iter().map(|d| d.abs()).sum::<f64>();
    let roughness = (weight * fourth / variation).powi(2);
    1.0 / (1.0 + roughness * roughness)
}

/// Van Leer's mean of two neighbouring differences.
#[inline]
pub(crate) fn limited_slope(a: f64, b: f64) -> f64 {
    if a * b > 0.0 { 2.0 * a * (b / (a + b)) } else { 0.0 }
}

/// Writes the sum of van Leer's reconstructions from both sides, each as for [`write_faces`].
pub(crate) fn write_limited_faces(plus: [&[f64]; 5], minus: [&[f64]; 5], faces: &mut [f64]) {
    let reconstruct = |[_, b, c, d, _]: [&[f64]; 5], i: usize| {
        c[i] + 0.5 * limited_slope(c[i] - b[i], d[i] - c[i])
    };
    for (i, face) in faces.iter_mut().enumerate() {
        *face = reconstruct(plus, i) + reconstruct(minus, i);
    }
}

/// Returns whether all weights stayed clear of overflow.
#[inline(always)]
fn write_fractions<const Z: bool>(
    simd: Simd,
    [a, b, c, d, e]: [&[f64]; 5],
    above: &mut [f64],
    below: &mut [f64],
) -> bool {
    // Added to the bits of a larger weight, this carries into the sign bit.
    const HEADROOM: u64 = (1 << 63) - LARGEST_WEIGHT.to_bits();
    let len = above.len();
    let (a, b, c, d, e, below) =
        (&a[..len], &b[..len], &c[..len], &d[..len], &e[..len], &mut below[..len]);
    let mut bits = 0;
    for i in 0..len {
        (above[i], below[i]) = fraction::<Z>(simd, [a[i], b[i], c[i], d[i], e[i]], EPSILON);
        bits |= below[i].to_bits().wrapping_add(HEADROOM) | below[i].to_bits();
    }
    bits >> 63 == 0
}

#[cold]
fn write_scaled_fractions(
    weights: Weights,
    from: [&[f64]; 5],
    above: &mut [f64],
    below: &mut [f64],
) {
    for i in 0..above.len() {
        let values = from.map(|values| values[i]);
        let scale = values.iter().map(|value| (value - values[2]).abs()).fold(1.0, f64::max);
        let (scaled, epsilon) =
            (values.map(|value| value / scale), (EPSILON / (scale * scale)).max(1e-40));
        let (outer, total) = vectorized(|simd| match weights {
            Weights::JiangShu => fraction::<false>(simd, scaled, epsilon),
            Weights::Z => fraction::<true>(simd, scaled, epsilon),
        });
        (above[i], below[i]) = (scale * (outer / total), 1.0);
    }
}

/// Three times what the outer candidates add to the central one, for the face between `c` and `d`,
/// as a fraction whose denominator is the sum of the unnormalised weights.
#[inline(always)]
fn fraction<const Z: bool>(simd: Simd, [a, b, c, d, e]: [f64; 5], epsilon: f64) -> (f64, f64) {
    let first = [b - a, c - b, d - c, e - d];
    let second = [first[1] - first[0], first[2] - first[1], first[3] - first[2]];
    // 4 (ε + β) for the stencil with this second difference and twice this slope at c.
    let indicator = |second: f64, slope: f64| {
        simd.mul_add(13.0 / 3.0 * second, second, simd.mul_add(slope, slope, 4.0 * epsilon))
    };
    let central_slope = d - b;
    let s0 = indicator(second[0], simd.mul_add(2.0, first[1], second[0]));
    let s1 = indicator(second[1], central_slope);
    let s2 = indicator(second[2], simd.mul_add(-2.0, first[2], second[2]));
    let (p0, p1, p2) = (s0 * s0, s1 * s1, s2 * s2);
    let (mut w0, mut w1, mut w2) = (p1 * p2, p0 * p2, p0 * p1);
    if Z {
        let (tau_squared, all) = ((s0 - s2) * (s0 - s2), w0 * p0);
        w0 = simd.mul_add(w0, tau_squared, all);
        w1 = simd.mul_add(w1, tau_squared, all);
        w2 = simd.mul_add(w2, tau_squared, all);
    }
    // The ideal weights are 1 : 6 : 3. The outer candidates differ from the central one by third
    // differences, with the factors 1/3 and 1/6.
    let total = simd.mul_add(6.0, w1, simd.mul_add(3.0, w2, w0));
    let outer = simd.mul_add(1.5 * w2, second[1] - second[2], w0 * (second[0] - second[1]));
    (outer, total)
}
