//! Finds a field in a table of text, whatever its separator and layout.

use super::table::{Separator, Table};
use super::{ReadError, Reading, Wanted, header, list, matrix};
use crate::wording::{count, excerpt};

/// Tries each possible separator. All that fit the grid must give the same values.
pub(super) fn decode(text: &str, wanted: Wanted<'_>) -> Result<Reading, ReadError> {
    let mut readings = Vec::new();
    let mut errors = Vec::new();
    for separator in Separator::candidates(text) {
        let reading =
            Table::parse(text, separator, wanted.name).and_then(|table| arrange(table, wanted));
        match reading {
            Ok(reading) => readings.push(reading),
            Err(error) => errors.push(error),
        }
    }
    readings.dedup_by(|a, b| a.values == b.values);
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
        (reading, _) => reading.ok_or(ReadError::NoNumbers),
    }
}

fn arrange(mut table: Table, wanted: Wanted<'_>) -> Result<Reading, ReadError> {
    let grid = wanted.grid;
    let (points, dimensions) = (grid.points(), grid.axes().len());
    if let Some(heading) = table.headings.last() {
        // Under the header `x,u`, the line `1,5` is two numbers.
        if table.has_decimal_commas()
            && matches!(&heading[..], [cell] if cell.contains(','))
            && !heading[0].contains(", ")
        {
            return Err(ReadError::Format(
                "has commas both in its header and in its numbers".into(),
            ));
        }
        // The x column must not pass for the values because the column beside it is empty.
        let starts_with_place = heading.first().is_some_and(|first| header::names_a_place(first));
        if starts_with_place
            && (table.columns + 1..=dimensions + 1).contains(&heading.len())
            && (!table.is_spaced() || header::column(heading, "x") == Some(0))
        {
            let cause =
                format!("has no values in the column `{}`", excerpt(&heading[table.columns]));
            return Err(ReadError::Format(cause));
        }
    }
    let mut doubt = table.doubt();
    if table.lines.len() == points + 1
        && table.has_counter_above()
        && !closes_a_period(&table, wanted)
    {
        let line = table.drop_first_row();
        let note =
            format!("line {line} is taken for the numbers of the columns, as pandas writes them");
        doubt = doubt.or((table.columns == 1).then_some(note));
    }
    let names_axes = |names| (0..dimensions).all(|a| header::axis_column(names, a).is_some());
    let reading = if table.lines.len() == points {
        list::read(&table, wanted)
    } else if table.columns == points && table.lines.len() <= dimensions + 1 {
        let reading = list::read(&table.transposed(), wanted);
        let turned = |r: Reading| Reading { how: r.how.replace("column", "row"), ..r };
        reading.map(turned).map_err(|_| misfit(&table, wanted))
    } else if dimensions == 1 || table.headers().any(names_axes) {
        Err(misfit(&table, wanted))
    } else {
        matrix::read(&table, grid).unwrap_or_else(|| Err(misfit(&table, wanted)))
    };
    reading.map(|reading| Reading { doubt, ..reading })
}

/// Whether a row too many may be the end of a period, and the first row therefore no header.
fn closes_a_period(table: &Table, wanted: Wanted<'_>) -> bool {
    const ROUNDING: f64 = 1e-6;
    let values = table.column(table.columns - 1);
    let gap = (values[0] - values[values.len() - 1]).abs();
    matches!(wanted.grid.axes(), [axis] if axis.walls().is_none())
        && gap <= ROUNDING * isdc_grid::max_abs(&values)
}

fn misfit(table: &Table, wanted: Wanted<'_>) -> ReadError {
    let has_index = table.corner().is_some() && table.columns > 1;
    let values = count(table.columns - usize::from(has_index), "value");
    let mut found = format!("{} of {values}", count(table.lines.len(), "row"));
    if has_index {
        found += " beside the labels in its first column,";
    }
    if let Some(heading) = table.headings.last() {
        found +=
            &format!(" from line {} on, under `{}`", table.lines[0], excerpt(&heading.join(" ")));
    }
    ReadError::shape(found, wanted.grid)
}
