//! The Jacobian, and the matrices `M − γ J` that are made from it.

use std::sync::Arc;

use faer::MatMut;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use isdc_core::{Request, SolveError};

use crate::constraints::{Constraints, WIDENING};
use crate::dense::{self, DenseLu};
use crate::error::Error;
use crate::sparse::{Pattern, SparseLu};
use crate::storage::Storage;
use crate::structure::{Mass, Structure};

/// How far a difference may be widened, and its least size.
const WIDEST: f64 = 1e36;
const NARROWEST: f64 = 1e-300;
/// A difference exceeds the rounding of the rate by this factor, but is at most this many tolerances.
const OVER_ROUNDING: f64 = 1e3;
const MOST_TOLERANCES: f64 = 1e3;
/// Its multiples, modulo 1, have no pattern.
const GOLDEN: f64 = 0.618_034;
/// Factors fit if they give a vector back to within this share.
const MISFIT: f64 = 0.5;

#[derive(Clone)]
pub(crate) enum Factors {
    Dense(DenseLu),
    Sparse(Arc<Pattern>, Box<SparseLu<f64>>),
}

/// When a Jacobian is taken, for which `γ`, and the tolerance of each component there.
pub(crate) struct Occasion<'a> {
    pub(crate) time: f64,
    pub(crate) gamma: f64,
    pub(crate) tolerance: &'a dyn Fn(usize) -> f64,
}

struct Scratch(StackReq, MemBuffer);

impl Clone for Scratch {
    fn clone(&self) -> Self {
        Self(self.0, MemBuffer::new(self.0))
    }
}

#[derive(Clone)]
pub(crate) struct Jacobian {
    structure: Structure,
    pub(crate) mass: Mass,
    /// The same at the places of the pattern, if there is one.
    mass_values: Vec<f64>,
    /// If there is one, the mass matrix has its slopes.
    pub(crate) storage: Option<Storage>,
    /// The largest entry of the mass matrix.
    mass_size: f64,
    pub(crate) constraints: Constraints,
    /// `None` if the matrix is dense.
    pub(crate) pattern: Option<Arc<Pattern>>,
    /// The columns that each finite difference gives.
    groups: Vec<Vec<usize>>,
    /// By columns.
    pub(crate) values: Vec<f64>,
    /// The entries as the user's sparse function writes them.
    entries: Vec<f64>,
    moved: Vec<f64>,
    moved_rate: Vec<f64>,
    scratch: Scratch,
}

impl Jacobian {
    pub(crate) fn new(size: usize, structure: &Structure, mass: Mass) -> Result<Self, Error> {
        let given =
            if let Structure::Sparse(pattern, _) = structure { Some(&**pattern) } else { None };
        let of_mass = mass.entries(size).map(|(row, column, _)| (row, column));
        if let Some((row, column)) =
            given.into_iter().flatten().copied().chain(of_mass).find(|e| e.0.max(e.1) >= size)
        {
            return Err(Error::Entry { row, column, size });
        }
        if !mass.entries(size).all(|entry| entry.2.is_finite()) {
            return Err(Error::MassNotFinite);
        }
        let pattern =
            given.filter(|_| size > 0).map(|given| Pattern::new(size, given, &mass)).transpose()?;
        if pattern.is_none() && size > dense::MAX_SIZE {
            return Err(Error::TooLarge(size));
        }
        let groups = match (structure, &pattern) {
            (Structure::Sparse(_, None), Some(pattern)) => {
                pattern.sparsity.independent_groups(0..size)
            }
            (Structure::Dense(None), _) => (0..size).map(|column| vec![column]).collect(),
            _ => Vec::new(),
        };
        let scratch = pattern.as_ref().map_or_else(|| DenseLu::scratch(size), Pattern::scratch);
        Ok(Self {
            constraints: Constraints::new(&mass, size),
            structure: structure.clone(),
            mass_size: mass.largest(size),
            mass_values: pattern
                .as_ref()
                .map_or_else(Vec::new, |own| mass.at_places(&own.sparsity)),
            storage: None,
            mass,
            groups,
            values: vec![0.0; pattern.as_ref().map_or_else(|| size * size, Pattern::len)],
            entries: vec![0.0; given.map_or(0, <[_]>::len)],
            pattern: pattern.map(Arc::new),
            moved: vec![0.0; size],
            moved_rate: vec![0.0; size],
            scratch: Scratch(scratch, MemBuffer::new(scratch)),
        })
    }

    /// The factors of the mass matrix, in which an algebraic component has 1, and their solver.
    pub(crate) fn mass_solver(&self) -> Result<(Self, Factors), Error> {
        let size = self.moved.len();
        let mass = self.mass.with_ones(size, &self.constraints.algebraic);
        let mut solver = Self::new(size, &self.structure, mass)?;
        let mut factors = solver.new_factors();
        solver.factorize(0.0, &mut factors).map_err(|_| Error::SingularMass)?;
        Ok((solver, factors))
    }

    pub(crate) fn takes_differences(&self) -> bool {
        !self.groups.is_empty()
    }

    /// Makes a correction of `u` follow the storages, and returns their change in tolerances.
    #[inline]
    pub(crate) fn follow_storage(
        &mut self,
        at: &Request,
        u: &[f64],
        correction: &mut [f64],
    ) -> f64 {
        let place =
            |j| self.pattern.as_ref().map_or(j * (u.len() + 1), |own| own.sparsity.place(j, j));
        self.storage
            .as_mut()
            .map_or(0.0, |own| own.follow(at, u, |j| self.values[place(j)], correction))
    }

    /// The values of a sparse mass matrix and of the Jacobian, and room for the work of an LU.
    pub(crate) fn values_and_stack(&mut self) -> ([&[f64]; 2], &mut MemStack) {
        ([&self.mass_values, &self.values], MemStack::new(&mut self.scratch.1))
    }

    /// Computes the Jacobian at `u`, where the rate is `rate_at_u`.
    pub(crate) fn update(
        &mut self,
        rate: &mut impl FnMut(f64, &[f64], &mut [f64]),
        at: &Occasion,
        u: &[f64],
        rate_at_u: &[f64],
    ) -> Result<(), SolveError> {
        if let Some(storage) = &mut self.storage {
            self.mass = storage.slopes(at.time, u, at.tolerance);
            self.mass_size = self.mass.largest(u.len());
            self.mass_values = self
                .pattern
                .as_ref()
                .map_or_else(Vec::new, |own| self.mass.at_places(&own.sparsity));
        }
        self.values.fill(0.0);
        match (&self.structure, &self.pattern) {
            (Structure::Dense(Some(jacobian)), _) => {
                jacobian(
                    at.time,
                    u,
                    MatMut::from_column_major_slice_mut(&mut self.values, u.len(), u.len()),
                );
            }
            (Structure::Sparse(_, Some(jacobian)), Some(pattern)) => {
                jacobian(at.time, u, &mut self.entries);
                pattern
                    .places
                    .iter()
                    .zip(&self.entries)
                    .for_each(|(&place, entry)| self.values[place] += entry);
            }
            _ => self.differentiate(rate, at, u, rate_at_u),
        }
        if self.values.iter().all(|value| value.is_finite()) {
            Ok(())
        } else {
            Err(SolveError::NotFinite)
        }
    }

    fn differentiate(
        &mut self,
        rate: &mut impl FnMut(f64, &[f64], &mut [f64]),
        at: &Occasion,
        u: &[f64],
        rate_at_u: &[f64],
    ) {
        // A component near zero is moved far enough that rounding in the rate does not harm the
        // matrix, measured in tolerances. Hindmarsh et al. (2005) choose the same.
        let root = f64::EPSILON.sqrt();
        let speeds = rate_at_u.iter().enumerate().map(|(j, rate)| rate.abs() / (at.tolerance)(j));
        let motion = at.gamma.abs() * speeds.fold(0.0, f64::max).min(1e300) / self.mass_size;
        // A constraint has no mass to outweigh that rounding, so it needs a whole tolerance.
        let fewest = if self.constraints.rows.is_empty() { root } else { 1.0 };
        let least = (OVER_ROUNDING * f64::EPSILON * motion).clamp(fewest, MOST_TOLERANCES);
        self.moved.copy_from_slice(u);
        for group in &self.groups {
            let is_algebraic = group.iter().any(|j| self.constraints.rows.binary_search(j).is_ok());
            let mut widening = 1.0;
            // Returns whether the constraints have lost an algebraic component in their rounding.
            let mut evaluate = |widening: f64| {
                // The other direction, if the first leaves the domain of the rate.
                for direction in [widening, -widening] {
                    for &j in group {
                        let shift = (root * u[j].abs()).max(least * (at.tolerance)(j));
                        self.moved[j] = u[j] + direction * shift.max(NARROWEST);
                    }
                    rate(at.time, &self.moved, &mut self.moved_rate);
                    if self.moved_rate.iter().all(|rate| rate.is_finite()) {
                        break;
                    }
                }
                is_algebraic
                    && self
                        .constraints
                        .rows
                        .iter()
                        .all(|&row| self.moved_rate[row] == rate_at_u[row])
            };
            while evaluate(widening) && widening < WIDEST {
                widening *= WIDENING;
            }
            // The first shift that shows has hardly a digit.
            if widening > 1.0 {
                evaluate(WIDENING * widening);
            }
            for &j in group {
                let factor = 1.0 / (std::mem::replace(&mut self.moved[j], u[j]) - u[j]);
                let mut set = |(place, row): (usize, usize)| {
                    self.values[place] = (self.moved_rate[row] - rate_at_u[row]) * factor
                };
                match &self.pattern {
                    Some(pattern) => pattern.sparsity.column(j).for_each(&mut set),
                    None => (j * u.len()..).zip(0..u.len()).for_each(&mut set),
                }
            }
        }
    }

    /// Whether the factors invert the true matrix at `u` roughly, on a vector that has every
    /// component. Factors from a far stiffer matrix make tiny corrections, which look converged.
    pub(crate) fn fits(
        &mut self,
        factors: &Factors,
        rate: &mut impl FnMut(f64, &[f64], &mut [f64]),
        request: &Request,
        [u, rate_at_u]: [&[f64]; 2],
    ) -> bool {
        let shift = |j: usize| {
            let size = (f64::EPSILON.sqrt() * u[j].abs()).max(request.tolerance(j));
            size * (1.0 + (GOLDEN * j as f64).fract())
        };
        let (mut moved, mut image) =
            (std::mem::take(&mut self.moved), std::mem::take(&mut self.moved_rate));
        moved.iter_mut().enumerate().for_each(|(j, moved)| *moved = u[j] + shift(j));
        rate(request.time(), &moved, &mut image);
        image
            .iter_mut()
            .zip(rate_at_u)
            .for_each(|(new, old)| *new = request.gamma() * (*new - old));
        if let Some(storage) = &mut self.storage {
            storage.subtract(request.time(), &moved, &mut image);
            image.iter_mut().for_each(|value| *value = -*value);
            storage.subtract(request.time(), u, &mut image);
            image.iter_mut().for_each(|value| *value = -*value);
        } else {
            moved.iter_mut().zip(u).for_each(|(moved, u)| *moved -= u);
            self.mass.subtract_product(&moved, &mut image);
        }
        self.solve(factors, &image, &mut moved);
        let fits =
            moved.iter().enumerate().all(|(j, back)| (back + shift(j)).abs() <= MISFIT * shift(j));
        (self.moved, self.moved_rate) = (moved, image);
        fits
    }

    pub(crate) fn new_factors(&self) -> Factors {
        match &self.pattern {
            Some(pattern) => Factors::Sparse(pattern.clone(), Box::new(SparseLu::new())),
            None => Factors::Dense(DenseLu::new(self.moved.len())),
        }
    }

    pub(crate) fn factorize(
        &mut self,
        gamma: f64,
        factors: &mut Factors,
    ) -> Result<(), SolveError> {
        let stack = MemStack::new(&mut self.scratch.1);
        match factors {
            Factors::Dense(lu) => lu.factorize(&self.mass, gamma, &self.values, stack),
            Factors::Sparse(pattern, lu) => lu.factorize(
                pattern,
                |mass, slope| mass - gamma * slope,
                [&self.mass_values, &self.values],
                stack,
            ),
        }
    }

    #[inline]
    pub(crate) fn solve(&mut self, factors: &Factors, rhs: &[f64], x: &mut [f64]) {
        match factors {
            Factors::Dense(lu) => lu.solve(rhs, x),
            Factors::Sparse(pattern, lu) => {
                lu.solve(pattern, rhs, x, MemStack::new(&mut self.scratch.1))
            }
        }
    }
}
