use std::ops::Range;

use crate::{Bottleneck, Error, Linearize, Request, SolveError, Solved, State, vector};

/// An equation `(W u)' = f_E(t, u) + f_I(t, u)` with a solver for its stiff part `f_I`.
///
/// `W` is the identity and `f_E` is absent unless you say otherwise. Both parts are in weighted
/// form: `W` is never inverted in a sweep. To make a step be retried, write NaN or fail the solve.
pub trait Problem: Sized {
    /// The unknowns.
    type State: State;

    /// Writes `f_I(t, u)`.
    fn implicit(&mut self, t: f64, u: &Self::State, out: &mut Self::State);

    /// Improves `u`, which holds a guess, towards the solution of `W u − γ f_I(t, u) = b`.
    ///
    /// Take at least one iteration, and go on until [`Request::is_met`].
    ///
    /// # Errors
    /// If the solve breaks down, or has no iteration limit and does not converge.
    fn solve(
        &mut self,
        request: &Request,
        b: &Self::State,
        u: &mut Self::State,
    ) -> Result<Solved, SolveError>;

    /// Writes `f_E(t, u)` and returns `true`, or always returns `false` if there is no such part.
    fn explicit(&mut self, _t: f64, _u: &Self::State, _out: &mut Self::State) -> bool {
        false
    }

    /// Writes `W u`. It may include a term that depends on time alone, such as boundary data.
    fn weight(&mut self, _t: f64, u: &Self::State, out: &mut Self::State) {
        vector::copy(out, u);
    }

    /// Replaces `b` by `(W u − b) / γ` and returns `true`. By default it returns `false`, and that is
    /// done with [`Self::weight`], in two passes over memory.
    fn imply_rate(&mut self, _request: &Request, _u: &Self::State, _b: &mut Self::State) -> bool {
        false
    }

    /// Replaces a residual `r` by `W⁻¹ r` and returns the iterations spent. Only a residual
    /// tolerance needs it. Without it, [`Self::solve`] is used with `γ = 0`.
    ///
    /// # Errors
    /// If `W` cannot be inverted.
    fn unweight(&mut self, _residual: &mut Self::State) -> Result<usize, SolveError> {
        Ok(0)
    }

    /// Bounds on `‖W⁻¹ r‖∞ / ‖r‖∞`. [`Self::unweight`] is called only when they do not decide.
    fn unweight_bounds(&self) -> [f64; 2] {
        [0.0, f64::INFINITY]
    }

    /// Sets the values that are given rather than solved for, such as Dirichlet data. [`Self::solve`]
    /// must set the same.
    fn constrain(&mut self, _t: f64, _u: &mut Self::State) {}

    /// Checks the interval and the initial state before a run.
    ///
    /// # Errors
    /// If they do not fit the problem.
    fn prepare(
        &mut self,
        _span: Range<f64>,
        _u: &mut Self::State,
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        Ok(())
    }

    /// Adapts `u` to the data that hold from `span.start` on, at the start of a run and after a
    /// jump. The solution is next looked at, at `span.end`.
    ///
    /// # Errors
    /// If no state fits the data.
    fn restart(
        &mut self,
        span: Range<f64>,
        u: &mut Self::State,
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        self.constrain(span.start, u);
        Ok(())
    }

    /// Checks a solution before its step is accepted. If it is refused, adaptive steps close in
    /// on the time at which that begins, and the run ends with this error.
    ///
    /// # Errors
    /// If the equation makes no sense for this state.
    fn check(
        &mut self,
        _t: f64,
        _u: &Self::State,
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        Ok(())
    }

    /// Why no step from `u` succeeds, if the problem can tell.
    fn diagnose(
        &mut self,
        _t: f64,
        _u: &Self::State,
    ) -> Option<Box<dyn std::error::Error + Send + Sync>> {
        None
    }

    /// Whether a component has no time derivative: its rows of `W` are zero. Such a problem needs
    /// right Radau nodes, and its error is judged by the other components.
    fn is_algebraic(&self, _component: usize) -> bool {
        false
    }

    /// Whether a component of [`Self::weight`] is a nonlinear storage, which must not fall as the
    /// component rises. Its errors are then judged in that too.
    fn has_storage(&self, _component: usize) -> bool {
        false
    }

    /// Announces a step from `u` that will lie within `span`: the place to refresh what is held
    /// for a step. A run resumes bit for bit if nothing older influences the results.
    fn begin_step(&mut self, _span: Range<f64>, _u: &Self::State) {}

    /// Tells, before [`Self::begin_step`], whether the step will keep to
    /// [`Self::explicit_step_limit`]. If it will not, a problem may have to make more implicit.
    fn expect_limited_step(&mut self, _is_limited: bool) {}

    /// The longest stable Euler step for `f_E` in the announced step.
    fn explicit_step_limit(&self) -> f64 {
        f64::INFINITY
    }

    /// What sets [`Self::explicit_step_limit`], for the statistics.
    fn explicit_bottleneck(&self) -> Option<Bottleneck> {
        None
    }

    /// Whether a growth of more than this rate has set in between two states.
    ///
    /// A step that is long beside it would damp that mode, and could follow an unstable solution.
    /// No error shows while the mode is below the tolerance.
    #[doc(hidden)]
    fn starts_to_grow(&mut self, _ends: [(f64, &Self::State); 2], _rate: f64) -> bool {
        false
    }

    /// By how much the run will magnify errors in a component, as a source does ahead of a front. It is
    /// asked after [`Self::prepare`], or an evaluation of this state.
    #[doc(hidden)]
    fn error_gain(&mut self, _t: f64, _u: &Self::State, _component: usize) -> f64 {
        1.0
    }

    /// Whether every solve reports [`Solved::with_change`], which saves a copy of the guess.
    fn reports_change(&self) -> bool {
        false
    }

    /// A much cheaper version of the problem, if there is one. Steps then start from its solution.
    /// It affects the cost of a step, but not the solution that the sweeps converge to.
    fn coarse_start(&self) -> Option<CoarseLevel<Self>> {
        None
    }

    /// Direct solves with the Jacobian, if the problem has them. Only a run that will use them
    /// asks, and does so before each step. There must then be no explicit part.
    fn linearized(&mut self) -> Option<&mut dyn Linearize<Self::State>> {
        None
    }
}

/// Lets the problem check and constrain the start of a run, and requires a finite state.
///
/// # Errors
/// If the problem refuses, or the state is not finite.
pub fn prepare<P: Problem>(
    problem: &mut P,
    span: Range<f64>,
    u0: &mut P::State,
) -> Result<(), Error> {
    problem.prepare(span.clone(), u0).map_err(Error::Problem)?;
    problem.constrain(span.start, u0);
    Error::require(vector::max_norm(u0).is_finite(), "initial state", "it must be finite")
}

/// Moves states between a problem and a coarser version of it.
pub trait Transfer<S>: Send {
    /// Writes a state on the coarse level.
    fn restrict(&mut self, fine: &S, coarse: &mut S);

    /// Writes a weighted quantity, such as a residual, on the coarse level. It must be linear, and
    /// should approximate `W_coarse R W_fine⁻¹`.
    fn restrict_weighted(&mut self, fine: &S, coarse: &mut S) {
        self.restrict(fine, coarse);
    }

    /// Adds the interpolation of a coarse correction.
    fn add_interpolated(&mut self, coarse: &S, fine: &mut S);
}

/// A coarser version of a problem, and the way to it from the next finer one.
#[non_exhaustive]
pub struct CoarseLevel<P: Problem> {
    /// The coarse problem.
    pub problem: P,
    /// A state of the coarse problem, with any values.
    pub state: P::State,
    /// The transfers.
    pub transfer: Box<dyn Transfer<P::State>>,
}

impl<P: Problem> CoarseLevel<P> {
    /// Bundles the parts.
    pub fn new(problem: P, state: P::State, transfer: impl Transfer<P::State> + 'static) -> Self {
        Self { problem, state, transfer: Box::new(transfer) }
    }
}
