//! The cycle, which approximates the solution of `L e = r` on the finest of some levels.

use std::ops::Range;

use crate::{Cycle, Options};

/// The levels of a hierarchy, numbered from the finest. Each holds an `r` and an `e`.
pub(crate) trait Levels {
    /// Solves for `e` and returns `true`, if the cycle ends on this level.
    fn solve_last(&mut self, level: usize) -> bool;

    /// Whether the level is smoothed. In semicoarsening some only lie between two that are.
    fn is_smoothed(&self, _level: usize) -> bool {
        true
    }

    /// Those of the whole level, on all ranks.
    fn points(&self, level: usize) -> usize;

    /// Takes some of a cycle's smoothing steps. With `from_zero`, `e` is not read.
    fn smooth(&mut self, level: usize, steps: Range<usize>, from_zero: bool);

    /// Restricts `r` to the next level.
    fn restrict_rhs(&mut self, level: usize);

    /// Restricts `r − L e` to the next level.
    fn restrict_residual(&mut self, level: usize);

    /// Writes the interpolated `e` of the next level, or with `add` adds it.
    fn interpolate(&mut self, level: usize, add: bool);
}

/// Overwrites `e` on the finest level.
pub(crate) fn cycle(levels: &mut impl Levels, options: &Options) {
    visit(levels, 0, options, true);
}

fn visit(levels: &mut impl Levels, level: usize, options: &Options, from_zero: bool) {
    if levels.solve_last(level) {
        return;
    }
    let (is_full, is_smoothed) = (options.cycle == Cycle::Full, levels.is_smoothed(level));
    if is_full || !is_smoothed {
        levels.restrict_rhs(level);
        descend(levels, level, options);
        levels.interpolate(level, false);
    }
    if is_smoothed {
        levels.smooth(level, 0..options.pre, from_zero && !is_full);
        levels.restrict_residual(level);
        descend(levels, level, &if is_full { options.cycle(Cycle::V) } else { *options });
        levels.interpolate(level, true);
        levels.smooth(level, options.pre..options.steps(), false);
    }
}

fn descend(levels: &mut impl Levels, level: usize, options: &Options) {
    visit(levels, level + 1, options, true);
    if options.cycle == Cycle::W && levels.is_smoothed(level + 1) {
        // Two visits to a level of half the size would make the work grow faster than the grid.
        let finer = (0..=level).rfind(|&finer| levels.is_smoothed(finer)).unwrap_or(0);
        if 3 * levels.points(level + 1) <= levels.points(finer) {
            visit(levels, level + 1, options, false);
        }
    }
}
