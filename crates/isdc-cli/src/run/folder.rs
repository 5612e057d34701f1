//! The output folder, and its record of which case the results belong to.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::checkpoint::Checkpoint;
use super::lock::Lock;
use super::summary::Summary;
use crate::arguments::RunArguments;
use crate::console;
use crate::error::{Error, Result, unless_missing};
use crate::output::names::{self, CHECKPOINT, RECORD};
use crate::output::{Moment, atomic};
use isdc_case::{Case, Identity};

/// A checkpoint with more work than this is not dropped just because --resume was forgotten.
const PRECIOUS_SECONDS: f64 = 60.0;

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Record {
    case: Identity,
    /// The times of the numbered files.
    output_times: Vec<f64>,
    /// All that runs of this case may have written, and so may replace.
    files: BTreeSet<String>,
    /// Present once the run is done.
    summary: Option<Summary>,
    /// The bytes of each result, once the run is done.
    sizes: BTreeMap<String, u64>,
}

impl Record {
    fn read(folder: &Path) -> io::Result<Option<Self>> {
        let bytes = unless_missing(fs::read(folder.join(RECORD)))?;
        Ok(bytes.map(|bytes| serde_json::from_slice(&bytes)).transpose()?)
    }

    /// In words, why its results are not those of a case.
    fn difference(&self, case: &Case, arguments: &RunArguments) -> Option<String> {
        compared(case, arguments, &self.case).difference_in_results(&self.case)
    }
}

pub(super) enum Start {
    Afresh,
    From(Checkpoint),
    AlreadyDone(Box<Summary>),
}

pub(super) struct Folder {
    pub(super) path: PathBuf,
    record: Record,
    /// Files to delete before a fresh start.
    obsolete: BTreeSet<String>,
    _lock: Lock,
}

impl Folder {
    /// Takes the folder for this run, unless that would lose something. Deletes nothing yet.
    pub(super) fn open(case: &Case, arguments: &RunArguments) -> Result<(Self, Start)> {
        let (path, lock) = match &arguments.out {
            Some(path) => (path.clone(), claim(path)?),
            None => claim_default(case, arguments)?,
        };
        let refuse = |cause: String| Error::input(path.display(), cause);
        let lock =
            lock.ok_or_else(|| refuse("another run is writing to this folder".to_owned()))?;
        let unless_forced = |cause: String| match arguments.force {
            true => Ok(()),
            false => Err(refuse(format!("{cause}; choose another --out, or replace with --force"))),
        };
        let earlier = Record::read(&path).or_else(|error| {
            unless_forced(format!("its {RECORD} cannot be read: {error}")).map(|()| None)
        })?;
        let difference = earlier.as_ref().and_then(|record| record.difference(case, arguments));
        if let Some(difference) = &difference {
            unless_forced(format!("holds the results of a different case: {difference}"))?;
        }
        let mut earlier = earlier.unwrap_or_default();
        let mut owned = std::mem::take(&mut earlier.files);
        owned.retain(|name| Path::new(name).file_name() == Some(name.as_ref()));

        let mut files = BTreeSet::from([CHECKPOINT.to_owned()]);
        files.extend(
            [Moment::End, Moment::Failure].into_iter().flat_map(|m| names::results(case, m)),
        );
        let start = choose_start(case, arguments, &path, &earlier)?;
        let is_foreign = |name: &&String| !owned.contains(*name) && path.join(name).exists();
        if let (Start::Afresh, Some(name)) = (&start, files.iter().find(is_foreign)) {
            unless_forced(format!("holds a file {name} that is not from this case"))?;
        }
        let mut obsolete = files.clone();
        if difference.is_some() { &mut obsolete } else { &mut files }.extend(owned);
        protect_initial_files(case, &path, &obsolete)?;

        let output_times = case.grid().map(|_| case.output_times().to_vec()).unwrap_or_default();
        let record =
            Record { case: case.identity().clone(), output_times, files, ..Record::default() };
        Ok((Self { path, record, obsolete, _lock: lock }, start))
    }

    /// Deletes earlier results, so that none can pass for one of this run.
    pub(super) fn clear(&self) -> Result<()> {
        self.obsolete.iter().try_for_each(|name| self.remove(name))
    }

    fn remove(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        unless_missing(fs::remove_file(&path)).map(drop).map_err(Error::writing(&path))
    }

    /// Records which case the folder belongs to.
    pub(super) fn write_record(&self) -> Result<()> {
        let write = |file: &mut _| Ok(serde_json::to_writer_pretty(file, &self.record)?);
        atomic::write_durably(&self.path.join(RECORD), write)
    }

    /// Records that the run is done, once its results are on the disk. Only then can the
    /// checkpoint go.
    pub(super) fn complete(&mut self, case: &Case, summary: &Summary) -> Result<()> {
        let results = names::results(case, Moment::End).into_iter();
        self.record.sizes = results.map(|name| (name.clone(), size(&self.path, &name))).collect();
        self.record.summary = Some(summary.clone());
        self.write_record()?;
        self.remove(CHECKPOINT)
    }

    /// Removes what only a checkpoint needs, if there is none.
    pub(super) fn tidy(&self) {
        if !self.path.join(CHECKPOINT).exists() {
            let _ = [names::CURVES, names::FRAMES].map(|name| self.remove(name));
        }
    }
}

/// What has to match an earlier case. A run may be resumed on other ranks.
fn compared(case: &Case, arguments: &RunArguments, earlier: &Identity) -> Identity {
    if arguments.resume { case.identity().on_ranks_of(earlier) } else { case.identity().clone() }
}

/// In bytes, and 0 for a file that is gone.
fn size(folder: &Path, name: &str) -> u64 {
    fs::metadata(folder.join(name)).map_or(0, |metadata| metadata.len())
}

/// Makes the folder and locks it. `None` if another run has it.
fn claim(path: &Path) -> Result<Option<Lock>> {
    fs::create_dir_all(path).map_err(|error| match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Error::writing(path)(error),
        _ => Error::input(path.display(), format!("cannot be the output folder: {error}")),
    })?;
    Ok(Lock::take(path))
}

/// `NAME-out`, or for a new run the first of `NAME-out-2`, … that no other case has.
fn claim_default(case: &Case, arguments: &RunArguments) -> Result<(PathBuf, Option<Lock>)> {
    let stem = arguments.case.path.file_stem().unwrap_or_default().to_string_lossy();
    let numbered = |number: u64| match number {
        1 => PathBuf::from(format!("{stem}-out")),
        _ => PathBuf::from(format!("{stem}-out-{number}")),
    };
    // `None` while a folder has no record.
    let is_own =
        |path: &Path| Some(Record::read(path).ok()??.difference(case, arguments).is_none());
    let mut number = 0;
    loop {
        number += 1;
        let path = numbered(number);
        if is_own(&path) == Some(false) {
            continue;
        }
        if arguments.resume || arguments.force {
            let path = if path.exists() { path } else { numbered(1) };
            return claim(&path).map(|lock| (path, lock));
        }
        // Another run may have come first, and may not have written its record yet.
        match (claim(&path)?, is_own(&path)) {
            (_, Some(false)) | (None, None) => {}
            (lock, _) => return Ok((path, lock)),
        }
    }
}

fn choose_start(
    case: &Case,
    arguments: &RunArguments,
    folder: &Path,
    earlier: &Record,
) -> Result<Start> {
    let path = folder.join(CHECKPOINT);
    if arguments.force {
        return Ok(Start::Afresh);
    }
    let checkpoint = Checkpoint::read(&path);
    if !arguments.resume {
        return match checkpoint {
            Ok(Some(checkpoint)) if checkpoint.header.seconds > PRECIOUS_SECONDS => {
                let cause = "holds an unfinished run; --resume continues it, --force starts afresh";
                Err(Error::input(folder.display(), cause))
            }
            _ => Ok(Start::Afresh),
        };
    }
    let is_lost = |name: &String| match size(folder, name) {
        0 => true,
        size => earlier.sizes.get(name).is_some_and(|&recorded| recorded != size),
    };
    let lacks = |name: String| format!("its {name} is gone, empty or changed");
    let cause = match (checkpoint?, &earlier.summary) {
        (Some(checkpoint), _) => {
            let own = &checkpoint.header.case;
            if let Some(difference) = compared(case, arguments, own).difference(own) {
                let cause = format!("is from a different case: {difference}");
                return Err(Error::input(path.display(), cause));
            }
            match names::outputs(case, checkpoint.header.output.outputs).into_iter().find(is_lost) {
                None => return Ok(Start::From(checkpoint)),
                Some(name) if checkpoint.header.seconds > PRECIOUS_SECONDS => {
                    let cause =
                        format!("{}; put it back, or start afresh with --force", lacks(name));
                    return Err(Error::input(folder.display(), cause));
                }
                Some(name) => format!("cannot be continued, as {}", lacks(name)),
            }
        }
        (None, Some(summary)) => {
            // A run that stops early leaves out later times, and earlier releases drew no series.
            let series = names::series(case);
            let is_due = |name: &String| match earlier.sizes.get(name) {
                Some(&size) => size > 0 || !case.may_stop_early(),
                None => !series.contains(name),
            };
            match names::results(case, Moment::End).into_iter().filter(is_due).find(is_lost) {
                None => return Ok(Start::AlreadyDone(Box::new(summary.clone()))),
                Some(name) => format!("holds no checkpoint, and {}", lacks(name)),
            }
        }
        (None, None) => "holds no checkpoint".to_owned(),
    };
    console::note(format!("{} {cause}; starting afresh", folder.display()));
    Ok(Start::Afresh)
}

fn protect_initial_files(case: &Case, folder: &Path, replaced: &BTreeSet<String>) -> Result<()> {
    for file in case.data_files() {
        if let Ok(path) = file.path().canonicalize()
            && path.parent() == folder.canonicalize().ok().as_deref()
            && path.file_name().is_some_and(|name| replaced.contains(&*name.to_string_lossy()))
        {
            return Err(file.error("the run would replace this file; choose another --out").into());
        }
    }
    Ok(())
}
