//! A case, read and checked. Each table has a module.

mod array;
mod boundary;
mod data;
mod definition;
mod document;
mod field;
mod footprint;
mod identity;
mod initial;
mod method;
mod monitors;
mod names;
mod options;
mod output;
mod overrides;
mod space;
pub(crate) mod system;
mod tables;
mod time;
mod value;
mod variants;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub use array::Array;
pub(crate) use boundary::{Boundary, Kind};
use data::Data;
pub use data::DataFile;
pub use definition::Definition;
use document::Entry;
pub(crate) use field::Field;
use field::Initial;
pub use identity::Identity;
use isdc_data::input::Wanted;
use isdc_data::measured::{Lattice, Measured};
use isdc_pde::grid::Grid;
use method::Method;
pub(crate) use monitors::Monitors;
pub(crate) use names::Formula;
use names::Names;
pub use output::Format;
use output::Output;
use space::Space;
use time::Time;
pub use value::Value;

use crate::Processes;
use crate::error::{Error, Result};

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
    pub(crate) monitors: Arc<Monitors>,
    output: Output,
    /// How many `[arrays]` has.
    pub(crate) arrays: usize,
    data_files: Vec<DataFile>,
    pub(crate) processes: Processes,
    /// Those of them that share the grid.
    team: Processes,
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

    /// Checks the keys, then that the run fits the memory, and then reads the data. All
    /// [processes](Definition::on_processes) call it together.
    ///
    /// # Errors
    /// [`Error::Input`], with the place and the cause.
    pub fn new(definition: &Definition) -> Result<Self> {
        let processes = definition.processes;
        let (mut case, measured) = processes.agree(Self::without_data(definition))?;
        case.identity.require_shared(processes, case.method.space_ranks)?;
        let arrays = processes.agree(case.load_data(&definition.root, &definition.folder))?;
        case.take_in_data(&definition.root, &measured, arrays);
        case.identity.require_shared(processes, case.method.space_ranks).map(|()| case)
    }

    fn without_data(definition: &Definition) -> Result<(Self, Arc<Measured>)> {
        let Definition { root, source, folder, processes } = definition.clone();
        root.allow_keys(&[
            "parameters",
            "grid",
            "arrays",
            "tables",
            "fields",
            "monitors",
            "time",
            "method",
            "output",
        ])?;

        let dimensions = root.read("grid", space::dimensions)?.unwrap_or(0);
        let field_table = root.section("fields");
        let entries = field_table.entries()?;
        if !(1..=MAX_FIELDS).contains(&entries.len()) {
            let cause =
                format!("a case has 1 to {MAX_FIELDS} fields, each a table like [fields.u]");
            return Err(field_table.error(cause));
        }
        if dimensions == 0 {
            root.forbid("arrays", "needs a [grid], as an array has a value for each point")?;
        }
        let mut data_files = Vec::new();
        let tables = tables::read(&root.section("tables"), &folder, &mut data_files)?;
        let measured = Arc::new(Measured::new(tables));
        let names = Names::new(&root, dimensions, measured.clone())?;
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
        let table = root.section("method");
        let method = Method::read(&table, &names)?;
        let method = method.with_ranks(&table, &names, &time, grid.as_ref(), processes.count())?;
        let output = Output::read(&root.section("output"), &names, &time, grid.is_some())?;
        let field_names: Vec<&str> = fields.iter().map(|field| &*field.name).collect();
        let monitors = Monitors::read(&root, &names, grid.as_ref(), method.is_multilevel())?.into();
        let case = Self {
            identity: Identity::new(&root, &field_names, method.time_ranks),
            arrays: root.section("arrays").entries()?.len(),
            team: processes.in_space(method.space_ranks),
            source,
            space,
            fields,
            time,
            method,
            monitors,
            output,
            data_files,
            processes,
        };
        footprint::check(&case).map(|()| (case, measured))
    }

    /// Reads this process's part of the initial files, and returns that of the arrays.
    fn load_data(&mut self, root: &Entry, folder: &Path) -> Result<Vec<(String, Data)>> {
        let Some((&grid, part)) = self.grid().zip(self.part()) else { return Ok(Vec::new()) };
        let sections = [root.section("fields"), root.section("arrays")];
        let (fields, arrays) = (sections[0].entries()?, sections[1].entries()?);
        let names: Vec<&str> = fields.iter().chain(arrays).map(|entry| &*entry.0).collect();
        let mut load = |data: &mut Data, name: &str, part: &Grid| {
            data.load(Wanted { grid: &grid, name, fields: &names }, part)
                .map(|file| self.data_files.extend(file))
        };
        for field in Arc::get_mut(&mut self.fields).into_iter().flatten() {
            if let Initial::Data(data) = &mut field.initial {
                load(data, &field.name, &part)?;
            }
        }
        let arrays = arrays.iter().map(|(name, entry)| {
            let mut data = Data::named_by(entry, folder)?;
            load(&mut data, name, &Lattice::window(&part)).map(|()| (name.clone(), data))
        });
        arrays.collect()
    }

    /// Data enter the identity by their values.
    fn take_in_data(&mut self, root: &Entry, measured: &Measured, arrays: Vec<(String, Data)>) {
        let tables = root.section("tables");
        for ((name, _), table) in tables.entries().unwrap_or_default().iter().zip(&measured.tables)
        {
            self.identity.set_data(format!("tables.{name}"), &table.columns().concat(), None);
        }
        let Some(part) = self.part() else { return };
        for field in self.fields.iter() {
            if let Initial::Data(data) = &field.initial {
                let key = format!("fields.{}.initial_file", field.name);
                self.identity.set_data(key, &data.values, Some(&part));
            }
        }
        let window = Lattice::window(&part);
        let lattices = arrays.into_iter().map(|(name, data)| {
            self.identity.set_data(format!("arrays.{name}"), &data.values, Some(&window));
            Lattice::new(window, data.values).with_coarser(isdc_pde::System::MIN_CELLS)
        });
        measured.set_arrays(part.whole(), lattices.collect());
    }

    /// The grid, or `None` for an ODE system. Its walls say nothing about those of the fields.
    pub fn grid(&self) -> Option<&Grid> {
        self.space.as_ref().map(|space| &space.grid)
    }

    /// This process's part of the grid.
    pub(crate) fn part(&self) -> Option<Grid> {
        let grid = self.grid()?;
        Some(self.team.world.and_then(|team| grid.split(team).ok()).unwrap_or(*grid))
    }

    /// Whether each process has only a part of the grid.
    pub fn is_split(&self) -> bool {
        self.team.count() > 1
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
        self.output.times.as_deref().unwrap_or_default()
    }

    /// The names of the monitors, in their order.
    pub fn monitor_names(&self) -> Vec<&str> {
        self.monitors.quantities.named.iter().map(|monitor| &*monitor.0).collect()
    }

    /// Whether it has `stop_when` or `until_steady`.
    pub fn may_stop_early(&self) -> bool {
        self.monitors.stop_when.is_some() || self.monitors.until_steady.is_some()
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

    /// Only a `Simulation` can lead other processes.
    pub(crate) fn require_alone(&self) -> Result<()> {
        match self.processes.count() {
            1 => Ok(()),
            _ => Err(Error::input(
                &self.source,
                "is shared by processes, so run it as a `Simulation`",
            )),
        }
    }

    /// The time ranks in this process.
    pub(crate) fn local_ranks(&self) -> usize {
        self.method.time_ranks * self.method.space_ranks / self.processes.count()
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
