//! Locating the jumps of a term along the edges between the points, by bisection.

use isdc_grid::lines::with_shifted;

use crate::evaluation::Context;
use crate::model::{Row, Term};
use crate::tuning::jump::*;

/// For each axis, the point at which an edge starts and the share of it at which a term jumps. The
/// jumps stay in place over these times, and the fields are held at the rows in `lines`.
pub(super) fn jumps(
    context: Context,
    term: &dyn Term,
    lines: &[f64],
    times: [f64; 3],
) -> [Vec<(usize, f64)>; 3] {
    let grid = context.grid();
    let varies =
        |axis: usize| axis < grid.axes().len() && term.depends_on_axis(axis) != Some(false);
    let mut at_points = vec![0.0; if (0..3).any(varies) { grid.points() } else { 0 }];
    for (row, out) in at_points.chunks_exact_mut(grid.shape()[0]).enumerate() {
        term.evaluate(&context.at(times[1]).row(grid.row_position(row)).with_lines(lines), out);
    }
    [0, 1, 2].map(|axis| {
        let search = Search { context, term, axis, lines, at_points: &at_points, times };
        let in_row = |row, _: &mut [()]| if varies(axis) { search.row(row) } else { Vec::new() };
        // A cell's mean needs the cuts around its neighbours.
        grid.rows_within(2, &mut vec![(); grid.points()], in_row, |a, b| [a, b].concat())
    })
}

struct Search<'a> {
    context: Context<'a>,
    term: &'a dyn Term,
    axis: usize,
    lines: &'a [f64],
    at_points: &'a [f64],
    times: [f64; 3],
}

impl Search<'_> {
    /// The cuts of the edges that start in a row.
    fn row(&self, [j, k]: [usize; 2]) -> Vec<(usize, f64)> {
        let (grid, axis) = (self.context.grid(), self.axis);
        let (along, samples) =
            (&grid.xyz()[axis], if grid.axes().len() == 1 { SAMPLES_ON_A_LINE } else { SAMPLES });
        let row = self.context.at(self.times[1]).row([j, k]).with_lines(self.lines);
        let len = if axis == 0 { along.cells() } else { row.x.len() };
        let mut cuts = Vec::new();
        if axis > 0 && [j, k][axis - 1] == along.cells() {
            return cuts;
        }
        let sample = |n: usize| {
            if n.is_multiple_of(samples) {
                let pick = |ends: [&[f64]; 2]| ends[n / samples].to_vec();
                return with_shifted(grid, self.at_points, (axis, [j, k]), 0, pick);
            }
            let shift = n as f64 / samples as f64 * along.spacing();
            let x: Vec<f64> =
                row.x[..len].iter().map(|x| x + f64::from(axis == 0) * shift).collect();
            let across = [1, 2].map(|a| row.across[a - 1] + f64::from(axis == a) * shift);
            let mut values = vec![0.0; len];
            self.term.evaluate(&Row { x: &x, across, ..row }, &mut values);
            values
        };
        let mut before = sample(0);
        for n in (0..samples).step_by(2) {
            let (middle, after) = (sample(n + 1), sample(n + 2));
            for i in 0..len {
                let [first, second] = [middle[i] - before[i], after[i] - middle[i]];
                let noise = ROUNDING * middle[i].abs();
                if (first - second).abs() > UNEVEN * (first.abs() + second.abs()) + noise {
                    let halves = [n, n + 1].map(|n| [n, n + 1].map(|n| n as f64 / samples as f64));
                    let found = halves.into_iter().filter_map(|half| self.bisect([i, j, k], half));
                    cuts.extend(found.map(|share| (grid.index([i, j, k]), share)));
                }
            }
            before = after;
        }
        cuts
    }

    /// The share of an edge at which the term jumps, if it does between the two given.
    fn bisect(&self, point: [usize; 3], [mut low, mut high]: [f64; 2]) -> Option<f64> {
        let grid = self.context.grid();
        let along = &grid.xyz()[self.axis];
        let value = |time: f64, share: f64| {
            let (mut position, mut value) = (grid.position(point), [0.0]);
            position[self.axis] += share * along.spacing();
            let row = self.context.at(time).row([point[1], point[2]]).with_lines(self.lines);
            self.term.evaluate(&row.point(0).moved_to(&position), &mut value);
            value[0]
        };
        let [mut below, mut above] = [low, high].map(|share| value(self.times[1], share));
        let (mut least, mut margin) = (ROUNDING * above.abs(), SAME);
        for bisection in 0..MOST_BISECTIONS {
            let (middle, jump) = (0.5 * (low + high), (above - below).abs());
            // Across an extremum the first difference says nothing about the later ones.
            least = least.max(SURVIVES * jump);
            if !(jump > least && jump.is_finite()) {
                if bisection <= BISECTIONS {
                    return None;
                }
                // A term that is only steep at a wall, such as `1/x`, has no second side there.
                margin = 0.5_f64.powi(BISECTIONS as i32);
                break;
            }
            let between = value(self.times[1], middle);
            if (between - below).abs() > (above - between).abs() {
                (high, above) = (middle, between);
            } else {
                (low, below) = (middle, between);
            }
        }
        let (share, at) = (0.5 * (low + high), point[self.axis]);
        let on_wall = along.walls().is_some()
            && ((at == 0 && share < margin) || (at + 1 == along.cells() && share > 1.0 - margin));
        let jumps_at = |time| {
            let [below, above] = [low, high].map(|share| value(time, share));
            (above - below).abs() > LASTING * above.abs()
        };
        (!on_wall && (jumps_at(self.times[0]) || jumps_at(self.times[2]))).then_some(share)
    }
}
