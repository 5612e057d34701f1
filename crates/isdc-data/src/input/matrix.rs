//! A table with a column for each point along the last axis, and perhaps labels above and to the
//! left. Labels are checked against the grid, and place the values.

use isdc_grid::{Axis, Grid};

use super::labels::{as_coordinates, as_indices, is_counter};
use super::table::Table;
use super::{ReadError, Reading, header};
use crate::layout::AXIS_NAMES;
use crate::wording::{count, excerpt, number};

/// The values of a table, apart from its labels.
struct Matrix<'a> {
    table: &'a Table,
    /// Rows of labels among the numbers.
    skipped: usize,
    top: Option<Vec<f64>>,
    left: Option<Vec<f64>>,
}

/// `None` if the table has the wrong size for a grid of two or three axes.
pub(super) fn read(table: &Table, grid: &Grid) -> Option<Result<Reading, ReadError>> {
    let last = grid.axes().len() - 1;
    let corner = table.corner();
    let says = |axis: usize| {
        let first = corner.and_then(|corner| corner.split(['\\', '/']).next()).unwrap_or_default();
        header::axis_column(&[first.to_owned()], axis).is_some()
    };
    let upright = (last > 1 || !says(1)).then(|| Matrix::new(table, grid, last)).flatten();
    let upright = upright.map(|matrix| matrix.arrange(grid, last));
    if matches!(upright, Some(Ok(_))) || last > 1 || says(0) {
        return upright;
    }
    // Only a name or coordinates can tell that the rows are along y.
    let is_told = |matrix: &Matrix| {
        let fits = |labels: &Option<Vec<f64>>, axis: usize| {
            labels.as_ref().is_some_and(|all| {
                !is_counter(all) && as_coordinates(all, &grid.axes()[axis]).is_some()
            })
        };
        says(1) || fits(&matrix.left, 1) && fits(&matrix.top, 0)
    };
    Matrix::new(table, grid, 0).filter(is_told).map(|matrix| matrix.arrange(grid, 0)).or(upright)
}

impl<'a> Matrix<'a> {
    /// The axis `across` runs along the rows.
    fn new(table: &'a Table, grid: &Grid, across: usize) -> Option<Self> {
        let columns = grid.shape()[across];
        let skipped = table.lines.len().checked_sub(grid.points() / columns).filter(|&n| n <= 1)?;
        let indent = table.columns.checked_sub(columns).filter(|&n| n <= 1)?;
        let heading = table.labels(columns);
        if table.corner().is_some() && indent == 0 || heading.is_some() && skipped == 1 {
            return None;
        }
        let top = heading.or((skipped == 1).then(|| table.values[indent..table.columns].to_vec()));
        let left = (indent == 1).then(|| table.column(0).split_off(skipped));
        Some(Self { table, skipped, top, left })
    }

    fn arrange(&self, grid: &Grid, across: usize) -> Result<Reading, ReadError> {
        self.require_no_hidden_index()?;
        let columns = grid.shape()[across];
        let rows = grid.points() / columns;
        let down = (grid.axes().len() == 2).then(|| 1 - across);
        let named = |axis: usize| (&grid.axes()[axis], AXIS_NAMES[axis]);
        let (row_order, by_left) = order(self.left.as_deref(), down.map(named), rows, "column")?;
        let (column_order, by_top) =
            order(self.top.as_deref(), Some(named(across)), columns, "row")?;

        let mut values = vec![0.0; grid.points()];
        for (row, &r) in self.table.rows().skip(self.skipped).zip(&row_order) {
            for (&value, &c) in row[row.len() - columns..].iter().zip(&column_order) {
                let point = match across {
                    0 => [c, r, 0],
                    1 => [r, c, 0],
                    _ => [r / grid.shape()[1], r % grid.shape()[1], c],
                };
                values[grid.index(point)] = value;
            }
        }
        let down = down.map_or("pair (x, y)", |axis| AXIS_NAMES[axis]);
        let across = AXIS_NAMES[across];
        Ok(Reading::new(
            values,
            format!(
                "a matrix, with a row for each {down}{by_left} and a column for each {across}{by_top}"
            ),
        ))
    }

    /// An index must not make up for a missing row or column.
    fn require_no_hidden_index(&self) -> Result<(), ReadError> {
        let table = self.table;
        let what = match (&self.top, &self.left) {
            (None, _) if table.has_counter_above() => "row",
            (_, None) if table.has_counter_beside() => "column",
            _ => return Ok(()),
        };
        Err(ReadError::Format(format!(
            "has a first {what} that counts like an index, and without it is one {what} short of \
             the grid; if it holds values, write them with a decimal point"
        )))
    }
}

/// The point of each of `length` rows or columns, and in words what tells it.
fn order(
    labels: Option<&[f64]>,
    axis: Option<(&Axis, &str)>,
    length: usize,
    place: &str,
) -> Result<(Vec<usize>, String), ReadError> {
    let Some(labels) = labels else { return Ok(((0..length).collect(), String::new())) };
    if let Some(points) = axis.and_then(|(axis, _)| as_coordinates(labels, axis)) {
        return Ok((points, format!(" (coordinates in the first {place})")));
    }
    if let Some(points) = as_indices(labels, length) {
        return Ok((points, format!(" (indices in the first {place})")));
    }
    let shown = excerpt(&labels.iter().take(3).map(|&l| number(l)).collect::<Vec<_>>().join(", "));
    let points = count(length, "point");
    let along = axis.map(|(_, name)| format!(" along {name}")).unwrap_or_default();
    Err(ReadError::Format(format!(
        "has one {place} more than the grid, but its first {place} ({shown}, …) holds neither the \
         coordinates nor the indices of the {points}{along}"
    )))
}
