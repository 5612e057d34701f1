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

use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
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
pub(super) struct Checkpoint {
    pub(super) header: Header,
    pub(super) snapshot: Vec<u8>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
enum Unusable {
    #[error("is not a checkpoint, or is damaged")]
    Foreign,
    #[error("is damaged: its checksum does not match")]
    Damaged,
    #[error("has format {0}, and this release reads format {VERSION}; use a newer isdc")]
    Version(u32),
}

impl Checkpoint {
    pub(super) fn write(&self, path: &Path) -> Result<()> {
        atomic::write_durably(path, |file| self.encode(file))
    }

    /// `None` if there is no such file.
    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        let refuse =
            |cause: String| Error::input(path.display(), cause + "; --force starts afresh");
        match std::fs::read(path) {
            Ok(bytes) => Self::decode(bytes).map(Some).map_err(|error| refuse(error.to_string())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(refuse(format!("cannot be read: {error}"))),
        }
    }

    fn encode(&self, file: &mut impl Write) -> io::Result<()> {
        let header = serde_json::to_vec(&self.header)?;
        let length = (header.len() as u64).to_le_bytes();
        let mut hasher = crc32fast::Hasher::new();
        for part in [MAGIC, &VERSION.to_le_bytes(), &length, &header, &self.snapshot] {
            hasher.update(part);
            file.write_all(part)?;
        }
        file.write_all(&hasher.finalize().to_le_bytes())
    }

    fn decode(mut bytes: Vec<u8>) -> Result<Self, Unusable> {
        let (body, checksum) = bytes.split_last_chunk().ok_or(Unusable::Foreign)?;
        let rest = body.strip_prefix(MAGIC).ok_or(Unusable::Foreign)?;
        if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
            return Err(Unusable::Damaged);
        }
        let (version, rest) = rest.split_first_chunk().ok_or(Unusable::Foreign)?;
        if u32::from_le_bytes(*version) != VERSION {
            return Err(Unusable::Version(u32::from_le_bytes(*version)));
        }
        let (length, rest) = rest.split_first_chunk().ok_or(Unusable::Foreign)?;
        let length = u64::from_le_bytes(*length) as usize;
        let (header, snapshot) = rest.split_at_checked(length).ok_or(Unusable::Foreign)?;
        let header = serde_json::from_slice(header).map_err(|_| Unusable::Foreign)?;
        let (start, end) = (body.len() - snapshot.len(), body.len());
        bytes.truncate(end);
        bytes.drain(..start);
        Ok(Self { header, snapshot: bytes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded() -> Vec<u8> {
        let mut bytes = Vec::new();
        Checkpoint { header: Header::default(), snapshot: vec![1, 2, 3] }
            .encode(&mut bytes)
            .unwrap();
        bytes
    }

    #[test]
    fn every_flipped_bit_and_every_cut_is_noticed() {
        let bytes = encoded();
        assert_eq!(Checkpoint::decode(bytes.clone()).unwrap().snapshot, [1, 2, 3]);
        for bit in 0..8 * bytes.len() {
            let mut damaged = bytes.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(Checkpoint::decode(damaged).is_err());
            assert!(Checkpoint::decode(bytes[..bit / 8].to_vec()).is_err());
        }
    }

    #[test]
    fn a_later_format_is_named() {
        let mut bytes = encoded();
        bytes[MAGIC.len()] = 2;
        bytes.truncate(bytes.len() - 4);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        assert_eq!(Checkpoint::decode(bytes).unwrap_err(), Unusable::Version(2));
    }
}
