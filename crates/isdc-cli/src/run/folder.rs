//! The output folder, and its record of which case the results belong to.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::checkpoint::Checkpoint;
use super::summary::Summary;
use crate::arguments::RunArguments;
use crate::console;
use crate::error::{Error, Result};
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
}

impl Record {
    fn read(folder: &Path) -> io::Result<Option<Self>> {
        match fs::read(folder.join(RECORD)) {
            Ok(bytes) => Ok(Some(serde_json::from_slice(&bytes)?)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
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
    _lock: Option<File>,
}

impl Folder {
    /// Takes the folder for this run, unless that would lose something. Deletes nothing yet.
    pub(super) fn open(case: &Case, arguments: &RunArguments) -> Result<(Self, Start)> {
        let path = arguments.out.clone().unwrap_or_else(|| default_path(case, arguments));
        let refuse = |cause: String| Error::input(path.display(), cause);
        fs::create_dir_all(&path).map_err(|error| match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                Error::writing(&path)(error)
            }
            _ => refuse(format!("cannot be the output folder: {error}")),
        })?;
        // Where folders cannot be locked, runs go unguarded.
        let lock = File::open(&path).ok();
        if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            return Err(refuse("another run is writing to this folder".to_owned()));
        }
        let unless_forced = |cause: String| match arguments.force {
            true => Ok(()),
            false => Err(refuse(format!("{cause}; choose another --out, or replace with --force"))),
        };
        let earlier = Record::read(&path).or_else(|error| {
            unless_forced(format!("its {RECORD} cannot be read: {error}")).map(|()| None)
        })?;
        let difference =
            earlier.as_ref().and_then(|e| case.identity().difference_in_results(&e.case));
        if let Some(difference) = &difference {
            unless_forced(format!("holds the results of a different case: {difference}"))?;
        }
        let Record { files: mut owned, summary, .. } = earlier.unwrap_or_default();
        owned.retain(|name| Path::new(name).file_name() == Some(name.as_ref()));

        let mut files = BTreeSet::from([CHECKPOINT.to_owned()]);
        files.extend(
            [Moment::End, Moment::Failure].into_iter().flat_map(|m| names::results(case, m)),
        );
        let start = choose_start(case, arguments, &path, summary)?;
        let is_foreign = |name: &&String| !owned.contains(*name) && path.join(name).exists();
        if let (Start::Afresh, Some(name)) = (&start, files.iter().find(is_foreign)) {
            unless_forced(format!("holds a file {name} that is not from this case"))?;
        }
        let mut obsolete = files.clone();
        if difference.is_some() { &mut obsolete } else { &mut files }.extend(owned);
        protect_initial_files(case, &path, &obsolete)?;

        let output_times = case.grid().map(|_| case.output_times().to_vec()).unwrap_or_default();
        let record = Record { case: case.identity().clone(), output_times, files, summary: None };
        Ok((Self { path, record, obsolete, _lock: lock }, start))
    }

    /// Deletes earlier results, so that none can pass for one of this run.
    pub(super) fn clear(&self) -> Result<()> {
        self.obsolete.iter().try_for_each(|name| self.remove(name))
    }

    pub(super) fn remove(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        match fs::remove_file(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            other => other.map_err(Error::writing(&path)),
        }
    }

    /// Records the case, and the summary once the run is done.
    pub(super) fn write_record(&mut self, summary: Option<&Summary>) -> Result<()> {
        self.record.summary = summary.cloned();
        atomic::write(&self.path.join(RECORD), |f| {
            Ok(serde_json::to_writer_pretty(f, &self.record)?)
        })
    }
}

/// `NAME-out`, or for a new run the first of `NAME-out-2`, … that no other case has.
fn default_path(case: &Case, arguments: &RunArguments) -> PathBuf {
    let stem = arguments.case.path.file_stem().unwrap_or_default().to_string_lossy();
    let first = PathBuf::from(format!("{stem}-out"));
    let numbered = (2..).map(|number| PathBuf::from(format!("{stem}-out-{number}")));
    let mut candidates = std::iter::once(first.clone()).chain(numbered);
    let is_usable = |path: &PathBuf| match Record::read(path) {
        Ok(Some(record)) => case.identity().difference_in_results(&record.case).is_none(),
        Ok(None) | Err(_) => true,
    };
    let may_be_new = !arguments.resume && !arguments.force;
    candidates.find(is_usable).filter(|path| may_be_new || path.exists()).unwrap_or(first)
}

fn choose_start(
    case: &Case,
    arguments: &RunArguments,
    folder: &Path,
    summary: Option<Summary>,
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
    let is_whole =
        || names::results(case, Moment::End).iter().all(|name| folder.join(name).exists());
    match (checkpoint?, summary) {
        (Some(checkpoint), _) => match case.identity().difference(&checkpoint.header.case) {
            Some(difference) => {
                Err(Error::input(path.display(), format!("is from a different case: {difference}")))
            }
            None => Ok(Start::From(checkpoint)),
        },
        (None, Some(summary)) if is_whole() => Ok(Start::AlreadyDone(Box::new(summary))),
        (None, _) => {
            console::note(format!("{} holds no checkpoint; starting afresh", folder.display()));
            Ok(Start::Afresh)
        }
    }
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
