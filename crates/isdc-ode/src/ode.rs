use std::ops::Range;
use std::sync::Arc;

use faer::MatMut;
use isdc_core::quadrature::Complex;
use isdc_core::{Linearize, Point, Problem, Request, SolveError, Solved};

use crate::error::Error;
use crate::jacobian::Jacobian;
use crate::newton::Newton;
use crate::pencil::Pencil;
use crate::storage::Storage;
use crate::structure::{Function, Mass, Structure};

type Refusal = Box<dyn std::error::Error + Send + Sync>;

/// The shares of a value over which its storage must not fall: in any step, and in one that has failed.
const TANGENT: f64 = 1e-8;
const FOLDS: [f64; 3] = [1e-3, 0.03, 0.2];

/// The system `M u' = f(t, u) + g(t, u)` with a stiff `f`: a [`Problem`] whose state is a `Vec`.
///
/// By default `M` is the identity, there is no `g`, and the Jacobian of `f` is dense and comes
/// from finite differences.
#[derive(Clone)]
pub struct Ode<F> {
    rate: F,
    explicit: Option<Function>,
    structure: Structure,
    /// With a storage, only the places of its entries count.
    mass: Mass,
    storage: Option<Function>,
    linear: bool,
    /// Exists once the size of the state is known.
    newton: Option<Newton>,
    /// Exists once Newton sweeps have asked for a Jacobian.
    pencil: Option<Box<Pencil>>,
}

impl<F> std::fmt::Debug for Ode<F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ode").finish_non_exhaustive()
    }
}

impl<F: FnMut(f64, &[f64], &mut [f64])> Ode<F> {
    /// The system whose `rate(t, u, out)` writes all of `f(t, u)`.
    pub fn new(rate: F) -> Self {
        Self {
            rate,
            explicit: None,
            structure: Structure::Dense(None),
            mass: Mass::default(),
            storage: None,
            linear: false,
            newton: None,
            pencil: None,
        }
    }

    /// Adds a part `g` that is not stiff and is treated explicitly.
    #[must_use]
    pub fn explicit_part(
        self,
        rate: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { explicit: Some(Arc::new(rate)), ..self }
    }

    /// Gives the dense Jacobian: `jacobian(t, u, out)` sets `out[(i, j)] = ∂fᵢ/∂uⱼ` in a matrix of
    /// zeros.
    #[must_use]
    pub fn jacobian(
        self,
        jacobian: impl Fn(f64, &[f64], MatMut<'_, f64>) + Send + Sync + 'static,
    ) -> Self {
        Self { structure: Structure::Dense(Some(Arc::new(jacobian))), ..self }
    }

    /// Gives the `(row, column)` of every entry of the Jacobian that can be nonzero, and so selects
    /// the sparse LU. Columns that share no row share a finite difference.
    #[must_use]
    pub fn sparsity(self, pattern: impl IntoIterator<Item = (usize, usize)>) -> Self {
        Self { structure: Structure::Sparse(pattern.into_iter().collect(), None), ..self }
    }

    /// Like [`Self::sparsity`], but `jacobian(t, u, out)` writes the entries, in the order of the
    /// pattern. Entries at the same place add up.
    #[must_use]
    pub fn sparse_jacobian(
        self,
        pattern: impl IntoIterator<Item = (usize, usize)>,
        jacobian: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self {
            structure: Structure::Sparse(pattern.into_iter().collect(), Some(Arc::new(jacobian))),
            ..self
        }
    }

    /// Sets `M` from its entries `(row, column, value)`; those at the same place add up.
    ///
    /// With the default right Radau nodes `M` may be singular, for an equation of index 1. A
    /// component with no entry in its row and its column is algebraic: its initial value is only a
    /// guess, which is made consistent. Other singular matrices need a consistent initial state.
    #[must_use]
    pub fn mass_matrix(self, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        Self { mass: Mass(Some(entries.into_iter().collect())), storage: None, ..self }
    }

    /// Makes the left side `S(t, u)'`, in the place of `M u'`. `storage(t, u, out)` writes all of `S`, and
    /// `pattern` has each `(row, column)` at which that reads `u`; a component in neither is algebraic.
    /// `S` then changes by just the integral of the rate, however narrow a melting range is. It must be
    /// continuous, and not fall as its own component rises.
    ///
    /// ```
    /// use isdc_ode::{Integrator, Ode, Options};
    ///
    /// let heating = Ode::new(|_, _: &[f64], rate: &mut [f64]| rate[0] = 1e5);
    /// let ice = heating.storage([(0, 0)], |_, u, enthalpy| {
    ///     enthalpy[0] = 4e3 * u[0] + 3e5 * (u[0] / 0.01).clamp(0.0, 1.0)
    /// });
    /// let mut run = Integrator::new(ice, 0.0..4.0, vec![-5.0], &Options::new())?;
    /// run.run()?;
    /// assert!((run.state()[0] - 20.0).abs() < 1e-5);
    /// # Ok::<(), isdc_ode::core::Error>(())
    /// ```
    #[must_use]
    pub fn storage(
        self,
        pattern: impl IntoIterator<Item = (usize, usize)>,
        storage: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        let places = pattern.into_iter().map(|(row, column)| (row, column, 1.0));
        Self { storage: Some(Arc::new(storage)), ..self.mass_matrix(places) }
    }

    /// A storage that falls within this share of its component's value.
    fn falling_storage(&mut self, time: f64, u: &[f64], share: f64) -> Option<Refusal> {
        let component = self.newton.as_mut()?.jacobian.storage.as_mut()?.falling(time, u, share)?;
        Some(Error::FallingStorage { component, time }.into())
    }

    /// Promises that the Jacobian hardly changes. It is then kept from step to step, and so are
    /// the factorisations while the step stays the same. A wrong promise costs only time. A run
    /// restored from a snapshot then agrees to the tolerance, not bit for bit.
    #[must_use]
    pub fn constant_jacobian(self) -> Self {
        Self { linear: true, ..self }
    }

    /// The Jacobians computed so far.
    pub fn jacobians(&self) -> u64 {
        self.newton.as_ref().map_or(0, |newton| newton.jacobians)
    }

    /// The evaluations of `f` that Jacobians by finite differences have taken so far.
    pub fn differences(&self) -> u64 {
        self.newton.as_ref().map_or(0, |newton| newton.differences)
    }

    /// The LU factorisations computed so far.
    pub fn factorizations(&self) -> u64 {
        self.newton.as_ref().map_or(0, |newton| newton.factorizations)
    }

    #[inline]
    fn newton(&mut self, size: usize) -> Result<(&mut Newton, &mut F), Error> {
        if self.newton.as_ref().is_none_or(|newton| newton.size() != size) {
            self.newton = None;
        }
        let newton = match &mut self.newton {
            Some(newton) => newton,
            none => {
                let newton = none.insert(Newton::new(size, &self.structure, self.mass.clone())?);
                newton.jacobian.storage =
                    self.storage.clone().map(|own| Storage::new(own, &self.mass, size));
                newton
            }
        };
        Ok((newton, &mut self.rate))
    }
}

impl<F: FnMut(f64, &[f64], &mut [f64])> Problem for Ode<F> {
    type State = Vec<f64>;

    #[inline]
    fn implicit(&mut self, t: f64, u: &Vec<f64>, out: &mut Vec<f64>) {
        match self.newton.as_ref().and_then(|newton| newton.known_rate(t, u)) {
            Some(rate) => out.copy_from_slice(rate),
            None => (self.rate)(t, u, out),
        }
    }

    fn solve(
        &mut self,
        request: &Request,
        b: &Vec<f64>,
        u: &mut Vec<f64>,
    ) -> Result<Solved, SolveError> {
        let (newton, rate) =
            self.newton(u.len()).map_err(|error| SolveError::Solver(error.into()))?;
        newton.solve(rate, request, b, u)
    }

    fn explicit(&mut self, t: f64, u: &Vec<f64>, out: &mut Vec<f64>) -> bool {
        self.explicit.as_ref().map(|rate| rate(t, u, out)).is_some()
    }

    fn weight(&mut self, t: f64, u: &Vec<f64>, out: &mut Vec<f64>) {
        if let Some(storage) = &self.storage {
            return storage(t, u, out);
        }
        if self.mass.0.is_none() {
            return out.copy_from_slice(u);
        }
        out.fill(0.0);
        self.mass.entries(u.len()).for_each(|(row, column, value)| out[row] += value * u[column]);
    }

    #[inline]
    fn imply_rate(&mut self, request: &Request, u: &Vec<f64>, b: &mut Vec<f64>) -> bool {
        if self.mass.0.is_none() {
            let factor = 1.0 / request.gamma();
            b.iter_mut().zip(u).for_each(|(b, u)| *b = factor * (u - *b));
        }
        self.mass.0.is_none()
    }

    fn unweight(&mut self, residual: &mut Vec<f64>) -> Result<usize, SolveError> {
        // The integrator inverts a storage by a solve.
        if self.mass.0.is_none() || self.storage.is_some() {
            return Ok(0);
        }
        let (newton, _) =
            self.newton(residual.len()).map_err(|error| SolveError::Solver(error.into()))?;
        newton.invert_mass(residual).map(|()| 1)
    }

    fn prepare(&mut self, span: Range<f64>, u: &mut Vec<f64>) -> Result<(), Refusal> {
        (self.newton, self.pencil) = (None, None);
        self.restart(span.clone(), u)?;
        self.check(span.start, u)
    }

    fn restart(&mut self, span: Range<f64>, u: &mut Vec<f64>) -> Result<(), Refusal> {
        let explicit = self.explicit.clone();
        let (newton, rate) = self.newton(u.len())?;
        let mut whole_rate = |u: &[f64], out: &mut [f64]| {
            rate(span.start, u, out);
            if let Some(explicit) = &explicit {
                let mut part = vec![0.0; u.len()];
                explicit(span.start, u, &mut part);
                out.iter_mut().zip(part).for_each(|(out, part)| *out += part);
            }
        };
        let Jacobian { storage, constraints, .. } = &mut newton.jacobian;
        if let Some(storage) = storage {
            constraints.satisfy(&mut whole_rate, u)?;
            storage.settle(span.start, &mut whole_rate, |own| !constraints.has(own), u);
        }
        Ok(constraints.satisfy(whole_rate, u)?)
    }

    fn is_algebraic(&self, component: usize) -> bool {
        self.newton.as_ref().is_some_and(|newton| newton.jacobian.constraints.has(component))
    }

    fn has_storage(&self, component: usize) -> bool {
        self.storage.is_some() && !self.is_algebraic(component)
    }

    #[inline]
    fn check(&mut self, t: f64, u: &Vec<f64>) -> Result<(), Refusal> {
        self.falling_storage(t, u, TANGENT).map_or(Ok(()), Err)
    }

    fn diagnose(&mut self, t: f64, u: &Vec<f64>) -> Option<Refusal> {
        FOLDS
            .into_iter()
            .flat_map(|share| [share, -share])
            .find_map(|share| self.falling_storage(t, u, share))
    }

    fn begin_step(&mut self, _: Range<f64>, _: &Vec<f64>) {
        if let Some(newton) = &mut self.newton {
            newton.begin_step(self.linear);
        }
    }

    fn reports_change(&self) -> bool {
        true
    }

    #[inline]
    fn linearized(&mut self) -> Option<&mut dyn Linearize<Vec<f64>>> {
        self.explicit.is_none().then_some(self)
    }
}

impl<F: FnMut(f64, &[f64], &mut [f64])> Linearize<Vec<f64>> for Ode<F> {
    fn linearize(&mut self, at: &Point<Vec<f64>>) -> Result<(), SolveError> {
        let pencil = self.pencil.take().filter(|pencil| pencil.size() == at.u.len());
        let (newton, rate) =
            self.newton(at.u.len()).map_err(|error| SolveError::Solver(error.into()))?;
        let mut pencil =
            pencil.unwrap_or_else(|| Box::new(Pencil::new(&newton.jacobian, at.u.len())));
        newton.jacobians += 1;
        let result = pencil.linearize(rate, at, &mut newton.differences);
        self.pencil = Some(pencil);
        result
    }

    fn factorize(&mut self, real: f64, complex: &[Complex<f64>]) -> Result<(), SolveError> {
        self.newton.iter_mut().for_each(|newton| newton.factorizations += 1 + complex.len() as u64);
        self.pencil.as_mut().ok_or(SolveError::Singular)?.factorize(real, complex)
    }

    fn follow_storage(&mut self, at: &Request, u: &Vec<f64>, correction: &mut Vec<f64>) -> f64 {
        self.pencil.as_mut().map_or(0.0, |pencil| pencil.jacobian.follow_storage(at, u, correction))
    }

    fn substitute(&mut self, real: &mut Vec<f64>, complex: &mut [[Vec<f64>; 2]]) {
        match &mut self.pencil {
            Some(pencil) => pencil.substitute(real, complex),
            None => real.fill(f64::NAN),
        }
    }
}
