//! What a run has done, for people and as JSON.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::output::{Moment, names};
use isdc_case::wording::{count, number};
use isdc_case::{Case, Simulation};

const MAX_FILES_SHOWN: usize = 6;
/// A run with this many steps or seconds is slow, and tells why.
const MANY_STEPS: u64 = 1000;
const MANY_SECONDS: f64 = 2.0;

/// What has limited most steps.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
struct Bottleneck {
    cause: String,
    steps: u64,
    field: Option<String>,
    place: Option<Vec<f64>>,
    message: String,
}

/// Where the grid is too coarse.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
struct Unresolved {
    kind: String,
    field: String,
    place: Vec<f64>,
    message: String,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(super) struct Summary {
    status: String,
    time: f64,
    steps: u64,
    rejected_steps: u64,
    sweeps: u64,
    solves: u64,
    cycles: u64,
    coarse_sweeps: u64,
    coarse_cycles: f64,
    seconds: f64,
    /// `None` where the exact solution is not finite.
    errors: BTreeMap<String, Option<f64>>,
    /// The last values. `None` where one is not finite.
    monitors: BTreeMap<String, Option<f64>>,
    /// The key that has ended the run, in a case that may stop early.
    stopped_by: Option<String>,
    bottleneck: Option<Bottleneck>,
    unresolved: Option<Unresolved>,
    folder: String,
    files: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
}

impl Summary {
    pub(super) fn new(
        case: &Case,
        simulation: &Simulation,
        seconds: f64,
        folder: &Path,
        outcome: &Result<()>,
    ) -> Self {
        let position = simulation.position();
        let (time, work) = (position.time(), position.statistics());
        let finite = |(name, v): (&str, f64)| (name.to_owned(), v.is_finite().then_some(v));
        let errors = position.errors().into_iter().map(finite);
        let monitors = case.monitor_names().into_iter().zip(position.monitors()).map(finite);
        let ending = position.ending().filter(|_| case.may_stop_early() && outcome.is_ok());
        let mut files =
            names::results(case, if outcome.is_ok() { Moment::End } else { Moment::Failure });
        files.extend(outcome.is_err().then(|| names::CHECKPOINT.to_owned()));
        files.retain(|name| folder.join(name).exists());
        let status = match outcome {
            Ok(()) => "done",
            Err(Error::Interrupted(_)) => "interrupted",
            Err(_) => "failed",
        };
        Self {
            status: status.to_owned(),
            time,
            steps: work.steps,
            rejected_steps: work.rejected_steps,
            sweeps: work.sweeps,
            solves: work.solves,
            cycles: work.iterations,
            coarse_sweeps: work.coarse_sweeps,
            coarse_cycles: work.coarse_iterations,
            seconds,
            errors: errors.collect(),
            monitors: monitors.collect(),
            stopped_by: ending.map(|ending| ending.key().to_owned()),
            bottleneck: position.limit().map(|limit| Bottleneck {
                cause: limit.name().to_owned(),
                steps: limit.steps,
                message: limit.to_string(),
                field: limit.field,
                place: limit.place,
            }),
            unresolved: simulation.unresolved().map(|found| Unresolved {
                kind: if found.oscillates { "oscillation" } else { "layer" }.to_owned(),
                message: found.to_string(),
                field: found.field,
                place: found.place,
            }),
            folder: folder.display().to_string(),
            files,
            message: outcome.as_ref().err().map(Error::to_string),
        }
    }

    /// For a run whose results could not be recorded after all.
    pub(super) fn fail(&mut self, error: &Error) {
        (self.status, self.message) = ("failed".to_owned(), Some(error.to_string()));
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} at t = {} after {:.3} s", self.status, number(self.time), self.seconds)?;
        match self.stopped_by.as_deref() {
            Some("end") => {
                writeln!(f, "  the end came first: neither `stop_when` nor `until_steady` was met")?
            }
            Some(key) => writeln!(f, "  stopped by `{key}`")?,
            None => {}
        }
        let (steps, sweeps) = (count(self.steps, "step"), count(self.sweeps, "sweep"));
        let (solves, cycles) = (count(self.solves, "solve"), count(self.cycles, "cycle"));
        write!(f, "  {steps} ({} rejected), {sweeps}, {solves}, {cycles}", self.rejected_steps)?;
        let is_slow = self.steps >= MANY_STEPS || self.seconds >= MANY_SECONDS;
        if let Some(limit) = self.bottleneck.as_ref().filter(|_| is_slow || self.message.is_some())
        {
            // An error says itself whether a looser tolerance, or more cells, can help.
            let is_advised = self.status == "failed" && limit.cause == "accuracy";
            let fact = limit.message.split_once("; ").filter(|_| is_advised);
            write!(f, "\n  {}", fact.map_or(&*limit.message, |(fact, _)| fact))?;
        }
        let is_told =
            |words: &str| self.message.as_ref().is_some_and(|message| message.contains(words));
        if let Some(unresolved) = self.unresolved.as_ref().filter(|own| !is_told(&own.message)) {
            write!(f, "\n  {}", unresolved.message)?;
        }
        for (name, value) in &self.monitors {
            match value {
                Some(value) => write!(f, "\n  {name} = {}", number(*value))?,
                None => write!(f, "\n  the monitor {name} is not finite")?,
            }
        }
        for (name, error) in &self.errors {
            match error {
                Some(error) => {
                    write!(f, "\n  largest difference of {name} from `exact`: {error:.2e}")?
                }
                None => write!(f, "\n  `exact` of {name} is not finite")?,
            }
        }
        let (shown, others) = self.files.split_at(self.files.len().min(MAX_FILES_SHOWN));
        if !shown.is_empty() {
            write!(f, "\n  in {}: {}", self.folder, shown.join(", "))?;
        }
        if others.is_empty() { Ok(()) } else { write!(f, " and {} more", others.len()) }
    }
}
