use crate::State;
use crate::scale::Scale;

/// What is asked of an implicit solve of `W u − γ f_I(t, u) = b`.
///
/// Errors are measured by [`Self::norm`], in which the integrator's tolerance is 1.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub(crate) time: f64,
    pub(crate) gamma: f64,
    pub(crate) node: usize,
    pub(crate) iteration_limit: Option<usize>,
    pub(crate) target: f64,
    pub(crate) residual_tolerance: Option<f64>,
    pub(crate) scale: &'a Scale,
}

impl<'a> Request<'a> {
    /// A full solve, whose time and `γ` are still to be set.
    pub(crate) fn full(scale: &'a Scale, residual_tolerance: Option<f64>, node: usize) -> Self {
        let for_residual = residual_tolerance
            .map_or(f64::INFINITY, |tolerance| tolerance * scale.smallest_weight());
        let target =
            (0.2 * scale.sweep_target()).min(for_residual).max(4.0 * f64::EPSILON * scale.size);
        Self {
            time: 0.0,
            gamma: 0.0,
            node,
            iteration_limit: None,
            target,
            residual_tolerance,
            scale,
        }
    }

    /// The time `t`.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The factor `γ`. It is negative backward in time, and may be zero.
    pub fn gamma(&self) -> f64 {
        self.gamma
    }

    /// A small number that is the same for the solves of a step that share `t` and `γ`: a key for
    /// caching factorisations.
    pub fn node(&self) -> usize {
        self.node
    }

    /// The most iterations to spend, or `None` for a full solve.
    pub fn iteration_limit(&self) -> Option<usize> {
        self.iteration_limit
    }

    /// The error at which to stop, in [`Self::norm`].
    pub fn target(&self) -> f64 {
        self.target
    }

    /// The max norm of the residual at which to stop instead, if the user has set one and the
    /// solver can measure it.
    pub fn residual_tolerance(&self) -> Option<f64> {
        self.residual_tolerance
    }

    /// The max norm of `v`, with each component divided by its tolerance.
    pub fn norm<S: State>(&self, v: &S) -> f64 {
        self.scale.norm(v)
    }

    /// The tolerance of a component, which [`Self::norm`] divides by.
    ///
    /// # Panics
    /// If the state has no such component.
    pub fn tolerance(&self, component: usize) -> f64 {
        self.scale.tolerance(component)
    }

    /// Whether to stop after `iterations`, with an error of `leftover` in [`Self::norm`].
    pub fn is_met(&self, iterations: usize, leftover: f64) -> bool {
        iterations >= self.iteration_limit.unwrap_or(usize::MAX)
            || (iterations > 0 && leftover <= self.target)
    }
}

/// What a solve spent and reached.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Solved {
    pub(crate) iterations: usize,
    pub(crate) leftover: f64,
    pub(crate) change: f64,
}

impl Solved {
    /// A solve whose remaining error, in [`Request::norm`], is about `leftover`.
    ///
    /// The sweeps do not stop while it is large, which is what keeps weak solves accurate. For a
    /// dissipative problem the norm of the residual is a safe value.
    pub fn new(iterations: usize, leftover: f64) -> Self {
        Self { iterations, leftover, change: f64::NAN }
    }

    /// A direct solve, which counts as one iteration.
    pub fn exactly() -> Self {
        Self::new(1, 0.0)
    }

    /// Adds how far `u` moved, in [`Request::norm`]; see
    /// [`Problem::reports_change`](crate::Problem::reports_change).
    #[must_use]
    pub fn with_change(self, change: f64) -> Self {
        Self { change, ..self }
    }
}

/// Why an implicit solve failed. An adaptive step is retried at a smaller size.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// The iteration diverged or is too slow.
    #[error("an implicit solve did not converge")]
    NotConverged,
    /// The matrix is singular.
    #[error("the matrix of an implicit solve is singular")]
    Singular,
    /// NaN or infinity appeared.
    #[error("an implicit solve met a value that is not finite")]
    NotFinite,
    /// An error of the solver's own.
    #[error("an implicit solve failed: {0}")]
    Solver(Box<dyn std::error::Error + Send + Sync>),
}
