//! Snapshots as they are stored: always those of one process with the whole grid. The leader
//! streams them from the slabs and back, so any number of ranks can continue any other's run.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use isdc_pde::core::SnapshotHeader as Serial;
use isdc_pde::pfasst::SnapshotHeader as Multilevel;

use super::steady::Steadiness;
use crate::case::Case;

const WORD: usize = size_of::<f64>();

/// Where the arrays of `points` values start in a snapshot of `len` bytes, if it is of this kind.
fn arrays(
    case: &Case,
    is_multilevel: bool,
    start: &[u8],
    len: usize,
    points: usize,
) -> Option<Vec<usize>> {
    let count = |n: f64| (n.fract() == 0.0 && (0.0..1000.0).contains(&n)).then_some(n as usize);
    let (fields, size) = (case.fields.len(), WORD * points);
    let (first, states) = if is_multilevel {
        (Multilevel::BYTES + WORD * count(Multilevel::read(start)?.statistics)?, 1)
    } else {
        let header =
            Serial::read(start).filter(|header| header.size == (fields * points) as f64)?;
        (Serial::BYTES + WORD * count(header.statistics)?, 1 + count(header.history)?)
    };
    let mut starts: Vec<usize> = (0..states * fields).map(|n| first + n * size).collect();
    let mut rest = len.checked_sub(first + starts.len() * size)?;
    if case.monitors.until_steady.is_some() {
        let (before_each, each) =
            (WORD * Steadiness::BEFORE_EACH, WORD * Steadiness::BEFORE_EACH + 2 * size);
        rest = rest.checked_sub(WORD * Steadiness::BEFORE_ALL + fields * each + 1)?;
        let first = len - 1 - fields * each + before_each;
        starts.extend((0..2 * fields).map(|n| first + n / 2 * each + n % 2 * size));
    }
    (!is_multilevel || rest == 0).then_some(starts)
}

fn own_arrays(case: &Case, own: &[u8]) -> Vec<usize> {
    let points = case.part().map_or(1, |part| part.points());
    arrays(case, case.is_multilevel(), own, own.len(), points).unwrap_or_default()
}

/// The bytes of an array that its rank owns.
fn owned<'a>(case: &Case, own: &'a [u8], start: usize) -> &'a [u8] {
    case.part().map_or(&[], |part| &own[start..][part.slab().within(0, WORD * part.points())])
}

fn set_size(snapshot: &mut [u8], size: usize) {
    if let Some(header) = Serial::read(snapshot) {
        snapshot[..Serial::BYTES].copy_from_slice(&Serial { size: size as f64, ..header }.bytes());
    }
}

/// Gives the leader what [`write`] waits for.
pub(super) fn send_own(case: &Case, own: &[u8]) {
    own_arrays(case, own)
        .into_iter()
        .for_each(|start| case.processes.send(0, owned(case, own, start)));
}

/// Writes the whole snapshot from the leader's own. All parts are received even if that fails.
pub(super) fn write(case: &Case, mut own: Vec<u8>, file: &mut dyn Write) -> io::Result<()> {
    let Some(part) = case.part().filter(|_| case.is_split()) else { return file.write_all(&own) };
    let (starts, mut done, mut outcome) = (own_arrays(case, &own), 0, Ok(()));
    if !case.is_multilevel() {
        set_size(&mut own, case.fields.len() * part.whole().points());
    }
    let mut put = |bytes: &[u8]| {
        if outcome.is_ok() {
            outcome = file.write_all(bytes);
        }
    };
    for start in starts {
        put(&own[done..start]);
        put(owned(case, &own, start));
        (1..case.method.space_ranks).for_each(|rank| put(&case.processes.receive(rank)));
        done = start + WORD * part.points();
    }
    put(&own[done..]);
    outcome
}

/// A snapshot within a file.
pub(super) struct Source<'a, F> {
    pub(super) file: &'a mut F,
    pub(super) bytes: Range<u64>,
}

impl<F: Read + Seek> Source<'_, F> {
    fn append(&mut self, range: Range<usize>, bytes: &mut Vec<u8>) -> io::Result<()> {
        let known = bytes.len();
        bytes.resize(known + range.len(), 0);
        self.file.seek(SeekFrom::Start(self.bytes.start + range.start as u64))?;
        self.file.read_exact(&mut bytes[known..])
    }

    /// What a rank in space would have taken in its place. `present` heads the leader's snapshot now.
    pub(super) fn share_of(
        &mut self,
        case: &Case,
        rank: usize,
        present: Option<Serial>,
    ) -> io::Result<Vec<u8>> {
        let (len, mut start, mut own) =
            ((self.bytes.end - self.bytes.start) as usize, Vec::new(), Vec::new());
        self.append(0..len.min(Serial::BYTES), &mut start)?;
        let points = case.grid().map_or(1, |grid| grid.points());
        let mut kinds = [case.is_multilevel(), !case.is_multilevel()].into_iter();
        let found = kinds.find_map(|kind| Some((kind, arrays(case, kind, &start, len, points)?)));
        let Some((is_multilevel, starts)) = found else {
            // The solver tells what is wrong with it.
            let shown = if case.is_split() { start.len() } else { len };
            return self.append(0..shown, &mut own).map(|()| own);
        };
        let (slices, runs) = case.part().map_or((1, Vec::from_iter(Some(0..1))), |part| {
            (part.whole().slab().stored(), part.slab().stored_by(rank))
        });
        let (slice, mut done) = (WORD * points / slices, 0);
        for array in starts {
            self.append(done..array, &mut own)?;
            for run in &runs {
                self.append(array + slice * run.start..array + slice * run.end, &mut own)?;
            }
            done = array + WORD * points;
        }
        self.append(done..len, &mut own)?;
        let size = case.fields.len() * slice / WORD * runs.iter().map(Range::len).sum::<usize>();
        if !is_multilevel {
            set_size(&mut own, size);
        }
        Ok(match (is_multilevel, case.is_multilevel()) {
            (false, true) => as_multilevel(&own).unwrap_or(own),
            (true, false) => as_serial(&own, size, present).unwrap_or(own),
            _ => own,
        })
    }
}

/// Between one time rank and several, only the time, the statistics and the state carry over.
fn as_multilevel(snapshot: &[u8]) -> Option<Vec<u8>> {
    let Serial { time, statistics, size, .. } = Serial::read(snapshot)?;
    let body = &snapshot[Serial::BYTES..][..WORD * (statistics + size) as usize];
    Some([&Multilevel { time, statistics }.bytes(), body].concat())
}

fn as_serial(snapshot: &[u8], size: usize, present: Option<Serial>) -> Option<Vec<u8>> {
    let Multilevel { time, statistics } = Multilevel::read(snapshot)?;
    let (size, last_step) = (size as f64, [time; 2]);
    let header =
        Serial { version: 1.0, size, history: 0.0, statistics, time, last_step, ..present? };
    Some([&header.bytes(), &snapshot[Multilevel::BYTES..]].concat())
}
