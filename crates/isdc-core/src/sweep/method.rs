//! The tables of a method, worked out once from the options.

use isdc_quadrature::nalgebra::DMatrix;
use isdc_quadrature::{Lagrange, Rule};

use crate::tuning::guess::EXTRAPOLATION_POINTS;
use crate::{Error, Options, Preconditioner};

pub(super) const MAX_POINTS: usize = Rule::MAX_NODES + 2;

#[derive(Clone, Debug)]
pub(crate) struct Method {
    pub(crate) rule: Rule,
    pub(crate) implicit: DMatrix<f64>,
    pub(crate) explicit: DMatrix<f64>,
    /// Interpolation at the nodes and both ends of the step, each point once.
    pub(crate) lagrange: Lagrange,
    /// For each degree from 1, through the points that serve beyond the step, with their numbers.
    pub(crate) beyond: Vec<(Lagrange, Vec<usize>)>,
    /// Where the end is no node, the weights that continue `τ` from the nodes to it.
    pub(crate) tau_at_end: Vec<f64>,
}

impl Method {
    pub(crate) fn new(options: &Options, nodes: usize) -> Result<Self, Error> {
        let rule = Rule::new(options.family, nodes)?;
        let start = (!rule.includes_start()).then_some(0.0);
        let end = (!rule.includes_end()).then_some(1.0);
        let points: Vec<f64> =
            start.into_iter().chain(rule.nodes().iter().copied()).chain(end).collect();
        let mut tau_at_end = Vec::new();
        if end.is_some() {
            // τ corrects an integral from the start, so it is zero there.
            tau_at_end.resize(points.len() - 1, 0.0);
            Lagrange::new(&points[..points.len() - 1])?.basis_at(1.0, &mut tau_at_end);
            tau_at_end[0] = 0.0;
            tau_at_end.drain(..usize::from(start.is_some()));
        }
        let of_degree = |degree: usize| {
            let chosen = Vec::from_iter(
                (0..=degree).map(|n| (n * (points.len() - 1) + degree / 2) / degree),
            );
            Ok((Lagrange::new(&Vec::from_iter(chosen.iter().map(|&n| points[n])))?, chosen))
        };
        let degrees = 1..points.len().min(EXTRAPOLATION_POINTS);
        Ok(Self {
            beyond: degrees.map(of_degree).collect::<Result<_, Error>>()?,
            tau_at_end,
            implicit: options.preconditioner.matrix(&rule)?,
            explicit: Preconditioner::ExplicitEuler.matrix(&rule)?,
            lagrange: Lagrange::new(&points)?,
            rule,
        })
    }

    /// The weights of all points in the polynomial of a degree, beyond the step.
    pub(crate) fn continuation(&self, degree: usize, share: f64) -> [f64; MAX_POINTS] {
        let [mut basis, mut weights] = [[0.0; MAX_POINTS]; 2];
        match degree.checked_sub(1).map(|n| &self.beyond[n]) {
            Some((lagrange, chosen)) => {
                lagrange.basis_at(share, &mut basis[..chosen.len()]);
                chosen.iter().zip(basis).for_each(|(&n, weight)| weights[n] = weight);
            }
            None => weights[self.lagrange.points().len() - 1] = 1.0,
        }
        weights
    }

    /// The first node that is solved for. A node at the start just holds `u₀`.
    #[inline]
    pub(crate) fn first_unknown(&self) -> usize {
        usize::from(self.rule.nodes()[0] == 0.0)
    }

    /// The nodes that are solved for.
    #[inline]
    pub(crate) fn unknown_nodes(&self) -> std::ops::Range<usize> {
        self.first_unknown()..self.rule.nodes().len()
    }

    /// Whether the sweeps converge for a constraint: each node is solved for, the last is the end,
    /// and `1 − Q_I⁻¹ Q` contracts.
    pub(crate) fn treats_constraints(&self) -> bool {
        let (q, nodes) = (self.rule.q(), self.rule.nodes().len());
        let contracts = |inverse: DMatrix<f64>| {
            let iteration = DMatrix::identity(nodes, nodes) - inverse * q;
            (0..8).fold(iteration, |power, _| &power * &power).amax() < 1e-3
        };
        self.rule.includes_end()
            && !self.rule.includes_start()
            && self.implicit.clone().try_inverse().is_some_and(contracts)
    }

    /// The longest Euler substep, as a share of the step.
    pub(crate) fn widest_gap(&self) -> f64 {
        self.lagrange.points().windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
    }
}
