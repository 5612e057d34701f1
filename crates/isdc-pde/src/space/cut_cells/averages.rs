//! Cut-cell averages of a term.
//!
//! The pieces of a flux tube lie in series and get their harmonic mean; tubes lie side by side and
//! get their arithmetic mean. A sliver of a good conductor in the cell of a poor one has the
//! temperature of the point on its own side, so what it conducts along the interface counts for that
//! point.

use std::ops::Range;

use isdc_grid::Grid;

use crate::evaluation::{Context, Extent, Support};
use crate::model::{Row, Term};

#[derive(Clone, Default)]
pub(crate) struct Averages {
    /// By ascending index.
    pub(in crate::space) cells: Vec<Cell>,
}

#[derive(Clone)]
pub(in crate::space) struct Cell {
    pub(super) index: usize,
    pub(super) tubes: Vec<Tube>,
    pub(super) slivers: Vec<Sliver>,
}

#[derive(Clone)]
pub(super) struct Tube {
    pub(super) share: f64,
    /// The middle and the share of each.
    pub(super) pieces: Vec<([f64; 3], f64)>,
}

/// The next face along an axis, beyond an interface. The better conductor of the two gains the
/// tube's share of its excess, which is negative if the interface lies within its own cell.
#[derive(Clone)]
pub(super) struct Sliver {
    pub(super) axis: usize,
    pub(super) tube: Tube,
}

/// That of a tube of one piece.
fn place(tube: &Tube) -> &[f64; 3] {
    &tube.pieces[0].0
}

/// The tubes of a cell, from the middles and shares of its pieces along each axis.
pub(super) fn tubes(
    grid: &Grid,
    index: usize,
    across: Option<usize>,
    mut pieces: [Vec<[f64; 2]>; 3],
) -> Vec<Tube> {
    // A cell that is not cut along an axis is sampled on the line of its point.
    pieces.iter_mut().enumerate().for_each(|(axis, pieces)| {
        if pieces.len() == 1 && across != Some(axis) {
            pieces[0][0] = 0.0;
        }
    });
    let series = across.map(|axis| (axis, std::mem::replace(&mut pieces[axis], vec![[0.0, 1.0]])));
    let (axis, series) = series.unwrap_or((0, vec![[0.0, 1.0]]));
    let (origin, [x, y, z]) = (grid.position(grid.point(index)), &pieces);
    let all = x.iter().flat_map(|x| y.iter().flat_map(move |y| z.iter().map(move |z| [x, y, z])));
    let tube = |piece: [&[f64; 2]; 3]| {
        let position = |shift: f64| {
            std::array::from_fn(|a| {
                let cells = piece[a][0] + if a == axis { shift } else { 0.0 };
                let ([lower, upper], h) = (grid.xyz()[a].bounds(), grid.xyz()[a].spacing());
                let at = origin[a] + cells * h;
                if at < lower { at + (upper - lower) } else { at }
            })
        };
        Tube {
            share: piece.iter().map(|piece| piece[1]).product(),
            pieces: series.iter().map(|&[shift, share]| (position(shift), share)).collect(),
        }
    };
    all.map(tube).collect()
}

impl Averages {
    /// Gives a field in the cut cells of a row the value at which it stores as much as with those of a term.
    pub(crate) fn apply_in_storage(
        &self,
        context: &Context,
        own: usize,
        term: &dyn Term,
        row: &Row,
        out: &mut [f64],
    ) {
        let equation = &context.equations()[own];
        let capacity = equation
            .capacity
            .as_deref()
            .filter(|capacity| !equation.is_algebraic() && !capacity.reads_field(own));
        for Cell { index, tubes, .. } in self.within(row.offset..row.offset + out.len()) {
            let at = |tube| row.point(index - row.offset).moved_to(place(tube));
            let stored = |tube: &Tube, value: f64| {
                let (point, values) =
                    (row.point(index - row.offset).moved_to(place(tube)), [value]);
                let linear =
                    || value * capacity.map_or(1.0, |capacity| context.value(capacity, &point));
                tube.share
                    * equation.storage_term().map_or_else(linear, |storage| {
                        context.value(storage, &point.replacing(own, &values))
                    })
            };
            let values = Vec::from_iter(tubes.iter().map(|tube| context.value(term, &at(tube))));
            let amount: f64 =
                tubes.iter().zip(&values).map(|(tube, &value)| stored(tube, value)).sum();
            let Extent { lowest: mut low, highest: mut high } = Extent::of(&values);
            // Where the storage is flat, the mean of the values is kept.
            let mut middle: f64 =
                tubes.iter().zip(&values).map(|(tube, value)| tube.share * value).sum();
            for _ in 0..f64::MANTISSA_DIGITS {
                let excess = tubes.iter().map(|tube| stored(tube, middle)).sum::<f64>() - amount;
                if excess.abs() <= 4.0 * f64::EPSILON * amount.abs() || excess.is_nan() {
                    break;
                }
                *if excess > 0.0 { &mut high } else { &mut low } = middle;
                middle = low.midpoint(high);
            }
            out[index - row.offset] = middle;
        }
    }

    /// Writes a term, or its slope for a field, with its means over the cells that an edge or a switch cuts.
    pub(crate) fn sample(
        &self,
        context: &Context,
        (term, slope): (&dyn Term, Option<usize>),
        (support, row): (Support, &Row),
        out: &mut [f64],
    ) {
        let write = |slope, row: &Row, out: &mut [f64]| {
            match slope {
                Some(field) => context.slope(term, row, field, out),
                None => context.evaluate(term, row, out),
            }
            self.apply(context, term, row, slope, out);
        };
        match term.switches() {
            [] => write(slope, row, out),
            _ => {
                let values = |row: &Row, out: &mut [f64]| write(None, row, out);
                context.over_switches((term, slope), (support, row), &values, out)
            }
        }
    }

    fn within(&self, indices: Range<usize>) -> impl Iterator<Item = &Cell> {
        let first = self.cells.partition_point(|cell| cell.index < indices.start);
        self.cells[first..].iter().take_while(move |cell| cell.index < indices.end)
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
        for Cell { index, tubes, slivers } in self.within(row.offset..row.offset + out.len()) {
            let point = row.point(index - row.offset);
            let sample = |position: &[f64; 3]| {
                let at = point.moved_to(position);
                [
                    context.value(term, &at),
                    slope.map_or(0.0, |field| context.slope_at(term, &at, field)),
                ]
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
            let mean = tubes.iter().fold([0.0; 2], |sum, tube| {
                let own = in_series(&tube.pieces);
                [0, 1].map(|n| sum[n] + tube.share * own[n])
            });
            let mut widths = [1.0; 3];
            for Sliver { axis, tube } in slivers {
                let ratio = in_series(&tube.pieces)[0] / mean[0];
                widths[*axis] += tube.share * if ratio < 1.0 { 1.0 - ratio.max(0.0) } else { 0.0 };
            }
            out[index - row.offset] =
                mean[usize::from(slope.is_some())] * widths.iter().product::<f64>();
        }
    }
}
