//! The table `[tables]`.

use std::path::Path;

use isdc_data::{Reading, Table};

use super::data::DataFile;
use super::document::{Entry, Value};
use crate::error::Result;

const MAX_TABLES: usize = 100;

/// Each is a file relative to `folder`, an array in memory or a list of rows.
pub(super) fn read(
    section: &Entry,
    folder: &Path,
    files: &mut Vec<DataFile>,
) -> Result<Vec<Table>> {
    if section.entries()?.len() > MAX_TABLES {
        return Err(section.error(format!("a case has at most {MAX_TABLES} tables")));
    }
    let table = |(name, entry): &(String, Entry)| {
        let of_array = |shape: &[usize], numbers: &[f64]| {
            Table::of_array(shape, numbers).map_err(|error| entry.error(error))
        };
        match &entry.value {
            Value::Text(file) => {
                let path = folder.join(file);
                let Reading { values, how: reading, doubt, .. } = Table::read(&path, name)
                    .map_err(|error| entry.error(format!("{}: {error}", path.display())))?;
                files.push(DataFile { path, place: entry.place.clone(), reading, doubt });
                Ok(values)
            }
            Value::Array(array) => of_array(&array.shape, &array.values),
            Value::List(rows) => {
                let rows = rows.iter().map(row).collect::<Result<Vec<_>>>()?;
                of_array(&[rows.len(), 2], rows.as_flattened())
            }
            _ => Err(entry.expected("a file in quotes, or rows such as [[0, 20], [60, 25]]")),
        }
    };
    section.entries()?.iter().map(table).collect()
}

fn row(entry: &Entry) -> Result<[f64; 2]> {
    match entry.items() {
        [Entry { value: Value::Number(a), .. }, Entry { value: Value::Number(b), .. }] => {
            Ok([*a, *b])
        }
        _ => Err(entry.expected("a row of two plain numbers, such as [0, 20]")),
    }
}
