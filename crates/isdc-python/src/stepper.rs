//! The integrator behind `isdc.ISDC`.

use std::sync::Arc;

use isdc_ode::{Integrator, Ode, Options};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::callbacks::Calls;
use crate::refused;

type Rate = Box<dyn Fn(f64, &[f64], &mut [f64]) + Send + Sync>;
type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// From this size on the core would use rayon's shared pool, which does not survive a fork.
const THREADED: usize = 16_384;

/// The places of a sparse Jacobian, and a function for its entries, or for a dense one by rows.
#[derive(FromPyObject)]
pub(crate) struct Jacobian(Option<Vec<(usize, usize)>>, Option<Py<PyAny>>);

#[derive(FromPyObject)]
pub(crate) struct Control {
    rtol: f64,
    atol: Vec<f64>,
    first_step: Option<f64>,
    max_step: f64,
}

fn system(calls: &Calls, rate: &Arc<Py<PyAny>>, Jacobian(pattern, entries): Jacobian) -> Ode<Rate> {
    let (own, rate, calls) = (calls.clone(), rate.clone(), calls.clone());
    let rate: Rate = Box::new(move |time, y, out| {
        own.record().rates += 1;
        own.call(&rate, time, y, out);
    });
    // Calls into Python outweigh all else, so a Jacobian is kept for as long as it works.
    let ode = Ode::new(rate).constant_jacobian();
    match (pattern, entries) {
        (None, None) => ode,
        (Some(pattern), None) => ode.sparsity(pattern),
        (Some(pattern), Some(entries)) => {
            ode.sparse_jacobian(pattern, move |time, y, out| calls.call(&entries, time, y, out))
        }
        (None, Some(entries)) => ode.jacobian(move |time, y, mut out| {
            let mut rows = vec![0.0; y.len() * y.len()];
            calls.call(&entries, time, y, &mut rows);
            rows.iter().enumerate().for_each(|(n, entry)| out[(n / y.len(), n % y.len())] = *entry);
        }),
    }
}

#[pyclass(module = "isdc._native")]
pub(crate) struct Stepper {
    /// Python may hand an object to any thread, and the integrator is only `Send`.
    run: std::sync::Mutex<Integrator<Ode<Rate>>>,
    rate: Arc<Py<PyAny>>,
    calls: Calls,
    /// The counts of the systems that have been replaced.
    earlier: [u64; 3],
}

impl Stepper {
    fn run(&mut self) -> &mut Integrator<Ode<Rate>> {
        self.run.get_mut().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn totals(&mut self) -> [u64; 3] {
        let ode = self.run().problem();
        let own = [ode.differences(), ode.jacobians(), ode.factorizations()];
        [0, 1, 2].map(|n| self.earlier[n] + own[n])
    }
}

#[pymethods]
impl Stepper {
    #[new]
    fn new(
        rate: Py<PyAny>,
        jacobian: Jacobian,
        span: (f64, f64),
        y0: Vec<f64>,
        control: Control,
    ) -> PyResult<Self> {
        if y0.len() >= THREADED {
            _ = rayon::ThreadPoolBuilder::new().num_threads(1).build_global();
        }
        let Control { rtol, atol, first_step, max_step } = control;
        let options = Options::new()
            .rtol(rtol)
            .atol_per_component(atol)
            .max_step(max_step)
            .max_steps(u64::MAX);
        let options = first_step.into_iter().fold(options, Options::first_step);
        let (calls, rate) = (Calls::default(), Arc::new(rate));
        let run = Integrator::new(system(&calls, &rate, jacobian), span.0..span.1, y0, &options);
        Ok(Self { run: run.map_err(refused)?.into(), rate, calls, earlier: [0; 3] })
    }

    /// Goes on until the time has moved. Returns the message of a failure, the time and the state.
    fn step<'py>(&mut self, py: Python<'py>) -> PyResult<(Option<String>, f64, Vector<'py>)> {
        let (calls, run) = (self.calls.clone(), self.run());
        let (start, mut failure) = (run.time(), None);
        while run.time() == start && failure.is_none() && !run.is_finished() {
            failure = run.step().err().map(|error| error.to_string());
            calls.record().raised.take().map_or(Ok(()), Err)?;
        }
        Ok((failure, run.time(), PyArray1::from_slice(py, run.state())))
    }

    /// The degree of a step's polynomial.
    fn degree(&mut self) -> usize {
        self.run().nodes()
    }

    /// The states at times within the last step, one after another.
    fn sample<'py>(&mut self, py: Python<'py>, times: Vec<f64>) -> PyResult<Vector<'py>> {
        let run = self.run();
        let (mut state, mut all) = (run.state().clone(), Vec::new());
        for time in times {
            run.interpolate(time, &mut state).map_err(refused)?;
            all.extend_from_slice(&state);
        }
        Ok(PyArray1::from_vec(py, all))
    }

    fn extend_to(&mut self, end: f64) -> PyResult<()> {
        self.run().extend_to(end).map_err(refused)
    }

    fn replace_jacobian(&mut self, jacobian: Jacobian) {
        self.earlier = self.totals();
        *self.run().problem_mut() = system(&self.calls, &self.rate, jacobian);
    }

    /// The calls of the rate that were not for differences, the Jacobians and the factorisations.
    fn counts(&mut self) -> (u64, u64, u64) {
        let [differences, jacobians, factorizations] = self.totals();
        (self.calls.record().rates - differences, jacobians, factorizations)
    }
}
