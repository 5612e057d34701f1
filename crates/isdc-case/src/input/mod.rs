//! Readers of the files that users hand in.

mod array;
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
pub(crate) mod text;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

pub use array::Array;
use isdc_pde::grid::Grid;
pub(crate) use pairs::Pairs;

use crate::{layout, wording};

/// A data file may have this many bytes a point, and [`MAX_TEXT_BYTES`] more.
const MAX_BYTES_PER_POINT: u64 = 200;
pub(crate) const MAX_TEXT_BYTES: u64 = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    #[error("is larger than the limit of {}", wording::bytes(*.0 as f64))]
    TooLarge(u64),
    #[error("{0}")]
    Format(String),
    #[error("holds no numbers")]
    NoNumbers,
    #[error("line {0}: {1}")]
    Line(usize, String),
    #[error(
        "holds {found}, but the grid has {} points, indexed [x, y, z] \
         (cells + 1 along an axis, or cells if it is periodic)",
        wording::shape(expected)
    )]
    Shape { found: String, expected: Vec<usize> },
}

impl ReadError {
    fn shape(found: String, grid: &Grid) -> Self {
        Self::Shape { found, expected: layout::shape(grid) }
    }
}

/// The contents of a file, a pipe or a device, unless they exceed `limit` bytes.
pub(crate) fn read_limited(path: &Path, limit: u64) -> Result<Vec<u8>, ReadError> {
    read_rest(open_limited(path, limit)?, limit)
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
pub(crate) struct Wanted<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) name: &'a str,
    /// All fields of the case. A column of one of them is no coordinate.
    pub(crate) fields: &'a [&'a str],
}

/// What was found.
#[derive(Debug)]
pub(crate) struct Reading {
    /// In the order of memory.
    pub(crate) values: Vec<f64>,
    /// In words, how the file was understood.
    pub(crate) how: String,
    /// What else its writer may have meant.
    pub(crate) doubt: Option<String>,
}

impl Reading {
    fn new(values: Vec<f64>, how: String) -> Self {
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

/// What a part of the grid stores of a field, from a .npy file or a table of text.
pub(crate) fn read_field(
    path: &Path,
    wanted: Wanted<'_>,
    part: &Grid,
) -> Result<Reading, ReadError> {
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
    let values =
        layout::part_of(part, false, reading.values.iter().copied().map(Ok::<_, ReadError>))?;
    Ok(Reading { values, ..reading })
}
