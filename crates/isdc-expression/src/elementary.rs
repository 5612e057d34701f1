//! `exp`, `log` and `pow` on rows, without branches or tables, so that they vectorise. The first two
//! are right to about one rounding, and a power to what one rounding of its base does to it.
//! Arguments beyond the ordinary range go to the standard library one by one, so a value never
//! depends on its neighbours or on where a row is cut.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use isdc_grid::{Simd, vectorized};

/// The numbers in a vector register.
pub(crate) const LANES: usize = 4;

/// `ln 2` as a number whose whole multiples are exact, and the rest.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
const LN_2_LOW: f64 = 4.749_325_039_031_672_6e-7;
/// Adding it rounds to a whole number, which then stands in the lowest bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// Below this power of two a result is a normal number.
const LARGEST_EXPONENT: f64 = 1021.0;

/// `(eʳ − 1 − r) / r²` by Taylor's series.
const EXP: [f64; 12] = {
    let (mut terms, mut n) = ([0.5; 12], 1);
    while n < terms.len() {
        terms[n] = terms[n - 1] / (n + 2) as f64;
        n += 1;
    }
    terms
};

/// `(2 atanh s − 2 s) / s³` in powers of `s²`.
const ATANH: [f64; 12] = {
    let (mut terms, mut n) = ([0.0; 12], 0);
    while n < terms.len() {
        terms[n] = 2.0 / (2 * n + 3) as f64;
        n += 1;
    }
    terms
};

/// By Estrin's scheme, whose chain of operations is short.
#[inline(always)]
fn polynomial(simd: Simd, c: &[f64; 12], x: f64) -> f64 {
    let (square, fourth) = (x * x, (x * x) * (x * x));
    let low = simd.mul_add(simd.mul_add(c[3], x, c[2]), square, simd.mul_add(c[1], x, c[0]));
    let middle = simd.mul_add(simd.mul_add(c[7], x, c[6]), square, simd.mul_add(c[5], x, c[4]));
    let high = simd.mul_add(simd.mul_add(c[11], x, c[10]), square, simd.mul_add(c[9], x, c[8]));
    simd.mul_add(simd.mul_add(high, fourth, middle), fourth, low)
}

/// `2ⁿ eʳ`, where `rounded` is `n` plus the rounder. It is NaN unless that is surely normal.
#[inline(always)]
fn scaled_exponential(simd: Simd, rounded: f64, r: f64) -> f64 {
    let fraction = 1.0 + simd.mul_add(r * r, polynomial(simd, &EXP, r), r);
    let bits = fraction.to_bits().wrapping_add(rounded.to_bits() << FRACTION_BITS);
    if (rounded - ROUNDER).abs() < LARGEST_EXPONENT { f64::from_bits(bits) } else { f64::NAN }
}

/// `k` and `m` in `x = 2ᵏ m`, with `m` within a factor of √2 of 1.
#[inline(always)]
fn decompose(x: f64) -> [f64; 2] {
    const ONE: u64 = 1.0_f64.to_bits();
    let exponent = x.to_bits().wrapping_add(ONE - FRAC_1_SQRT_2.to_bits()) >> FRACTION_BITS;
    let mantissa = x.to_bits().wrapping_add(ONE).wrapping_sub(exponent << FRACTION_BITS);
    [f64::from_bits(ROUNDER.to_bits() | exponent) - (ROUNDER + 1023.0), f64::from_bits(mantissa)]
}

/// A function of up to three operands.
pub(crate) trait Function {
    /// Tells the functions apart.
    const NAME: u8;

    /// NaN where it does not apply.
    fn ordinary(simd: Simd, operands: [f64; 3]) -> f64;

    fn general(operands: [f64; 3]) -> f64;
}

pub(crate) struct Exp;
pub(crate) struct Log;
/// `ln m`, which all powers of a base share. It is NaN unless the base is positive and normal.
pub(crate) struct LogOfMantissa;
/// Of the base, its [`LogOfMantissa`] and the exponent.
pub(crate) struct Power;

impl Function for Exp {
    const NAME: u8 = b'e';

    #[inline(always)]
    fn ordinary(simd: Simd, [x, ..]: [f64; 3]) -> f64 {
        let rounded = simd.mul_add(x, LOG2_E, ROUNDER);
        let n = rounded - ROUNDER;
        scaled_exponential(
            simd,
            rounded,
            simd.mul_add(n, -LN_2_LOW, simd.mul_add(n, -LN_2_HIGH, x)),
        )
    }

    fn general([x, ..]: [f64; 3]) -> f64 {
        x.exp()
    }
}

impl Function for LogOfMantissa {
    const NAME: u8 = b'm';

    /// `ln(1 + f) = 2 atanh s = f − s (f − s² series)` for `s = f / (2 + f)`.
    #[inline(always)]
    fn ordinary(simd: Simd, [x, ..]: [f64; 3]) -> f64 {
        let f = decompose(x)[1] - 1.0;
        let s = f / (2.0 + f);
        let value = simd.mul_add(s, simd.mul_add(s * s, polynomial(simd, &ATANH, s * s), -f), f);
        if (f64::MIN_POSITIVE..=f64::MAX).contains(&x) { value } else { f64::NAN }
    }

    fn general(_: [f64; 3]) -> f64 {
        f64::NAN
    }
}

impl Function for Log {
    const NAME: u8 = b'l';

    #[inline(always)]
    fn ordinary(simd: Simd, operands: [f64; 3]) -> f64 {
        let [k, _] = decompose(operands[0]);
        simd.mul_add(
            k,
            LN_2_HIGH,
            simd.mul_add(k, LN_2_LOW, LogOfMantissa::ordinary(simd, operands)),
        )
    }

    fn general([x, ..]: [f64; 3]) -> f64 {
        x.ln()
    }
}

impl Function for Power {
    const NAME: u8 = b'p';

    /// `(2ᵏ m)ᵇ = 2ⁿ exp((b k − n) ln 2 + b ln m)`, in which nothing large is rounded.
    #[inline(always)]
    fn ordinary(simd: Simd, [base, log, b]: [f64; 3]) -> f64 {
        let [k, _] = decompose(base);
        let rounded = simd.mul_add(b, simd.mul_add(log, LOG2_E, k), ROUNDER);
        let r = simd.mul_add(simd.mul_add(b, k, ROUNDER - rounded), LN_2, b * log);
        scaled_exponential(simd, rounded, r)
    }

    fn general([base, _, exponent]: [f64; 3]) -> f64 {
        base.powf(exponent)
    }
}

/// Writes `function · scale + offset`. `operands` takes what the lines have at a point.
#[inline(never)]
pub(crate) fn apply<F: Function>(
    lines: [&[f64]; 3],
    operands: impl Fn([f64; 3]) -> [f64; 3] + Copy,
    [scale, offset]: [f64; 2],
    out: &mut [f64],
) {
    let (len, values) = (out.len(), &mut *out);
    let is_complete = vectorized(
        #[inline(always)]
        move |simd| {
            if !simd.is_fused() {
                values.fill(f64::NAN);
                return false;
            }
            // The last points are taken as one more vector, which overlaps the one before.
            let (last, mut bits) =
                (if len % LANES > 0 { len.saturating_sub(LANES) } else { len }, 0);
            for part in [0..len - len % LANES, last..len] {
                let (a, b, c) =
                    (&lines[0][part.clone()], &lines[1][part.clone()], &lines[2][part.clone()]);
                for (((out, &a), &b), &c) in values[part].iter_mut().zip(a).zip(b).zip(c) {
                    let value = F::ordinary(simd, operands([a, b, c])) * scale + offset;
                    (*out, bits) = (value, bits | u64::from(value.is_nan()));
                }
            }
            bits == 0
        },
    );
    if !is_complete {
        for (i, out) in out.iter_mut().enumerate().filter(|(_, out)| out.is_nan()) {
            *out = F::general(operands(lines.map(|line| line[i]))) * scale + offset;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The most roundings between a function and the standard library's, however the row is cut.
    fn roundings<F: Function>(a: &[f64], b: f64) -> u64 {
        let evaluate = |piece: usize| {
            let mut out = vec![0.0; a.len()];
            for (a, out) in a.chunks(piece).zip(out.chunks_mut(piece)) {
                let mut logs = out.to_vec();
                apply::<LogOfMantissa>([a; 3], |all| all, [1.0, -0.0], &mut logs);
                apply::<F>([a, &logs, a], |[a, log, _]| [a, log, b], [1.0, -0.0], out);
            }
            Vec::from_iter(out.into_iter().map(f64::to_bits))
        };
        let all = evaluate(a.len());
        assert!(all == evaluate(3) && all == evaluate(13));
        all.iter()
            .zip(a)
            .map(|(own, &a)| own.abs_diff(F::general([a, 0.0, b]).to_bits()))
            .fold(0, u64::max)
    }

    #[test]
    fn they_agree_with_the_standard_library_over_the_whole_range() {
        let spread = |width: f64| (0..20_000).map(move |n| width * f64::from(n).sin());
        let special =
            [0.0, -0.0, 1.0, -1.0, -2.5, 5e-324, f64::MAX, f64::INFINITY, f64::NEG_INFINITY];
        let exponents =
            Vec::from_iter([1e-9, 3.0, 760.0].into_iter().flat_map(spread).chain(special));
        let bases = Vec::from_iter(exponents.iter().map(|x| x.exp()).chain(special));
        assert!(roundings::<Exp>(&exponents, 0.0) <= 1);
        assert!(roundings::<Log>(&bases, 0.0) <= 1);
        for power in [0.0, 0.359, -1.56, 3.0, 7.5, 200.5, f64::INFINITY] {
            let allowed = 2 + power.abs().min(1e3) as u64;
            assert!(roundings::<Power>(&bases, power) <= allowed, "{power}");
        }
    }
}
