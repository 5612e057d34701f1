//! Jumps of the coefficients between the points, and the cells that they cut.

use std::collections::{BTreeMap, BTreeSet};

use isdc_grid::Grid;

use super::mixture::{Cell, Mixture, Rival, Strand, strands};
use crate::context::Context;
use crate::row::Row;
use crate::shifted::with_shifted;
use crate::term::Term;
use crate::tuning::jump::{BISECTIONS, SAMPLES, SURVIVES, UNEVEN};

/// A jump this close to another, or to a point, is at the same place.
const SAME: f64 = 1e-9;

/// For each axis and each cut edge, by the point that it starts at, the shares at which it is cut.
#[derive(Default)]
pub(crate) struct Cuts([BTreeMap<usize, Vec<f64>>; 3]);

impl Cuts {
    /// Adds the jumps of a term that stay in place over these times. The fields are held at
    /// `typical` values.
    pub(crate) fn add(
        &mut self,
        context: Context,
        term: &dyn Term,
        typical: &[f64],
        times: [f64; 3],
    ) {
        let (grid, len) = (context.grid(), context.grid().shape()[0]);
        let lines: Vec<f64> = typical.iter().flat_map(|&value| vec![value; len]).collect();
        let axes = (0..grid.axes().len()).filter(|&axis| term.depends_on_axis(axis) != Some(false));
        let mut at_points =
            vec![0.0; if axes.clone().next().is_some() { grid.points() } else { 0 }];
        for (row, out) in at_points.chunks_exact_mut(len).enumerate() {
            term.evaluate(
                &context.at(times[1]).row(grid.row_position(row)).with_lines(&lines),
                out,
            );
        }
        for axis in axes {
            let search =
                Search { context, term, axis, lines: &lines, at_points: &at_points, times };
            // A cell's mean needs the cuts around its neighbours.
            let in_row = |row, _: &mut [()]| search.row(row);
            for (index, share) in
                grid.rows_within(2, &mut vec![(); grid.points()], in_row, |a, b| [a, b].concat())
            {
                let shares = self.0[axis].entry(index).or_default();
                if shares.iter().all(|other| (other - share).abs() > SAME) {
                    shares.push(share);
                    shares.sort_by(f64::total_cmp);
                }
            }
        }
    }

    /// The points at either end of a cut edge along an axis.
    pub(crate) fn ends(&self, grid: &Grid, axis: usize) -> impl Iterator<Item = usize> {
        self.0[axis].iter().flat_map(move |(&index, shares)| {
            let ends = [
                (index, shares[0] < 1.0 - SAME),
                (step(grid, index, axis, 1), shares[shares.len() - 1] > SAME),
            ];
            ends.into_iter().filter(|end| end.1).map(|end| end.0)
        })
    }

    fn on_edge(&self, axis: usize, index: usize) -> &[f64] {
        self.0[axis].get(&index).map_or(&[], Vec::as_slice)
    }

    /// How far from a point its edge is cut, towards a neighbour, if that is its only cut.
    fn lone_cut(&self, grid: &Grid, index: usize, axis: usize, by: isize) -> Option<f64> {
        match *self.on_edge(axis, if by < 0 { step(grid, index, axis, -1) } else { index }) {
            [share]
                if (SAME..1.0 - SAME).contains(&share) && reach(grid, index, axis, by) > 0.0 =>
            {
                Some(if by < 0 { 1.0 - share } else { share })
            }
            _ => None,
        }
    }

    /// The middles and shares of the pieces of a point's cell along an axis, in cells from it.
    /// Lone cuts count only `with_lone`.
    fn around(&self, grid: &Grid, index: usize, axis: usize, with_lone: bool) -> Vec<[f64; 2]> {
        let shares = |by: isize| {
            let edge = if by < 0 { step(grid, index, axis, -1) } else { index };
            let counts = with_lone || self.lone_cut(grid, index, axis, by).is_none();
            let shares = self.on_edge(axis, edge).iter().filter(move |_| counts);
            shares.map(move |share| share - f64::from(by < 0))
        };
        let [lower, upper] = [-1, 1].map(|by| reach(grid, index, axis, by));
        pieces(-lower, upper, shares(-1).chain(shares(1)))
    }

    fn in_series(&self, axis: usize, index: usize) -> Vec<[f64; 2]> {
        pieces(0.0, 1.0, self.on_edge(axis, index).iter().copied())
    }

    /// The faces beside one across an axis that a lone cut parts from it.
    fn rivals(&self, grid: &Grid, index: usize, across: usize) -> Vec<Rival> {
        let rival = |(axis, by): (usize, isize)| {
            let ends = [index, step(grid, index, across, 1)];
            let [first, second] = ends.map(|end| self.lone_cut(grid, end, axis, by));
            let distance = 0.5 * (first.or(second)? + second.or(first)?);
            let (other, width) = (
                step(grid, index, axis, by),
                reach(grid, index, axis, -1) + reach(grid, index, axis, 1),
            );
            let pieces = [0, 1, 2]
                .map(|a| if a == across { self.in_series(a, other) } else { vec![[0.0, 1.0]] });
            let strand = strands(grid, other, Some(across), pieces).pop()?;
            Some(Rival { axis, strand: Strand { share: (distance - 0.5) / width, ..strand } })
        };
        let sides = (0..3).filter(|&axis| axis != across).flat_map(|axis| [(axis, -1), (axis, 1)]);
        sides.filter_map(rival).collect()
    }

    /// The means over the cut cells of the points, or with `across` over those of the faces across
    /// that axis.
    pub(crate) fn mixture(&self, grid: &Grid, across: Option<usize>) -> Mixture {
        let ends = (0..3).flat_map(|axis| self.ends(grid, axis));
        let before = |index| across.map_or(index, |axis| step(grid, index, axis, -1));
        let cell = |index| {
            let pieces = [0, 1, 2].map(|axis| match across {
                Some(across) if across == axis => self.in_series(axis, index),
                Some(across) => Some(self.around(grid, index, axis, false))
                    .filter(|own| own.len() > 1)
                    .unwrap_or_else(|| {
                        self.around(grid, step(grid, index, across, 1), axis, false)
                    }),
                None => self.around(grid, index, axis, true),
            });
            let rivals = across.map_or_else(Vec::new, |across| self.rivals(grid, index, across));
            let is_cut = pieces.iter().any(|pieces| pieces.len() > 1) || !rivals.is_empty();
            is_cut.then(|| Cell { index, strands: strands(grid, index, across, pieces), rivals })
        };
        let indices: BTreeSet<_> = ends.flat_map(|index| [index, before(index)]).collect();
        let own = grid.slab().within(0, grid.points());
        Mixture { cells: indices.range(own).copied().filter_map(cell).collect() }
    }
}

/// How far a point's cell reaches towards a neighbour, in cells.
fn reach(grid: &Grid, index: usize, axis: usize, by: isize) -> f64 {
    let along = &grid.xyz()[axis];
    let wall = if by < 0 { 0 } else { along.cells() };
    if along.walls().is_some() && grid.point(index)[axis] == wall { 0.0 } else { 0.5 }
}

/// The neighbour of the point that is stored at `index`.
fn step(grid: &Grid, index: usize, axis: usize, by: isize) -> usize {
    let mut point = grid.point(index);
    point[axis] = grid.xyz()[axis].image(point[axis] as isize + by);
    grid.index(point)
}

/// The middles and shares of the pieces that ascending cuts leave of an interval.
fn pieces(lower: f64, upper: f64, cuts: impl Iterator<Item = f64>) -> Vec<[f64; 2]> {
    let (mut pieces, mut start) = (Vec::new(), lower);
    for end in cuts.filter(|&cut| cut < upper - SAME).chain([upper]) {
        if end > start + SAME {
            pieces.push([0.5 * (start + end), (end - start) / (upper - lower)]);
            start = end;
        }
    }
    pieces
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
        let (along, samples) = (&grid.xyz()[axis], SAMPLES[grid.axes().len() - 1]);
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
                let noise = 1e-10 * middle[i].abs();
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
        let mut least = 1e-10 * above.abs();
        for bisection in 0..40 {
            let (middle, jump) = (0.5 * (low + high), (above - below).abs());
            // Across an extremum the first difference says nothing about the later ones.
            least = least.max(SURVIVES * jump);
            if !(jump > least && jump.is_finite()) {
                if bisection <= BISECTIONS {
                    return None;
                }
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
            && ((at == 0 && share < SAME) || (at + 1 == along.cells() && share > 1.0 - SAME));
        let jumps_at = |time| {
            let [below, above] = [low, high].map(|share| value(time, share));
            (above - below).abs() > 1e-8 * above.abs()
        };
        (!on_wall && (jumps_at(self.times[0]) || jumps_at(self.times[2]))).then_some(share)
    }
}
