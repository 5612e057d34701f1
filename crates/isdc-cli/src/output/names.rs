//! The names of the files in an output folder.
//!
//! A field's name has no `-`, so it cannot be mistaken for another field's numbered file.

use isdc_case::{Case, Format};

pub(crate) const RECORD: &str = "isdc-run.json";
pub(crate) const CHECKPOINT: &str = "checkpoint.isdc";
/// What the picture of an unfinished ODE system is drawn from.
pub(crate) const CURVES: &str = ".isdc-curves.csv";
/// What the series of an unfinished run on a grid are drawn from.
pub(crate) const FRAMES: &str = ".isdc-frames";
pub(super) const MONITORS: &str = "monitors.csv";
pub(super) const MONITORS_PICTURE: &str = "monitors.png";
pub(super) const COLLECTION: &str = "solution.pvd";
pub(super) const HISTORY: &str = "solution.csv";

/// Which state a file holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Moment {
    /// That of the output time with this index.
    Output(usize),
    End,
    /// The last one of a failed run, which must not pass for the end.
    Failure,
}

impl Moment {
    pub(super) fn file(self, stem: &str, format: Format) -> String {
        let stem = if format == Format::Vti { "solution" } else { stem };
        let extension = format.extension();
        match self {
            Self::Output(index) => format!("{stem}-{index:04}.{extension}"),
            Self::End => format!("{stem}.{extension}"),
            Self::Failure => format!("{stem}-last.{extension}"),
        }
    }

    /// The files of this state on a grid, each with its format and its field.
    pub(super) fn files(self, case: &Case) -> Vec<(String, Format, usize)> {
        let mut formats = case.formats().to_vec();
        if !matches!(self, Self::Output(_)) && !formats.contains(&Format::Npy) {
            formats.insert(0, Format::Npy);
        }
        let (names, mut files) = (case.field_names(), Vec::new());
        for format in formats {
            let count = if format == Format::Vti { 1 } else { names.len() };
            let fields = names.iter().zip(0..count);
            files.extend(fields.map(|(name, index)| (self.file(name, format), format, index)));
        }
        files
    }
}

/// The files on a grid of the first `count` output times.
pub(crate) fn outputs(case: &Case, count: usize) -> Vec<String> {
    let count = if case.grid().is_some() { count } else { 0 };
    (0..count).flat_map(|index| Moment::Output(index).files(case)).map(|file| file.0).collect()
}

/// For each field, the picture of all output times, if the case has such.
pub(crate) fn series(case: &Case) -> Vec<String> {
    let has_several = case.output_times().iter().any(|&time| time != case.span().end);
    let is_drawn = has_several && case.grid().is_some() && case.formats().contains(&Format::Png);
    case.field_names()
        .iter()
        .filter(|_| is_drawn)
        .map(|name| format!("{name}-series.png"))
        .collect()
}

/// The results of a run that comes to `last`.
pub(crate) fn results(case: &Case, last: Moment) -> Vec<String> {
    let mut monitors = vec![MONITORS.to_owned()];
    monitors.extend(case.formats().contains(&Format::Png).then(|| MONITORS_PICTURE.to_owned()));
    monitors.retain(|_| !case.monitor_names().is_empty());
    if case.grid().is_none() {
        let others = case.formats().iter().filter(|&&format| format != Format::Csv);
        let others = others.map(|&format| Moment::End.file("solution", format));
        return std::iter::once(HISTORY.to_owned()).chain(others).chain(monitors).collect();
    }
    let files = last.files(case).into_iter().map(|file| file.0);
    let files =
        files.chain(monitors).chain(series(case)).chain(outputs(case, case.output_times().len()));
    files.chain(case.formats().contains(&Format::Vti).then(|| COLLECTION.to_owned())).collect()
}
