//! The table `[method]`.

use isdc_pde::core::quadrature::Rule;
use isdc_pde::core::{Effort, Family, Preconditioner};
use isdc_pde::grid::{Grid, Slab};

use super::document::{Entry, Place};
use super::names::Names;
use super::time::Time;
use crate::error::Result;
use crate::wording::{count, named, plain_option};

const MAX_COUNT: usize = 10_000;
const MAX_LEVELS: usize = 16;
const MAX_TIME_RANKS: usize = 4096;
const MAX_SPACE_RANKS: usize = 1 << 28;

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
    pub(crate) space_ranks: usize,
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
        space_ranks: 1,
    };

    /// All but the levels and the ranks.
    pub(super) fn read(table: &Entry, names: &Names) -> Result<Self> {
        table.allow_keys(&[
            "family",
            "nodes",
            "preconditioner",
            "cycles",
            "sweeps",
            "residual_tolerance",
            "levels",
            "time_ranks",
            "space_ranks",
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
        Ok(Self {
            family,
            nodes,
            preconditioner,
            effort,
            sweeps: table.read("sweeps", |entry| names.whole(entry, 1..=MAX_COUNT))?,
            residual_tolerance: table.read("residual_tolerance", |entry| names.positive(entry))?,
            ..Self::DEFAULT
        })
    }

    /// Reads the levels and the ranks.
    pub(super) fn with_ranks(
        self,
        table: &Entry,
        names: &Names,
        time: &Time,
        grid: Option<&Grid>,
        processes: usize,
    ) -> Result<Self> {
        let unfit = match self.family {
            _ if time.step.is_none() => {
                Some("MLSDC and PFASST take fixed steps only; set `time.step`")
            }
            Some(Family::Legendre | Family::RadauLeft) => {
                Some("MLSDC and PFASST need the family radau-right or lobatto")
            }
            _ => None,
        };
        let on_fixed_steps = |key: &str, most: usize| {
            table.read(key, |entry| match (names.whole(entry, 1..=most)?, unfit) {
                (2.., Some(cause)) => Err(entry.error(cause)),
                (count, _) => Ok((count, entry.place.clone())),
            })
        };
        let in_space = table.read("space_ranks", |entry| {
            Ok((names.whole(entry, 1..=MAX_SPACE_RANKS)?, entry.place.clone()))
        })?;
        let in_time = on_fixed_steps("time_ranks", MAX_TIME_RANKS)?;
        let is_split = grid.is_some() && unfit.is_some();
        let [space_ranks, time_ranks] = share(processes, [&in_space, &in_time], is_split)?;
        let refuse =
            |given: &Option<(usize, Place)>, key: &str, ranks: usize, cause: &str| match given {
                Some((_, place)) => place.error(cause),
                None => table
                    .error(format!("with {processes} processes `{key}` is {ranks}, but {cause}")),
            };
        if let Some(cause) = unfit.filter(|_| time_ranks > 1) {
            return Err(refuse(&in_time, "time_ranks", time_ranks, cause));
        }
        if let Some(cause) = obstacle(grid, space_ranks) {
            return Err(refuse(&in_space, "space_ranks", space_ranks, &cause));
        }
        Ok(Self { levels: on_fixed_steps("levels", MAX_LEVELS)?, time_ranks, space_ranks, ..self })
    }

    /// Whether the method is MLSDC or PFASST.
    pub(crate) fn is_multilevel(&self) -> bool {
        self.time_ranks > 1 || self.levels.as_ref().is_some_and(|levels| levels.0 > 1)
    }
}

/// The ranks in space and in time, from those that are given. With `is_split` the grid gets the
/// processes if nothing is. In one process the time ranks are threads.
fn share(
    processes: usize,
    given: [&Option<(usize, Place)>; 2],
    is_split: bool,
) -> Result<[usize; 2]> {
    let ranks = match given.map(|given| given.as_ref().map(|given| given.0)) {
        [None | Some(1), time] if processes == 1 => return Ok([1, time.unwrap_or(1)]),
        [Some(space), Some(time)] => [space, time],
        [Some(space), None] => [space, processes / space],
        [None, Some(time)] => [processes / time, time],
        [None, None] if is_split => [processes, 1],
        [None, None] => [1, processes],
    };
    match given.into_iter().flatten().next().filter(|_| ranks[0] * ranks[1] != processes) {
        Some((own, place)) => Err(place.error(format!(
            "is {own}, but MPI has started {}; `space_ranks` times `time_ranks` must be the number \
             that `mpirun -n` starts",
            count(processes, "rank")
        ))),
        None => Ok(ranks),
    }
}

/// Why a case cannot be split between that many ranks.
fn obstacle(grid: Option<&Grid>, ranks: usize) -> Option<String> {
    let (last, name) = match grid.map(Grid::axes) {
        _ if ranks == 1 => return None,
        Some([_, last]) => (last, "y"),
        Some([_, _, last]) => (last, "z"),
        _ => return Some("only a grid of two or three axes can be split".to_owned()),
    };
    let (cells, least) = (last.cells(), Slab::THINNEST);
    (ranks > cells / least).then(|| {
        format!(
            "the {cells} cells along {name} take at most {}, of {least} cells each",
            count(cells / least, "rank")
        )
    })
}
