use crate::scale::Scale;
use crate::tuning::sweeps;
use crate::{Error, Options, State};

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
    #[inline]
    pub(crate) fn full(scale: &'a Scale, residual_tolerance: Option<f64>, node: usize) -> Self {
        let for_residual = residual_tolerance
            .map_or(f64::INFINITY, |tolerance| tolerance * scale.smallest_weight());
        let target = (sweeps::SOLVE_SHARE * scale.sweep_target())
            .min(for_residual)
            .max(4.0 * f64::EPSILON * scale.size());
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
    #[inline]
    pub fn tolerance(&self, component: usize) -> f64 {
        self.scale.tolerance(component)
    }

    /// That of a component's [storage](crate::Problem::has_storage).
    #[doc(hidden)]
    pub fn storage_tolerance(&self, component: usize) -> f64 {
        self.scale.storage_tolerance(component)
    }

    /// Whether to stop after `iterations`, with an error of `leftover` in [`Self::norm`].
    #[inline]
    pub fn is_met(&self, iterations: usize, leftover: f64) -> bool {
        iterations >= self.iteration_limit.unwrap_or(usize::MAX)
            || (iterations > 0 && leftover <= self.target)
    }
}

/// Makes [`Request`]s outside a run, to test a solver or to use it on its own.
///
/// ```
/// use isdc_core::{Effort, Options, Requests};
///
/// let options = Options::new().rtol(0.0).atol(1e-6).effort(Effort::Full);
/// let requests = Requests::new(&options, &[1.0, 2.0])?;
/// let request = requests.at(0.0, 0.1);
/// assert!((request.norm(&[0.0, 3e-6]) - 3.0).abs() < 1e-12 && !request.is_met(5, 1.0));
/// # Ok::<(), isdc_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Requests {
    scale: Scale,
    iteration_limit: Option<usize>,
    residual_tolerance: Option<f64>,
}

impl Requests {
    /// Requests with the effort and the tolerances that a step from `u` would have.
    ///
    /// # Errors
    /// If the options are invalid or `u` is not finite.
    pub fn new(options: &Options, u: &impl State) -> Result<Self, Error> {
        options.check()?;
        let mut scale = Scale::new(options, u)?;
        Error::require(scale.begin(u), "state", "it must be finite")?;
        let iteration_limit = options.effort.limit();
        Ok(Self { scale, iteration_limit, residual_tolerance: options.solve_residual() })
    }

    /// The request to solve `W u − γ f_I(t, u) = b`.
    pub fn at(&self, time: f64, gamma: f64) -> Request<'_> {
        let full = Request::full(&self.scale, self.residual_tolerance, 0);
        Request { time, gamma, iteration_limit: self.iteration_limit, ..full }
    }
}

/// What a solve spent and reached.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Solved {
    pub(crate) iterations: usize,
    pub(crate) leftover: f64,
    pub(crate) change: Option<f64>,
}

impl Solved {
    /// A solve whose remaining error, in [`Request::norm`], is about `leftover`.
    ///
    /// The sweeps do not stop while it is large, which is what keeps weak solves accurate. For a
    /// dissipative problem the norm of the residual is a safe value.
    pub fn new(iterations: usize, leftover: f64) -> Self {
        Self { iterations, leftover, change: None }
    }

    /// A direct solve, which counts as one iteration.
    pub fn exactly() -> Self {
        Self::new(1, 0.0)
    }

    /// Adds how far `u` moved, in [`Request::norm`]; see
    /// [`Problem::reports_change`](crate::Problem::reports_change).
    #[must_use]
    pub fn with_change(self, change: f64) -> Self {
        Self { change: Some(change), ..self }
    }

    /// The iterations spent.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The error that the solve has left.
    pub fn leftover(&self) -> f64 {
        self.leftover
    }

    /// How far `u` moved, if that was reported.
    pub fn change(&self) -> Option<f64> {
        self.change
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
