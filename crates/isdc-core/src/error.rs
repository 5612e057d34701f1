use crate::{SolveError, State};

/// Why an integration was refused or ended early. The last accepted state stays usable.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option or an argument makes no sense.
    #[error("invalid {name}: {reason}")]
    #[non_exhaustive]
    Invalid {
        /// The option or argument.
        name: &'static str,
        /// What is required of it.
        reason: &'static str,
    },
    /// The nodes or the preconditioner do not exist.
    #[error(transparent)]
    Quadrature(#[from] isdc_quadrature::Error),
    /// The problem refused the interval or the initial state.
    #[error(transparent)]
    Problem(Box<dyn std::error::Error + Send + Sync>),
    /// The method cannot treat an algebraic component.
    #[error(
        "component {component} is algebraic, which these nodes cannot treat; use right Radau \
         nodes with the LU preconditioner"
    )]
    #[non_exhaustive]
    Constraint {
        /// The first such component.
        component: usize,
    },
    /// A step failed, and no smaller one could be tried.
    #[error("the step from t = {time:?} failed{}: {cause}{}", detail.place, detail.advice)]
    #[non_exhaustive]
    Step {
        /// The time reached.
        time: f64,
        /// What went wrong.
        cause: Failure,
        #[doc(hidden)]
        detail: Detail,
    },
    /// Ever smaller steps all failed.
    #[error("at t = {time:?} even a step of {step:.1e} failed{}: {cause}{}", detail.place, detail.advice)]
    #[non_exhaustive]
    StepTooSmall {
        /// The time reached.
        time: f64,
        /// The last step tried.
        step: f64,
        /// What went wrong with it.
        cause: Failure,
        #[doc(hidden)]
        detail: Detail,
    },
    /// The limit on adaptive steps was reached.
    #[error("t = {time:?} was reached in the limit of {limit} steps{}{}", detail.place, detail.advice)]
    #[non_exhaustive]
    TooManySteps {
        /// The time reached.
        time: f64,
        /// The limit.
        limit: u64,
        #[doc(hidden)]
        detail: Detail,
    },
}

/// Where a run has failed and what could help, as parts of a sentence.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Detail {
    pub(crate) place: String,
    pub(crate) advice: String,
}

impl Detail {
    /// `isdc-case` finds these words, and names the field and the point in their place.
    pub(crate) fn at<S: State>(component: usize, index: usize, advice: String) -> Self {
        let within =
            if S::BLOCK_IS_COMPONENT { format!(" at index {index}") } else { String::new() };
        Self { place: format!(" (in component {component}{within})"), advice }
    }
}

impl Error {
    pub(crate) fn require(
        holds: bool,
        name: &'static str,
        reason: &'static str,
    ) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::Invalid { name, reason }) }
    }
}

/// What went wrong in one step.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// NaN or infinity appeared.
    #[error("the state or its derivative is not finite")]
    NotFinite,
    /// An implicit solve failed.
    #[error("{0}")]
    Solve(SolveError),
    /// The sweeps reached their limit.
    #[error("the sweeps did not converge in {sweeps}")]
    #[non_exhaustive]
    NotConverged {
        /// The sweeps taken.
        sweeps: usize,
    },
    /// The sweeps moved away from the solution.
    #[error("the sweeps diverged and the solution blows up")]
    Diverged,
    /// A fixed step beyond the stability limit of the explicit part went wrong.
    #[error(
        "the solution blows up, because the fixed step {step:.3e} is beyond the stability limit of \
         the explicit part, about {limit:.1e}"
    )]
    #[non_exhaustive]
    Unstable {
        /// The step.
        step: f64,
        /// The estimated limit.
        limit: f64,
    },
    /// The error estimate exceeds the tolerance.
    #[error("the error exceeds the tolerance")]
    Inaccurate,
    /// An event function gave NaN.
    #[error("an event function gave NaN; check where it is defined")]
    EventNotANumber,
    /// The problem promises the change of each solve, but a solve has left it out.
    #[error("`reports_change` is true, but a solve did not call `Solved::with_change`")]
    ChangeNotReported,
    /// The problem refused the solution, or has explained why a step failed.
    #[error(transparent)]
    Problem(Box<dyn std::error::Error + Send + Sync>),
}

impl Failure {
    /// The error of a step from `time` that cannot be retried.
    pub fn at(self, time: f64) -> Error {
        Error::Step { time, cause: self, detail: Detail::default() }
    }

    /// The same with the words of [`Sweeper::describe`](crate::sweep::Sweeper::describe).
    #[doc(hidden)]
    pub fn described(self, time: f64, detail: Detail) -> Error {
        Error::Step { time, cause: self, detail }
    }
}

impl From<SolveError> for Failure {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::NotFinite => Self::NotFinite,
            other => Self::Solve(other),
        }
    }
}
