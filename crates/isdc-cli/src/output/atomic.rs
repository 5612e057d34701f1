//! Files that are either whole or absent.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::error::{Error, Result};

/// One name serves all files, so a killed run leaves at most one, which the next write reuses.
const PARTIAL: &str = ".isdc-partial";

/// Writes beside `path` and renames, so that an earlier file survives a kill or a full disk.
pub(crate) fn write(
    path: &Path,
    contents: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let partial = path.with_file_name(PARTIAL);
    let attempt = || {
        let mut file = BufWriter::with_capacity(1 << 16, File::create(&partial)?);
        contents(&mut file)?;
        file.flush()?;
        drop(file);
        fs::rename(&partial, path)
    };
    attempt().map_err(Error::writing(path)).inspect_err(|_| drop(fs::remove_file(&partial)))
}
