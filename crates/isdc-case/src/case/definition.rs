//! The keys and values of a case, before they are checked.

use std::path::{Path, PathBuf};

use super::document::{Entry, Place};
use super::overrides;
use super::value::Value;
use crate::error::{Error, Result};
use crate::{Processes, wording};

/// Names a case that has no file.
const NO_FILE: &str = "the case";

/// The keys and values of a case, from a file, from text or from code.
///
/// ```
/// use isdc_case::{Array, Case, Definition};
///
/// let definition = Definition::new()
///     .set("grid.cells", [4])?
///     .set("grid.periodic", true)?
///     .set("fields.u.initial", Array::new([4], [1.0, 2.0, 3.0, 4.0]))?
///     .set("fields.u.source", "2*t")?
///     .set("time.end", 1)?;
/// let solution = Case::new(&definition)?.solve()?;
/// assert!((solution.field("u").unwrap()[3] - 5.0).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Definition {
    pub(super) root: Entry,
    pub(super) source: String,
    pub(super) folder: PathBuf,
    pub(super) processes: Processes,
}

impl Default for Definition {
    fn default() -> Self {
        Self::new()
    }
}

impl Definition {
    /// A definition without keys.
    pub fn new() -> Self {
        let root = Entry::empty(Place::new(NO_FILE));
        let (source, folder) = (NO_FILE.to_owned(), PathBuf::new());
        Self { root, source, folder, processes: Processes::default() }
    }

    /// The keys of a case file. The files that it names are relative to it.
    ///
    /// # Errors
    /// If the file cannot be read, or is not TOML.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let source = path.display().to_string();
        let text =
            isdc_data::input::read_text(path).map_err(|error| Error::input(&source, error))?;
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Ok(Self { root: Entry::parse(&source, &text)?, source, folder, ..Self::new() })
    }

    /// The keys of the text of a case file. The files that it names are relative to the working
    /// directory.
    ///
    /// # Errors
    /// If the text is not TOML.
    pub fn parse(text: &str) -> Result<Self> {
        Ok(Self { root: Entry::parse(NO_FILE, text)?, ..Self::new() })
    }

    /// Sets a dotted key, such as `time.rtol`, and makes the tables on the way to it.
    ///
    /// # Errors
    /// If the key is empty, or leads through a value that is no table.
    pub fn set(mut self, key: &str, value: impl Into<Value>) -> Result<Self> {
        let entry = overrides::entry_at(&mut self.root, key, Place::new(&self.source))?;
        *entry = value.into().at(entry.place.clone());
        Ok(self)
    }

    /// Applies `KEY=VALUE` as the command's `--set` does. An empty value removes the key.
    ///
    /// # Errors
    /// If the setting is malformed, or there is no key to remove.
    pub fn apply(mut self, setting: &str) -> Result<Self> {
        let source = format!("--set {}", wording::excerpt(setting));
        overrides::apply(&mut self.root, setting, &source).map(|()| self)
    }

    /// Says that these processes share the run.
    #[must_use]
    pub fn on_processes(self, processes: Processes) -> Self {
        Self { processes, ..self }
    }
}
