//! `isdc refine`.

use std::path::PathBuf;

use isdc_case::wording::{number, shape};
use isdc_case::{Case, Estimate, Refinement, SpaceError, Study};
use serde_json::{Value, json};

use crate::arguments::RefineArguments;
use crate::error::{Error, Result};
use crate::output::{atomic, write_convergence};
use crate::{console, run};

const PLOT: &str = "refine.png";

pub(crate) fn refine(arguments: &RefineArguments) -> Result<()> {
    let study = Study::new().accuracy(arguments.accuracy);
    let study = arguments.finer.map_or(study, |grids| study.finer(grids.into()));
    let (refinement, plot) = run::in_pool(arguments.threads.count, || {
        let case = run::read_case(&arguments.case, isdc_case::Processes::default())?;
        run::note_doubts(&case);
        let plot = case.grid().map(|_| plot_path(arguments)).transpose()?;
        let mut runs = 0;
        let starting = |case: &Case| {
            let cells: Vec<_> =
                case.grid().iter().flat_map(|g| g.axes()).map(|a| a.cells()).collect();
            runs += 1;
            match runs {
                _ if arguments.json => {}
                1 => console::note("running the case as it is"),
                2 => console::note("running it with tighter tolerances"),
                _ => console::note(format!("  and on {} cells", shape(&cells))),
            }
        };
        Ok((case.refine(&study, starting)?, plot))
    })?;
    // The numbers must not be lost if the plot cannot be written.
    let written =
        plot.iter().try_for_each(|path| atomic::write(path, |f| write_convergence(f, &refinement)));
    let plot = plot.filter(|_| written.is_ok()).map(|path| path.display().to_string());
    if arguments.json {
        console::print(as_json(&refinement, arguments.accuracy, plot))?;
    } else {
        console::print(table(&refinement, arguments.accuracy))?;
        refinement.notes.iter().for_each(|note| console::note(format!("note: {note}")));
        plot.iter().for_each(|plot| console::note(format!("the plot is in {plot}")));
    }
    written
}

/// Makes its folder, so that a bad one is refused before any work.
fn plot_path(arguments: &RefineArguments) -> Result<PathBuf> {
    let stem = arguments.case.path.file_stem().unwrap_or_default().to_string_lossy();
    let folder = arguments.out.clone().unwrap_or_else(|| format!("{stem}-refine").into());
    std::fs::create_dir_all(&folder).map_err(|error| {
        Error::input(folder.display(), format!("cannot be the output folder: {error}"))
    })?;
    Ok(folder.join(PLOT))
}

/// What `--json` prints.
pub fn as_json(refinement: &Refinement, accuracy: f64, plot: Option<String>) -> Value {
    let entry = |estimate: &Estimate| {
        let (status, order, error, cells) = match &estimate.space {
            None => (None, None, None, None),
            Some(SpaceError::Estimated { order, error, cells_needed, .. }) => {
                (Some("settled"), Some(order), Some(error), Some(cells_needed))
            }
            Some(SpaceError::Below(bound)) => (Some("below"), None, Some(bound), None),
            Some(_) => (Some("unsettled"), None, None, None),
        };
        let entry = json!({
            "value": estimate.value,
            "status": status,
            "order": order,
            "space_error": error,
            "time_error": estimate.time,
            "true_error": estimate.true_error,
            "cells_needed": cells,
            "differences": estimate.differences,
        });
        (estimate.name.clone(), entry)
    };
    let [fields, monitors] = [true, false].map(|is_field| {
        let estimates = refinement.estimates.iter().filter(|e| e.is_field == is_field);
        Value::Object(estimates.map(entry).collect())
    });
    let Refinement { grids, notes, .. } = refinement;
    json!({
        "accuracy": accuracy,
        "grids": grids,
        "fields": fields,
        "monitors": monitors,
        "notes": notes,
        "plot": plot,
    })
}

fn table(refinement: &Refinement, accuracy: f64) -> String {
    let error = |error: f64| format!("{error:.1e}");
    let row = |estimate: &Estimate| {
        let [order, in_space, cells] = match &estimate.space {
            None => Default::default(),
            Some(SpaceError::Estimated { order, error: in_space, cells_needed, .. }) => {
                [format!("{order:.1}"), error(*in_space), shape(cells_needed)]
            }
            Some(SpaceError::Below(bound)) => {
                [String::new(), format!("< {}", error(*bound)), String::new()]
            }
            Some(_) => ["unsettled".to_owned(), "unknown".to_owned(), String::new()],
        };
        let is_norm = estimate.is_field && estimate.space.is_some();
        let value = format!("{}{}", if is_norm { "up to " } else { "" }, number(estimate.value));
        let true_error = estimate.true_error.map(error).unwrap_or_default();
        [estimate.name.clone(), value, order, in_space, error(estimate.time), true_error, cells]
    };
    let wanted = format!("cells for {accuracy:e}");
    let header = ["", "value", "order", "error in space", "error in time", "from `exact`", &wanted];
    let rows: Vec<_> = refinement.estimates.iter().map(row).collect();
    let used = (0..header.len()).filter(|&k| rows.iter().any(|row| !row[k].is_empty()));
    let (used, header) = (used.collect::<Vec<_>>(), header.map(str::to_owned));
    let all = || std::iter::once(&header).chain(&rows);
    let widths: Vec<_> = (0..header.len())
        .map(|k| all().map(|row| row[k].chars().count()).max().unwrap_or(0))
        .collect();
    let line = |row: &[String; 7]| {
        let cells = used.iter().map(|&k| format!("{:1$}  ", row[k], widths[k]));
        cells.collect::<String>().trim_end().to_owned()
    };
    let mut lines: Vec<String> = all().map(line).collect();
    if refinement.estimates.iter().any(|estimate| estimate.space == Some(SpaceError::Unsettled)) {
        lines.push(
            "Where the order is unsettled, these grids show no steady convergence: there is a shock \
             or a singularity, or they are too coarse. --finer tries finer ones."
                .to_owned(),
        );
    }
    lines.join("\n")
}
