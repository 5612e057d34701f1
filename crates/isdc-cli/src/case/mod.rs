//! A case file, read and checked. Each table has a module.

mod boundary;
mod document;
mod field;
mod identity;
mod initial;
mod method;
mod names;
mod output;
mod overrides;
mod space;
mod time;

use std::path::Path;

pub(crate) use boundary::Boundary;
use document::Entry;
pub(crate) use field::{Field, Initial};
pub(crate) use identity::Identity;
use isdc_pde::grid::Grid;
use method::Method;
use names::Names;
pub(crate) use output::Format;
use output::Output;
pub(crate) use space::Space;
pub(crate) use time::Time;

use crate::error::{Error, Result};
use crate::{input, wording};

/// An ODE system has a dense Jacobian.
const MAX_FIELDS: usize = 2000;

#[derive(Debug)]
pub(crate) struct Case {
    /// The file, for messages.
    pub(crate) source: String,
    pub(crate) identity: Identity,
    /// `None` for an ODE system.
    pub(crate) space: Option<Space>,
    pub(crate) fields: Vec<Field>,
    pub(crate) time: Time,
    pub(crate) method: Method,
    pub(crate) output: Output,
}

impl Case {
    /// Reads the file and applies each `KEY=VALUE` of `settings`. Nothing large is allocated.
    /// Several `processes` are the time ranks.
    pub(crate) fn read(path: &Path, settings: &[String], processes: usize) -> Result<Self> {
        let source = path.display().to_string();
        let text = input::read_limited(path, input::MAX_TEXT_BYTES)
            .and_then(|bytes| input::text::decode(&bytes))
            .map_err(|error| Error::input(&source, error))?;
        let mut root = Entry::parse(&source, &text)?;
        for setting in settings {
            overrides::apply(&mut root, setting, &format!("--set {}", wording::excerpt(setting)))?;
        }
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
        let grid = space.as_ref().map(|space| &space.grid);
        let folder = path.parent().unwrap_or(Path::new(""));
        let fields = entries.iter().map(|entry| field::read(entry, grid, &names, folder));
        let fields = fields.collect::<Result<Vec<_>>>()?;
        if grid.is_some() && cfg!(any(windows, target_os = "macos")) {
            require_distinct_files(entries)?;
        }

        let diffuses = fields.iter().any(|field| field.diffusion > 0.0);
        let time = Time::read(&root.section("time"), &names, diffuses)?;
        let method = Method::read(&root.section("method"), &names, &time, processes)?;
        let output = Output::read(&root.section("output"), &names, &time, grid.is_some())?;
        let field_names: Vec<&str> = fields.iter().map(|field| &*field.name).collect();
        let identity = Identity::new(&root, &field_names);
        Ok(Self { source, identity, space, fields, time, method, output })
    }

    pub(crate) fn grid(&self) -> Option<&Grid> {
        self.space.as_ref().map(|space| &space.grid)
    }

    /// Whether the results have a row for each step, as an ODE system without output times has.
    pub(crate) fn wants_every_step(&self) -> bool {
        self.space.is_none() && self.output.times.is_none()
    }

    pub(crate) fn field_names(&self) -> Vec<&str> {
        self.fields.iter().map(|field| &*field.name).collect()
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
