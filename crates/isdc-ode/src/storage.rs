//! A storage `S(t, u)` in the place of `M u`.

use isdc_core::storage::follow;
use isdc_core::{Request, Sparsity};

use crate::structure::{Function, Mass};

/// A difference is over this share of a value, or of its tolerance if that is more.
const SHIFT: f64 = 1.5e-8;
const TOLERANCES: f64 = 1e-3;
/// It is widened while an offset hides it.
const WIDENINGS: [f64; 3] = [1.0, 1e3, 1e6];
/// The end of a flat stretch is looked for at so many doublings of a difference.
const FARTHEST: i32 = 128;
/// A storage rises or falls only by more than this share of itself.
const ROUNDING: f64 = 1e3 * f64::EPSILON;

#[derive(Clone)]
pub(crate) struct Storage {
    function: Function,
    sparsity: Sparsity,
    /// The columns that each difference gives.
    groups: Vec<Vec<usize>>,
    /// Each storage's slope for its own component, when that was last taken.
    own_slopes: Vec<f64>,
    moved: Vec<f64>,
    stored: [Vec<f64>; 2],
}

impl Storage {
    /// The entries of `pattern` are within the size.
    pub(crate) fn new(function: Function, pattern: &Mass, size: usize) -> Self {
        let sparsity =
            Sparsity::new(size, pattern.entries(size).map(|(row, column, _)| (row, column)));
        let (groups, zeros) = (sparsity.independent_groups(0..size), vec![0.0; size]);
        Self {
            function,
            sparsity,
            groups,
            own_slopes: zeros.clone(),
            moved: zeros.clone(),
            stored: [zeros.clone(), zeros],
        }
    }

    /// Visits the row, the column, the rise and the shift of each difference. The values move by `shift`.
    fn differences(
        &mut self,
        time: f64,
        u: &[f64],
        shift: impl Fn(usize) -> f64,
        mut visit: impl FnMut([usize; 2], [f64; 3]),
    ) {
        let [here, there] = &mut self.stored;
        (self.function)(time, u, here);
        self.moved.copy_from_slice(u);
        for group in &self.groups {
            group.iter().for_each(|&j| self.moved[j] += shift(j));
            (self.function)(time, &self.moved, there);
            for &j in group {
                let shift = std::mem::replace(&mut self.moved[j], u[j]) - u[j];
                self.sparsity
                    .column(j)
                    .for_each(|(_, i)| visit([i, j], [here[i], there[i], shift]));
            }
        }
    }

    /// The matrix of its slopes.
    pub(crate) fn slopes(
        &mut self,
        time: f64,
        u: &[f64],
        tolerance: &dyn Fn(usize) -> f64,
    ) -> Mass {
        let mut entries = Vec::new();
        // A component that is still zero has no size yet.
        let shift = |j: usize| {
            let size = (SHIFT * u[j].abs()).max(TOLERANCES * tolerance(j));
            (if u[j] == 0.0 { size.max(SHIFT * SHIFT.sqrt()) } else { size }).copysign(u[j])
        };
        for widening in WIDENINGS {
            let (mut n, mut is_lost) = (0, false);
            self.differences(
                time,
                u,
                |j| widening * shift(j),
                |[i, j], [here, there, shift]| {
                    if n == entries.len() {
                        entries.push((i, j, 0.0));
                    }
                    if entries[n].2 == 0.0 && (there - here).abs() > ROUNDING * here.abs() {
                        entries[n].2 = (there - here) / shift;
                    }
                    is_lost |= i == j && entries[n].2 == 0.0 && here != 0.0;
                    n += 1;
                },
            );
            if !is_lost {
                break;
            }
        }
        entries
            .iter()
            .filter(|entry| entry.0 == entry.1)
            .for_each(|&(i, _, slope)| self.own_slopes[i] = slope);
        Mass(Some(entries.into()))
    }

    /// A component whose storage falls as it moves by a share of its value.
    pub(crate) fn falling(&mut self, time: f64, u: &[f64], share: f64) -> Option<usize> {
        let mut found = None;
        self.differences(
            time,
            u,
            |j| share * u[j].abs().max(SHIFT),
            |[i, j], [here, there, shift]| {
                if i == j && (here - there) * shift.signum() > ROUNDING * here.abs() {
                    found.get_or_insert(i);
                }
            },
        );
        found
    }

    /// Where a storage is flat its component follows the rate at once, until that vanishes or the
    /// storage changes.
    pub(crate) fn settle(
        &mut self,
        time: f64,
        rate: &mut impl FnMut(&[f64], &mut [f64]),
        is_stored: impl Fn(usize) -> bool,
        u: &mut [f64],
    ) {
        self.slopes(time, u, &|_| 0.0);
        let Self { function, own_slopes, stored: [stored, rates], .. } = self;
        for j in (0..u.len()).filter(|&j| own_slopes[j] == 0.0 && is_stored(j)) {
            let start = u[j];
            let mut at = |value: f64| {
                u[j] = value;
                function(time, u, stored);
                rate(u, rates);
                (stored[j], rates[j])
            };
            let (level, pull) = at(start);
            let mut goes_on = |value| {
                let (stored, rate) = at(value);
                stored == level && rate * pull > 0.0
            };
            let first = (SHIFT * start.abs().max(SHIFT)).copysign(pull);
            let mut ends = (0..FARTHEST).map(|n| start + first * 2_f64.powi(n));
            let (mut near, mut far) = (start, ends.find(|&end| !goes_on(end)).unwrap_or(start));
            for _ in 0..2 * f64::MANTISSA_DIGITS {
                let middle = near.midpoint(far);
                *if goes_on(middle) { &mut near } else { &mut far } = middle;
            }
            u[j] = near;
        }
    }

    pub(crate) fn subtract(&mut self, time: f64, u: &[f64], out: &mut [f64]) {
        (self.function)(time, u, &mut self.stored[0]);
        out.iter_mut().zip(&self.stored[0]).for_each(|(out, stored)| *out -= stored);
    }

    /// Makes a correction [`follow`] the storages, and returns their change in tolerances. `diagonal`
    /// is that of the Jacobian.
    pub(crate) fn follow(
        &mut self,
        at: &Request,
        u: &[f64],
        diagonal: impl Fn(usize) -> f64,
        correction: &mut [f64],
    ) -> f64 {
        let Self { function, own_slopes, moved, stored: [stored, _], .. } = self;
        moved.copy_from_slice(u);
        let each = (0..u.len()).map(|j| {
            let lines = [&u[j..=j], &own_slopes[j..=j], &[(at.gamma() * diagonal(j)).abs()]];
            let mut room = [[0.0]; isdc_core::storage::LINES];
            let change = follow(
                lines,
                &mut correction[j..=j],
                room.each_mut().map(|line| &mut line[..]),
                |value, out| {
                    moved[j] = value[0];
                    function(at.time(), moved, stored);
                    (out[0], moved[j]) = (stored[j], u[j]);
                },
            );
            change / at.storage_tolerance(j)
        });
        each.fold(0.0, f64::max)
    }
}
