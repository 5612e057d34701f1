//! A value for each point of the grid, from a file or from an array in memory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use isdc_pde::grid::Grid;

use super::document::{Entry, Place, Value};
use crate::error::{Error, Result};
use crate::input::{self, Array};
use crate::layout;

/// A file of numbers that a case has read.
#[derive(Clone, Debug)]
pub struct DataFile {
    path: PathBuf,
    place: Place,
    reading: String,
}

impl DataFile {
    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// In words, how it was understood.
    pub fn reading(&self) -> &str {
        &self.reading
    }

    /// An error at the key that names the file.
    pub fn error(&self, cause: &str) -> Error {
        self.place.error(cause)
    }
}

#[derive(Debug)]
enum Origin {
    File(PathBuf),
    Array(Arc<Array>),
}

#[derive(Debug)]
pub(crate) struct Data {
    origin: Origin,
    pub(super) place: Place,
    /// In the order of memory, once they are loaded.
    pub(super) values: Vec<f64>,
}

impl Data {
    /// A path is relative to `folder`.
    pub(super) fn named_by(entry: &Entry, folder: &Path) -> Result<Self> {
        let origin = match &entry.value {
            Value::Array(array) => Origin::Array(array.clone()),
            _ => Origin::File(folder.join(entry.text()?)),
        };
        Ok(Self { origin, place: entry.place.clone(), values: Vec::new() })
    }

    /// Takes the values, all finite, of the quantity `name`. Returns their file, if they have one.
    pub(super) fn load(&mut self, grid: &Grid, name: &str) -> Result<Option<DataFile>> {
        let place = &self.place;
        let (values, file) = match &self.origin {
            Origin::Array(array) => {
                (array.on(grid).map_err(|error| place.error(format!("the array {error}")))?, None)
            }
            Origin::File(path) => {
                let (values, reading) = input::read_field(path, grid, name)
                    .map_err(|error| place.error(format!("{}: {error}", path.display())))?;
                (values, Some(DataFile { path: path.clone(), place: place.clone(), reading }))
            }
        };
        if let Some(point) = values.iter().position(|value| !value.is_finite()) {
            let within =
                file.map(|file| format!(" in {}", file.path.display())).unwrap_or_default();
            let (value, at) = (values[point], layout::describe_point(grid, point));
            let cause = format!("the initial value{within} is {value} at {at}, but must be finite");
            return Err(place.error(cause));
        }
        self.values = values;
        Ok(file)
    }
}
