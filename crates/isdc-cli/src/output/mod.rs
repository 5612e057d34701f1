//! Writes the results of a run.

mod arrays;
pub(crate) mod atomic;
mod history;
pub(crate) mod names;
mod picture;
mod vtk;

use std::path::{Path, PathBuf};

use history::{Extent, History};
use isdc_case::pde::grid::Grid;
pub(crate) use names::Moment;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use isdc_case::layout;
use isdc_case::{Case, Format};

/// How far the output has come.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Bookmark {
    outputs: usize,
    history: Option<Extent>,
}

pub(crate) struct Writer<'a> {
    case: &'a Case,
    folder: &'a Path,
    /// The output times that are done.
    outputs: usize,
    /// Only an ODE system has one.
    history: Option<History>,
    history_path: PathBuf,
}

impl<'a> Writer<'a> {
    /// Starts the output, or continues it from a bookmark.
    pub(crate) fn new(case: &'a Case, folder: &'a Path, bookmark: Bookmark) -> Result<Self> {
        let path = folder.join(names::HISTORY);
        let history = match (case.grid(), bookmark.history) {
            (Some(_), _) => None,
            (None, None) => {
                Some(History::create(&path, &case.field_names()).map_err(Error::writing(&path))?)
            }
            (None, Some(extent)) => Some(History::reopen(&path, extent).map_err(|error| {
                let cause = format!("cannot be continued: {error}; --force starts afresh");
                Error::input(path.display(), cause)
            })?),
        };
        Ok(Self { case, folder, outputs: bookmark.outputs, history, history_path: path })
    }

    pub(crate) fn bookmark(&mut self) -> Result<Bookmark> {
        let history = self.history.as_mut().map(History::sync).transpose();
        let history = history.map_err(Error::writing(&self.history_path))?;
        Ok(Bookmark { outputs: self.outputs, history })
    }

    /// Writes the state at the next output time, or after a step.
    pub(crate) fn write(&mut self, time: f64, fields: &[&[f64]]) -> Result<()> {
        self.write_state(Moment::Output(self.outputs), time, fields)?;
        self.outputs += usize::from(!self.case.wants_every_step());
        Ok(())
    }

    /// Writes the state with which the run ends.
    pub(crate) fn finish(mut self, moment: Moment, time: f64, fields: &[&[f64]]) -> Result<()> {
        self.write_state(moment, time, fields)?;
        let Some(history) = self.history else { return Ok(()) };
        let formats = self.case.formats().iter().filter(|&&format| format != Format::Csv);
        let table = history.finish(formats.clone().count() > 0);
        let table = table.map_err(Error::writing(&self.history_path))?;
        let names = self.case.field_names();
        for &format in formats {
            atomic::write(&self.folder.join(Moment::End.file("solution", format)), |file| {
                if format == Format::Png {
                    return picture::write_history(file, &names, &table);
                }
                let shape = [table.len() / (names.len() + 1), names.len() + 1];
                arrays::write_npy(file, &shape, table.iter().copied())
            })?;
        }
        Ok(())
    }

    fn write_state(&mut self, moment: Moment, time: f64, fields: &[&[f64]]) -> Result<()> {
        if let Some(history) = &mut self.history {
            history.add(time, fields).map_err(Error::writing(&self.history_path))?;
        }
        self.case.grid().map_or(Ok(()), |grid| self.write_fields(grid, moment, time, fields))
    }

    fn write_fields(
        &self,
        grid: &Grid,
        moment: Moment,
        time: f64,
        fields: &[&[f64]],
    ) -> Result<()> {
        let names = self.case.field_names();
        for (name, format, field) in moment.files(self.case) {
            let values = fields[field];
            atomic::write(&self.folder.join(name), |file| match format {
                Format::Npy => {
                    let in_order = layout::c_order(grid).map(|index| values[index]);
                    arrays::write_npy(file, &layout::shape(grid), in_order)
                }
                Format::Csv => arrays::write_csv(file, grid, values),
                Format::Vti => vtk::write_image(file, grid, time, &names, fields),
                Format::Png => picture::write_field(file, grid, names[field], time, values),
                _ => Err(std::io::ErrorKind::Unsupported.into()),
            })?;
        }
        if !self.case.formats().contains(&Format::Vti) {
            return Ok(());
        }
        let times = self.case.output_times().iter().take(self.outputs);
        let earlier = times.enumerate().map(|(index, &time)| (time, Moment::Output(index)));
        let images = earlier.filter(|image| image.0 != time).chain([(time, moment)]);
        let named = images.map(|(time, moment)| (time, moment.file("", Format::Vti)));
        atomic::write(&self.folder.join(names::COLLECTION), |file| {
            vtk::write_collection(file, named)
        })
    }
}
