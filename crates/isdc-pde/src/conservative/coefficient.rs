//! A coefficient at the points, or on the faces across one axis.

use std::sync::Arc;

use isdc_grid::{Grid, Real, vectorized};

use super::line::{Closure, Line};
use super::mixture::Mixture;
use crate::context::{Context, extremes, hull, whole_extent};
use crate::row::Row;
use crate::shifted::{near_walls, row_of, with_shifted};
use crate::term::Term;

/// Where a coefficient is evaluated.
pub(crate) struct Places {
    /// The axis that the faces are across and its line, or `None` for the points.
    pub(crate) faces: Option<(usize, Line)>,
    pub(crate) is_second_order: bool,
    pub(crate) mixture: Mixture,
}

impl Places {
    /// Lends a row of the places, with the fields that a term reads.
    fn with_row(
        &self,
        context: &Context,
        term: &dyn Term,
        row: [usize; 2],
        work: impl FnOnce(&Row),
    ) {
        let Some((axis, line)) = &self.faces else { return work(&context.row(row)) };
        let len = context.grid().shape()[0];
        f64::with_scratch(context.fields.len() * len, |lines| {
            for (field, out) in lines.chunks_exact_mut(len).enumerate() {
                if term.reads_field(field) {
                    self.interpolate(
                        context.grid(),
                        context.fields[field].values(),
                        (*axis, row),
                        line,
                        out,
                    );
                }
            }
            work(&context.faces(*axis, row).with_lines(lines));
        });
    }

    fn interpolate(
        &self,
        grid: &Grid,
        values: &[f64],
        along: (usize, [usize; 2]),
        line: &Line,
        out: &mut [f64],
    ) {
        let order = f64::from(!self.is_second_order);
        with_shifted(grid, values, along, -1, |[a, b, c, d]| {
            vectorized(
                #[inline(always)]
                |_| {
                    let (a, b, c, d) =
                        (&a[..out.len()], &b[..out.len()], &c[..out.len()], &d[..out.len()]);
                    for i in 0..out.len() {
                        out[i] = midway(order, [a[i], b[i], c[i], d[i]]);
                    }
                },
            );
        });
        near_walls(grid, along, [1, 2], |i, through| {
            let is_upper = through.at > 0;
            if line.ends[usize::from(is_upper)] == Closure::OneSided {
                let wall = if is_upper { line.axis.cells() } else { 0 };
                let [a, b, c, d] =
                    [0, 1, 2, 3].map(|depth| through.get(values, wall.abs_diff(depth)));
                out[i] = midway(order, [4.0 * (a + c) - 6.0 * b - d, a, b, c]);
            }
        });
    }

    pub(crate) fn values(
        &self,
        context: &Context,
        term: &dyn Term,
        row: [usize; 2],
        out: &mut [f64],
    ) {
        self.with_row(context, term, row, |row| {
            context.evaluate(term, row, out);
            self.mixture.apply(context, term, row, None, out);
        });
    }

    pub(crate) fn slopes(
        &self,
        context: &Context,
        term: &dyn Term,
        field: usize,
        row: [usize; 2],
        out: &mut [f64],
    ) {
        self.with_row(context, term, row, |row| {
            context.slope(term, row, field, out);
            self.mixture.apply(context, term, row, Some(field), out);
        });
    }
}

/// The value between the middle two of four. With `order` 1 it has the cubic's correction, limited
/// so that only a smooth extremum can take it outside their range.
#[inline(always)]
fn midway(order: f64, [a, b, c, d]: [f64; 4]) -> f64 {
    let smaller = |a: f64, b: f64| if a < b { a } else { b };
    let larger = |a: f64, b: f64| if a > b { a } else { b };
    let (before, after) = ((a - b) + (c - b), (b - c) + (d - c));
    let shared = larger(0.0, larger(smaller(before, after), -larger(before, after)));
    let bound = 0.5 * (c - b).abs() + 0.25 * shared;
    0.5 * (b + c) - order * smaller(bound, larger(-bound, 0.0625 * (before + after)))
}

pub(crate) struct Coefficient {
    pub(crate) term: Arc<dyn Term>,
    pub(crate) places: Arc<Places>,
    /// Whether it changes in a run.
    pub(crate) is_dynamic: bool,
    /// Lower values are raised to this.
    floor: f64,
    /// One row, if it is a constant.
    pub(crate) values: Vec<f64>,
    /// The lowest and the highest value, once they have been loaded.
    pub(crate) extent: Option<[f64; 2]>,
    /// The lowest value when they were first loaded.
    pub(crate) first_lowest: f64,
    /// Whether it has failed to be positive since the step began.
    pub(crate) has_vanished: bool,
}

impl Coefficient {
    pub(crate) fn new(
        context: &Context,
        term: Arc<dyn Term>,
        places: Arc<Places>,
        floor: f64,
    ) -> Self {
        let (grid, constant) = (context.grid(), term.constant());
        let reads_fields = (0..context.fields.len()).any(|field| term.reads_field(field));
        Self {
            is_dynamic: reads_fields || term.depends_on_time(),
            floor,
            values: constant
                .map_or_else(|| vec![0.0; grid.points()], |value| vec![value; grid.shape()[0]]),
            extent: constant.map(|value| [value; 2]),
            first_lowest: f64::NAN,
            has_vanished: false,
            term,
            places,
        }
    }

    /// Brings the values up to date, and returns whether that was needed.
    pub(crate) fn load(&mut self, context: &Context) -> bool {
        if self.extent.is_some() && !self.is_dynamic {
            return false;
        }
        let row = |row, out: &mut [f64]| {
            self.places.values(context, &*self.term, row, out);
            let extent = extremes(out);
            if extent[0] < self.floor {
                out.iter_mut()
                    .filter(|value| **value < self.floor)
                    .for_each(|value| *value = self.floor);
            }
            Some(extent)
        };
        // The smoothness of a point looks at the faces to both sides.
        let (grid, across) = (context.grid(), self.places.faces.as_ref().map(|faces| faces.0));
        let extent = grid.write_rows(
            usize::from(across == Some(grid.split_axis())),
            &mut self.values,
            row,
            hull,
        );
        self.extent = Some(whole_extent(grid, extent));
        self.has_vanished |= self.lowest() <= 0.0;
        if self.first_lowest.is_nan() {
            self.first_lowest = self.lowest();
        }
        true
    }

    pub(crate) fn row(&self, grid: &Grid, row: [usize; 2]) -> &[f64] {
        row_of(grid, &self.values, row)
    }

    /// The least value, after the floor.
    pub(crate) fn lowest(&self) -> f64 {
        self.extent.map_or(0.0, |extent| extent[0].max(self.floor))
    }
}
