//! A table of numbers in text, under any title and header lines.

use super::ReadError;
use crate::layout::AXIS_NAMES;
use crate::wording::{count, excerpt};

/// The names of the columns may be followed by lines such as their units.
const MAX_HEADER_LINES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    Character(u8),
    Spaces,
}

impl Separator {
    /// The separators that the last line of data leaves possible. A comma may be a decimal one.
    pub(super) fn candidates(text: &str) -> Vec<Self> {
        let has_data =
            |line: &&str| !is_comment(line) && line.contains(|c: char| c.is_ascii_digit());
        let line = text.lines().rev().find(has_data).unwrap_or_default().trim();
        match (b";|".iter().find(|&&c| line.contains(char::from(c))), line.contains('\t')) {
            (Some(&character), _) => vec![Self::Character(character)],
            _ if line.contains(",\t") => vec![Self::Character(b',')],
            (_, true) => vec![Self::Character(b'\t'), Self::Spaces],
            _ if text.contains(',') => vec![Self::Character(b','), Self::Spaces],
            _ => vec![Self::Spaces],
        }
    }
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    // A spreadsheet's #N/A and #DIV/0! are bad values, not comments.
    let is_error_value = ["#N/A", "#DIV/", "#NUM!", "#REF!", "#VALUE!", "#NAME?", "#NULL!"];
    line.starts_with('#') && !is_error_value.iter().any(|value| line.starts_with(value))
}

#[derive(Debug, Default)]
pub(super) struct Table {
    /// The cells of each line of text above the numbers.
    pub(super) headings: Vec<Vec<String>>,
    /// Row after row.
    pub(super) values: Vec<f64>,
    pub(super) columns: usize,
    /// The line of each row.
    pub(super) lines: Vec<usize>,
    /// Columns of remarks beside a column that is headed by the field's name. They read as NaN.
    remarks: Vec<usize>,
    /// Empty columns to the left of the numbers.
    indent: usize,
    /// The first line with a decimal point, and with a decimal comma.
    point: Option<usize>,
    comma: Option<usize>,
    /// Whether some comma cannot be a thousands separator.
    comma_is_decimal: bool,
}

impl Table {
    pub(super) fn parse(text: &str, separator: Separator, field: &str) -> Result<Self, ReadError> {
        let mut table = Self::default();
        let mut record = csv::StringRecord::new();
        let mut splitter = csv::ReaderBuilder::new();
        splitter.has_headers(false).flexible(true).buffer_capacity(256);
        for (number, line) in (1..).zip(text.lines()) {
            let uncommented = if is_comment(line) { &line.trim_start()[1..] } else { line };
            let cells: Vec<&str> = match separator {
                Separator::Spaces => uncommented.split_whitespace().collect(),
                Separator::Character(c) if line.contains('"') => {
                    let mut reader = splitter.delimiter(c).from_reader(uncommented.as_bytes());
                    let read = reader.read_record(&mut record);
                    read.map_err(|error| ReadError::Line(number, error.to_string()))?;
                    record.iter().collect()
                }
                Separator::Character(c) => uncommented.split(char::from(c)).collect(),
            };
            let bare = |c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{200B}');
            let mut cells: Vec<&str> = cells.iter().map(|cell| cell.trim_matches(bare)).collect();
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            table.add(number, &cells, is_comment(line), field)?;
        }
        let is_conventional = separator == Separator::Character(b';');
        match (table.point, table.comma) {
            (Some(point), Some(comma)) => Err(ReadError::Line(
                comma,
                format!(
                    "a number has a comma, but one in line {point} has a point; \
                     use one decimal mark and no thousands separators"
                ),
            )),
            (_, Some(comma)) if !table.comma_is_decimal && !is_conventional => {
                let cause = "the commas could mark decimals or thousands; \
                             use decimal points and no thousands separators";
                Err(ReadError::Line(comma, cause.to_owned()))
            }
            _ if table.values.is_empty() => Err(ReadError::NoNumbers),
            _ => Ok(table),
        }
    }

    fn add(
        &mut self,
        line: usize,
        cells: &[&str],
        is_comment: bool,
        field: &str,
    ) -> Result<(), ReadError> {
        let Some(indent) = cells.iter().position(|cell| !cell.is_empty()) else { return Ok(()) };
        if self.lines.is_empty() {
            let numbers = cells.iter().filter(|cell| number(cell).is_some()).count();
            // A row of numbers with one bad cell is data, to be refused, not a heading to skip.
            let is_named = |header: &&Vec<String>| {
                header.len() == cells.len()
                    && column(header, field).is_some_and(|c| number(cells[c]).is_some())
            };
            let header = self.headings.iter().rev().take(MAX_HEADER_LINES).find(is_named);
            let is_data = 2 * numbers > cells.len() - indent || header.is_some();
            // pandas numbers its columns, and leaves the corner above its index empty.
            let counts = |(index, cell): (usize, &&str)| **cell == index.to_string();
            let is_pandas = indent == 1 && cells[1..].iter().enumerate().all(counts);
            if is_comment || !is_data || is_pandas {
                self.headings.push(cells.iter().map(|&cell| cell.to_owned()).collect());
                return Ok(());
            }
            if let Some(header) = header {
                let axes = AXIS_NAMES.map(|axis| column(header, axis));
                let remarks = (indent..cells.len())
                    .filter(|&c| number(cells[c]).is_none() && !axes.contains(&Some(c)));
                self.remarks = remarks.map(|c| c - indent + 1).collect();
            }
            (self.indent, self.columns) = (indent, cells.len() - indent);
            for heading in &mut self.headings {
                heading.drain(..indent.min(heading.len()));
            }
        } else if is_comment {
            return Ok(());
        }
        let row = &cells[self.indent.min(indent)..];
        for (column, cell) in (1..).zip(row) {
            if self.remarks.binary_search(&column).is_ok() {
                self.values.push(f64::NAN);
                continue;
            }
            let value = number(cell).filter(|value| value.is_finite()).ok_or_else(|| {
                let cause = match *cell {
                    "" => format!("column {column} is empty"),
                    _ if number(&cell.replace([',', '.', ' ', '\u{A0}', '\u{202F}'], ""))
                        .is_some_and(f64::is_finite) =>
                    {
                        format!(
                            "`{}` is not one number; remove any thousands separators",
                            excerpt(cell)
                        )
                    }
                    _ => format!("`{}` in column {column} is not a finite number", excerpt(cell)),
                };
                ReadError::Line(line, cause)
            })?;
            self.values.push(value);
            self.note_decimal_mark(line, cell);
        }
        if row.len() != self.columns || indent != self.indent {
            let (found, first) = (count(row.len(), "value"), self.lines[0]);
            let cause =
                format!("{found}, which do not line up with the {} of line {first}", self.columns);
            return Err(ReadError::Line(line, cause));
        }
        self.lines.push(line);
        Ok(())
    }

    fn note_decimal_mark(&mut self, line: usize, cell: &str) {
        if cell.contains('.') {
            self.point.get_or_insert(line);
        }
        if let Some((whole, fraction)) = cell.split_once(',') {
            self.comma.get_or_insert(line);
            let whole = whole.trim_start_matches(['+', '-', '−']);
            let could_group = (1..=3).contains(&whole.len())
                && !whole.starts_with('0')
                && fraction.len() == 3
                && fraction.bytes().all(|byte| byte.is_ascii_digit());
            self.comma_is_decimal |= !could_group;
        }
    }

    pub(super) fn has_decimal_commas(&self) -> bool {
        self.comma.is_some()
    }

    pub(super) fn rows(&self) -> std::slice::Chunks<'_, f64> {
        self.values.chunks(self.columns)
    }
}

/// The one cell that is `name`, perhaps in another letter case or with a unit after it.
pub(super) fn column(header: &[String], name: &str) -> Option<usize> {
    let unique = |same: fn(&str, &str) -> bool| {
        let bare = |cell: &str| cell.split(['(', '[', ' ']).next().is_some_and(|c| same(c, name));
        let mut found = (0..header.len()).filter(|&index| bare(&header[index]));
        found.next().filter(|_| found.next().is_none())
    };
    unique(|a, b| a == b).or_else(|| unique(str::eq_ignore_ascii_case))
}

/// Reads a decimal comma, a typeset minus and Fortran's `1.5D3` too.
fn number(cell: &str) -> Option<f64> {
    let plain = |c| match c {
        ',' => '.',
        '−' | '–' => '-',
        'D' | 'd' => 'e',
        other => other,
    };
    cell.parse().or_else(|_| cell.chars().map(plain).collect::<String>().parse()).ok()
}
