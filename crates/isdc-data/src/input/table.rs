//! A table of numbers in text, under any title and header lines.

use std::borrow::Cow;

use super::labels::is_counter;
use super::{ReadError, header};
use crate::wording::{count, excerpt};

/// The names of the columns may be followed by lines such as their units.
const MAX_HEADER_LINES: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Separator {
    Character(u8),
    #[default]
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
            _ if line.contains(",\t") || line.contains(", ") && !line.contains('\t') => {
                vec![Self::Character(b',')]
            }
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
    line.starts_with(['#', '%', '!']) && !is_error_value.iter().any(|value| line.starts_with(value))
}

/// A column that starts with text. If most of it is numbers, that is a bad value and no remark.
#[derive(Debug)]
struct Remarks {
    column: usize,
    first: String,
    numbers: usize,
}

#[derive(Debug, Default)]
pub(super) struct Table {
    /// The cells of each line of text above the numbers.
    pub(super) headings: Vec<Vec<String>>,
    pub(super) last_heading_line: usize,
    /// Row after row.
    pub(super) values: Vec<f64>,
    pub(super) columns: usize,
    /// The line of each row.
    pub(super) lines: Vec<usize>,
    /// Columns of remarks beside a column that is headed by the field's name. They read as NaN.
    remarks: Vec<Remarks>,
    /// Empty columns to the left of the numbers.
    indent: usize,
    /// The first line with a decimal point, and with a decimal comma.
    point: Option<usize>,
    comma: Option<usize>,
    /// Whether some comma cannot be a thousands separator.
    comma_is_decimal: bool,
    /// Whether some point cannot be one.
    point_is_decimal: bool,
    /// Whether the last heading labels the columns, and its first cell is above labels of the rows.
    has_corner: bool,
    /// How many cells are written as whole numbers: in the first row, in the first column, and in
    /// neither.
    whole: [usize; 3],
    separator: Separator,
}

impl Table {
    pub(super) fn parse(text: &str, separator: Separator, field: &str) -> Result<Self, ReadError> {
        let mut table = Self { separator, ..Self::default() };
        let lines =
            (1..).zip(text.lines()).map(|(number, line)| Line::new(number, line, separator));
        let mut lines =
            lines.filter(|line| !line.as_ref().is_ok_and(|l| l.cells.is_empty())).peekable();
        while let Some(line) = lines.next() {
            let (line, next) = (line?, lines.peek().and_then(|next| next.as_ref().ok()));
            let is_heading = table.lines.is_empty() && table.take_heading(&line, next, field);
            if !is_heading && !line.is_comment {
                table.add_row(&line)?;
            }
        }
        if let Some(Remarks { column, first, .. }) =
            table.remarks.iter().find(|remarks| 2 * remarks.numbers > table.lines.len())
        {
            let cause = format!("`{}` in column {column} is not a finite number", excerpt(first));
            return Err(ReadError::Line(table.lines[0], cause));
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

    /// Keeps a line above the numbers, or else lays out the table from its first row.
    fn take_heading(&mut self, line: &Line, next: Option<&Line>, field: &str) -> bool {
        let (cells, indent) = (&line.cells, line.indent());
        let is_number = |column: usize| number(&cells[column]).is_some();
        let numbers = (0..cells.len()).filter(|&column| is_number(column)).count();
        // A row of numbers with one bad cell is data, to be refused, not a heading to skip.
        let is_named = |names: &&Vec<String>| {
            names.len() == cells.len() && header::column(names, field).is_some_and(is_number)
        };
        let names = self.headings.iter().rev().take(MAX_HEADER_LINES).find(is_named);
        let has_corner =
            names.is_none() && next.is_some_and(|next| line.labels_the_columns_of(next));
        if line.is_comment || has_corner || names.is_none() && 2 * numbers <= cells.len() - indent {
            let cells: Vec<String> = cells.iter().map(Cow::to_string).collect();
            self.headings.push(if self.is_spaced() {
                header::with_units_joined(&cells)
            } else {
                cells
            });
            (self.has_corner, self.last_heading_line) = (has_corner, line.number);
            return true;
        }
        if let Some(names) = names {
            let axes = [0, 1, 2].map(|axis| header::axis_column(names, axis));
            let may_place = |c: usize| axes[0].is_none() && header::names_a_place(&names[c]);
            let remarks = (indent..cells.len())
                .filter(|&c| !is_number(c) && !axes.contains(&Some(c)) && !may_place(c));
            self.remarks = remarks
                .map(|c| Remarks {
                    column: c - indent + 1,
                    first: cells[c].to_string(),
                    numbers: 0,
                })
                .collect();
        }
        (self.indent, self.columns) = (indent, cells.len() - indent);
        for heading in &mut self.headings {
            if heading.iter().take(indent).all(String::is_empty) {
                heading.drain(..indent.min(heading.len()));
            }
        }
        // R gives the column of its row names, which it quotes, no name.
        if let Some(names) = self.headings.last_mut()
            && line.starts_quoted
            && names.len() + 1 == self.columns
            && names.first().is_some_and(|first| !first.is_empty())
            && is_whole(&cells[indent])
        {
            names.insert(0, String::new());
        }
        false
    }

    fn add_row(&mut self, row: &Line) -> Result<(), ReadError> {
        let (line, cells, indent) = (row.number, &row.cells, row.indent());
        let row = &cells[self.indent.min(indent)..];
        for (column, cell) in (1..).zip(row.iter().map(|cell| &**cell)) {
            if let Ok(index) = self.remarks.binary_search_by_key(&column, |own| own.column) {
                self.remarks[index].numbers += usize::from(number(cell).is_some());
                self.values.push(f64::NAN);
                continue;
            }
            let value = number(cell).filter(|value| value.is_finite()).ok_or_else(|| {
                let cause = match cell {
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
            if is_whole(cell) {
                let parts =
                    [self.lines.is_empty(), column == 1, !self.lines.is_empty() && column > 1];
                self.whole.iter_mut().zip(parts).for_each(|(n, is_in)| *n += usize::from(is_in));
            }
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
        if let Some(parts) = cell.split_once('.') {
            self.point.get_or_insert(line);
            self.point_is_decimal |= !could_be_thousands(parts);
        }
        if let Some(parts) = cell.split_once(',') {
            self.comma.get_or_insert(line);
            self.comma_is_decimal |= !could_be_thousands(parts);
        }
    }

    /// Semicolons come from lands where a point groups thousands.
    pub(super) fn doubt(&self) -> Option<String> {
        let is_doubtful = self.separator == Separator::Character(b';') && !self.point_is_decimal;
        self.point.filter(|_| is_doubtful).map(|line| {
            format!("the points, as in line {line}, are taken to mark decimals and not thousands")
        })
    }

    pub(super) fn has_decimal_commas(&self) -> bool {
        self.comma.is_some()
    }

    pub(super) fn is_spaced(&self) -> bool {
        self.separator == Separator::Spaces
    }

    pub(super) fn rows(&self) -> std::slice::Chunks<'_, f64> {
        self.values.chunks(self.columns)
    }

    pub(super) fn column(&self, column: usize) -> Vec<f64> {
        self.rows().map(|row| row[column]).collect()
    }

    /// The headings with a cell for each column, the nearest first.
    pub(super) fn headers(&self) -> impl Iterator<Item = &[String]> {
        self.headings.iter().rev().filter(|cells| cells.len() == self.columns).map(Vec::as_slice)
    }

    /// The cell above the first column, if that holds labels of the rows: it is empty, names an
    /// axis, or stands beside labels of the columns.
    pub(super) fn corner(&self) -> Option<&str> {
        let names = self.headings.last().filter(|cells| cells.len() == self.columns)?;
        let is_axis = (0..2).any(|axis| header::axis_column(names, axis) == Some(0));
        (self.has_corner || is_axis || names[0].is_empty()).then_some(&*names[0])
    }

    /// The numbers that the last heading gives to the last columns, as `0.5` or as `y=0.5`.
    pub(super) fn labels(&self, columns: usize) -> Option<Vec<f64>> {
        let names = self.headings.last().filter(|cells| cells.len() == self.columns)?;
        let label = |name: &String| number(name.rsplit('=').next()?.trim());
        names[names.len() - columns..].iter().map(label).collect()
    }

    /// Whether the first row counts from 0 in whole numbers, above decimals, as pandas writes.
    pub(super) fn has_counter_above(&self) -> bool {
        let [above, beside, within] = self.whole;
        let first = &self.values[..self.columns];
        (above, beside, within) == (self.columns, 1, 0) && first[0] == 0.0 && is_counter(first)
    }

    /// Whether the first column counts in whole numbers, beside decimals.
    pub(super) fn has_counter_beside(&self) -> bool {
        self.whole == [1, self.lines.len(), 0] && is_counter(&self.column(0))
    }

    /// Returns its line.
    pub(super) fn drop_first_row(&mut self) -> usize {
        self.values.drain(..self.columns);
        self.lines.remove(0)
    }

    /// Without headings.
    pub(super) fn transposed(&self) -> Self {
        let values = (0..self.columns).flat_map(|column| self.column(column)).collect();
        let (columns, lines) = (self.lines.len(), vec![self.lines[0]; self.columns]);
        Self { values, columns, lines, ..Self::default() }
    }
}

/// The cells of a line, up to the last that is not empty.
struct Line<'a> {
    number: usize,
    cells: Vec<Cow<'a, str>>,
    is_comment: bool,
    starts_quoted: bool,
}

impl<'a> Line<'a> {
    fn new(number: usize, line: &'a str, separator: Separator) -> Result<Self, ReadError> {
        fn bare(cell: &str) -> &str {
            cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{200B}'))
        }
        let is_comment = is_comment(line);
        let text = if is_comment { &line.trim_start()[1..] } else { line };
        let mut cells: Vec<Cow<str>> = match separator {
            Separator::Spaces => text.split_whitespace().map(|cell| bare(cell).into()).collect(),
            Separator::Character(c) if line.contains('"') => {
                let mut splitter = csv::ReaderBuilder::new();
                splitter.has_headers(false).buffer_capacity(256).delimiter(c);
                let mut record = csv::StringRecord::new();
                let read = splitter.from_reader(text.as_bytes()).read_record(&mut record);
                read.map_err(|error| ReadError::Line(number, error.to_string()))?;
                record.iter().map(|cell| bare(cell).to_owned().into()).collect()
            }
            Separator::Character(c) => {
                text.split(char::from(c)).map(|cell| bare(cell).into()).collect()
            }
        };
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Ok(Self { number, cells, is_comment, starts_quoted: text.trim_start().starts_with('"') })
    }

    fn indent(&self) -> usize {
        self.cells.iter().take_while(|cell| cell.is_empty()).count()
    }

    /// Whether it is a corner and then numbers, above a row of numbers. What marks a missing value
    /// is no corner.
    fn labels_the_columns_of(&self, next: &Self) -> bool {
        let (corner, labels) = (&self.cells[0], &self.cells[1..]);
        let is_missing = ["na", "n/a", "null", "none"].contains(&&*corner.to_lowercase());
        let is_name =
            corner.starts_with(char::is_alphabetic) && number(corner).is_none() && !is_missing;
        (corner.is_empty() || is_name)
            && !labels.is_empty()
            && self.cells.len() == next.cells.len()
            && labels.iter().chain(&next.cells).all(|cell| number(cell).is_some())
    }
}

fn could_be_thousands((whole, fraction): (&str, &str)) -> bool {
    let whole = whole.trim_start_matches(['+', '-', '−']);
    (1..=3).contains(&whole.len())
        && !whole.starts_with('0')
        && fraction.len() == 3
        && is_whole(fraction)
}

fn is_whole(cell: &str) -> bool {
    cell.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads a decimal comma, a typeset minus, and Fortran's `1.5D3` and `1.5-103` too.
pub(super) fn number(cell: &str) -> Option<f64> {
    let plain = |c| match c {
        ',' => '.',
        '−' | '–' => '-',
        'D' | 'd' => 'e',
        other => other,
    };
    cell.parse().ok().or_else(|| {
        let cell: String = cell.chars().map(plain).collect();
        cell.parse().ok().or_else(|| {
            let (mantissa, exponent) = cell.split_at_checked(cell.len().checked_sub(4)?)?;
            let is_fortran = mantissa.contains('.') && exponent.starts_with(['+', '-']);
            is_fortran.then(|| format!("{mantissa}e{exponent}").parse().ok())?
        })
    })
}
