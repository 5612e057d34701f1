//! Double-double arithmetic (Dekker 1971), so that a rule is rounded to `f64` only once.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// The unevaluated sum `high + low`: about 32 digits, relative to the largest operand.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Double {
    high: f64,
    low: f64,
}

impl Double {
    pub(crate) const ZERO: Self = Self::new(0.0);
    pub(crate) const ONE: Self = Self::new(1.0);

    pub(crate) const fn new(value: f64) -> Self {
        Self { high: value, low: 0.0 }
    }

    pub(crate) fn rounded(self) -> f64 {
        self.high
    }

    fn exact_sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let part_of_b = high - a;
        Self { high, low: (a - (high - part_of_b)) + (b - part_of_b) }
    }
}

/// Two parts of 26 bits, whose products are exact. A fused product would first have the processor
/// examined, which takes longer than a whole rule.
fn halves(value: f64) -> [f64; 2] {
    let spread = value * f64::from((1 << 27) + 1);
    let high = spread - (spread - value);
    [high, value - high]
}

impl From<f64> for Double {
    fn from(value: f64) -> Self {
        Self::new(value)
    }
}

impl From<usize> for Double {
    fn from(value: usize) -> Self {
        Self::new(value as f64)
    }
}

impl Neg for Double {
    type Output = Self;
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Add for Double {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let sum = Self::exact_sum(self.high, other.high);
        Self::exact_sum(sum.high, sum.low + (self.low + other.low))
    }
}

impl Sub for Double {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Double {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let high = self.high * other.high;
        let ([a, b], [c, d]) = (halves(self.high), halves(other.high));
        let rounding = (((a * c - high) + a * d) + b * c) + b * d;
        Self::exact_sum(high, rounding + (self.high * other.low + self.low * other.high))
    }
}

impl Div for Double {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let quotient = self.high / other.high;
        let remainder = self - other * Self::new(quotient);
        Self::exact_sum(quotient, remainder.high / other.high)
    }
}
