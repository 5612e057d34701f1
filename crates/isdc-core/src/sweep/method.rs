//! The tables of a method, worked out once from the options.

use isdc_quadrature::nalgebra::DMatrix;
use isdc_quadrature::{Lagrange, Rule};

use crate::{Error, Options, Preconditioner};

#[derive(Clone, Debug)]
pub(crate) struct Method {
    pub(crate) rule: Rule,
    pub(crate) implicit: DMatrix<f64>,
    pub(crate) explicit: DMatrix<f64>,
    /// Interpolation at the nodes and both ends of the step, each point once.
    pub(crate) lagrange: Lagrange,
}

impl Method {
    /// `digits` is the accuracy that the tolerances ask for.
    pub(crate) fn new(options: &Options, digits: f64) -> Result<Self, Error> {
        let nodes = match (options.nodes, &options.preconditioner) {
            (Some(nodes), _) => nodes,
            (None, Preconditioner::Custom(matrix)) => matrix.nrows(),
            _ if options.step.is_some() => 5,
            // The other preconditioners converge slowly, or not at all, on many nodes.
            (None, preconditioner) => {
                let most = if *preconditioner == Preconditioner::Lu && options.sweeps.is_none() {
                    8.0
                } else {
                    4.0
                };
                (0.6 * digits + 1.7).clamp(3.0, most).round() as usize
            }
        };
        let rule = Rule::new(options.family, nodes)?;
        let start = (!rule.includes_start()).then_some(0.0);
        let end = (!rule.includes_end()).then_some(1.0);
        let points: Vec<f64> =
            start.into_iter().chain(rule.nodes().iter().copied()).chain(end).collect();
        Ok(Self {
            implicit: options.preconditioner.matrix(&rule)?,
            explicit: Preconditioner::ExplicitEuler.matrix(&rule)?,
            lagrange: Lagrange::new(&points)?,
            rule,
        })
    }

    /// The first node that is solved for. A node at the start just holds `u₀`.
    pub(crate) fn first_unknown(&self) -> usize {
        usize::from(self.rule.includes_start())
    }

    /// The longest Euler substep, as a share of the step.
    pub(crate) fn widest_gap(&self) -> f64 {
        self.lagrange.points().windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
    }
}
