//! Simplified Newton iterations for `M u − γ f(t, u) = b`, with a factorisation for each node.

use isdc_core::{Request, SolveError, Solved};

use crate::error::Error;
use crate::jacobian::{Factors, Jacobian, Occasion};
use crate::structure::{Mass, Structure};

/// A full solve fails after this many iterations.
const MAX_ITERATIONS: usize = 30;

/// Up to this size a new matrix costs about as much as a few iterations.
const SMALL: usize = 32;

/// A matrix is renewed once an iteration leaves this share of the error.
const SLOW_IF_CHEAP: f64 = 0.05;
const SLOW: f64 = 0.3;
/// No slower contraction is believed.
const SLOWEST: f64 = 0.999;
/// Factors serve a `γ` within this share of their own.
const SAME_GAMMA: f64 = 1e-9;
/// A correction below this share of the target, or of the state, is mostly rounding.
const BELOW_TARGET: f64 = 1e-3;
const ROUNDING: f64 = 16.0 * f64::EPSILON;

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
    fn new(factors: Factors, size: usize) -> Self {
        let (point, rate) = (vec![0.0; size], vec![0.0; size]);
        Self {
            factors,
            gamma: None,
            contraction: 0.0,
            measurements: 0,
            time: f64::NAN,
            point,
            rate,
        }
    }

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
    pub(crate) jacobian: Jacobian,
    jacobian_is_usable: bool,
    keeps_jacobian: bool,
    /// Made when they are first asked for.
    nodes: Vec<Option<Box<Node>>>,
    last_node: usize,
    mass_solver: Option<Box<(Jacobian, Factors)>>,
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
            mass_solver: None,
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
        let (solver, factors) = &mut **match &mut self.mass_solver {
            Some(known) => known,
            none => {
                let made = self.jacobian.mass_solver();
                none.insert(Box::new(made.map_err(|error| SolveError::Solver(error.into()))?))
            }
        };
        self.residual.copy_from_slice(v);
        solver.solve(factors, &self.residual, v);
        Ok(())
    }

    pub(crate) fn solve(
        &mut self,
        rate: &mut impl FnMut(f64, &[f64], &mut [f64]),
        request: &Request,
        b: &[f64],
        u: &mut [f64],
    ) -> Result<Solved, SolveError> {
        self.last_node = request.node();
        if self.nodes.len() <= self.last_node {
            self.nodes.resize(self.last_node + 1, None);
        }
        let new = || Box::new(Node::new(self.jacobian.new_factors(), u.len()));
        let mut node = self.nodes[self.last_node].take().unwrap_or_else(new);
        let result = self.iterate(&mut node, rate, request, b, u);
        self.nodes[self.last_node] = Some(node);
        if result.is_err() {
            self.begin_step(false);
        }
        result
    }

    fn iterate(
        &mut self,
        node: &mut Node,
        rate: &mut impl FnMut(f64, &[f64], &mut [f64]),
        request: &Request,
        b: &[f64],
        u: &mut [f64],
    ) -> Result<Solved, SolveError> {
        let (time, gamma) = (request.time(), request.gamma());
        if !node.is_at(time, u) {
            node.move_to(rate, time, u);
        }
        if node.gamma.is_some_and(|old| (old - gamma).abs() > SAME_GAMMA * gamma.abs()) {
            // The step has changed, and the Jacobian may be from an attempt that went astray.
            node.gamma = None;
            self.jacobian_is_usable &= self.keeps_jacobian;
        }
        let is_cheap = u.len() <= SMALL && !self.keeps_jacobian;
        self.jacobian_is_usable &= node.gamma.is_some() || !is_cheap;
        let slow = if is_cheap { SLOW_IF_CHEAP } else { SLOW };
        let (mut change, mut known_correction, mut is_fresh) = (0.0, None, false);
        for iterations in 1..=MAX_ITERATIONS {
            self.jacobian_is_usable &=
                !(node.gamma.is_some() && node.measurements > 0 && node.contraction > slow);
            self.prepare_factors(node, rate, request, &mut is_fresh)?;
            let step = match known_correction.take() {
                Some(step) if node.measurements > 0 => step,
                _ => self.next_correction(node, request, b)?,
            };
            u.iter_mut().zip(&self.correction).for_each(|(u, correction)| *u += correction);
            change += step;
            node.move_to(rate, time, u);

            // The correction that would come next shows what is left. Once it has shown a fast
            // contraction twice, that is trusted. Tiny corrections are mostly rounding.
            let leftover = if node.measurements < 2 || node.contraction > slow {
                let next = *known_correction.insert(self.next_correction(node, request, b)?);
                let is_tiny = next <= BELOW_TARGET * request.target()
                    || next <= ROUNDING * request.norm(&node.point);
                // Corrections that do not shrink are rounding only if the matrix is right.
                let at_rounding = is_tiny
                    && (is_fresh
                        || next <= slow * step
                        || self.jacobian.fits(&node.factors, rate, request, [u, &node.rate]));
                node.contraction =
                    if at_rounding { (next / step).min(0.5 * slow) } else { next / step };
                node.measurements += 1;
                if at_rounding {
                    return Ok(Solved::new(iterations, next).with_change(change));
                }
                next / (1.0 - node.contraction.min(SLOWEST))
            } else {
                step * node.contraction
            };
            if request.is_met(iterations, leftover) {
                return Ok(Solved::new(iterations, leftover).with_change(change));
            }
        }
        Err(SolveError::NotConverged)
    }

    /// Gives the node factors that fit its point. `is_fresh` is whether this solve has made the Jacobian.
    #[inline]
    fn prepare_factors(
        &mut self,
        node: &mut Node,
        rate: &mut impl FnMut(f64, &[f64], &mut [f64]),
        request: &Request,
        is_fresh: &mut bool,
    ) -> Result<(), SolveError> {
        loop {
            if !self.jacobian_is_usable {
                let mut counted = |time, u: &[f64], out: &mut [f64]| {
                    self.differences += 1;
                    rate(time, u, out);
                };
                let tolerance = &|component| request.tolerance(component);
                let at = Occasion { time: request.time(), gamma: request.gamma(), tolerance };
                self.jacobian.update(&mut counted, &at, &node.point, &node.rate)?;
                (self.jacobian_is_usable, node.gamma, *is_fresh) = (true, None, true);
                self.jacobians += 1;
            }
            if node.gamma.is_none() {
                self.jacobian.factorize(request.gamma(), &mut node.factors)?;
                (node.gamma, node.measurements) = (Some(request.gamma()), 0);
                self.factorizations += 1;
            }
            // A Jacobian from another node or step is tested before it is trusted.
            self.jacobian_is_usable = *is_fresh
                || node.measurements > 0
                || self.jacobian.fits(&node.factors, rate, request, [&node.point, &node.rate]);
            if self.jacobian_is_usable {
                return Ok(());
            }
        }
    }

    /// Writes the Newton correction at the node's point, and returns its norm.
    #[inline]
    fn next_correction(
        &mut self,
        node: &Node,
        request: &Request,
        b: &[f64],
    ) -> Result<f64, SolveError> {
        let Self { jacobian, residual, correction, .. } = self;
        if let (Factors::Dense(lu), None) = (&node.factors, &jacobian.mass.0)
            && let Some(norm) = lu.correct(request, [b, &node.rate, &node.point], correction)
        {
            return Ok(norm);
        }
        for ((out, b), rate) in residual.iter_mut().zip(b).zip(&node.rate) {
            *out = b + request.gamma() * rate;
        }
        match &mut jacobian.storage {
            Some(storage) => storage.subtract(request.time(), &node.point, residual),
            None => jacobian.mass.subtract_product(&node.point, residual),
        }
        jacobian.solve(&node.factors, residual, correction);
        let stored = jacobian.follow_storage(request, &node.point, correction);
        match request.norm(correction) {
            norm if !norm.is_nan() => Ok(norm.max(stored)),
            _ if residual.iter().all(|value| value.is_finite()) => Err(SolveError::Singular),
            _ => Err(SolveError::NotFinite),
        }
    }
}
