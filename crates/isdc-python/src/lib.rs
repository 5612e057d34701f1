//! The module `isdc._native`. The package in `python/isdc` gives it its public face.
#![cfg(feature = "python")]

mod callbacks;
mod case;
mod stepper;
mod worker;

use std::ffi::OsString;

use isdc_ode::core::quadrature::{DMatrix, Family, Preconditioner, Rule};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

fn refused(cause: impl ToString) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

type Rows = Vec<Vec<f64>>;

/// The nodes, the weights, `Q` and `Q_Δ`.
#[pyfunction]
fn quadrature(
    family: &str,
    nodes: usize,
    preconditioner: &str,
) -> PyResult<(Vec<f64>, Vec<f64>, Rows, Rows)> {
    use isdc_case::wording::{choose, named};
    let family =
        choose(family, &named(Family::ALL)).map_err(|cause| refused(format!("family: {cause}")))?;
    let preconditioner = choose(preconditioner, &named(Preconditioner::NAMED))
        .map_err(|cause| refused(format!("preconditioner: {cause}")))?;
    let rule = Rule::new(family, nodes).map_err(refused)?;
    let q_delta = preconditioner.matrix(&rule).map_err(refused)?;
    let rows = |matrix: &DMatrix<f64>| {
        matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
    };
    Ok((rule.nodes().to_vec(), rule.weights().to_vec(), rows(rule.q()), rows(&q_delta)))
}

/// Runs the `isdc` command and returns its exit code.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| isdc_cli::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(quadrature, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(case::run, module)?)?;
    module.add_function(wrap_pyfunction!(case::refine, module)?)?;
    module.add_class::<stepper::Stepper>()
}
