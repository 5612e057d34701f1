//! Keeps two runs out of one folder.
//!
//! The lock is on a file that is open for writing, since Windows and NFS lock no directory. The
//! system releases it however the process ends.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

const NAME: &str = ".isdc-lock";

pub(super) struct Lock {
    path: PathBuf,
    file: Option<File>,
}

impl Lock {
    /// `None` if another run has the folder. Where files cannot be locked, runs go unguarded.
    pub(super) fn take(folder: &Path) -> Option<Self> {
        let path = folder.join(NAME);
        loop {
            let opened = File::options().write(true).create(true).truncate(false).open(&path);
            let Ok(file) = opened else { return Some(Self { path, file: None }) };
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => return None,
                // The last holder has removed the file in between.
                Ok(()) if is_unlinked(&file) => {}
                _ => return Some(Self { path, file: Some(file) }),
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if cfg!(unix) && self.file.is_some() {
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(unix)]
fn is_unlinked(file: &File) -> bool {
    file.metadata().is_ok_and(|metadata| std::os::unix::fs::MetadataExt::nlink(&metadata) == 0)
}

#[cfg(not(unix))]
fn is_unlinked(_: &File) -> bool {
    false
}
