//! Legendre polynomials on `[−1, 1]`, and the Gauss nodes as roots of their combinations.

use std::f64::consts::PI;
use std::ops::{Add, Div, Mul, Sub};

use crate::Family;
use crate::double::Double;

/// Newton's method needs at most six from the asymptotic guess.
const MAX_NEWTON_STEPS: usize = 12;

/// Fills `values`, of length two or more, with P₀(x), P₁(x), ….
pub(crate) fn evaluate<T>(x: T, values: &mut [T])
where
    T: Copy + From<f64> + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>,
{
    values[0] = T::from(1.0);
    values[1] = x;
    for k in 2..values.len() {
        // k Pₖ = (2k − 1) x Pₖ₋₁ − (k − 1) Pₖ₋₂
        let (product, share) = (x * values[k - 1], T::from((k - 1) as f64) / T::from(k as f64));
        values[k] = product + (product - values[k - 2]) * share;
    }
}

/// The `count` nodes of a family, ascending.
pub(crate) fn nodes(family: Family, count: usize) -> Vec<Double> {
    let interior = count - family.ends();
    let start = f64::from(u8::from(family.includes_start()));
    let (mut rough, mut exact) = (vec![0.0; count + 1], vec![Double::ZERO; count + 1]);
    let mut nodes = Vec::with_capacity(count);
    nodes.extend(family.includes_start().then_some(-Double::ONE));
    nodes.extend((1..=interior).map(|k| {
        // The interior nodes are the roots of a Jacobi polynomial, whose angles are nearly even.
        let spacing = PI / (interior as f64 + (family.ends() as f64 + 1.0) / 2.0);
        let guess = rough_sine((k as f64 + start / 2.0 - 0.25) * spacing - PI / 2.0);
        refine(family, guess, &mut rough, &mut exact)
    }));
    nodes.extend(family.includes_end().then_some(Double::ONE));
    nodes
}

/// To eight digits within a right angle of zero, which is more than a guess needs.
fn rough_sine(x: f64) -> f64 {
    x * (1..7).rev().fold(1.0, |rest, n| 1.0 - rest * x * x / f64::from(2 * n * (2 * n + 1)))
}

/// Newton's method on the polynomial whose roots are the nodes. Only its last step needs twice the digits.
fn refine(family: Family, mut x: f64, rough: &mut [f64], exact: &mut [Double]) -> Double {
    let m = rough.len() - 1;
    // The polynomial is Pₘ + sign · Pₙ.
    let (sign, n) = match family {
        Family::Legendre => (0.0, 0),
        Family::RadauRight => (-1.0, m - 1),
        Family::RadauLeft => (1.0, m - 1),
        Family::Lobatto => (-1.0, m - 2),
    };
    let (mut slope, mut correction) = (1.0, 1.0_f64);
    for _ in 0..MAX_NEWTON_STEPS {
        evaluate(x, rough);
        // Pₙ′ = Σ (2k + 1) Pₖ over k = n − 1, n − 3, …
        let slope_of = |n: usize| -> f64 {
            (0..n).rev().step_by(2).map(|k| (2 * k + 1) as f64 * rough[k]).sum()
        };
        slope = slope_of(m) + sign * slope_of(n);
        if correction.abs() < 1e-12 {
            break;
        }
        correction = (rough[m] + sign * rough[n]) / slope;
        x -= correction;
    }
    evaluate(Double::new(x), exact);
    Double::new(x) - Double::new((exact[m] + Double::new(sign) * exact[n]).rounded() / slope)
}
