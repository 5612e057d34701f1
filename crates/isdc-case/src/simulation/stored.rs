//! Snapshots as they are stored: always those of one process with the whole grid. The leader
//! streams them from the slabs and back, so any number of ranks can continue any other's run.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use super::steady::Steadiness;
use crate::case::Case;

const WORD: usize = size_of::<f64>();

/// The header of an integrator's snapshot has this many numbers: the version, the size of the
/// state, the states of the last step, the statistics, and the three times next.
const HEADER: usize = 14;

/// What has taken a snapshot: `Integrator`, or `Run` with its time and its count of statistics.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Integrator,
    Multilevel,
}

impl Kind {
    fn of(case: &Case) -> Self {
        if case.is_multilevel() { Self::Multilevel } else { Self::Integrator }
    }
}

fn word(bytes: &[u8], index: usize) -> Option<f64> {
    Some(f64::from_le_bytes(*bytes.as_chunks().0.get(index)?))
}

fn count(bytes: &[u8], index: usize) -> Option<usize> {
    word(bytes, index)
        .filter(|count| count.fract() == 0.0 && (0.0..1e12).contains(count))
        .map(|count| count as usize)
}

/// Where the arrays of `points` values start in a snapshot of `len` bytes, if it is of this kind.
fn arrays(case: &Case, kind: Kind, start: &[u8], len: usize, points: usize) -> Option<Vec<usize>> {
    let (fields, size) = (case.fields.len(), WORD * points);
    let (first, states) = match kind {
        Kind::Integrator if count(start, 1)? != fields * points => return None,
        Kind::Integrator => {
            (HEADER + count(start, 3)?, 1 + count(start, 2).filter(|&states| states < 1000)?)
        }
        Kind::Multilevel => (2 + count(start, 1)?, 1),
    };
    let mut starts: Vec<usize> = (0..states * fields).map(|n| WORD * first + n * size).collect();
    let end = WORD * first + starts.len() * size;
    let mut rest = len.checked_sub(end)?;
    if case.monitors.until_steady.is_some() {
        let [before_all, before_each] = Steadiness::HEADERS.map(|numbers| WORD * numbers);
        let each = before_each + 2 * size;
        rest = rest.checked_sub(before_all + fields * each + 1)?;
        let first = end + rest + before_all + before_each;
        starts.extend((0..2 * fields).map(|n| first + n / 2 * each + n % 2 * size));
    }
    (kind == Kind::Integrator || rest == 0).then_some(starts)
}

fn own_arrays(case: &Case, own: &[u8]) -> Vec<usize> {
    let points = case.part().map_or(1, |part| part.points());
    arrays(case, Kind::of(case), own, own.len(), points).unwrap_or_default()
}

/// The bytes of an array that its rank owns.
fn owned<'a>(case: &Case, own: &'a [u8], start: usize) -> &'a [u8] {
    case.part().map_or(&[], |part| &own[start..][part.slab().within(0, WORD * part.points())])
}

fn set_size(case: &Case, kind: Kind, snapshot: &mut [u8], points: usize) {
    if kind == Kind::Integrator {
        snapshot[WORD..2 * WORD]
            .copy_from_slice(&((case.fields.len() * points) as f64).to_le_bytes());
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
    set_size(case, Kind::of(case), &mut own, part.whole().points());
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

    /// What a rank in space would have taken in its place. `present` is the leader's snapshot now.
    pub(super) fn share_of(
        &mut self,
        case: &Case,
        rank: usize,
        present: &[u8],
    ) -> io::Result<Vec<u8>> {
        let (len, mut start, mut own) =
            ((self.bytes.end - self.bytes.start) as usize, Vec::new(), Vec::new());
        self.append(0..len.min(WORD * HEADER), &mut start)?;
        let points = case.grid().map_or(1, |grid| grid.points());
        let mut kinds = [Kind::of(case), Kind::Multilevel, Kind::Integrator].into_iter();
        let found = kinds.find_map(|kind| Some((kind, arrays(case, kind, &start, len, points)?)));
        let Some((kind, starts)) = found else {
            // The solver tells what is wrong with it.
            let shown = if case.is_split() { start.len() } else { len };
            return self.append(0..shown, &mut own).map(|()| own);
        };
        let slices = case.part().map_or(1, |part| part.whole().slab().stored());
        let window = case.part().map_or(0..1, |part| part.slab().window_of(rank));
        let (size, mut done) = (WORD * points / slices, 0);
        for array in starts {
            self.append(done..array, &mut own)?;
            let mut rest = window.clone();
            while !rest.is_empty() {
                let first = rest.start.rem_euclid(slices as isize) as usize;
                let count = rest.len().min(slices - first);
                self.append(array + size * first..array + size * (first + count), &mut own)?;
                rest.start += count as isize;
            }
            done = array + WORD * points;
        }
        self.append(done..len, &mut own)?;
        let stored = size / WORD * window.len();
        set_size(case, kind, &mut own, stored);
        let state = WORD * case.fields.len() * stored;
        Ok(if kind == Kind::of(case) {
            own
        } else {
            converted(&own, kind, state, present).unwrap_or(own)
        })
    }
}

/// For a run that goes on with one time rank in place of several, or the other way round. Only the
/// time, the statistics and the `state`, of so many bytes, carry over.
fn converted(snapshot: &[u8], from: Kind, state: usize, present: &[u8]) -> Option<Vec<u8>> {
    let (header, rest): (Vec<f64>, _) = match from {
        Kind::Integrator => (
            vec![word(snapshot, 4)?, word(snapshot, 3)?],
            &snapshot[WORD * HEADER..][..WORD * count(snapshot, 3)? + state],
        ),
        Kind::Multilevel => {
            let (time, statistics) = (word(snapshot, 0)?, word(snapshot, 1)?);
            let known = [1.0, (state / WORD) as f64, 0.0, statistics, time, time, time];
            let fresh = (known.len()..HEADER).filter_map(|index| word(present, index));
            (known.into_iter().chain(fresh).collect(), &snapshot[2 * WORD..])
        }
    };
    Some(header.into_iter().flat_map(f64::to_le_bytes).chain(rest.iter().copied()).collect())
}
