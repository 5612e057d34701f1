//! The operators and functions. None of them hides a NaN.

macro_rules! functions {
    ($($variant:ident [$($name:literal),+] $body:expr;)+) => {
        /// A function of one argument.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Unary {
            $($variant),+
        }

        impl Unary {
            pub(crate) const NAMED: &[(&str, Self)] = &[$($(($name, Self::$variant)),+),+];

            #[inline(always)]
            pub(crate) fn apply(self, x: f64) -> f64 {
                match self {
                    $(Self::$variant => $body(x)),+
                }
            }
        }
    };
}

functions! {
    Sin ["sin"] f64::sin;
    Cos ["cos"] f64::cos;
    Tan ["tan"] f64::tan;
    Exp ["exp"] f64::exp;
    Log ["log", "ln"] f64::ln;
    Sqrt ["sqrt"] f64::sqrt;
    Abs ["abs"] f64::abs;
    Sinh ["sinh"] f64::sinh;
    Cosh ["cosh"] f64::cosh;
    Tanh ["tanh"] f64::tanh;
    Sech ["sech"] |x: f64| x.cosh().recip();
    Asin ["asin", "arcsin"] f64::asin;
    Acos ["acos", "arccos"] f64::acos;
    Atan ["atan", "arctan"] f64::atan;
    Asinh ["asinh", "arcsinh"] libm::asinh;
    Acosh ["acosh", "arccosh"] libm::acosh;
    Atanh ["atanh", "arctanh"] libm::atanh;
    Expm1 ["expm1"] f64::exp_m1;
    Log1p ["log1p"] f64::ln_1p;
    Log2 ["log2"] f64::log2;
    Log10 ["log10"] f64::log10;
    Cbrt ["cbrt"] f64::cbrt;
    Erf ["erf"] libm::erf;
    Erfc ["erfc"] libm::erfc;
    Gamma ["gamma"] libm::tgamma;
    Floor ["floor"] f64::floor;
    Ceil ["ceil"] f64::ceil;
    Round ["round"] f64::round;
    Sign ["sign"] sign;
    Heaviside ["heaviside"] |x: f64| (1.0 + sign(x)) / 2.0;
}

fn sign(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

/// An operator, or a function of two arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    Min,
    Max,
    Atan2,
    Hypot,
    Modulo,
    /// The second operand where the first is not zero, else 0, even if the second is NaN.
    Keep,
}

impl Binary {
    pub(crate) const NAMED: &[(&str, Self)] = &[
        ("min", Self::Min),
        ("max", Self::Max),
        ("pow", Self::Power),
        ("atan2", Self::Atan2),
        ("arctan2", Self::Atan2),
        ("hypot", Self::Hypot),
        ("mod", Self::Modulo),
    ];

    #[inline(always)]
    pub(crate) fn apply(self, a: f64, b: f64) -> f64 {
        let unless_nan = |value: f64| if a.is_nan() | b.is_nan() { f64::NAN } else { value };
        let truth = |holds: bool| unless_nan(if holds { 1.0 } else { 0.0 });
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Less => truth(a < b),
            Self::LessOrEqual => truth(a <= b),
            Self::Equal => truth(a == b),
            Self::NotEqual => truth(a != b),
            Self::Min => unless_nan(if a < b { a } else { b }),
            Self::Max => unless_nan(if a > b { a } else { b }),
            Self::Atan2 => a.atan2(b),
            Self::Hypot => a.hypot(b),
            Self::Modulo => b.signum() * (a * b.signum()).rem_euclid(b),
            Self::Keep if a == 0.0 => 0.0,
            Self::Keep => unless_nan(b),
        }
    }
}
