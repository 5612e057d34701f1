//! The table of an ODE system, which grows a row at a time.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

/// How much of the table there is. A checkpoint keeps it, to continue from the same row.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(super) struct Extent {
    bytes: u64,
    checksum: u32,
    /// The bits of the last row's time.
    last_time: Option<u64>,
}

pub(super) struct History {
    file: BufWriter<File>,
    extent: Extent,
    line: String,
}

impl History {
    /// Field names start with a letter or `_`, so no spreadsheet takes one for a formula.
    pub(super) fn create(path: &Path, names: &[&str]) -> io::Result<Self> {
        let file = File::options().read(true).write(true).create(true).truncate(true).open(path)?;
        let line = format!("t,{}", names.join(","));
        let mut history = Self { file: BufWriter::new(file), extent: Extent::default(), line };
        history.write_line().map(|()| history)
    }

    /// Drops the rows that were written after `extent` was taken.
    pub(super) fn reopen(path: &Path, extent: Extent) -> io::Result<Self> {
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
        file.set_len(extent.bytes)?;
        Ok(Self { file: BufWriter::new(file), extent, line: String::new() })
    }

    /// Adds a row, unless the last one has this time.
    pub(super) fn add(&mut self, time: f64, fields: &[&[f64]]) -> io::Result<()> {
        if self.extent.last_time.replace(time.to_bits()).map(f64::from_bits) == Some(time) {
            return Ok(());
        }
        write!(self.line, "{time:?}").map_err(io::Error::other)?;
        for field in fields {
            write!(self.line, ",{:?}", field[0]).map_err(io::Error::other)?;
        }
        self.write_line()
    }

    fn write_line(&mut self) -> io::Result<()> {
        self.line.push('\n');
        self.file.write_all(self.line.as_bytes())?;
        let mut hasher = crc32fast::Hasher::new_with_initial(self.extent.checksum);
        hasher.update(self.line.as_bytes());
        self.extent.checksum = hasher.finalize();
        self.extent.bytes += self.line.len() as u64;
        self.line.clear();
        Ok(())
    }

    /// Puts all rows on the disk.
    pub(super) fn sync(&mut self) -> io::Result<Extent> {
        self.file.flush()?;
        self.file.get_ref().sync_data().map(|()| self.extent)
    }

    /// Ends the table. With `read_back` it returns the numbers, row after row.
    pub(super) fn finish(self, read_back: bool) -> io::Result<Vec<f64>> {
        let mut file = self.file.into_inner()?;
        let mut numbers = Vec::new();
        if read_back {
            file.rewind()?;
            for line in BufReader::new(file).lines().skip(1) {
                for cell in line?.split(',') {
                    numbers.push(cell.parse().map_err(io::Error::other)?);
                }
            }
        }
        Ok(numbers)
    }
}
