//! Jumps of the coefficients between the points, and the means over the cells that they cut.

use std::collections::{BTreeMap, BTreeSet};

use isdc_grid::{Grid, reduce_rows};

use crate::context::Context;
use crate::row::Row;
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
        for axis in (0..grid.axes().len()).filter(|&axis| term.depends_on_axis(axis) != Some(false))
        {
            let search = Search { context, term, axis, lines: &lines, times };
            for (index, share) in reduce_rows(grid, |row| search.row(row), |a, b| [a, b].concat()) {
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

    /// The middles and shares of the pieces of a point's cell along an axis, in cells from it.
    fn around(&self, grid: &Grid, index: usize, axis: usize) -> Vec<[f64; 2]> {
        let (along, at) = (&grid.xyz()[axis], grid.point(index)[axis]);
        let on_wall = |wall| along.walls().is_some() && at == wall;
        let [lower, upper] = [0, along.cells()].map(|wall| if on_wall(wall) { 0.0 } else { 0.5 });
        let shares = |index| self.0[axis].get(&index).into_iter().flatten().copied();
        let before = shares(step(grid, index, axis, -1)).map(|share| share - 1.0);
        pieces(-lower, upper, before.chain(shares(index)))
    }

    /// The means over the cut cells of the points, or with `across` over those of the faces across
    /// that axis.
    pub(crate) fn mixture(&self, grid: &Grid, across: Option<usize>) -> Mixture {
        let ends = (0..3).flat_map(|axis| self.ends(grid, axis));
        let before = |index| across.map_or(index, |axis| step(grid, index, axis, -1));
        let mut mixture = Mixture::default();
        for index in ends.flat_map(|index| [index, before(index)]).collect::<BTreeSet<_>>() {
            let [x, y, z] = [0, 1, 2].map(|axis| match across {
                Some(across) if across == axis => {
                    pieces(0.0, 1.0, self.0[axis].get(&index).into_iter().flatten().copied())
                }
                Some(across) => Some(self.around(grid, index, axis))
                    .filter(|own| own.len() > 1)
                    .unwrap_or_else(|| self.around(grid, step(grid, index, across, 1), axis)),
                None => self.around(grid, index, axis),
            });
            if x.len() * y.len() * z.len() > 1 {
                mixture.push(grid, index, across, [x, y, z]);
            }
        }
        mixture
    }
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
        let least = (SURVIVES * (above - below).abs()).max(1e-10 * above.abs());
        for bisection in 0..40 {
            let (middle, jump) = (0.5 * (low + high), (above - below).abs());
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

/// The pieces of the cut cells. Those in a strand lie in series, and strands lie side by side.
#[derive(Default)]
pub(crate) struct Mixture {
    /// Each cell's index, ascending, and its strands.
    cells: Vec<(usize, Vec<Strand>)>,
}

struct Strand {
    share: f64,
    /// The middle and the share of each.
    pieces: Vec<([f64; 3], f64)>,
}

impl Mixture {
    fn push(
        &mut self,
        grid: &Grid,
        index: usize,
        across: Option<usize>,
        mut pieces: [Vec<[f64; 2]>; 3],
    ) {
        // A cell that is not cut along an axis is sampled on the line of its point.
        pieces.iter_mut().enumerate().for_each(|(axis, pieces)| {
            if pieces.len() == 1 && across != Some(axis) {
                pieces[0][0] = 0.0;
            }
        });
        let series =
            across.map(|axis| (axis, std::mem::replace(&mut pieces[axis], vec![[0.0, 1.0]])));
        let (axis, series) = series.unwrap_or((0, vec![[0.0, 1.0]]));
        let (origin, [x, y, z]) = (grid.position(grid.point(index)), &pieces);
        let all =
            x.iter().flat_map(|x| y.iter().flat_map(move |y| z.iter().map(move |z| [x, y, z])));
        let strand = |piece: [&[f64; 2]; 3]| {
            let position = |shift: f64| {
                std::array::from_fn(|a| {
                    let cells = piece[a][0] + if a == axis { shift } else { 0.0 };
                    let ([lower, upper], h) = (grid.xyz()[a].bounds(), grid.xyz()[a].spacing());
                    let at = origin[a] + cells * h;
                    if at < lower { at + (upper - lower) } else { at }
                })
            };
            Strand {
                share: piece.iter().map(|piece| piece[1]).product(),
                pieces: series.iter().map(|&[shift, share]| (position(shift), share)).collect(),
            }
        };
        self.cells.push((index, all.map(strand).collect()));
    }

    /// Replaces the values of a term at the cut cells of a row by their means, or with `slope` its
    /// slopes for that field by those of the means.
    pub(crate) fn apply(
        &self,
        context: &Context,
        term: &dyn Term,
        row: &Row,
        slope: Option<usize>,
        out: &mut [f64],
    ) {
        let first = self.cells.partition_point(|cell| cell.0 < row.offset);
        let end = row.offset + out.len();
        for (index, strands) in self.cells[first..].iter().take_while(|cell| cell.0 < end) {
            let point = row.point(index - row.offset);
            let sample = |position: &[f64; 3]| {
                let (at, mut value, mut rise) = (point.moved_to(position), [0.0], [0.0]);
                context.evaluate(term, &at, &mut value);
                slope.inspect(|&field| context.slope(term, &at, field, &mut rise));
                [value[0], rise[0]]
            };
            let in_series = |pieces: &[([f64; 3], f64)]| {
                if let [(position, _)] = pieces {
                    return sample(position);
                }
                let [mut resistance, mut rise] = [0.0; 2];
                for (position, share) in pieces {
                    let [value, slope] = sample(position);
                    resistance += share / value;
                    rise += share * slope / value / value;
                }
                let mean = 1.0 / resistance;
                if mean == 0.0 || mean.is_infinite() {
                    [0.0; 2]
                } else {
                    [mean, mean * mean * rise]
                }
            };
            let mean = |strand: &Strand| {
                strand.share * in_series(&strand.pieces)[usize::from(slope.is_some())]
            };
            out[index - row.offset] = strands.iter().map(mean).sum();
        }
    }
}
