//! Legendre polynomials on `[−1, 1]`, and the Gauss nodes as roots of their combinations.

use std::f64::consts::PI;

use crate::Family;
use crate::double::Double;

/// Newton's method needs at most six from the asymptotic guess.
const MAX_NEWTON_STEPS: usize = 12;

/// Fills `values`, of length two or more, with P₀(x), P₁(x), ….
pub(crate) fn evaluate(x: Double, values: &mut [Double]) {
    values[0] = Double::ONE;
    values[1] = x;
    for k in 2..values.len() {
        // k Pₖ = (2k − 1) x Pₖ₋₁ − (k − 1) Pₖ₋₂
        let product = x * values[k - 1];
        values[k] = product + (product - values[k - 2]) * Double::from(k - 1) / Double::from(k);
    }
}

/// The `count` nodes of a family, ascending.
pub(crate) fn nodes(family: Family, count: usize) -> Vec<Double> {
    let interior = count - family.ends();
    let start = f64::from(u8::from(family.includes_start()));
    let mut values = vec![Double::ZERO; count + 1];
    let mut nodes = Vec::with_capacity(count);
    nodes.extend(family.includes_start().then_some(-Double::ONE));
    nodes.extend((1..=interior).map(|k| {
        // The interior nodes are the roots of a Jacobi polynomial, whose angles are nearly even.
        let spacing = PI / (interior as f64 + (family.ends() as f64 + 1.0) / 2.0);
        let guess = rough_sine((k as f64 + start / 2.0 - 0.25) * spacing - PI / 2.0);
        refine(family, Double::new(guess), &mut values)
    }));
    nodes.extend(family.includes_end().then_some(Double::ONE));
    nodes
}

/// To eight digits within a right angle of zero, which is more than a guess needs.
fn rough_sine(x: f64) -> f64 {
    x * (1..7).rev().fold(1.0, |rest, n| 1.0 - rest * x * x / f64::from(2 * n * (2 * n + 1)))
}

/// Newton's method on the polynomial whose roots are the nodes.
fn refine(family: Family, mut x: Double, p: &mut [Double]) -> Double {
    let m = p.len() - 1;
    for _ in 0..MAX_NEWTON_STEPS {
        evaluate(x, p);
        // Pₙ′ = Σ (2k + 1) Pₖ over k = n − 1, n − 3, …
        let slope = |n: usize| -> f64 {
            (0..n).rev().step_by(2).map(|k| (2 * k + 1) as f64 * p[k].rounded()).sum()
        };
        let (value, slope) = match family {
            Family::Legendre => (p[m], slope(m)),
            Family::RadauRight => (p[m] - p[m - 1], slope(m) - slope(m - 1)),
            Family::RadauLeft => (p[m] + p[m - 1], slope(m) + slope(m - 1)),
            Family::Lobatto => (p[m] - p[m - 2], slope(m) - slope(m - 2)),
        };
        let correction = value.rounded() / slope;
        x = x - Double::new(correction);
        if correction.abs() < 1e-15 {
            break;
        }
    }
    x
}
