//! Files that are either whole or absent.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::error::{Error, Result, unless_missing};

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

/// Like [`write()`], but the file is on the disk before it replaces the earlier one, and its name
/// is afterwards.
pub(crate) fn write_durably(
    path: &Path,
    contents: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    write(path, |file| {
        contents(file)?;
        file.flush()?;
        sync(file.get_ref())
    })?;
    sync_folder(path.parent().unwrap_or(path))
}

/// Puts a file on the disk, unless its user has moved it away. Windows needs it open for writing.
pub(super) fn sync_file(path: &Path) -> Result<()> {
    let opened = unless_missing(File::options().write(cfg!(windows)).read(true).open(path));
    opened.and_then(|file| file.iter().try_for_each(sync)).map_err(Error::writing(path))
}

/// Puts the names in a folder on the disk, where the system lets a folder be opened.
pub(super) fn sync_folder(folder: &Path) -> Result<()> {
    File::open(folder).map_or(Ok(()), |opened| sync(&opened).map_err(Error::writing(folder)))
}

/// Some file systems have no such operation.
pub(super) fn sync(file: &File) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, Unsupported};
    file.sync_all()
        .or_else(|e| if matches!(e.kind(), InvalidInput | Unsupported) { Ok(()) } else { Err(e) })
}
