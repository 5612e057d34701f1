//! A table `[fields.NAME]`.

use std::path::Path;

use isdc_pde::grid::Grid;

use super::boundary::{self, Boundary};
use super::data::Data;
use super::document::{Entry, Value};
use super::names::{Formula, Names};
use crate::error::Result;
use crate::wording::count;

const KEYS_ON_A_GRID: [&str; 6] =
    ["initial_file", "diffusion", "flux", "wave_speed", "source", "boundary"];

#[derive(Debug)]
pub(crate) enum Initial {
    Formula(Formula),
    Data(Data),
}

#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) initial: Initial,
    pub(crate) diffusion: f64,
    /// None, or a component for each axis.
    pub(crate) flux: Vec<Formula>,
    pub(crate) wave_speed: Option<f64>,
    /// `source` on a grid; `rate`, which is never absent, in an ODE system.
    pub(crate) source: Option<Formula>,
    pub(crate) exact: Option<Formula>,
    pub(crate) boundaries: Vec<Boundary>,
    pub(crate) atol: Option<f64>,
}

/// `folder` is the one that holds the case file.
pub(super) fn read(
    (name, table): &(String, Entry),
    grid: Option<&Grid>,
    names: &Names,
    folder: &Path,
) -> Result<Field> {
    table.allow_keys(&[&["initial", "rate", "exact", "atol"][..], &KEYS_ON_A_GRID].concat())?;
    let source = if grid.is_some() {
        table.forbid("rate", "belongs to an ODE system; on a grid use `source`")?;
        table.get("source")
    } else {
        for key in KEYS_ON_A_GRID {
            table
                .forbid(key, "needs a [grid]; a field of an ODE system has `initial` and `rate`")?;
        }
        Some(table.require("rate")?)
    };
    let initial = match table.get("initial_file") {
        Some(file) => {
            table.forbid("initial", "contradicts `initial_file`; keep one of them")?;
            Initial::Data(Data::named_by(file, folder)?)
        }
        None => match table.require("initial")? {
            array @ Entry { value: Value::Array(_), .. } if grid.is_some() => {
                Initial::Data(Data::named_by(array, folder)?)
            }
            formula => Initial::Formula(names.formula(formula)?),
        },
    };
    let flux = table.read("flux", |flux| {
        let (found, axes) = (flux.items().len(), grid.map_or(0, |grid| grid.axes().len()));
        if found != axes {
            let found = count(found, "component");
            return Err(flux.error(format!("has {found}, but needs {axes}: one for each axis")));
        }
        flux.items().iter().map(|item| names.formula(item)).collect()
    })?;
    if flux.is_none() {
        table.forbid("wave_speed", "splits a flux, but the field has no `flux`")?;
    }
    Ok(Field {
        name: name.clone(),
        initial,
        diffusion: table.read("diffusion", |entry| names.non_negative(entry))?.unwrap_or(0.0),
        flux: flux.unwrap_or_default(),
        wave_speed: table.read("wave_speed", |entry| names.non_negative(entry))?,
        source: source.map(|entry| names.formula(entry)).transpose()?,
        exact: table.read("exact", |entry| names.formula(entry))?,
        boundaries: grid.map_or(Ok(Vec::new()), |grid| boundary::read(table, grid, names))?,
        atol: table.read("atol", |entry| names.positive(entry))?,
    })
}
