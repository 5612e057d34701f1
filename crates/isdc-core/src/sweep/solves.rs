use std::ops::Range;

use super::method::Method;
use crate::scale::Scale;
use crate::{Effort, Request};

/// What the solves of a step are asked for.
pub(crate) struct Solves {
    pub(crate) span: Range<f64>,
    pub(crate) effort: Effort,
    pub(crate) scale: Scale,
    pub(crate) residual_tolerance: Option<f64>,
}

impl Solves {
    pub(crate) fn step(&self) -> f64 {
        self.span.end - self.span.start
    }

    /// The time at a share of the step. Rounding never takes it outside.
    pub(crate) fn time(&self, share: f64) -> f64 {
        let Range { start, end } = self.span;
        if share == 1.0 {
            end
        } else {
            (start + share * self.step()).clamp(start.min(end), start.max(end))
        }
    }

    pub(crate) fn request(&self, method: &Method, node: usize) -> Request<'_> {
        let request = Request::full(&self.scale, self.residual_tolerance, node);
        let Some(&share) = method.rule.nodes().get(node) else {
            return Request { time: self.span.end, ..request };
        };
        Request {
            time: self.time(share),
            gamma: self.step() * method.implicit[(node, node)],
            iteration_limit: self.effort.limit(),
            ..request
        }
    }
}
