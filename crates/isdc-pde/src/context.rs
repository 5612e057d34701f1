//! Evaluating terms, and their slopes, for a state.

use isdc_grid::{Field, Grid, Real, Slab, max_abs, reduce_rows, vectorized};

use crate::error::Error;
use crate::row::{Absent, Row};
use crate::shifted::{near_walls, with_shifted};
use crate::term::Term;
use crate::tuning::{difference, undershoot};

/// How large a field is at the start of the step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    pub(crate) magnitude: f64,
    /// The highest value less the lowest.
    pub(crate) range: f64,
}

impl Size {
    pub(crate) fn of(field: &Field) -> Self {
        let extent = |row| Some(extremes(field.grid().row(field.values(), row)));
        let [lowest, highest] = whole_extent(field.grid(), reduce_rows(field.grid(), extent, hull));
        Self { magnitude: highest.max(-lowest), range: highest - lowest }
    }

    /// What differences are a share of. A field that is zero has no size, and gets 1.
    pub(crate) fn unit(self) -> f64 {
        let unit = self.range.max(difference::LEAST_RANGE * self.magnitude);
        if unit > 1e-290 { unit } else { 1.0 }
    }
}

pub(crate) fn hull(a: Option<[f64; 2]>, b: Option<[f64; 2]>) -> Option<[f64; 2]> {
    a.zip(b).map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])]).or(a).or(b)
}

/// The extent on all ranks, from that of this rank's rows.
pub(crate) fn whole_extent(grid: &Grid, own: Option<[f64; 2]>) -> [f64; 2] {
    grid.slab().reduce(own.unwrap_or_default(), [f64::min, f64::max])
}

/// The lowest and the highest value, NaN left out.
pub(crate) fn extremes<T: Real>(values: &[T]) -> [f64; 2] {
    const LANES: usize = 8;
    vectorized(
        #[inline(always)]
        |_| {
            let (chunks, rest) = values.as_chunks::<LANES>();
            let mut lowest = [T::from_f64(f64::INFINITY); LANES];
            let mut highest = [T::from_f64(f64::NEG_INFINITY); LANES];
            for chunk in chunks {
                for n in 0..LANES {
                    lowest[n] = if chunk[n] < lowest[n] { chunk[n] } else { lowest[n] };
                    highest[n] = if chunk[n] > highest[n] { chunk[n] } else { highest[n] };
                }
            }
            [
                lowest.iter().chain(rest).fold(f64::INFINITY, |a, b| a.min(b.to_f64())),
                highest.iter().chain(rest).fold(f64::NEG_INFINITY, |a, b| a.max(b.to_f64())),
            ]
        },
    )
}

/// What all terms of a system see, besides the state.
pub(crate) struct Surroundings {
    pub(crate) grid: Grid,
    /// Of the points, and midway to the next ones.
    x: [Vec<f64>; 2],
    derivatives: Vec<Vec<f64>>,
    pub(crate) sizes: Vec<Size>,
    absent: Absent,
}

impl Surroundings {
    /// `is_read(field, axis)` tells which derivatives to keep.
    pub(crate) fn new(grid: &Grid, fields: usize, is_read: impl Fn(usize, usize) -> bool) -> Self {
        let (x, axes) = (&grid.xyz()[0], grid.axes().len());
        let room = |n: usize| if n % 3 < axes && is_read(n / 3, n % 3) { grid.points() } else { 0 };
        Self {
            grid: *grid,
            x: [
                (0..x.points()).map(|i| x.coordinate(i)).collect(),
                (0..x.points()).map(|i| midway(grid, 0, i)).collect(),
            ],
            derivatives: (0..3 * fields).map(|n| vec![0.0; room(n)]).collect(),
            sizes: vec![Size::default(); fields],
            absent: Absent::new(x.points()),
        }
    }

    /// Fails if a term has read what it was not given.
    pub(crate) fn check_reads(&self) -> Result<(), Error> {
        if self.grid.slab().any(self.absent.was_read()) { Err(Error::Undeclared) } else { Ok(()) }
    }

    pub(crate) fn measure(&mut self, fields: &[Field]) {
        self.sizes.iter_mut().zip(fields).for_each(|(size, field)| *size = Size::of(field));
    }

    /// Differentiates the fields as far as terms read that.
    pub(crate) fn at<'a>(&'a mut self, time: f64, fields: &'a [Field]) -> Context<'a> {
        for (n, out) in self.derivatives.iter_mut().enumerate().filter(|(_, out)| !out.is_empty()) {
            differentiate(&self.grid, fields[n / 3].values(), n % 3, out);
        }
        self.without_derivatives(time, fields)
    }

    /// For terms that read no derivative.
    pub(crate) fn without_derivatives<'a>(&'a self, time: f64, fields: &'a [Field]) -> Context<'a> {
        Context { surroundings: self, time, fields }
    }
}

/// The coordinate midway between the point `i` and the next. On the last wall it is the face before.
fn midway(grid: &Grid, axis: usize, i: usize) -> f64 {
    let axis = &grid.xyz()[axis];
    axis.coordinate(i.min(axis.cells() - 1)) + 0.5 * axis.spacing()
}

/// The derivative at the first of five points, and at the second, times the spacing.
pub(crate) const ONE_SIDED: [[f64; 5]; 2] =
    [[-25.0 / 12.0, 4.0, -3.0, 4.0 / 3.0, -0.25], [-0.25, -5.0 / 6.0, 1.5, -0.5, 1.0 / 12.0]];

fn differentiate(grid: &Grid, values: &[f64], axis: usize, out: &mut [f64]) {
    let (cells, factor) = (grid.xyz()[axis].cells(), 1.0 / grid.xyz()[axis].spacing());
    let row = |row, out: &mut [f64]| {
        with_shifted(grid, values, (axis, row), -2, |[a, b, _, d, e]| {
            for (i, out) in out.iter_mut().enumerate() {
                *out = factor / 12.0 * (8.0 * (d[i] - b[i]) - (e[i] - a[i]));
            }
        });
        near_walls(grid, (axis, row), [2, 2], |i, line| {
            let (wall, inwards) = if line.at < 2 { (0, factor) } else { (cells, -factor) };
            let rise = |n| line.get(values, wall.abs_diff(n)) - line.get(values, wall);
            let weights = ONE_SIDED[line.at.abs_diff(wall)];
            out[i] = inwards * (1..5).map(|n| weights[n] * rise(n)).sum::<f64>();
        });
    };
    grid.write_rows(Slab::HALO, out, row, |(), ()| ());
}

/// A state at a time.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    surroundings: &'a Surroundings,
    pub(crate) time: f64,
    pub(crate) fields: &'a [Field],
}

impl<'a> Context<'a> {
    pub(crate) fn grid(&self) -> &'a Grid {
        &self.surroundings.grid
    }

    pub(crate) fn size(&self, field: usize) -> Size {
        self.surroundings.sizes[field]
    }

    pub(crate) fn at(self, time: f64) -> Self {
        Self { time, ..self }
    }

    pub(crate) fn row(&self, [j, k]: [usize; 2]) -> Row<'a> {
        let Surroundings { grid, x, derivatives, absent, .. } = self.surroundings;
        Row {
            grid,
            time: self.time,
            x: &x[0],
            across: [grid.xyz()[1].coordinate(j), grid.xyz()[2].coordinate(k)],
            fields: self.fields,
            derivatives,
            offset: grid.index([0, j, k]),
            lines: None,
            replaced: None,
            absent,
        }
    }

    /// The point that is stored at `index`.
    pub(crate) fn point(&self, index: usize) -> Row<'a> {
        let [i, j, k] = self.grid().point(index);
        self.row([j, k]).point(i)
    }

    /// The places midway to the next points along an axis, still with the values of the row.
    pub(crate) fn faces(&self, axis: usize, row: [usize; 2]) -> Row<'a> {
        let mut faces = self.row(row);
        match axis {
            0 => faces.x = &self.surroundings.x[1],
            _ => faces.across[axis - 1] = midway(self.grid(), axis, row[axis - 1]),
        }
        faces
    }

    /// Where the term is not defined because a field has just undershot zero, it is taken at zero.
    pub(crate) fn evaluate(&self, term: &dyn Term, row: &Row, out: &mut [f64]) {
        term.evaluate(row, out);
        if max_abs(out).is_nan() {
            self.evaluate_at_zero(term, row, out);
        }
    }

    #[cold]
    fn evaluate_at_zero(&self, term: &dyn Term, row: &Row, out: &mut [f64]) {
        f64::with_scratch((row.fields.len() + 1) * out.len(), |scratch| {
            let (again, lines) = scratch.split_at_mut(out.len());
            for (field, line) in lines.chunks_exact_mut(out.len()).enumerate() {
                let magnitude = self.size(field).magnitude;
                let lowest =
                    if magnitude > 0.0 { -undershoot::AS_ZERO * magnitude } else { f64::MIN };
                for (raised, &value) in line.iter_mut().zip(row.field(field)) {
                    *raised = if (lowest..0.0).contains(&value) { 0.0 } else { value };
                }
            }
            term.evaluate(&row.with_lines(lines), again);
            for (out, again) in out.iter_mut().zip(again) {
                *out = if out.is_nan() { *again } else { *out };
            }
        });
    }

    /// The derivative with respect to a field: the term's own, or else a difference. It is zero
    /// where the term is not defined.
    pub(crate) fn slope(&self, term: &dyn Term, row: &Row, field: usize, out: &mut [f64]) {
        if !term.slope(field, row, out) {
            let evaluate = |row: &Row, out: &mut [f64]| term.evaluate(row, out);
            return self.secant(evaluate, row, field, difference::TANGENT, out);
        }
        zero_unless_finite(out);
    }

    /// The secant over a share of the field's range, or zero where the term is not defined.
    pub(crate) fn secant(
        &self,
        evaluate: impl Fn(&Row, &mut [f64]),
        row: &Row,
        field: usize,
        share: f64,
        out: &mut [f64],
    ) {
        let (step, values) = (share * self.size(field).unit(), row.field(field));
        f64::with_scratch(2 * out.len(), |scratch| {
            let (moved, before) = scratch.split_at_mut(out.len());
            moved.iter_mut().zip(values).for_each(|(moved, value)| *moved = value + step);
            evaluate(row, before);
            evaluate(&row.replacing(field, moved), out);
            vectorized(
                #[inline(always)]
                |_| {
                    for ((out, before), (moved, value)) in
                        out.iter_mut().zip(&*before).zip(moved.iter().zip(values))
                    {
                        *out = (*out - before) / (moved - value);
                    }
                },
            );
        });
        zero_unless_finite(out);
    }

    /// `x = 0.5, y = 1`, for a point of the whole grid.
    pub(crate) fn describe(&self, index: usize) -> String {
        let grid = self.grid().whole();
        let rounded = |value: f64| format!("{value:.5e}").parse().unwrap_or(value);
        let coordinates = ["x", "y", "z"].into_iter().zip(grid.position(grid.point(index)));
        let named = coordinates.map(|(name, at)| format!("{name} = {:?}", rounded(at)));
        named.take(grid.axes().len()).collect::<Vec<_>>().join(", ")
    }
}

fn zero_unless_finite(values: &mut [f64]) {
    if !max_abs(values).is_finite() {
        values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    }
}

/// The largest of some values on a grid, and its index in the whole grid.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Peak {
    pub(crate) value: f64,
    pub(crate) index: usize,
}

impl Peak {
    pub(crate) fn higher(self, other: Self) -> Self {
        if other.value > self.value { other } else { self }
    }

    /// The peak, if it is positive, of the rows that `write` gives.
    pub(crate) fn of(grid: &Grid, write: impl Fn([usize; 2], &mut [f64]) + Sync) -> Self {
        let len = grid.shape()[0];
        let in_row = |[j, k]: [usize; 2]| {
            f64::with_scratch(len, |line| {
                write([j, k], line);
                Self { value: extremes(line)[1], index: grid.index([0, j, k]) }
            })
        };
        let peak = reduce_rows(grid, in_row, Self::higher);
        let index = f64::with_scratch(len, |line| {
            if peak.value == 0.0 {
                return 0;
            }
            write(grid.row_position(peak.index / len), line);
            grid.whole_index(
                peak.index + line.iter().position(|&value| value == peak.value).unwrap_or(0),
            )
        });
        let [value, index] = grid.slab().highest([peak.value, index as f64]);
        Self { value, index: index as usize }
    }
}
