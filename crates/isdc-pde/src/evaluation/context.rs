//! Evaluating terms, and their slopes, for a state.

use std::sync::Arc;

use isdc_grid::lines::{pointwise, with_lines};
use isdc_grid::{Field, Grid, Real, max_abs};

use super::{Extent, Support, Wall};
use crate::error::Error;
use crate::model::{Absent, Condition, Equation, Model, Row, Term};
use crate::space::Averages;
use crate::tuning::{difference, undershoot};

/// What the terms of a model see on a grid, besides the state.
pub(crate) struct Evaluator {
    pub(crate) model: Arc<Model>,
    pub(crate) grid: Grid,
    /// The grid with each field's kinds of wall.
    grids: Vec<Grid>,
    pub(crate) walls: Vec<Wall>,
    /// Of the points, and midway to the next ones.
    x: Vec<f64>,
    midway_x: Vec<f64>,
    /// Along x, y and z of each field, or nothing where no term reads one.
    pub(super) derivatives: Vec<Vec<f64>>,
    /// The fields of switches, and their ranges when the derivatives were taken.
    pub(super) ranges: Vec<(usize, f64)>,
    /// Those of the fields, when they were last measured.
    pub(crate) extents: Vec<Extent>,
    /// Whether the splitting of fluxes and the smoothness stay those of the last evaluation.
    pub(crate) holds_limiters: bool,
    /// By field and wall, for data that jump along it.
    pub(crate) wall_means: Vec<([usize; 2], Averages)>,
    absent: Absent,
}

impl Evaluator {
    /// Keeps the derivatives of this many fields that some terms read.
    pub(crate) fn new<'a>(
        model: &Arc<Model>,
        grid: &Grid,
        fields: usize,
        terms: impl IntoIterator<Item = &'a dyn Term>,
    ) -> Self {
        let (x, terms) = (&grid.xyz()[0], Vec::from_iter(terms));
        let room = |n: usize| {
            let is_read = terms.iter().any(|term| term.reads_derivative(n / 3, n % 3));
            vec![0.0; if n % 3 < grid.axes().len() && is_read { grid.points() } else { 0 }]
        };
        let is_switched = |field: &usize| {
            let mut switches = terms.iter().flat_map(|term| term.switches());
            switches.any(|switch| switch.field == *field)
        };
        Self {
            model: model.clone(),
            ranges: (0..fields).filter(is_switched).map(|field| (field, 0.0)).collect(),
            grid: *grid,
            grids: model.equations.iter().map(|equation| equation.grid_like(grid)).collect(),
            walls: Wall::all(grid),
            x: (0..x.points()).map(|i| x.coordinate(i)).collect(),
            midway_x: (0..x.points()).map(|i| midway(grid, 0, i)).collect(),
            derivatives: (0..3 * fields).map(room).collect(),
            extents: vec![Extent::default(); fields],
            holds_limiters: false,
            wall_means: Vec::new(),
            absent: Absent::new(x.points()),
        }
    }

    /// Fails if a term has read what it was not given.
    pub(crate) fn check_reads(&self) -> Result<(), Error> {
        if self.grid.slab().any(self.absent.was_read()) { Err(Error::Undeclared) } else { Ok(()) }
    }

    pub(crate) fn measure(&mut self, fields: &[Field]) {
        self.extents.iter_mut().zip(fields).for_each(|(out, field)| *out = Extent::of_field(field));
    }

    /// Terms that read derivatives need [`differentiate`](super::differentiate) first.
    pub(crate) fn at<'a>(&'a self, time: f64, fields: &'a [Field]) -> Context<'a> {
        Context { evaluator: self, time, fields }
    }
}

/// The coordinate midway between the point `i` and the next. On the last wall it is the face before.
fn midway(grid: &Grid, axis: usize, i: usize) -> f64 {
    let axis = &grid.xyz()[axis];
    axis.coordinate(i.min(axis.cells() - 1)) + 0.5 * axis.spacing()
}

/// A state at a time.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    evaluator: &'a Evaluator,
    pub(crate) time: f64,
    pub(crate) fields: &'a [Field],
}

impl<'a> Context<'a> {
    pub(crate) fn grid(&self) -> &'a Grid {
        &self.evaluator.grid
    }

    /// The grid with a field's kinds of wall.
    pub(crate) fn grid_of(&self, field: usize) -> &'a Grid {
        &self.evaluator.grids[field]
    }

    pub(crate) fn model(&self) -> &'a Model {
        &self.evaluator.model
    }

    pub(crate) fn equations(&self) -> &'a [Equation] {
        &self.evaluator.model.equations
    }

    pub(crate) fn walls(&self) -> &'a [Wall] {
        &self.evaluator.walls
    }

    pub(crate) fn extent(&self, field: usize) -> Extent {
        self.evaluator.extents[field]
    }

    /// That of a field in a switch of a source, and 0 for any other.
    pub(super) fn range(&self, field: usize) -> f64 {
        self.evaluator.ranges.iter().find(|own| own.0 == field).map_or(0.0, |own| own.1)
    }

    pub(crate) fn holds_limiters(&self) -> bool {
        self.evaluator.holds_limiters
    }

    pub(crate) fn at(self, time: f64) -> Self {
        Self { time, ..self }
    }

    #[inline]
    pub(crate) fn row(&self, [j, k]: [usize; 2]) -> Row<'a> {
        let Evaluator { grid, x, derivatives, absent, .. } = self.evaluator;
        Row {
            grid,
            time: self.time,
            x,
            across: [grid.xyz()[1].coordinate(j), grid.xyz()[2].coordinate(k)],
            fields: self.fields,
            derivatives,
            offset: grid.index([0, j, k]),
            lines: None,
            replaced: None,
            gradient: None,
            positions: None,
            absent,
        }
    }

    /// A row for each field, which holds one value.
    pub(crate) fn rows_with(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        values.flat_map(|value| vec![value; self.grid().shape()[0]]).collect()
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
            0 => faces.x = &self.evaluator.midway_x,
            _ => faces.across[axis - 1] = midway(self.grid(), axis, row[axis - 1]),
        }
        faces
    }

    pub(crate) fn rows_of(self, wall: &Wall) -> impl Iterator<Item = Row<'a>> {
        wall.indices.iter().step_by(wall.row_len).map(move |&index| self.row_of(wall, index))
    }

    /// The row of a wall that starts at this index.
    pub(crate) fn row_of(&self, wall: &Wall, index: usize) -> Row<'a> {
        match wall.axis {
            0 => self.point(index),
            _ => self.row(self.grid().row_position(index / wall.row_len)),
        }
    }

    /// Writes a wall's data, which are given the fields only if they ask.
    pub(crate) fn evaluate_data(&self, condition: &Condition, row: &Row, out: &mut [f64]) {
        self.sample_data(condition, None, row, out);
    }

    /// The same, or with `slope` their slope for that field.
    pub(crate) fn sample_data(
        &self,
        condition: &Condition,
        slope: Option<usize>,
        row: &Row,
        out: &mut [f64],
    ) {
        let write = |row: &Row, out: &mut [f64]| self.write_data(condition, row, out);
        match (&*condition.data, slope) {
            (data, _) if !data.switches().is_empty() => {
                self.over_switches((data, slope), (Support::Wall, row), &write, out)
            }
            (data, Some(field)) if condition.reads_fields() => self.slope(data, row, field, out),
            (_, Some(_)) => out.fill(0.0),
            (_, None) => write(row, out),
        }
    }

    fn write_data(&self, condition: &Condition, row: &Row, out: &mut [f64]) {
        match condition.reads_fields() {
            true => self.evaluate(&*condition.data, row, out),
            false => condition.data.evaluate(&row.without_fields(), out),
        }
        for ([own, wall], means) in &self.evaluator.wall_means {
            if std::ptr::eq(self.equations()[*own].wall(*wall), condition) {
                means.apply(self, &*condition.data, row, None, out);
            }
        }
    }

    /// The same on all of a wall.
    pub(crate) fn evaluate_wall(&self, condition: &Condition, wall: &Wall, out: &mut [f64]) {
        let rows = self.rows_of(wall).zip(out.chunks_exact_mut(wall.row_len));
        rows.for_each(|(row, out)| self.evaluate_data(condition, &row, out));
    }

    /// [`Self::evaluate`] at one point.
    pub(crate) fn value(&self, term: &dyn Term, point: &Row) -> f64 {
        let mut value = [0.0];
        self.evaluate(term, point, &mut value);
        value[0]
    }

    /// [`Self::slope`] at one point.
    pub(crate) fn slope_at(&self, term: &dyn Term, point: &Row, field: usize) -> f64 {
        let mut slope = [0.0];
        self.slope(term, point, field, &mut slope);
        slope[0]
    }

    /// Writes the capacity of a field, which may be the slope of its storage.
    pub(crate) fn capacity(&self, own: usize, row: &Row, out: &mut [f64]) {
        let equation = &self.equations()[own];
        match equation.storage_term() {
            Some(storage) => self.slope(storage, row, own, out),
            None => self.evaluate(equation.capacity.as_deref().unwrap_or(&1.0), row, out),
        }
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
                let magnitude = self.extent(field).magnitude();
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
        self.slope_over(difference::TANGENT, term, row, field, out);
    }

    /// The same with a difference over this share of the field's range.
    pub(crate) fn slope_over(
        &self,
        share: f64,
        term: &dyn Term,
        row: &Row,
        field: usize,
        out: &mut [f64],
    ) {
        if !term.slope(field, row, out) {
            return self.secant(|row, out| term.evaluate(row, out), row, field, share, out);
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
        let (step, values) = (share * self.extent(field).unit(), row.field(field));
        with_lines(out.len(), |[moved, before]| {
            pointwise(moved, [values], move |_, _, [value]| value + step);
            evaluate(row, before);
            evaluate(&row.replacing(field, moved), out);
            pointwise(out, [before, moved, values], |_, out, [before, moved, value]| {
                (out - before) / (moved - value)
            });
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
