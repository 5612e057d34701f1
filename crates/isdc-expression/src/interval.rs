//! Bounds on the operations over ranges of their operands.
//!
//! Rounding is monotone, so bounds taken at the ends hold the values as they are computed. Parts of
//! a range on which an operation is undefined are left out.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::operation::{Binary, Unary};

/// Where Γ has its minimum among the positive numbers.
const GAMMA_TURNS_AT: f64 = 1.461_632_144_968_362_3;

/// A closed range, whose ends may be infinite but are never NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// From one number to another, in either order.
    pub fn between(a: f64, b: f64) -> Self {
        if a.is_nan() || b.is_nan() { Self::ALL } else { Self { low: a.min(b), high: a.max(b) } }
    }

    pub fn point(value: f64) -> Self {
        Self::between(value, value)
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The image under a monotone function.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::between(function(self.low), function(self.high))
    }

    pub fn abs(self) -> Self {
        let ends = self.map(f64::abs);
        if self.contains(0.0) { Self { low: 0.0, ..ends } } else { ends }
    }

    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    fn within(self, low: f64, high: f64) -> Self {
        self.map(|value| value.clamp(low, high))
    }

    /// Whether it holds `phase + k · period` for a whole `k`.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= (self.high - phase) / period
    }

    /// The image under a sine that has its crest at this phase.
    fn wave(self, function: Unary, crest: f64) -> Self {
        let ends = self.map(|value| function.apply(value));
        Self {
            low: if self.meets(crest + PI, TAU) { -1.0 } else { ends.low.max(-1.0) },
            high: if self.meets(crest, TAU) { 1.0 } else { ends.high.min(1.0) },
        }
    }

    /// The image under an operation that is monotone in each operand.
    fn corners(self, other: Self, operation: impl Fn(f64, f64) -> f64) -> Self {
        other.map(|b| operation(self.low, b)).hull(other.map(|b| operation(self.high, b)))
    }
}

impl Unary {
    pub(crate) fn bound(self, x: Interval) -> Interval {
        let image = |x: Interval| x.map(|value| self.apply(value));
        match self {
            Self::Sqrt | Self::Log | Self::Log2 | Self::Log10 => {
                image(x.within(0.0, f64::INFINITY))
            }
            Self::Log1p => image(x.within(-1.0, f64::INFINITY)),
            Self::Acosh => image(x.within(1.0, f64::INFINITY)),
            Self::Asin | Self::Acos | Self::Atanh => image(x.within(-1.0, 1.0)),
            _ if x.is_point() => Interval::point(self.apply(x.low)),
            Self::Sin => x.wave(self, FRAC_PI_2),
            Self::Cos => x.wave(self, 0.0),
            Self::Tan if x.meets(FRAC_PI_2, PI) => Interval::ALL,
            Self::Abs | Self::Cosh | Self::Sech => image(x.abs()),
            Self::Gamma if x.low <= 0.0 => Interval::ALL,
            Self::Gamma if x.contains(GAMMA_TURNS_AT) => {
                image(x).hull(image(Interval::point(GAMMA_TURNS_AT)))
            }
            _ => image(x),
        }
    }
}

impl Binary {
    pub(crate) fn bound(self, a: Interval, b: Interval) -> Interval {
        let corners = |a: Interval, b| a.corners(b, |a, b| self.apply(a, b));
        let zero = Interval::point(0.0);
        match self {
            Self::Add => Interval::between(a.low + b.low, a.high + b.high),
            Self::Subtract => Interval::between(a.low - b.high, a.high - b.low),
            Self::Multiply => a.corners(b, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }),
            Self::Divide => quotient(a, b),
            _ if a.is_point() && b.is_point() => Interval::point(self.apply(a.low, b.low)),
            Self::Power if b.is_point() && b.low.fract() == 0.0 => match b.low % 2.0 == 0.0 {
                true => corners(a.abs(), b),
                false if b.low < 0.0 && a.contains(0.0) => Interval::ALL,
                false => corners(a, b),
            },
            Self::Power if a.low < 0.0 && !b.is_point() => Interval::ALL,
            Self::Power => corners(a.within(0.0, f64::INFINITY), b),
            Self::Less | Self::LessOrEqual | Self::Min | Self::Max => corners(a, b),
            Self::Equal | Self::NotEqual if a.high < b.low || b.high < a.low => corners(a, b),
            Self::Equal | Self::NotEqual => Interval::between(0.0, 1.0),
            Self::Atan2 if a.contains(0.0) && b.low <= 0.0 => Interval::between(-PI, PI),
            Self::Atan2 => corners(a, b),
            Self::Hypot => corners(a.abs(), b.abs()),
            Self::Modulo if whole_periods(a, b).is_point() => corners(a, b),
            Self::Modulo => b.hull(zero),
            Self::Keep if a == zero => zero,
            Self::Keep if a.contains(0.0) => b.hull(zero),
            Self::Keep => b,
        }
    }
}

fn quotient(a: Interval, b: Interval) -> Interval {
    // A divisor that only touches zero does so from its own side.
    let b = match (b.low, b.high) {
        (0.0, high) => Interval { low: f64::MIN_POSITIVE.min(high), high },
        (low, 0.0) => Interval { low, high: (-f64::MIN_POSITIVE).max(low) },
        _ => b,
    };
    if b.contains(0.0) { Interval::ALL } else { a.corners(b, |a, b| a / b) }
}

/// `⌊a / b⌋`, changing at the very floats at which `mod(a, b)` wraps.
pub fn whole_periods(a: Interval, b: Interval) -> Interval {
    if b.contains(0.0) {
        return Interval::ALL;
    }
    a.corners(b, |a, b| ((a - Binary::Modulo.apply(a, b)) / b).round())
}
