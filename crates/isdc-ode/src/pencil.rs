//! The matrices `M − γ J` of Newton sweeps: one Jacobian, with a real `γ` and some complex ones.

use std::sync::Arc;

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Mat, MatMut, c64};
use isdc_core::{BandPencil, Point, SolveError, Sparsity};

use crate::jacobian::{Factors, Jacobian, Occasion};
use crate::sparse::{Pattern, SparseLu};

/// Up to this distance from the diagonal, elimination within the band beats faer's general ones.
const NARROW: usize = 32;

#[derive(Clone)]
enum Lu {
    Band { sparsity: Sparsity, mass: Vec<f64>, factors: BandPencil },
    Dense(Factors, Vec<PartialPivLu<c64>>),
    Sparse(Factors, Arc<Pattern>, Vec<SparseLu<c64>>),
}

#[derive(Clone)]
pub(crate) struct Pencil {
    pub(crate) jacobian: Jacobian,
    lu: Lu,
    tolerances: Vec<f64>,
    room: Vec<f64>,
    complex_room: [Vec<c64>; 2],
}

impl Pencil {
    pub(crate) fn new(jacobian: &Jacobian, size: usize) -> Self {
        let band = |sparsity: Sparsity| Lu::Band {
            factors: BandPencil::new(&sparsity, (0..size).collect()),
            mass: jacobian.mass.at_places(&sparsity),
            sparsity,
        };
        let is_narrow = |sparsity: &Sparsity| {
            (0..size).all(|j| sparsity.column(j).all(|(_, i)| i.abs_diff(j) <= NARROW))
        };
        let lu = match &jacobian.pattern {
            Some(pattern) if is_narrow(&pattern.sparsity) => band(pattern.sparsity.clone()),
            Some(pattern) => Lu::Sparse(jacobian.new_factors(), pattern.clone(), Vec::new()),
            None if size > NARROW => Lu::Dense(jacobian.new_factors(), Vec::new()),
            None => band(Sparsity::new(size, (0..size * size).map(|n| (n % size, n / size)))),
        };
        let (jacobian, room) = (jacobian.clone(), vec![0.0; size]);
        Self { jacobian, lu, tolerances: room.clone(), room, complex_room: Default::default() }
    }

    pub(crate) fn size(&self) -> usize {
        self.room.len()
    }

    pub(crate) fn linearize(
        &mut self,
        rate: &mut impl FnMut(f64, &[f64], &mut [f64]),
        at: &Point<Vec<f64>>,
        differences: &mut u64,
    ) -> Result<(), SolveError> {
        if self.jacobian.takes_differences() {
            rate(at.time, &at.u, &mut self.room);
        }
        self.tolerances.clone_from(&at.tolerances);
        let occasion = Occasion { time: at.time, gamma: at.step, tolerance: &|j| at.tolerances[j] };
        let mut counted = |time, u: &[f64], out: &mut [f64]| {
            *differences += 1;
            rate(time, u, out);
        };
        self.jacobian.update(&mut counted, &occasion, &at.u, &self.room)?;
        if let (Lu::Band { sparsity, mass, .. }, Some(_)) = (&mut self.lu, &self.jacobian.storage) {
            *mass = self.jacobian.mass.at_places(sparsity);
        }
        Ok(())
    }

    pub(crate) fn factorize(&mut self, real: f64, complex: &[c64]) -> Result<(), SolveError> {
        let (size, jacobian) = (self.size(), &mut self.jacobian);
        match &mut self.lu {
            Lu::Band { sparsity, mass, factors } => factors.factorize(
                sparsity,
                [mass, &jacobian.values],
                &self.tolerances,
                real,
                complex,
            ),
            Lu::Dense(factors, all) => {
                all.clear();
                for gamma in complex {
                    let mut matrix =
                        Mat::from_fn(size, size, |i, j| -gamma * jacobian.values[i + size * j]);
                    jacobian.mass.entries(size).for_each(|(i, j, mass)| matrix[(i, j)] += mass);
                    all.push(matrix.partial_piv_lu());
                }
                jacobian.factorize(real, factors)
            }
            Lu::Sparse(factors, pattern, all) => {
                all.resize_with(complex.len(), SparseLu::new);
                for (lu, gamma) in all.iter_mut().zip(complex) {
                    let (values, stack) = jacobian.values_and_stack();
                    lu.factorize(pattern, |mass, slope| mass - gamma * slope, values, stack)?;
                }
                jacobian.factorize(real, factors)
            }
        }
    }

    #[inline]
    pub(crate) fn substitute(&mut self, real: &mut Vec<f64>, complex: &mut [[Vec<f64>; 2]]) {
        let factors = match &mut self.lu {
            Lu::Band { factors, .. } => return factors.substitute(real, complex),
            Lu::Dense(factors, _) | Lu::Sparse(factors, ..) => factors,
        };
        self.room.copy_from_slice(real);
        self.jacobian.solve(factors, &self.room, real);
        for (n, [re, im]) in complex.iter_mut().enumerate() {
            let [rhs, x] = &mut self.complex_room;
            rhs.clear();
            rhs.extend(re.iter().zip(&*im).map(|(&re, &im)| c64::new(re, im)));
            x.clone_from(rhs);
            match &self.lu {
                Lu::Dense(_, all) => {
                    all[n].solve_in_place(MatMut::from_column_major_slice_mut(x, rhs.len(), 1))
                }
                Lu::Sparse(_, pattern, all) => {
                    all[n].solve(pattern, rhs, x, self.jacobian.values_and_stack().1)
                }
                Lu::Band { .. } => {}
            }
            re.iter_mut().zip(im).zip(&*x).for_each(|((re, im), x)| (*re, *im) = (x.re, x.im));
        }
    }
}
