//! The checkpoint file. Every later release must read format 1:
//!
//! | bytes | content, little-endian |
//! |---|---|
//! | 8 | `ISDCCKPT` |
//! | 4 | the format version |
//! | 8 | the length of the header |
//! | | the header, as JSON |
//! | | the solver's snapshot |
//! | 4 | the CRC-32 of all before it |

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, unless_missing};
use crate::output::{Bookmark, atomic};
use isdc_case::Identity;

const MAGIC: &[u8] = b"ISDCCKPT";
const VERSION: u32 = 1;

#[derive(Debug, Default, Deserialize, Serialize)]
pub(super) struct Header {
    pub(super) case: Identity,
    /// What the integration has taken so far.
    pub(super) seconds: f64,
    pub(super) output: Bookmark,
}

#[derive(Debug)]
pub(super) struct Checkpoint<F = File> {
    pub(super) header: Header,
    pub(super) file: F,
    /// Where it lies in the file. It may be far larger than a process's memory.
    pub(super) snapshot: Range<u64>,
}

#[derive(Debug, thiserror::Error)]
enum Unusable {
    #[error("is not a checkpoint, or is damaged")]
    Foreign,
    #[error("is damaged: its checksum does not match")]
    Damaged,
    #[error("has format {0}, and this release reads format {VERSION}; use a newer isdc")]
    Version(u32),
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
}

/// Writes the solver's snapshot.
pub(super) type Snapshot<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

/// Sums up what passes on to a file.
struct Checked<W>(W, crc32fast::Hasher);

impl<W: Write> Write for Checked<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&count| self.1.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Header {
    /// Writes the checkpoint that it heads.
    pub(super) fn write(&self, path: &Path, snapshot: Snapshot) -> Result<()> {
        atomic::write_durably(path, |file| self.encode(file, snapshot))
    }

    fn encode(&self, file: impl Write, snapshot: Snapshot) -> io::Result<()> {
        let (header, mut file) = (serde_json::to_vec(self)?, Checked(file, Default::default()));
        let length = (header.len() as u64).to_le_bytes();
        file.write_all(&[MAGIC, &VERSION.to_le_bytes(), &length, &header].concat())?;
        snapshot(&mut file)?;
        file.0.write_all(&file.1.finalize().to_le_bytes())
    }
}

impl Checkpoint {
    /// `None` if there is no such file.
    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        let read = || unless_missing(File::open(path))?.map(Self::decode).transpose();
        read().map_err(|e| Error::input(path.display(), format!("{e}; --force starts afresh")))
    }
}

impl<F: Read + Seek> Checkpoint<F> {
    fn decode(mut file: F) -> Result<Self, Unusable> {
        let (mut start, mut checksum) = (Vec::new(), [0; 4]);
        file.by_ref().take(MAGIC.len() as u64 + 12).read_to_end(&mut start)?;
        let rest = start.strip_prefix(MAGIC).ok_or(Unusable::Foreign)?;
        let end = file.seek(SeekFrom::End(-4))?;
        file.read_exact(&mut checksum)?;
        file.rewind()?;
        let mut body = Checked(io::sink(), crc32fast::Hasher::new());
        io::copy(&mut file.by_ref().take(end), &mut body)?;
        if body.1.finalize() != u32::from_le_bytes(checksum) {
            return Err(Unusable::Damaged);
        }
        let (version, rest) = rest.split_first_chunk().ok_or(Unusable::Foreign)?;
        if u32::from_le_bytes(*version) != VERSION {
            return Err(Unusable::Version(u32::from_le_bytes(*version)));
        }
        let length = u64::from_le_bytes(*rest.first_chunk().ok_or(Unusable::Foreign)?);
        let first = file.seek(SeekFrom::Start(start.len() as u64))?.saturating_add(length);
        let header = serde_json::from_reader(io::BufReader::new(file.by_ref().take(length)));
        let header = header.ok().filter(|_| first <= end).ok_or(Unusable::Foreign)?;
        Ok(Self { header, file, snapshot: first..end })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded() -> Vec<u8> {
        let mut bytes = Vec::new();
        Header::default().encode(&mut bytes, &|file| file.write_all(&[1, 2, 3])).unwrap();
        bytes
    }

    fn snapshot(bytes: &[u8]) -> Result<&[u8], Unusable> {
        let within = Checkpoint::decode(io::Cursor::new(bytes))?.snapshot;
        Ok(&bytes[within.start as usize..within.end as usize])
    }

    #[test]
    fn every_flipped_bit_and_every_cut_is_noticed() {
        let bytes = encoded();
        assert_eq!(snapshot(&bytes).unwrap(), [1, 2, 3]);
        for bit in 0..8 * bytes.len() {
            let mut damaged = bytes.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(snapshot(&damaged).is_err());
            assert!(snapshot(&bytes[..bit / 8]).is_err());
        }
    }

    #[test]
    fn a_later_format_is_named() {
        let mut bytes = encoded();
        bytes[MAGIC.len()] = 2;
        bytes.truncate(bytes.len() - 4);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        assert!(matches!(snapshot(&bytes), Err(Unusable::Version(2))));
    }
}
