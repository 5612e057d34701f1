//! Finds a field in a table: either a matrix with a row for each x, or a list of points.

use isdc_pde::grid::Grid;

use super::ReadError;
use super::table::{Separator, Table, column};
use crate::layout::{self, AXIS_NAMES};
use crate::wording::{count, excerpt, number};

/// How far, in cells, a listed coordinate may be from its point, for it has been rounded.
const COORDINATE_SLACK: f64 = 0.05;

/// Tries each possible separator. All that fit the grid must give the same values.
pub(super) fn decode(text: &str, grid: &Grid, name: &str) -> Result<Vec<f64>, ReadError> {
    let mut readings = Vec::new();
    let mut errors = Vec::new();
    for separator in Separator::candidates(text) {
        let reading =
            Table::parse(text, separator, name).and_then(|table| arrange(&table, grid, name));
        match reading {
            Ok(values) => readings.push(values),
            Err(error) => errors.push(error),
        }
    }
    readings.dedup();
    if readings.len() > 1 {
        let cause = "has commas that could separate columns or mark decimals; \
                     add a header line, or use decimal points";
        return Err(ReadError::Format(cause.to_owned()));
    }
    // Of two failed readings, the one that got further tells more.
    let any_bad_line = errors.iter().any(|error| matches!(error, ReadError::Line(..)));
    let progress = |&index: &usize| match errors[index] {
        ReadError::Line(line, _) => line,
        ReadError::Shape { .. } if any_bad_line => 2,
        ReadError::Shape { .. } => usize::MAX,
        ReadError::Format(_) if index == 0 => usize::MAX,
        _ => 0,
    };
    let best = (0..errors.len()).rev().max_by_key(progress);
    match (readings.pop(), best) {
        (None, Some(index)) => Err(errors.swap_remove(index)),
        (values, _) => Ok(values.unwrap_or_default()),
    }
}

fn arrange(table: &Table, grid: &Grid, name: &str) -> Result<Vec<f64>, ReadError> {
    let (rows, columns, dimensions) = (table.lines.len(), table.columns, grid.axes().len());
    let misfit = || {
        let mut found = format!("{} of {}", count(rows, "row"), count(columns, "value"));
        if let Some(heading) = table.headings.last() {
            found += &format!(
                " from line {} on, under `{}`",
                table.lines[0],
                excerpt(&heading.join(" "))
            );
        }
        ReadError::shape(found, grid)
    };
    // Under the header `x,u`, the line `1,5` is two numbers.
    let is_joined_header = |cells: &Vec<String>| matches!(&cells[..], [cell] if cell.contains(','));
    if table.has_decimal_commas() && table.headings.last().is_some_and(is_joined_header) {
        return Err(ReadError::Format("has commas both in its header and in its numbers".into()));
    }

    // The x column must not pass for the values because the column beside it is empty.
    if let Some(header) = table.headings.last()
        && column(header, "x") == Some(0)
        && (columns + 1..=dimensions + 1).contains(&header.len())
    {
        let cause = format!("has no values in the column `{}`", excerpt(&header[columns]));
        return Err(ReadError::Format(cause));
    }

    let headers = || table.headings.iter().rev().filter(|cells| cells.len() == columns);
    let headed = |name: &str| headers().find_map(|header| column(header, name));
    let axes: Option<Vec<usize>> = AXIS_NAMES[..dimensions].iter().map(|a| headed(a)).collect();
    let value = headed(name);
    match (axes, value) {
        (Some(axes), _) if rows == grid.points() && columns > dimensions => {
            let mut others = (0..columns).filter(|column| !axes.contains(column));
            let only_other = others.next().filter(|_| columns == dimensions + 1);
            let value = value.or(only_other).ok_or_else(|| {
                ReadError::Format(format!("has several columns, and none is headed `{name}`"))
            })?;
            list_of_points(table, grid, &axes, value)
        }
        (Some(_), _) => Err(misfit()),
        (None, Some(value)) if dimensions == 1 && rows == grid.points() => {
            Ok(table.rows().map(|row| row[value]).collect())
        }
        _ => matrix(table, grid).map(Ok).unwrap_or_else(|| {
            if (rows, columns) != (grid.points(), dimensions + 1) {
                return Err(misfit());
            }
            list_of_points(table, grid, &[0, 1, 2][..dimensions], dimensions)
        }),
    }
}

/// The last axis runs along the rows. A row and a column that merely count are dropped.
fn matrix(table: &Table, grid: &Grid) -> Option<Vec<f64>> {
    let (rows, columns) = match layout::shape(grid)[..] {
        [points] if table.lines.len() == 1 => (1, points),
        [points] => (points, 1),
        ref shape => (grid.points() / shape.last()?, *shape.last()?),
    };
    let counts = |values: Vec<f64>| {
        let from =
            |first: f64| values.iter().enumerate().all(|(i, &value)| value == first + i as f64);
        values.len() > 2 && (from(0.0) || from(1.0))
    };
    let top = table.lines.len().checked_sub(rows).filter(|&extra| extra <= 1)?;
    let left = table.columns.checked_sub(columns).filter(|&extra| extra <= 1)?;
    let body = || table.rows().skip(top);
    if top == 1 && !counts(table.values[left..table.columns].to_vec())
        || left == 1 && !counts(body().map(|row| row[0]).collect())
    {
        return None;
    }
    let mut values = vec![0.0; grid.points()];
    for (index, &value) in layout::c_order(grid).zip(body().flat_map(|row| &row[left..])) {
        values[index] = value;
    }
    Some(values)
}

/// Each row gives a point's coordinates and its value. The rows come in any order.
fn list_of_points(
    table: &Table,
    grid: &Grid,
    axes: &[usize],
    value: usize,
) -> Result<Vec<f64>, ReadError> {
    let mut values = vec![f64::NAN; grid.points()];
    for (row, &line) in table.rows().zip(&table.lines) {
        let mut point = [0; 3];
        for (index, (axis, &column)) in grid.axes().iter().zip(axes).enumerate() {
            let cells = (row[column] - axis.bounds()[0]) / axis.spacing();
            point[index] = (cells.round() as usize).min(axis.points() - 1);
            if (cells - point[index] as f64).abs() > COORDINATE_SLACK {
                let (name, at) = (AXIS_NAMES[index], number(row[column]));
                return Err(ReadError::Line(line, format!("{name} = {at} is not on the grid")));
            }
        }
        let index = grid.index(point);
        if !std::mem::replace(&mut values[index], row[value]).is_nan() {
            let point = layout::describe_point(grid, index);
            return Err(ReadError::Line(line, format!("{point} is listed twice")));
        }
    }
    Ok(values)
}
