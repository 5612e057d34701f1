//! A case, read and checked. Each table has a module.

mod boundary;
mod data;
mod definition;
mod document;
mod field;
mod footprint;
mod identity;
mod initial;
mod method;
mod names;
mod options;
mod output;
mod overrides;
mod space;
mod time;
mod value;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub(crate) use boundary::{Boundary, Kind};
pub use data::DataFile;
pub use definition::Definition;
use document::Entry;
pub(crate) use field::Field;
use field::Initial;
pub use identity::Identity;
use isdc_pde::grid::Grid;
use method::Method;
use names::Names;
pub use output::Format;
use output::Output;
use space::Space;
use time::Time;
pub use value::Value;

use crate::error::Result;
use crate::input::Wanted;

/// An ODE system has a dense Jacobian.
const MAX_FIELDS: usize = 2000;

/// A problem and its method, checked and with its data files read.
#[derive(Clone, Debug)]
pub struct Case {
    /// The file, for messages.
    pub(crate) source: String,
    identity: Identity,
    /// `None` for an ODE system.
    pub(crate) space: Option<Space>,
    pub(crate) fields: Arc<[Field]>,
    pub(crate) time: Time,
    pub(crate) method: Method,
    output: Output,
    data_files: Vec<DataFile>,
    processes: usize,
}

impl Case {
    /// The case in a file.
    ///
    /// # Errors
    /// As [`Definition::read`] and [`Self::new`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(&Definition::read(path)?)
    }

    /// The case in the text of a case file.
    ///
    /// # Errors
    /// As [`Definition::parse`] and [`Self::new`].
    pub fn parse(text: &str) -> Result<Self> {
        Self::new(&Definition::parse(text)?)
    }

    /// Checks the keys, then that the run fits the memory, and then reads the data.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input), with the place and the cause.
    pub fn new(definition: &Definition) -> Result<Self> {
        let Definition { mut root, source, folder, processes } = definition.clone();
        if processes > 1 && root.section("method").get("time_ranks").is_none() {
            let setting = format!("method.time_ranks={processes}");
            overrides::apply(&mut root, &setting, &format!("{source} on {processes} MPI ranks"))?;
        }
        root.allow_keys(&["parameters", "grid", "fields", "time", "method", "output"])?;

        let dimensions = root.read("grid", space::dimensions)?.unwrap_or(0);
        let field_table = root.section("fields");
        let entries = field_table.entries()?;
        if !(1..=MAX_FIELDS).contains(&entries.len()) {
            let cause =
                format!("a case has 1 to {MAX_FIELDS} fields, each a table like [fields.u]");
            return Err(field_table.error(cause));
        }
        let names = Names::new(&root, dimensions, entries)?;
        let space = root.read("grid", |table| space::read(table, &names))?;
        let grid = space.as_ref().map(|space| space.grid);
        let fields =
            entries.iter().map(|entry| field::read(entry, space.as_ref(), &names, &folder));
        let fields = fields.collect::<Result<Arc<[_]>>>()?;
        if grid.is_some() && cfg!(any(windows, target_os = "macos")) {
            require_distinct_files(entries)?;
        }

        let diffuses_itself = |field: &Field| field.conductions.iter().any(|c| c.field.is_none());
        let diffuses = fields.iter().any(|field| diffuses_itself(field) && !field.is_algebraic());
        let time = Time::read(&root.section("time"), &names, diffuses)?;
        let method = Method::read(&root.section("method"), &names, &time, processes)?;
        let output = Output::read(&root.section("output"), &names, &time, grid.is_some())?;
        let field_names: Vec<&str> = fields.iter().map(|field| &*field.name).collect();
        let (identity, data_files) = (Identity::new(&root, &field_names), Vec::new());
        let mut case =
            Self { source, identity, space, fields, time, method, output, data_files, processes };
        footprint::check(&case)?;
        grid.map_or(Ok(()), |grid| case.load_data(&grid, entries)).map(|()| case)
    }

    /// Data enter the identity by their values.
    fn load_data(&mut self, grid: &Grid, entries: &[(String, Entry)]) -> Result<()> {
        let fields: Vec<&str> = entries.iter().map(|entry| &*entry.0).collect();
        for field in Arc::get_mut(&mut self.fields).into_iter().flatten() {
            if let Initial::Data(data) = &mut field.initial {
                self.data_files.extend(data.load(Wanted {
                    grid,
                    name: &field.name,
                    fields: &fields,
                })?);
                self.identity.set_data(&field.name, &data.values);
            }
        }
        Ok(())
    }

    /// The grid, or `None` for an ODE system. Its walls say nothing about those of the fields.
    pub fn grid(&self) -> Option<&Grid> {
        self.space.as_ref().map(|space| &space.grid)
    }

    /// The names of the fields, in their order.
    pub fn field_names(&self) -> Vec<&str> {
        self.fields.iter().map(|field| &*field.name).collect()
    }

    /// The start and the end, which may be before the start.
    pub fn span(&self) -> Range<f64> {
        self.time.start..self.time.end
    }

    /// The times that the case asks for besides the end, in the order of the run.
    pub fn output_times(&self) -> &[f64] {
        self.output.times()
    }

    /// Whether the results have a row for each step, as an ODE system without output times has.
    pub fn wants_every_step(&self) -> bool {
        self.space.is_none() && self.output.times.is_none()
    }

    /// Whether the steps are fixed, so that output times may fall within them.
    pub fn has_fixed_steps(&self) -> bool {
        self.time.step.is_some()
    }

    /// Whether the method is MLSDC or PFASST.
    pub fn is_multilevel(&self) -> bool {
        self.method.is_multilevel()
    }

    /// The kinds of file that the case asks for.
    pub fn formats(&self) -> &[Format] {
        &self.output.formats
    }

    /// The files of numbers that were read.
    pub fn data_files(&self) -> &[DataFile] {
        &self.data_files
    }

    /// What tells this case from others.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// An estimate of the bytes that a run takes in this process.
    pub fn memory(&self) -> f64 {
        footprint::estimate(self)
    }

    pub(crate) fn field_index(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.name == name)
    }

    /// The time ranks in this process.
    pub(crate) fn local_ranks(&self) -> usize {
        self.method.time_ranks / self.processes
    }
}

/// Where file names ignore letter case, `u.npy` would replace `U.npy`.
fn require_distinct_files(fields: &[(String, Entry)]) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    match fields.iter().find(|(name, _)| !seen.insert(name.to_lowercase())) {
        Some((_, entry)) => Err(entry.error("differs from another field only in letter case")),
        None => Ok(()),
    }
}
