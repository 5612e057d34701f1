//! Readers of the files that users hand in.

mod header;
mod labels;
mod list;
mod matrix;
mod npy;
mod pairs;
mod table;
mod table_layout;
#[cfg(test)]
mod tests;
mod text;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use isdc_grid::Grid;

use crate::{layout, wording};

/// A data file may have this many bytes a point, and [`MAX_TEXT_BYTES`] more.
const MAX_BYTES_PER_POINT: u64 = 200;
const MAX_TEXT_BYTES: u64 = 1 << 20;

/// Why a file was refused. The message follows the name of the file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// It could not be opened or read.
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    /// It has more than this many bytes.
    #[error("is larger than the limit of {} MiB", wording::number((*.0 >> 10) as f64 / 1024.0))]
    TooLarge(u64),
    /// It is damaged or ambiguous.
    #[error("{0}")]
    Format(String),
    /// It is only text.
    #[error("holds no numbers")]
    NoNumbers,
    /// The line with this number is wrong.
    #[error("line {0}: {1}")]
    Line(usize, String),
    /// It does not fit the grid.
    #[error(
        "holds {found}, but the grid has {} points, indexed [x, y, z] \
         (cells + 1 along an axis, or cells if it is periodic)",
        wording::shape(expected)
    )]
    #[doc(hidden)]
    Shape { found: String, expected: Vec<usize> },
}

impl ReadError {
    fn shape(found: String, grid: &Grid) -> Self {
        Self::Shape { found, expected: layout::shape(grid) }
    }
}

/// The text in a small file, a pipe or a device.
pub fn read_text(path: &Path) -> Result<String, ReadError> {
    text::decode(&read_rest(open_limited(path, MAX_TEXT_BYTES)?, MAX_TEXT_BYTES)?)
}

fn open_limited(path: &Path, limit: u64) -> Result<File, ReadError> {
    let file = File::open(path)?;
    if file.metadata()?.len() > limit { Err(ReadError::TooLarge(limit)) } else { Ok(file) }
}

fn read_rest(file: impl Read, limit: u64) -> Result<Vec<u8>, ReadError> {
    let mut bytes = Vec::new();
    let count = file.take(limit + 1).read_to_end(&mut bytes)?;
    if count as u64 > limit { Err(ReadError::TooLarge(limit)) } else { Ok(bytes) }
}

/// What is looked for in a file.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub grid: &'a Grid,
    pub name: &'a str,
    /// The fields that the file may hold. A column of one of them is no coordinate.
    pub fields: &'a [&'a str],
}

/// What was found in a file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reading<T = Vec<f64>> {
    /// A table, or the values of a field with x fastest.
    pub values: T,
    /// In words, how the file was understood.
    pub how: String,
    /// What else its writer may have meant.
    pub doubt: Option<String>,
}

impl<T> Reading<T> {
    fn new(values: T, how: String) -> Self {
        Self { values, how, doubt: None }
    }
}

/// A file of numbers, and whether it is in NumPy's format and not text.
fn open_data(path: &Path, limit: u64) -> Result<(impl Read + use<>, bool), ReadError> {
    let (mut file, mut start) = (open_limited(path, limit)?, Vec::new());
    file.by_ref().take(npy::MAGIC.len() as u64).read_to_end(&mut start)?;
    if start.starts_with(b"PK\x03\x04") {
        let advice = "is a ZIP archive, such as .npz or .xlsx; save one array as .npy or CSV";
        return Err(ReadError::Format(advice.to_owned()));
    }
    let named_npy = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("npy"));
    let is_npy = named_npy || start == npy::MAGIC;
    Ok((io::Cursor::new(start).chain(file), is_npy))
}

/// The field `name` from a .npy file indexed `[x, y, z]`, a matrix in text, or a list of points.
/// Only a .npy file can give values that are not finite.
///
/// # Errors
/// If the file cannot be read, is ambiguous, or does not fit the grid.
pub fn read_field(path: &Path, name: &str, grid: &Grid) -> Result<Reading, ReadError> {
    read_part(path, Wanted { grid: &grid.whole(), name, fields: &[] }, grid)
}

/// What a part of the grid stores of a field.
pub fn read_part(path: &Path, wanted: Wanted<'_>, part: &Grid) -> Result<Reading, ReadError> {
    let grid = wanted.grid;
    let limit = MAX_TEXT_BYTES + MAX_BYTES_PER_POINT * grid.points() as u64;
    let (file, is_npy) = open_data(path, limit)?;
    if is_npy {
        let indices = layout::AXIS_NAMES[..grid.axes().len()].join(", ");
        return Ok(Reading::new(
            npy::decode(file, part)?,
            format!("a NumPy array, indexed [{indices}]"),
        ));
    }
    // Only the whole table shows its layout.
    let reading = table_layout::decode(&text::decode(&read_rest(file, limit)?)?, wanted)?;
    if !part.slab().is_split() {
        return Ok(reading);
    }
    let values = layout::part_of(part, false, reading.values.iter().map(|&value| Ok(value)))?;
    Ok(Reading { values, ..reading })
}

/// What a part of the grid stores of an array in C order.
pub fn part_of_array(shape: &[usize], values: &[f64], part: &Grid) -> Result<Vec<f64>, ReadError> {
    require_shape(shape, part)?;
    if values.len() != part.whole().points() {
        let (shape, found) = (wording::shape(shape), wording::count(values.len(), "value"));
        return Err(ReadError::Format(format!("has the shape {shape}, but {found}")));
    }
    layout::part_of(part, true, values.iter().copied().map(Ok))
}

/// An axis of one point, as in a column vector, changes no order.
fn require_shape(shape: &[usize], grid: &Grid) -> Result<(), ReadError> {
    match shape {
        _ if shape.iter().copied().filter(|&n| n != 1).eq(layout::shape(grid)) => Ok(()),
        [] => Err(ReadError::shape("a single number".to_owned(), grid)),
        _ => Err(ReadError::shape(format!("an array of shape {}", wording::shape(shape)), grid)),
    }
}
