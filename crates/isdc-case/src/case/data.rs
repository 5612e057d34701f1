//! A value for each point of the grid, from a file or from an array in memory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use isdc_data::input::{self, Reading, Wanted};
use isdc_data::measured::Lattice;
use isdc_pde::grid::Grid;

use super::document::{Entry, Place, Value};
use crate::Array;
use crate::error::{Error, Result};
use crate::layout;

/// A file of numbers that a case has read.
#[derive(Clone, Debug)]
pub struct DataFile {
    pub(super) path: PathBuf,
    pub(super) place: Place,
    pub(super) reading: String,
    pub(super) doubt: Option<String>,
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

    /// Where its writer may have meant something else, what was assumed. Users should be told.
    pub fn doubt(&self) -> Option<&str> {
        self.doubt.as_deref()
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
    /// The grid that they were loaded for.
    grid: Option<Grid>,
}

impl Data {
    /// A path is relative to `folder`.
    pub(super) fn named_by(entry: &Entry, folder: &Path) -> Result<Self> {
        let origin = match &entry.value {
            Value::Array(array) => Origin::Array(array.clone()),
            _ => Origin::File(folder.join(entry.text()?)),
        };
        Ok(Self { origin, place: entry.place.clone(), values: Vec::new(), grid: None })
    }

    /// Takes the values on a part of the grid, which must be finite.
    /// Returns their file, if they have one.
    pub(super) fn load(&mut self, wanted: Wanted<'_>, grid: &Grid) -> Result<Option<DataFile>> {
        let place = &self.place;
        let (values, file) = match &self.origin {
            Origin::Array(array) => {
                let values = input::part_of_array(&array.shape, &array.values, grid);
                (values.map_err(|error| place.error(format!("the array {error}")))?, None)
            }
            Origin::File(path) => {
                let Reading { values, how: reading, doubt, .. } =
                    input::read_part(path, wanted, grid)
                        .map_err(|error| place.error(format!("{}: {error}", path.display())))?;
                (
                    values,
                    Some(DataFile { path: path.clone(), place: place.clone(), reading, doubt }),
                )
            }
        };
        if let Some(point) = layout::first_not_finite(Some(grid), &values) {
            let within =
                file.map(|file| format!(" in {}", file.path.display())).unwrap_or_default();
            let (value, at) = (values[point], layout::describe_point(grid, point));
            let cause = format!("the value{within} is {value} at {at}, but must be finite");
            return Err(place.error(cause));
        }
        (self.values, self.grid) = (values, Some(*grid));
        Ok(file)
    }

    /// The values at the points of a grid over the same box.
    pub(super) fn on(&self, grid: Option<&Grid>) -> Vec<f64> {
        let Some((own, grid)) = self.grid.zip(grid).filter(|(own, grid)| own != *grid) else {
            return self.values.clone();
        };
        let (lattice, mut values) =
            (Lattice::new(own, self.values.clone()), vec![0.0; grid.points()]);
        for (index, value) in values.chunks_mut(1).enumerate() {
            let [x, y, z] = grid.position(grid.point(index));
            lattice.fill(&[x], [y, z], value);
        }
        values
    }
}
