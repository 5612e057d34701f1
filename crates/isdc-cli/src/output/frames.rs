//! The states at the output times, kept on the disk until the range of their colours is known.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use isdc_case::pde::grid::Grid;
use isdc_case::{Case, Frame};

use super::{names, picture};
use crate::error::{Error, Result};

/// Of more output times, or more bytes, only every second, third, … is kept.
const MOST_FRAMES: usize = 200;
const MOST_BYTES: usize = 1 << 30;
/// Starts each plane. A run resumed from a release without frames leaves holes, which read as zeros.
const WRITTEN: f64 = 1.0;

/// A file with a place for each field at each kept time, so that a resumed run writes the same.
pub(super) struct Frames {
    path: PathBuf,
    grid: Grid,
    fields: usize,
    stride: usize,
}

impl Frames {
    /// `None` if the case has no series to draw.
    pub(super) fn new(case: &Case, folder: &Path) -> Option<Self> {
        let (grid, fields) = (*case.grid()?, names::series(case).len());
        let frames = Self { path: folder.join(names::FRAMES), grid, fields, stride: 1 };
        let most = MOST_BYTES.checked_div(fields * frames.bytes_a_plane())?.clamp(2, MOST_FRAMES);
        Some(Self { stride: case.output_times().len().div_ceil(most), ..frames })
    }

    fn bytes_a_plane(&self) -> usize {
        let [x, y, _] = picture::shown(&self.grid).shape();
        (1 + x * y) * size_of::<f64>()
    }

    fn seek(&self, file: &mut File, output: usize, field: usize) -> io::Result<()> {
        let plane = output / self.stride * self.fields + field;
        file.seek(SeekFrom::Start(plane as u64 * self.bytes_a_plane() as u64)).map(drop)
    }

    /// Those of the first `count` outputs that are kept.
    pub(super) fn kept(&self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).step_by(self.stride)
    }

    pub(super) fn add(&self, output: usize, frame: &Frame<'_>) -> Result<()> {
        if !output.is_multiple_of(self.stride) {
            return Ok(());
        }
        let write = || {
            let mut file =
                File::options().write(true).create(true).truncate(false).open(&self.path)?;
            self.seek(&mut file, output, 0)?;
            (0..self.fields).try_for_each(|field| {
                let numbers = [WRITTEN].into_iter().chain(picture::plane(&self.grid, frame, field));
                file.write_all(&numbers.flat_map(|number| number.to_le_bytes()).collect::<Vec<_>>())
            })
        };
        write().map_err(Error::writing(&self.path))
    }

    /// `None` if that plane was never written.
    pub(super) fn read(&self, output: usize, field: usize) -> io::Result<Option<Vec<f64>>> {
        use io::ErrorKind::{NotFound, UnexpectedEof};
        let mut bytes = vec![0; self.bytes_a_plane()];
        let read = File::open(&self.path).and_then(|mut file| {
            self.seek(&mut file, output, field)?;
            file.read_exact(&mut bytes)
        });
        match read {
            Err(error) if matches!(error.kind(), NotFound | UnexpectedEof) => return Ok(None),
            other => other?,
        }
        let mut numbers = bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes));
        Ok((numbers.next() == Some(WRITTEN)).then(|| numbers.collect()))
    }
}
