//! The table `[method]`.

use isdc_pde::core::quadrature::Rule;
use isdc_pde::core::{Effort, Family, Preconditioner};

use super::document::{Entry, Place};
use super::names::Names;
use super::time::Time;
use crate::error::Result;
use crate::wording::{named, plain_option};

const MAX_COUNT: usize = 10_000;
const MAX_LEVELS: usize = 16;
const MAX_TIME_RANKS: usize = 4096;

/// What is absent is left to the library.
#[derive(Clone, Debug)]
pub(crate) struct Method {
    pub(crate) family: Option<Family>,
    pub(crate) nodes: Option<usize>,
    pub(crate) preconditioner: Option<Preconditioner>,
    pub(crate) effort: Option<Effort>,
    pub(crate) sweeps: Option<usize>,
    pub(crate) residual_tolerance: Option<f64>,
    pub(crate) levels: Option<(usize, Place)>,
    pub(crate) time_ranks: usize,
}

impl Method {
    pub(super) const DEFAULT: Self = Self {
        family: None,
        nodes: None,
        preconditioner: None,
        effort: None,
        sweeps: None,
        residual_tolerance: None,
        levels: None,
        time_ranks: 1,
    };

    pub(super) fn read(
        table: &Entry,
        names: &Names,
        time: &Time,
        processes: usize,
    ) -> Result<Self> {
        table.allow_keys(&[
            "family",
            "nodes",
            "preconditioner",
            "cycles",
            "sweeps",
            "residual_tolerance",
            "levels",
            "time_ranks",
        ])?;
        if table.get("sweeps").is_some() {
            table.forbid("residual_tolerance", "contradicts `sweeps`; keep one of them")?;
        }
        let family = table.read("family", |entry| entry.choice(&named(Family::ALL)))?;
        let preconditioner =
            table.read("preconditioner", |entry| entry.choice(&named(Preconditioner::NAMED)))?;
        let nodes = table.read("nodes", |entry| {
            let nodes = names.whole(entry, 1..=Rule::MAX_NODES)?;
            let rule = Rule::new(family.unwrap_or(Family::RadauRight), nodes);
            let matrix = rule
                .and_then(|rule| preconditioner.iter().try_for_each(|p| p.matrix(&rule).map(drop)));
            matrix.map(|()| nodes).map_err(|error| entry.error(error))
        })?;
        let effort = table.read("cycles", |entry| match entry.text() {
            Ok(text) if plain_option(text) == "full" => Ok(Effort::Full),
            _ => names.whole(entry, 1..=MAX_COUNT).map(Effort::AtMost).map_err(|_| {
                entry.expected(&format!("a whole number from 1 to {MAX_COUNT}, or \"full\""))
            }),
        })?;
        let on_fixed_steps = |key: &str, most: usize| {
            table.read(key, |entry| match names.whole(entry, 1..=most)? {
                2.. if time.step.is_none() => {
                    Err(entry.error("MLSDC and PFASST take fixed steps only; set `time.step`"))
                }
                2.. if matches!(family, Some(Family::Legendre | Family::RadauLeft)) => {
                    Err(entry.error("MLSDC and PFASST need the family radau-right or lobatto"))
                }
                count => Ok((count, entry.place.clone())),
            })
        };
        let time_ranks = match on_fixed_steps("time_ranks", MAX_TIME_RANKS)? {
            Some((ranks, place)) if processes > 1 && ranks != processes => {
                return Err(
                    place.error(format!("is {ranks}, but MPI has started {processes} ranks"))
                );
            }
            given => given.map_or(1, |(ranks, _)| ranks),
        };
        Ok(Self {
            family,
            nodes,
            effort,
            sweeps: table.read("sweeps", |entry| names.whole(entry, 1..=MAX_COUNT))?,
            residual_tolerance: table.read("residual_tolerance", |entry| names.positive(entry))?,
            levels: on_fixed_steps("levels", MAX_LEVELS)?,
            time_ranks,
            preconditioner,
        })
    }

    /// Whether the method is MLSDC or PFASST.
    pub(crate) fn is_multilevel(&self) -> bool {
        self.time_ranks > 1 || self.levels.as_ref().is_some_and(|levels| levels.0 > 1)
    }
}
