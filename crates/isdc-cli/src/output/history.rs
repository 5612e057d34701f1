//! The table of an ODE system or of monitors, which grows a row at a time.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::atomic;
use crate::error::{Error, Result};

/// How much of the table there is. A checkpoint keeps it, to continue from the same row.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(super) struct Extent {
    bytes: u64,
    checksum: u32,
    /// The bits of the last row's time.
    last_time: Option<u64>,
}

pub(super) struct History {
    path: PathBuf,
    file: BufWriter<File>,
    extent: Extent,
    line: String,
}

impl History {
    /// Names start with a letter or `_`, so no spreadsheet takes one for a formula.
    pub(super) fn create(path: PathBuf, names: &[&str]) -> Result<Self> {
        let file = BufWriter::new(File::create(&path).map_err(Error::writing(&path))?);
        let line = format!("t,{}", names.join(","));
        let mut history = Self { path, file, extent: Extent::default(), line };
        history.write_line().map(|()| history)
    }

    /// Drops the rows that were written after `extent` was taken.
    pub(super) fn reopen(path: PathBuf, extent: Extent) -> Result<Self> {
        let refuse = |error| format!("cannot be continued: {error}; --force starts afresh");
        let file = truncated(&path, extent).map_err(|e| Error::input(path.display(), refuse(e)))?;
        Ok(Self { path, file: BufWriter::new(file), extent, line: String::new() })
    }

    pub(super) fn last_time(&self) -> Option<f64> {
        self.extent.last_time.map(f64::from_bits)
    }

    /// Adds a row, unless the last one has this time.
    pub(super) fn add(&mut self, time: f64, values: &[f64]) -> Result<()> {
        if self.last_time() == Some(time) {
            return Ok(());
        }
        self.extent.last_time = Some(time.to_bits());
        // Writing to a string cannot fail.
        let _ = write!(self.line, "{time:?}");
        for value in values {
            let _ = write!(self.line, ",{value:?}");
        }
        self.write_line()
    }

    fn write_line(&mut self) -> Result<()> {
        self.line.push('\n');
        self.file.write_all(self.line.as_bytes()).map_err(Error::writing(&self.path))?;
        let mut hasher = crc32fast::Hasher::new_with_initial(self.extent.checksum);
        hasher.update(self.line.as_bytes());
        self.extent.checksum = hasher.finalize();
        self.extent.bytes += self.line.len() as u64;
        self.line.clear();
        Ok(())
    }

    /// Puts all rows on the disk.
    pub(super) fn sync(&mut self) -> Result<Extent> {
        let flushed = match self.line.is_empty() {
            true => self.file.flush(),
            false => Err(io::Error::other("a row is missing")),
        };
        let synced = flushed.and_then(|()| atomic::sync(self.file.get_ref()));
        synced.map(|()| self.extent).map_err(Error::writing(&self.path))
    }

    /// The numbers, row after row.
    pub(super) fn read_back(&mut self) -> Result<Vec<f64>> {
        let mut read = || {
            self.file.flush()?;
            let mut numbers = Vec::new();
            for line in BufReader::new(File::open(&self.path)?).lines().skip(1) {
                for cell in line?.split(',') {
                    numbers.push(cell.parse().map_err(io::Error::other)?);
                }
            }
            Ok(numbers)
        };
        read().map_err(Error::writing(&self.path))
    }
}

fn truncated(path: &Path, extent: Extent) -> io::Result<File> {
    let file = File::options().read(true).write(true).open(path)?;
    let mut kept = BufReader::new((&file).take(extent.bytes));
    let mut hasher = crc32fast::Hasher::new();
    while let block @ [_, ..] = kept.fill_buf()? {
        hasher.update(block);
        let length = block.len();
        kept.consume(length);
    }
    if kept.get_ref().limit() > 0 || hasher.finalize() != extent.checksum {
        return Err(io::Error::other("it has changed since the checkpoint"));
    }
    file.set_len(extent.bytes).map(|()| file)
}
