//! Cases from paths and dicts, and their results as dicts of arrays.

use std::path::PathBuf;
use std::time::Instant;

use isdc_case::{Array, Case, Definition, Error, Solution, Study, Value};
use numpy::{PyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyList, PyString};

use crate::refused;
use crate::worker::supervise;

/// The package has reduced a case to these types.
fn value(object: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if let Ok(table) = object.cast::<PyDict>() {
        let entry =
            |(key, item): (Bound<'_, PyAny>, _)| Ok((key.extract::<String>()?, value(&item)?));
        Value::table(table.iter().map(entry).collect::<PyResult<Vec<_>>>()?)
    } else if let Ok(list) = object.cast::<PyList>() {
        list.iter().map(|item| value(&item)).collect::<PyResult<Vec<_>>>()?.into()
    } else if object.is_instance_of::<PyString>() {
        object.extract::<String>()?.into()
    } else if object.is_instance_of::<PyBool>() {
        object.extract::<bool>()?.into()
    } else if let Ok(array) = object.extract::<PyReadonlyArrayDyn<f64>>() {
        Array::new(array.shape(), array.as_slice()?).into()
    } else {
        object.extract::<f64>()?.into()
    })
}

fn definition(source: &Bound<'_, PyAny>) -> PyResult<Definition> {
    let Ok(table) = source.cast::<PyDict>() else {
        return Definition::read(source.extract::<PathBuf>()?).map_err(refused);
    };
    table.iter().try_fold(Definition::new(), |definition, (key, item)| {
        definition.set(&key.extract::<String>()?, value(&item)?).map_err(refused)
    })
}

/// Bad input is raised, and the message of a failed run is returned.
fn failure(error: &Error) -> PyResult<String> {
    if matches!(error, Error::Input { .. }) { Err(refused(error)) } else { Ok(error.to_string()) }
}

/// The message of a failure, if there was one, and the results, if the run began.
#[pyfunction]
pub(crate) fn run<'py>(
    source: &Bound<'py, PyAny>,
    threads: usize,
    progress: Option<&Bound<'py, PyAny>>,
) -> PyResult<(Option<String>, Option<Bound<'py, PyDict>>)> {
    let (py, definition) = (source.py(), definition(source)?);
    let outcome = supervise(py, threads, progress, |channel| {
        let (case, start) = (Case::new(&definition)?, Instant::now());
        let solved = case.solve_with(&mut channel.observer(case.span()));
        Ok::<_, Error>((case, solved, start.elapsed().as_secs_f64()))
    })?;
    let (case, solved, seconds) = outcome.map_err(refused)?;
    let (message, solution) = match solved {
        Ok(solution) => (None, Some(solution)),
        Err(unsolved) => {
            (Some(failure(&unsolved.error)?), unsolved.partial.map(|partial| *partial))
        }
    };
    Ok((message, solution.map(|solution| results(py, &case, &solution, seconds)).transpose()?))
}

/// The message of a failure, or else the study as the command's JSON.
#[pyfunction]
pub(crate) fn refine(
    source: &Bound<'_, PyAny>,
    threads: usize,
    accuracy: f64,
    finer: Option<usize>,
) -> PyResult<(Option<String>, String)> {
    let (definition, study) = (definition(source)?, Study::new().accuracy(accuracy));
    let study = finer.map_or(study, |grids| study.finer(grids));
    let outcome = supervise(source.py(), threads, None, |channel| {
        let case = Case::new(&definition)?;
        case.refine_with(&study, |_| {}, &mut channel.observer(case.span()))
    })?;
    match outcome {
        Ok(refinement) => {
            Ok((None, isdc_cli::refinement_as_json(&refinement, accuracy, None).to_string()))
        }
        Err(error) => Ok((Some(failure(&error)?), String::new())),
    }
}

/// Fields are flat, with x fastest.
fn results<'py>(
    py: Python<'py>,
    case: &Case,
    solution: &Solution,
    seconds: f64,
) -> PyResult<Bound<'py, PyDict>> {
    let array = |values: &[f64]| PyArray1::from_slice(py, values);
    let [all, fields, series, monitors, statistics] = [(); 5].map(|()| PyDict::new(py));
    for name in case.field_names() {
        fields.set_item(name, solution.field(name).map(array))?;
        let frames = solution.series(name).into_iter().flatten();
        series.set_item(name, PyArray1::from_vec(py, frames.collect::<Vec<_>>().concat()))?;
    }
    for name in case.monitor_names() {
        monitors.set_item(name, solution.monitor(name).map(array))?;
    }
    let work = solution.statistics();
    for (name, count) in [
        ("steps", work.steps),
        ("rejected_steps", work.rejected_steps),
        ("sweeps", work.sweeps),
        ("solves", work.solves),
        ("cycles", work.iterations),
        ("evaluations", work.evaluations),
    ] {
        statistics.set_item(name, count)?;
    }
    statistics.set_item("seconds", seconds)?;
    let axes = case.grid().into_iter().flat_map(|grid| grid.axes());
    let axes =
        axes.map(|axis| PyArray1::from_iter(py, (0..axis.points()).map(|i| axis.coordinate(i))));
    let doubts = case.data_files().iter().filter_map(|file| file.doubt().map(str::to_owned));
    all.set_item("axes", axes.collect::<Vec<_>>())?;
    all.set_item("time", solution.time())?;
    all.set_item("ending", solution.ending().map(|ending| ending.key()))?;
    all.set_item("fields", fields)?;
    all.set_item("times", array(solution.times()))?;
    all.set_item("series", series)?;
    all.set_item("monitor_times", array(solution.monitor_times()))?;
    all.set_item("monitors", monitors)?;
    all.set_item("statistics", statistics)?;
    all.set_item("bottleneck", solution.limit().map(ToString::to_string))?;
    all.set_item(
        "doubts",
        doubts.chain(solution.unresolved().map(ToString::to_string)).collect::<Vec<_>>(),
    )?;
    Ok(all)
}
