//! A user's functions, as closures for `isdc-ode`.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use numpy::{AllowTypeChange, PyArray1, PyArrayLikeDyn, PyArrayMethods};
use pyo3::prelude::*;

use crate::refused;

/// What the functions of one solver have met.
#[derive(Default)]
pub(crate) struct Record {
    /// Once a function has raised, none is called again, and all give NaN until the step has failed.
    pub(crate) raised: Option<PyErr>,
    pub(crate) rates: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Calls(Arc<Mutex<Record>>);

impl Calls {
    pub(crate) fn record(&self) -> MutexGuard<'_, Record> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes `function(t, y)`, in C order. A single number stands for all.
    pub(crate) fn call(&self, function: &Py<PyAny>, time: f64, y: &[f64], out: &mut [f64]) {
        if self.record().raised.is_some() {
            return out.fill(f64::NAN);
        }
        let outcome = Python::attach(|py| {
            py.check_signals()?;
            let returned = function.bind(py).call1((time, PyArray1::from_slice(py, y)))?;
            if let Ok(array) = returned.cast::<PyArray1<f64>>()
                && let Ok(values) = array.readonly().as_slice()
                && values.len() == out.len()
            {
                out.copy_from_slice(values);
                return Ok(());
            }
            let values: PyArrayLikeDyn<f64, AllowTypeChange> = returned.extract()?;
            let values = values.as_array();
            if ![1, out.len()].contains(&values.len()) {
                return Err(refused(format!(
                    "`fun` returned {} values for {}",
                    values.len(),
                    out.len()
                )));
            }
            out.iter_mut().zip(values.iter().cycle()).for_each(|(out, value)| *out = *value);
            Ok(())
        });
        if let Err(error) = outcome {
            self.record().raised = Some(error);
            out.fill(f64::NAN);
        }
    }
}
