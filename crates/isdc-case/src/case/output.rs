//! The table `[output]`.

use super::document::Entry;
use super::names::Names;
use super::time::Time;
use crate::error::Result;

const MAX_ROWS: f64 = 1e6;
/// On a grid each time has its own files.
const MAX_SNAPSHOTS: f64 = 1e4;

/// A kind of result file that `output.formats` can ask a front end for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Format {
    /// NumPy's arrays.
    Npy,
    /// Tables of text.
    Csv,
    /// VTK's images.
    Vti,
    /// Pictures.
    Png,
}

impl Format {
    const ALL: [Self; 4] = [Self::Npy, Self::Csv, Self::Vti, Self::Png];

    /// The ending of its files, which is also its name in a case.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Npy => "npy",
            Self::Csv => "csv",
            Self::Vti => "vti",
            Self::Png => "png",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Output {
    /// In the order of the run, without repeats. `None` if the case names none.
    pub(crate) times: Option<Vec<f64>>,
    pub(crate) formats: Vec<Format>,
}

impl Output {
    pub(super) fn read(table: &Entry, names: &Names, time: &Time, has_grid: bool) -> Result<Self> {
        table.allow_keys(&["times", "every", "formats"])?;
        let most = if has_grid { MAX_SNAPSHOTS } else { MAX_ROWS };
        let listed = table.read("times", |list| {
            table.forbid("every", "contradicts `times`; keep one of them")?;
            let rule = format!("lie between the start {:?} and the end {:?}", time.start, time.end);
            let inside = |t| time.is_no_later(time.start, t) && time.is_no_later(t, time.end);
            let read = |item| names.number_that(item, &rule, |t| inside(snapped(t, time)));
            list.items().iter().map(read).collect()
        })?;
        let regular = table.read("every", |entry| {
            let interval = names.positive(entry)?.copysign(time.end - time.start);
            let count = (time.end - time.start) / interval;
            if count > most {
                return Err(entry.error(format!("gives more than {most} output times")));
            }
            let times = (0..=count.round() as u32).map(|k| multiple(time.start, k, interval));
            Ok(times.filter(|&t| time.is_no_later(snapped(t, time), time.end)).collect())
        })?;
        let times = listed.or(regular).map(|times: Vec<f64>| {
            let mut times: Vec<f64> = times.into_iter().map(|t| snapped(t, time)).collect();
            times.sort_by(f64::total_cmp);
            times.dedup();
            if time.end < time.start {
                times.reverse();
            }
            times
        });

        let format = |item: &Entry| match item.choice(&Format::ALL.map(|f| (f.extension(), f)))? {
            Format::Vti if !has_grid => Err(item.error("vti needs a [grid]")),
            format => Ok(format),
        };
        let formats = table.read("formats", |list| list.items().iter().map(format).collect())?;
        let mut formats =
            formats.unwrap_or_else(|| vec![if has_grid { Format::Npy } else { Format::Csv }]);
        formats.sort();
        formats.dedup();
        Ok(Self { times, formats })
    }
}

/// The end of the run, for a time that misses it only by rounding.
fn snapped(t: f64, time: &Time) -> f64 {
    let is_end = (t - time.end).abs() <= 4.0 * f64::EPSILON * time.end.abs() && t != time.start;
    if is_end { time.end } else { t }
}

/// `start + k · interval`, as the short decimal that is meant: 0.3, not 0.30000000000000004.
fn multiple(start: f64, k: u32, interval: f64) -> f64 {
    let time = start + f64::from(k) * interval;
    let short = format!("{time:.14e}").parse().unwrap_or(time);
    if k > 0 && (short - time).abs() <= 2.0 * f64::EPSILON * time.abs() { short } else { time }
}
