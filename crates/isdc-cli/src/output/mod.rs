//! Writes the results of a run.

mod arrays;
pub(crate) mod atomic;
mod frames;
mod history;
pub(crate) mod names;
mod picture;
mod vtk;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use frames::Frames;
use history::{Extent, History};
pub(crate) use names::Moment;
pub(crate) use picture::write_convergence;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use isdc_case::layout;
use isdc_case::{Case, Format, Frame, Position};

/// How far the output has come.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Bookmark {
    /// The output times that are done.
    pub(crate) outputs: usize,
    history: Option<Extent>,
    curves: Option<Extent>,
    monitors: Option<Extent>,
}

pub(crate) struct Writer<'a> {
    case: &'a Case,
    folder: &'a Path,
    /// The output times that are done.
    outputs: usize,
    /// Only an ODE system has one.
    history: Option<History>,
    /// Rows from within the steps too, for the picture of an ODE system.
    curves: Option<History>,
    monitors: Option<History>,
    frames: Option<Frames>,
    /// Files that may not be on the disk yet.
    unsynced: BTreeSet<String>,
}

impl<'a> Writer<'a> {
    /// Starts the output, or continues it from a bookmark.
    pub(crate) fn new(case: &'a Case, folder: &'a Path, bookmark: Bookmark) -> Result<Self> {
        let table = |name, columns: &[&str], extent| match extent {
            Some(extent) => History::reopen(folder.join(name), extent),
            None => History::create(folder.join(name), columns),
        };
        let (fields, monitors, is_ode) =
            (case.field_names(), case.monitor_names(), case.grid().is_none());
        let history =
            is_ode.then(|| table(names::HISTORY, &fields, bookmark.history)).transpose()?;
        let is_drawn = is_ode && case.formats().contains(&Format::Png) && !case.is_multilevel();
        let curves = match bookmark.history {
            None => is_drawn.then(|| table(names::CURVES, &fields, None)).transpose()?,
            // Without its own rows, the picture is drawn from the table.
            Some(_) => bookmark.curves.and_then(|at| table(names::CURVES, &fields, Some(at)).ok()),
        };
        let monitors = (!monitors.is_empty())
            .then(|| table(names::MONITORS, &monitors, bookmark.monitors))
            .transpose()?;
        let (outputs, unsynced, frames) =
            (bookmark.outputs, BTreeSet::new(), Frames::new(case, folder));
        Ok(Self { case, folder, outputs, history, curves, monitors, frames, unsynced })
    }

    /// Puts all that is written on the disk, so that a checkpoint or the record may count on it.
    pub(crate) fn sync(&mut self) -> Result<Bookmark> {
        let history = self.history.as_mut().map(History::sync).transpose()?;
        let curves = self.curves.as_mut().map(History::sync).transpose()?;
        let monitors = self.monitors.as_mut().map(History::sync).transpose()?;
        while let Some(name) = self.unsynced.first() {
            atomic::sync_file(&self.folder.join(name))?;
            self.unsynced.pop_first();
        }
        atomic::sync_folder(self.folder)?;
        Ok(Bookmark { outputs: self.outputs, history, curves, monitors })
    }

    /// The output times that are done.
    pub(crate) fn outputs(&self) -> usize {
        self.outputs
    }

    /// Writes the state at the next output time, or after a step.
    pub(crate) fn write(&mut self, time: f64, frame: &Frame<'_>) -> Result<()> {
        self.write_state(Moment::Output(self.outputs), time, frame)?;
        if let Some(frames) = &self.frames {
            frames.add(self.outputs, frame)?;
            self.unsynced.insert(names::FRAMES.to_owned());
        }
        self.outputs += usize::from(!self.case.wants_every_step());
        Ok(())
    }

    /// Adds a row of the monitors, unless a resumed run is repeating steps that have theirs.
    pub(crate) fn monitor(&mut self, time: f64, values: &[f64]) -> Result<()> {
        let Some(monitors) = &mut self.monitors else { return Ok(()) };
        let is_forward = self.case.span().start < self.case.span().end;
        if monitors.last_time().is_some_and(|last| (time < last) == is_forward) {
            return Ok(());
        }
        monitors.add(time, values)
    }

    /// Keeps enough of the last step to draw it as a curve.
    pub(crate) fn trace(&mut self, position: &Position<'_>) -> Result<()> {
        let Some(curves) = &mut self.curves else { return Ok(()) };
        let step = curves.last_time().unwrap_or(position.time())..position.time();
        for time in picture::times_within(step, self.case.span()) {
            if let Some(fields) = position.interpolate(time) {
                curves.add(time, &fields.concat())?;
            }
        }
        curves.add(position.time(), &position.fields().concat())
    }

    /// Writes the state with which the run ends, and puts all results on the disk.
    pub(crate) fn finish(&mut self, moment: Moment, time: f64, frame: &Frame<'_>) -> Result<()> {
        self.write_state(moment, time, frame)?;
        let names = self.case.field_names();
        for &format in self.case.formats().iter().filter(|&&format| format != Format::Csv) {
            let Some(table) = self.history.as_mut().map(History::read_back).transpose()? else {
                break;
            };
            let name = Moment::End.file("solution", format);
            if format == Format::Png {
                let curves = self.curves.as_mut().map(History::read_back).transpose()?;
                let curves = curves.as_ref().unwrap_or(&table);
                self.write_file(name, |file| picture::write_history(file, &names, &table, curves))?;
            } else {
                let shape = [table.len() / (names.len() + 1), names.len() + 1];
                self.write_file(name, |file| arrays::write_npy(file, &shape, table.into_iter()))?;
            }
        }
        if let Some(monitors) = &mut self.monitors
            && self.case.formats().contains(&Format::Png)
        {
            let (table, names) = (monitors.read_back()?, self.case.monitor_names());
            let draw = |file: &mut _| picture::write_history(file, &names, &table, &table);
            self.write_file(names::MONITORS_PICTURE.to_owned(), draw)?;
        }
        self.write_series(time, frame)?;
        self.sync().map(drop)
    }

    /// Draws each field at the output times so far, and in this last state.
    fn write_series(&mut self, time: f64, frame: &Frame<'_>) -> Result<()> {
        let (case, count) = (self.case, self.outputs);
        let (Some(frames), Some(grid)) = (self.frames.take(), case.grid()) else { return Ok(()) };
        let kept: Vec<_> = frames.kept(count).filter(|&k| case.output_times()[k] != time).collect();
        let times: Vec<_> = kept.iter().map(|&k| case.output_times()[k]).chain([time]).collect();
        for (field, file) in names::series(case).into_iter().enumerate() {
            let plane = |index: usize| match kept.get(index) {
                Some(&output) => frames.read(output, field),
                None => Ok(Some(picture::plane(grid, frame, field))),
            };
            let name = case.field_names()[field];
            self.write_file(file, |file| {
                picture::write_series(file, &picture::shown(grid), name, &times, plane)
            })?;
        }
        Ok(())
    }

    fn write_file(
        &mut self,
        name: String,
        contents: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        atomic::write(&self.folder.join(&name), contents)?;
        self.unsynced.insert(name);
        Ok(())
    }

    fn write_state(&mut self, moment: Moment, time: f64, frame: &Frame<'_>) -> Result<()> {
        if let Some(history) = &mut self.history {
            history.add(time, &frame.fields().concat())?;
        }
        let Some(grid) = self.case.grid() else { return Ok(()) };
        let names = self.case.field_names();
        for (name, format, field) in moment.files(self.case) {
            let values = arrays::c_order(grid, frame, field);
            self.write_file(name, |file| match format {
                Format::Npy => arrays::write_npy(file, &layout::shape(grid), values),
                Format::Csv => arrays::write_csv(file, grid, values),
                Format::Vti => vtk::write_image(file, grid, time, &names, frame),
                Format::Png => {
                    let plane = picture::plane(grid, frame, field);
                    picture::write_field(file, &picture::shown(grid), names[field], time, &plane)
                }
                _ => Err(io::ErrorKind::Unsupported.into()),
            })?;
        }
        if !self.case.formats().contains(&Format::Vti) {
            return Ok(());
        }
        let times = self.case.output_times().iter().take(self.outputs);
        let earlier = times.enumerate().map(|(index, &time)| (time, Moment::Output(index)));
        let images = earlier.filter(|image| image.0 != time).chain([(time, moment)]);
        let named = images.map(|(time, moment)| (time, moment.file("", Format::Vti)));
        self.write_file(names::COLLECTION.to_owned(), |file| vtk::write_collection(file, named))
    }
}
