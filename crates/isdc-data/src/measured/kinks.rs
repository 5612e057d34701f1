//! The rows of a table in time at which a step must end.
//!
//! In a short table that is each row with a change of slope. A long one is cut into stretches that a
//! polynomial follows closely: nothing can hide there between the nodes of a step.

use std::f64::consts::PI;

use super::{Table, range_of};

const SHORT: usize = 500;
/// What departs from a smooth curve by less than this share of the values is left to the error
/// control.
const SLIGHT: f64 = 1e-4;
/// A stretch that is far below the table's range is judged on its own scale, down to this share.
const FAINTEST: f64 = 1e-3;
const NODES: usize = 6;
/// Rounding to a last digit moves a row from the polynomial by up to this many units of it.
const ROUNDING: f64 = 2.0;
/// With a range of fewer units, a step of one unit is signal.
const FEWEST_UNITS: f64 = 500.0;

pub(super) fn find(table: &Table) -> Vec<f64> {
    let [x, y] = table.columns();
    let [low, high] = range_of(y);
    let (range, last, is_short) = (high - low, x.len() - 1, x.len() <= SHORT);
    let floor = if is_short { 0.0 } else { ROUNDING * last_digit(y, range) };
    let sharp = if is_short { f64::EPSILON * range } else { floor.max(SLIGHT * range) };
    let bend = |i: usize| {
        let share = (x[i] - x[i - 1]) / (x[i + 1] - x[i - 1]);
        ((y[i] - y[i - 1]) - share * (y[i + 1] - y[i - 1])).abs()
    };
    let mut rows: Vec<usize> =
        (0..=last).filter(|&i| i == 0 || i == last || bend(i) > sharp).collect();

    let mut open: Vec<[usize; 2]> = rows.windows(2).map(|pair| [pair[0], pair[1]]).collect();
    while let Some([first, last]) = open.pop() {
        let size = isdc_grid::max_abs(&y[first..=last]).max(FAINTEST * range).min(range);
        let tolerance = floor.max(SLIGHT * size).max(64.0 * f64::EPSILON * y[first].abs());
        if last > first + 1 && departure(table, first, last) > tolerance {
            let middle = first.midpoint(last);
            rows.push(middle);
            open.extend([[first, middle], [middle, last]]);
        }
    }
    rows.sort_unstable();
    rows.into_iter().map(|row| x[row]).collect()
}

/// The power of ten to which the values were rounded, or 0.
fn last_digit(values: &[f64], range: f64) -> f64 {
    let coarsest = (range / FEWEST_UNITS).log10().floor();
    let mut units = (0..5).map(|finer| 10_f64.powf(coarsest - f64::from(finer)));
    let divides = |unit: &f64| values.iter().all(|v| (v / unit - (v / unit).round()).abs() < 1e-4);
    // A few levels, such as on and off, are round numbers without having been rounded.
    let changes = values.windows(2).filter(|pair| pair[0] != pair[1]).count();
    units.find(divides).filter(|_| changes as f64 >= FEWEST_UNITS).unwrap_or(0.0)
}

/// The largest distance of the rows from the polynomial through Chebyshev's points.
fn departure(table: &Table, first: usize, last: usize) -> f64 {
    let [x, y] = table.columns();
    let (start, length) = (x[first], x[last] - x[first]);
    let nodes: [f64; NODES] =
        std::array::from_fn(|k| 0.5 - 0.5 * (PI * k as f64 / (NODES - 1) as f64).cos());
    let mut newton = nodes.map(|share| table.value(start + share * length));
    for order in 1..NODES {
        for k in (order..NODES).rev() {
            newton[k] = (newton[k] - newton[k - 1]) / (nodes[k] - nodes[k - order]);
        }
    }
    let polynomial = |s: f64| (0..NODES).rev().fold(0.0, |sum, k| sum * (s - nodes[k]) + newton[k]);
    (first..=last).map(|i| (y[i] - polynomial((x[i] - start) / length)).abs()).fold(0.0, f64::max)
}
