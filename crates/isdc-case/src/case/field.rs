//! A table `[fields.NAME]`.

use std::path::Path;

use isdc_expression::Expression;
use isdc_expression::edges::Edges;

use super::boundary::{self, Boundary};
use super::data::Data;
use super::document::{Entry, Value};
use super::names::{Formula, Names};
use super::space::Space;
use crate::error::Result;
use crate::wording::count;

const KEYS: [&str; 6] = ["initial", "rate", "exact", "atol", "capacity", "storage"];
const KEYS_ON_A_GRID: [&str; 7] =
    ["initial_file", "diffusion", "cross_diffusion", "flux", "wave_speed", "source", "boundary"];

#[derive(Debug)]
pub(crate) enum Initial {
    Formula(Formula),
    Data(Box<Data>),
}

/// The coefficient of a gradient, which is not the constant 0.
#[derive(Debug)]
pub(crate) struct Conduction {
    /// `None` for the field's own gradient.
    pub(crate) field: Option<usize>,
    /// `None` for all axes.
    pub(crate) axis: Option<usize>,
    pub(crate) coefficient: Formula,
}

#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) initial: Initial,
    pub(crate) capacity: Option<Formula>,
    /// It is no constant, and stands in the place of the capacity.
    pub(crate) storage: Option<Formula>,
    /// `diffusion` and `cross_diffusion`.
    pub(crate) conductions: Vec<Conduction>,
    /// None, or a component for each axis.
    pub(crate) flux: Vec<Formula>,
    pub(crate) wave_speed: Option<f64>,
    /// `source` on a grid; `rate`, which is never absent, in an ODE system.
    pub(crate) source: Option<Formula>,
    pub(crate) exact: Option<Formula>,
    pub(crate) boundaries: Vec<Boundary>,
    pub(crate) atol: Option<f64>,
}

impl Field {
    pub(crate) fn is_algebraic(&self) -> bool {
        is_zero(self.capacity.as_ref())
    }

    /// Whether its initial formula switches in space.
    pub(crate) fn starts_with_edge(&self) -> bool {
        matches!(&self.initial, Initial::Formula(own) if Edges::of(&own.expression).is_some_and(|edges| !edges.is_empty()))
    }

    pub(crate) fn diffuses(&self) -> bool {
        !self.conductions.is_empty()
    }

    /// The coefficients, the flux and the source.
    pub(crate) fn interior_terms(&self) -> impl Iterator<Item = &Formula> {
        let coefficients = self.conductions.iter().map(|conduction| &conduction.coefficient);
        self.source
            .iter()
            .chain(&self.flux)
            .chain(coefficients)
            .chain(&self.capacity)
            .chain(&self.storage)
    }
}

fn is_zero(formula: Option<&Formula>) -> bool {
    formula.is_some_and(|formula| formula.expression.as_constant() == Some(0.0))
}

/// `folder` is the one that holds the case file.
pub(super) fn read(
    named: &(String, Entry),
    space: Option<&Space>,
    names: &Names,
    folder: &Path,
) -> Result<Field> {
    let (name, table) = named;
    let axes = space.map_or(0, |space| space.grid.axes().len());
    table.allow_keys(&[&KEYS[..], &KEYS_ON_A_GRID].concat())?;
    let source = if space.is_some() {
        table.forbid("rate", "belongs to an ODE system; on a grid use `source`")?;
        table.get("source")
    } else {
        for key in KEYS_ON_A_GRID {
            table
                .forbid(key, "needs a [grid]; a field of an ODE system has `initial` and `rate`")?;
        }
        Some(table.require("rate")?)
    };
    let capacity = table.read("capacity", |entry| {
        let capacity = names.formula(entry)?;
        if capacity.expression.as_constant().is_some() {
            names.number_that(entry, "be positive, or 0 for an algebraic field", |c| c >= 0.0)?;
        }
        Ok(capacity)
    })?;
    let storage = table.read("storage", |entry| {
        table.forbid("capacity", "contradicts `storage`, whose slope it is; keep one of them")?;
        let storage = names.formula(entry)?;
        match storage.expression.fields().max() {
            Some(_) => Ok(storage),
            None => Err(entry.error(format!(
                "is the amount that is stored, as in \"2*{name}\", but reads no field; the factor of the rate is `capacity`"
            ))),
        }
    })?;
    let is_algebraic = is_zero(capacity.as_ref());
    let initial = match table.get("initial_file") {
        Some(file) => {
            table.forbid("initial", "contradicts `initial_file`; keep one of them")?;
            Initial::Data(Data::named_by(file, folder)?.into())
        }
        None if is_algebraic && table.get("initial").is_none() => {
            let expression = Expression::constant(0.0);
            Initial::Formula(Formula { expression, place: table.place.clone() })
        }
        None => match table.require("initial")? {
            array @ Entry { value: Value::Array(_), .. } if space.is_some() => {
                Initial::Data(Data::named_by(array, folder)?.into())
            }
            formula => Initial::Formula(names.formula(formula)?),
        },
    };
    let flux = table.read("flux", |flux| {
        components(flux, axes)?.iter().map(|item| names.formula_with_gradients(item)).collect()
    })?;
    if flux.is_none() {
        table.forbid("wave_speed", "splits a flux, but the field has no `flux`")?;
    }
    Ok(Field {
        name: name.clone(),
        initial,
        capacity,
        storage,
        conductions: conductions(named, axes, is_algebraic, names)?,
        flux: flux.unwrap_or_default(),
        wave_speed: table.read("wave_speed", |entry| names.non_negative(entry))?,
        source: source.map(|entry| names.formula_with_gradients(entry)).transpose()?,
        exact: table.read("exact", |entry| names.formula(entry))?,
        boundaries: space.map_or(Ok(Vec::new()), |space| boundary::read(named, space, names))?,
        atol: table.read("atol", |entry| names.positive(entry))?,
    })
}

fn components(list: &Entry, axes: usize) -> Result<&[Entry]> {
    if list.items().len() != axes {
        let found = count(list.items().len(), "component");
        return Err(list.error(format!("has {found}, but needs {axes}: one for each axis")));
    }
    Ok(list.items())
}

fn conductions(
    (name, table): &(String, Entry),
    axes: usize,
    is_algebraic: bool,
    names: &Names,
) -> Result<Vec<Conduction>> {
    let read = |field: Option<usize>, entry: &Entry| -> Result<Vec<Conduction>> {
        let is_list = matches!(entry.value, Value::List(_));
        let items = if is_list { components(entry, axes)? } else { entry.items() };
        let mut all = Vec::new();
        for (axis, item) in items.iter().enumerate() {
            let (axis, coefficient) = (is_list.then_some(axis), names.formula(item)?);
            if !is_zero(Some(&coefficient)) {
                all.push(Conduction { field, axis, coefficient });
            }
        }
        Ok(all)
    };
    let (cross, mut all) = (table.section("cross_diffusion"), Vec::new());
    let partners = cross.entries().map_err(|_| cross.expected("a table such as { v = 0.5 }"))?;
    for (partner, entry) in partners {
        if partner == name {
            return Err(entry.error("the coefficient of a field's own gradient is `diffusion`"));
        }
        all.extend(read(Some(names.field(partner).map_err(|cause| entry.error(cause))?), entry)?);
    }
    if let Some(entry) = table.get("diffusion") {
        // A term of higher order may hold a negative diffusion, which the solver then checks.
        let stands_alone = all.is_empty() && !is_algebraic;
        all.extend(read(None, entry)?);
        for item in entry.items().iter().filter(|item| stands_alone && names.number(item).is_ok()) {
            names.non_negative(item)?;
        }
    }
    Ok(all)
}
