//! Simplified Newton iterations for `M u − γ f(t, u) = b`, with a factorisation for each node.

use isdc_core::{Request, SolveError, Solved};

use crate::error::Error;
use crate::jacobian::{Factors, Jacobian};
use crate::structure::{Mass, Structure};

/// A full solve fails after this many iterations.
const MAX_ITERATIONS: usize = 30;

/// Up to this size a new matrix costs about as much as a few iterations.
const SMALL: usize = 32;

#[derive(Clone)]
struct Node {
    factors: Factors,
    /// The `γ` of the factors, if they can be used.
    gamma: Option<f64>,
    /// How much an iteration with these factors reduces the error, and how often that was measured.
    contraction: f64,
    measurements: usize,
    /// The last point at which the rate was evaluated. The sweep asks for that rate, and the
    /// node's next solve starts there.
    time: f64,
    point: Vec<f64>,
    rate: Vec<f64>,
}

impl Node {
    #[inline]
    fn is_at(&self, time: f64, u: &[f64]) -> bool {
        self.time == time && self.point == u
    }

    #[inline]
    fn move_to(&mut self, rate: &mut impl FnMut(f64, &[f64], &mut [f64]), time: f64, u: &[f64]) {
        self.time = time;
        self.point.iter_mut().zip(u).for_each(|(point, u)| *point = *u);
        rate(time, u, &mut self.rate);
    }
}

#[derive(Clone)]
pub(crate) struct Newton {
    jacobian: Jacobian,
    jacobian_is_usable: bool,
    keeps_jacobian: bool,
    /// Made when they are first asked for.
    nodes: Vec<Option<Node>>,
    last_node: usize,
    mass_factors: Option<Factors>,
    residual: Vec<f64>,
    correction: Vec<f64>,
    pub(crate) differences: u64,
    pub(crate) jacobians: u64,
    pub(crate) factorizations: u64,
}

impl Newton {
    pub(crate) fn new(size: usize, structure: &Structure, mass: Mass) -> Result<Self, Error> {
        Ok(Self {
            jacobian: Jacobian::new(size, structure, mass)?,
            jacobian_is_usable: false,
            keeps_jacobian: false,
            nodes: Vec::new(),
            last_node: 0,
            mass_factors: None,
            residual: vec![0.0; size],
            correction: vec![0.0; size],
            differences: 0,
            jacobians: 0,
            factorizations: 0,
        })
    }

    pub(crate) fn size(&self) -> usize {
        self.residual.len()
    }

    pub(crate) fn begin_step(&mut self, keep_jacobian: bool) {
        self.keeps_jacobian = keep_jacobian;
        self.jacobian_is_usable &= keep_jacobian;
        for node in self.nodes.iter_mut().flatten() {
            (node.time, node.measurements) = (f64::NAN, 0);
            node.gamma = node.gamma.filter(|_| keep_jacobian);
        }
    }

    #[inline]
    pub(crate) fn known_rate(&self, time: f64, u: &[f64]) -> Option<&[f64]> {
        self.nodes
            .get(self.last_node)?
            .as_ref()
            .filter(|node| node.is_at(time, u))
            .map(|node| &*node.rate)
    }

    pub(crate) fn invert_mass(&mut self, v: &mut [f64]) -> Result<(), SolveError> {
        let factors = match &mut self.mass_factors {
            Some(factors) => factors,
            none => {
                let mut factors = self.jacobian.new_factors();
                self.jacobian
                    .factorize(0.0, &mut factors)
                    .map_err(|_| SolveError::Solver(Error::SingularMass.into()))?;
                none.insert(factors)
            }
        };
        self.residual.copy_from_slice(v);
        self.jacobian.solve(factors, &self.residual, v);
        Ok(())
    }

    pub(crate) fn solve(
        &mut self,
        rate: &mut impl FnMut(f64, &[f64], &mut [f64]),
        request: &Request,
        b: &[f64],
        u: &mut [f64],
    ) -> Result<Solved, SolveError> {
        let result = self.iterate(rate, request, b, u);
        if result.is_err() {
            self.begin_step(false);
        }
        result
    }

    fn iterate(
        &mut self,
        rate: &mut impl FnMut(f64, &[f64], &mut [f64]),
        request: &Request,
        b: &[f64],
        u: &mut [f64],
    ) -> Result<Solved, SolveError> {
        let (time, gamma, size) = (request.time(), request.gamma(), u.len());
        self.last_node = request.node();
        if self.nodes.len() <= self.last_node {
            self.nodes.resize(self.last_node + 1, None);
        }
        let Self { jacobian, residual, correction, .. } = self;
        let node = self.nodes[self.last_node].get_or_insert_with(|| Node {
            factors: jacobian.new_factors(),
            gamma: None,
            contraction: 0.0,
            measurements: 0,
            time: f64::NAN,
            point: vec![0.0; size],
            rate: vec![0.0; size],
        });
        if !node.is_at(time, u) {
            node.move_to(rate, time, u);
        }
        if node.gamma.is_some_and(|old| (old - gamma).abs() > 1e-9 * gamma.abs()) {
            // The step has changed, and the Jacobian may be from an attempt that went astray.
            node.gamma = None;
            self.jacobian_is_usable &= self.keeps_jacobian;
        }
        // Writes the Newton correction at the node's point, and returns its norm.
        let mut next_correction = |jacobian: &mut Jacobian,
                                   node: &Node,
                                   correction: &mut Vec<f64>| {
            if let (Factors::Dense(lu), None) = (&node.factors, &jacobian.mass.0)
                && let Some(norm) = lu.correct(request, [b, &node.rate, &node.point], correction)
            {
                return Ok(norm);
            }
            residual
                .iter_mut()
                .zip(b.iter().zip(&node.rate))
                .for_each(|(out, (b, rate))| *out = b + gamma * rate);
            jacobian.mass.subtract_product(&node.point, residual);
            jacobian.solve(&node.factors, residual, correction);
            match request.norm(correction) {
                norm if !norm.is_nan() => Ok(norm),
                _ if residual.iter().all(|value| value.is_finite()) => Err(SolveError::Singular),
                _ => Err(SolveError::NotFinite),
            }
        };

        let slow = if size <= SMALL && !self.keeps_jacobian { 0.05 } else { 0.3 };
        let (mut change, mut known_correction, mut is_fresh) = (0.0, None, false);
        let mut is_stale = node.gamma.is_none() && size <= SMALL && !self.keeps_jacobian;
        for iterations in 1..=MAX_ITERATIONS {
            is_stale |= !self.jacobian_is_usable
                || (node.gamma.is_some() && node.measurements > 0 && node.contraction > slow);
            loop {
                if std::mem::take(&mut is_stale) {
                    let mut counted = |time, u: &[f64], out: &mut [f64]| {
                        self.differences += 1;
                        rate(time, u, out);
                    };
                    jacobian.update(&mut counted, request, u, &node.rate)?;
                    (self.jacobian_is_usable, node.gamma, is_fresh) = (true, None, true);
                    self.jacobians += 1;
                }
                if node.gamma.is_none() {
                    jacobian.factorize(gamma, &mut node.factors)?;
                    (node.gamma, node.measurements, known_correction) = (Some(gamma), 0, None);
                    self.factorizations += 1;
                }
                // A Jacobian from another node or step is tested before it is trusted.
                if is_fresh
                    || node.measurements > 0
                    || jacobian.fits(&node.factors, rate, request, [u, &node.rate])
                {
                    break;
                }
                is_stale = true;
            }
            let step =
                known_correction.map_or_else(|| next_correction(jacobian, node, correction), Ok)?;
            u.iter_mut().zip(&*correction).for_each(|(u, correction)| *u += correction);
            change += step;
            node.move_to(rate, time, u);

            // The correction that would come next shows what is left. Once it has shown a fast
            // contraction twice, that is trusted. Tiny corrections are mostly rounding.
            known_correction = None;
            let leftover = if node.measurements < 2 || node.contraction > slow {
                let next = next_correction(jacobian, node, correction)?;
                known_correction = Some(next);
                let at_rounding = next <= 1e-3 * request.target()
                    || next <= 16.0 * f64::EPSILON * request.norm(&node.point);
                // Corrections that do not shrink are rounding only if the matrix is right.
                let at_rounding = at_rounding
                    && (is_fresh
                        || next <= slow * step
                        || jacobian.fits(&node.factors, rate, request, [u, &node.rate]));
                node.contraction =
                    if at_rounding { (next / step).min(0.5 * slow) } else { next / step };
                node.measurements += 1;
                if at_rounding {
                    return Ok(Solved::new(iterations, next).with_change(change));
                }
                next / (1.0 - node.contraction.min(0.999))
            } else {
                step * node.contraction
            };
            if request.is_met(iterations, leftover) {
                return Ok(Solved::new(iterations, leftover).with_change(change));
            }
        }
        Err(SolveError::NotConverged)
    }
}
