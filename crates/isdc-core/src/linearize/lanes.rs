//! Four complex numbers side by side, as two vector registers hold them.

use crate::vector::mul_add;

pub(super) const LANES: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Lanes {
    pub(super) re: [f64; LANES],
    pub(super) im: [f64; LANES],
}

#[inline(always)]
fn each(value: impl Fn(usize) -> f64) -> [f64; LANES] {
    [value(0), value(1), value(2), value(3)]
}

impl Lanes {
    /// `weight − self · slope`.
    #[inline(always)]
    pub(super) fn shift(&self, weight: f64, slope: f64) -> Self {
        Self { re: each(|n| weight - self.re[n] * slope), im: each(|n| -self.im[n] * slope) }
    }

    #[inline(always)]
    pub(super) fn times(&self, fused: bool, b: &Self) -> Self {
        Self {
            re: each(|n| mul_add(fused, self.re[n], b.re[n], -self.im[n] * b.im[n])),
            im: each(|n| mul_add(fused, self.re[n], b.im[n], self.im[n] * b.re[n])),
        }
    }

    /// `self − a · b`.
    #[inline(always)]
    pub(super) fn less(&self, fused: bool, a: &Self, b: &Self) -> Self {
        let add = |a, b, c| mul_add(fused, a, b, c);
        Self {
            re: each(|n| add(a.im[n], b.im[n], add(-a.re[n], b.re[n], self.re[n]))),
            im: each(|n| add(-a.im[n], b.re[n], add(-a.re[n], b.im[n], self.im[n]))),
        }
    }

    /// A power of two keeps the squares within range.
    #[inline(always)]
    pub(super) fn reciprocal(&self) -> Self {
        const EXPONENT: u64 = f64::INFINITY.to_bits();
        let exponent = |n: usize| (self.re[n].abs() + self.im[n].abs()).to_bits() & EXPONENT;
        let scale = each(|n| f64::from_bits(EXPONENT - exponent(n)));
        let (re, im) = (each(|n| scale[n] * self.re[n]), each(|n| scale[n] * self.im[n]));
        let factor = each(|n| scale[n] / (re[n] * re[n] + im[n] * im[n]));
        Self { re: each(|n| factor[n] * re[n]), im: each(|n| -factor[n] * im[n]) }
    }

    /// By the real lane and the first complex one, which do not both vanish by chance.
    #[inline(always)]
    pub(super) fn size(&self) -> f64 {
        self.re[0].abs() + self.im[1].abs()
    }
}
