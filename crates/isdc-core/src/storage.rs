//! Newton's corrections for a storage `S(u)` whose slope changes abruptly, as over a melting range.
//!
//! A matrix has the slope `S'` of some other state, and its correction `δ` would overshoot the range
//! or stall in it. So each value moves by the `z` for which, with `d` the diagonal of the other terms,
//!
//! ```text
//! S(u + z) − S(u) + d z = (S' + d) δ.
//! ```
//!
//! That is Newton's method in `S` where the storage outweighs the rest, and in `u` where it is flat.

use crate::tuning::storage::{FARTHEST, MISS, MOST_TRIALS, ROUNDINGS};

/// The lines that [`follow`] needs as room.
pub const LINES: usize = 8;

/// Replaces each `δ` by `z`, and returns the largest change of the storage that was asked for.
/// `storage` writes it for values in the place of `u`, each by itself.
pub fn follow(
    [u, slopes, diagonal]: [&[f64]; 3],
    correction: &mut [f64],
    [base, trial, stored, shares, low, at_low, high, at_high]: [&mut [f64]; LINES],
    mut storage: impl FnMut(&[f64], &mut [f64]),
) -> f64 {
    storage(u, base);
    [(&mut *shares, 1.0), (low, 0.0), (at_low, 0.0), (high, f64::INFINITY)]
        .into_iter()
        .for_each(|(line, value)| line.fill(value));
    let mut largest = 0.0_f64;
    for left in (0..MOST_TRIALS).rev() {
        (0..u.len()).for_each(|i| trial[i] = u[i] + shares[i] * correction[i]);
        storage(trial, stored);
        let mut is_settled = true;
        largest = 0.0;
        for i in 0..u.len() {
            let (rise, wanted) = (stored[i] - base[i], (slopes[i] + diagonal[i]) * correction[i]);
            let reached = rise + diagonal[i] * shares[i] * correction[i];
            let rounding = ROUNDINGS * (base[i].abs() + (slopes[i] * u[i]).abs());
            if wanted.abs() <= ROUNDINGS * base[i].abs() {
                // The storage has no digit for it.
                shares[i] = 0.0;
                continue;
            }
            if (reached - wanted).abs() <= MISS * wanted.abs() + rounding {
                largest = largest.max(rise.abs());
                continue;
            }
            let (share, reached) = (shares[i], reached / wanted);
            let last = [low[i], at_low[i]];
            // Beyond the domain of the storage is too far.
            if reached < 1.0 {
                (low[i], at_low[i]) = (share, reached);
            } else {
                (high[i], at_high[i]) = (share, reached);
            }
            let secant = |[other, there]: [f64; 2]| {
                low[i] + (1.0 - at_low[i]) * (other - low[i]) / (there - at_low[i])
            };
            let (inner, outer) = (secant([high[i], at_high[i]]), secant(last));
            shares[i] = match high[i].is_finite() {
                true if left == 0 => low[i],
                true if left % 2 == 1 && inner > low[i] && inner < high[i] => inner,
                true => low[i].midpoint(high[i]),
                // The storage is flat from here on, and cannot give what is asked.
                false if left == 0 => 1.0,
                false if outer > share => outer.min(FARTHEST * share),
                false => 2.0 * share,
            };
            (is_settled, largest) = (false, largest.max(wanted.abs()));
        }
        if is_settled {
            break;
        }
    }
    correction.iter_mut().zip(shares).for_each(|(correction, share)| *correction *= *share);
    largest
}
