use super::method::Method;
use crate::interval::Interval;
use crate::scale::Scale;
use crate::{Effort, Request};

/// What the solves of a step are asked for.
pub(super) struct Solves {
    pub(super) interval: Interval,
    pub(super) effort: Effort,
    pub(super) scale: Scale,
    pub(super) residual_tolerance: Option<f64>,
}

impl Solves {
    /// A single iteration at the last node.
    pub(super) fn one_iteration(&self, method: &Method) -> Request<'_> {
        Request { iteration_limit: Some(1), ..self.request(method, method.rule.nodes().len() - 1) }
    }

    /// The request at a node, or beyond the last node that for the end value.
    #[inline]
    pub(super) fn request(&self, method: &Method, node: usize) -> Request<'_> {
        let request = Request::full(&self.scale, self.residual_tolerance, node);
        let Some(&share) = method.rule.nodes().get(node) else {
            return Request { time: self.interval.time(1.0), ..request };
        };
        Request {
            time: self.interval.time(share),
            gamma: self.interval.step() * method.implicit[(node, node)],
            iteration_limit: self.effort.limit(),
            ..request
        }
    }
}
