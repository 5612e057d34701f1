//! A table of arguments and values, from a file or from memory.

use std::path::Path;

use super::labels::is_counter;
use super::table::{self, Separator, number};
use super::{ReadError, Reading, header, npy, open_data, read_rest, text};
use crate::Table;
use crate::wording::{self, count, exact_number, excerpt};

const MAX_BYTES: u64 = 128 << 20;
const MAX_ROWS: usize = 2_000_000;
const MISSING: [&str; 7] = ["", "-", "na", "n/a", "#n/a", "null", "none"];

impl Table {
    /// Requires finite numbers and monotone arguments. `at` makes the error for a row.
    fn checked(
        mut arguments: Vec<f64>,
        mut values: Vec<f64>,
        at: impl Fn(usize, String) -> ReadError,
    ) -> Result<Self, ReadError> {
        let rows = arguments.len();
        if !(2..=MAX_ROWS).contains(&rows) {
            let cause =
                format!("a table has 2 to {MAX_ROWS} rows, but this has {}", count(rows, "row"));
            return Err(if rows == 1 { at(0, cause) } else { ReadError::Format(cause) });
        }
        // The differences of the rows must be finite too.
        let is_usable =
            |row: &usize| [arguments[*row], values[*row]].iter().all(|v| (2.0 * v).is_finite());
        if let Some(row) = (0..rows).find(|row| !is_usable(row)) {
            return Err(at(
                row,
                "a number is missing or not finite; write dates as numbers".into(),
            ));
        }
        let rises = arguments.windows(2).filter(|pair| pair[0] < pair[1]).count();
        let sign = if 2 * rises >= rows - 1 { 1.0 } else { -1.0 };
        if let Some(row) = (1..rows).find(|&k| sign * arguments[k] <= sign * arguments[k - 1]) {
            let [before, own] = [row - 1, row].map(|row| exact_number(arguments[row]));
            let rule = "the first column must be monotone, with no argument twice";
            return Err(at(row, format!("{own} follows {before}, but {rule}")));
        }
        if sign < 0.0 {
            arguments.reverse();
            values.reverse();
        }
        Ok(Self::new(arguments, values))
    }

    /// From an array in C order, with a row for each pair.
    #[doc(hidden)]
    pub fn of_array(shape: &[usize], numbers: &[f64]) -> Result<Self, ReadError> {
        if !matches!(shape, [_, 2]) || numbers.len() != shape[0].saturating_mul(2) {
            let (shape, found) = (wording::shape(shape), count(numbers.len(), "value"));
            let cause = format!("has {found} in the shape {shape}, but a table has rows of two");
            return Err(ReadError::Format(cause));
        }
        let (arguments, values) = numbers.chunks_exact(2).map(|row| (row[0], row[1])).unzip();
        Self::checked(arguments, values, |row, cause| {
            ReadError::Format(format!("row {}: {cause}", row + 1))
        })
    }

    /// The table in a .npy file or in text. Of more than two columns, the values are in the one
    /// that is headed by `name`.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Self::parse`].
    pub fn read(path: &Path, name: &str) -> Result<Reading<Self>, ReadError> {
        let (file, is_npy) = open_data(path, MAX_BYTES)?;
        let bytes = read_rest(file, MAX_BYTES)?;
        if !is_npy {
            return Self::parse(&text::decode(&bytes)?, name);
        }
        let (shape, values) = npy::read_rows(&bytes)?;
        Ok(Reading::new(Self::of_array(&shape, &values)?, "a NumPy array".to_owned()))
    }

    /// The table in a text, with its columns as in [`Self::read`].
    ///
    /// # Errors
    /// If it is ambiguous, a number is missing, or the arguments are not monotone.
    pub fn parse(text: &str, name: &str) -> Result<Reading<Self>, ReadError> {
        let attempt =
            |separator| Self::of_table(&table::Table::parse(text, separator, name)?, name);
        let (mut found, mut errors) = (Vec::new(), Vec::new());
        for reading in Separator::candidates(text).into_iter().map(attempt) {
            reading.map_or_else(|error| errors.push(error), |reading| found.push(reading));
        }
        found.dedup_by(|a, b| a.values.columns() == b.values.columns());
        match (found.pop(), errors.into_iter().next()) {
            (Some(reading), _) if found.is_empty() => Ok(reading),
            (Some(_), _) => Err(ReadError::Format(
                "has commas that could separate columns or mark decimals; use decimal points"
                    .into(),
            )),
            (None, Some(ReadError::NoNumbers) | None) => Err(ReadError::Format(
                "holds no rows of two numbers; write dates and times of day as numbers".into(),
            )),
            (None, Some(error)) => Err(error),
        }
    }

    fn of_table(table: &table::Table, name: &str) -> Result<Reading<Self>, ReadError> {
        // A first row with a gap has passed for a heading.
        if let Some([a, b]) = table.headings.last().map(Vec::as_slice)
            && let Some(other) =
                [(a, b), (b, a)].iter().find(|c| number(c.0).is_some()).map(|c| c.1)
            && (!table.is_spaced() || MISSING.contains(&&*other.to_lowercase()))
        {
            let cause = format!("`{}` stands where a number is missing", excerpt(other));
            return Err(ReadError::Line(table.last_heading_line, cause));
        }
        let has_index =
            table.columns > 2 && table.corner() == Some("") && is_counter(&table.column(0));
        let first = usize::from(has_index);
        let named = table.headers().find_map(|names| header::column(names, name));
        let time = table
            .headers()
            .find_map(|names| header::column(names, "time").or(header::column(names, "t")));
        let [argument, value] = match (table.columns - first, named) {
            (2, Some(named)) if named == first && time == Some(first + 1) => [first + 1, first],
            (2, _) => [first, first + 1],
            (3.., Some(named)) if named > first => [first, named],
            (columns, _) => {
                let cause = format!(
                    "has {}, but a table has two: the argument, then the value. Among more, \
                     head the values `{name}`",
                    count(columns, "column")
                );
                return Err(ReadError::Line(table.lines[0], cause));
            }
        };
        let at = |row: usize, cause| ReadError::Line(table.lines[row], cause);
        let pairs = Self::checked(table.column(argument), table.column(value), at)?;
        let how = format!(
            "a table of {} from {} to {}, with the argument in column {} and {name} in column {}",
            count(table.lines.len(), "row"),
            wording::number(pairs.columns()[0][0]),
            wording::number(pairs.columns()[0][table.lines.len() - 1]),
            argument + 1,
            value + 1,
        );
        let is_turned = named == Some(argument);
        let turned = format!("the column `{name}` comes first, and so is taken for the argument");
        Ok(Reading { values: pairs, how, doubt: table.doubt().or(is_turned.then_some(turned)) })
    }
}
