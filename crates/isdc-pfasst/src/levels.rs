use isdc_core::sweep::combine;
use isdc_core::{CoarseLevel, Options, Problem, State, Transfer};

/// A problem and its coarser versions, each with its own nodes, preconditioner and effort.
///
/// The step and the stopping rule are those in the options of the finest level.
pub struct Levels<P: Problem> {
    pub(crate) problem: P,
    pub(crate) options: Options,
    pub(crate) coarser: Vec<Coarser<P>>,
    pub(crate) predictor_sweeps: Option<usize>,
    pub(crate) coarse_sweeps: usize,
    pub(crate) iteration: Iteration,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Iteration {
    /// Coarse corrections only where they pay.
    Frugal,
    Classical,
    Parareal,
}

pub(crate) struct Coarser<P: Problem> {
    pub(crate) problem: P,
    pub(crate) options: Options,
    /// `None` if it is like that of the next finer level.
    pub(crate) state: Option<P::State>,
    pub(crate) transfer: Box<dyn Transfer<P::State>>,
}

impl<P: Problem> std::fmt::Debug for Levels<P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Levels").field("count", &(1 + self.coarser.len())).finish_non_exhaustive()
    }
}

impl<P: Problem> Levels<P> {
    /// The finest level alone.
    pub fn new(problem: P, options: &Options) -> Self {
        Self {
            problem,
            options: options.clone(),
            coarser: Vec::new(),
            predictor_sweeps: None,
            coarse_sweeps: 2,
            iteration: Iteration::Frugal,
        }
    }

    /// Adds a level below the coarsest so far. It may be coarser in its nodes too.
    #[must_use]
    pub fn with_coarser(mut self, level: CoarseLevel<P>, options: &Options) -> Self {
        let CoarseLevel { problem, state, transfer, .. } = level;
        let options = options.clone();
        self.coarser.push(Coarser { problem, options, state: Some(state), transfer });
        self
    }

    /// Adds a level with the same unknowns as the coarsest so far.
    #[must_use]
    pub fn with_fewer_nodes(mut self, problem: P, options: &Options) -> Self {
        let options = options.clone();
        self.coarser.push(Coarser { problem, options, state: None, transfer: Box::new(Identity) });
        self
    }

    /// The sweeps on the coarsest level that predict a step, at least one. The default is two more
    /// than that level has nodes.
    #[must_use]
    pub fn predictor_sweeps(self, sweeps: usize) -> Self {
        Self { predictor_sweeps: Some(sweeps.max(1)), ..self }
    }

    /// The sweeps on the coarsest level in each iteration, at least one. The default is two.
    #[must_use]
    pub fn coarse_sweeps(self, sweeps: usize) -> Self {
        Self { coarse_sweeps: sweeps.max(1), ..self }
    }

    /// Iterates as in the literature: the coarse levels predict on their own, and correct in every
    /// iteration, also where that costs more than it gains. A set number of sweeps always does.
    #[must_use]
    pub fn classical(self) -> Self {
        Self { iteration: Iteration::Classical, ..self }
    }

    /// Iterates by Parareal (Lions, Maday and Turinici 2001), the baseline for PFASST. The fine
    /// propagator is a step on the finest level to convergence, and the coarse one is
    /// [`Self::coarse_sweeps`] on the coarsest.
    #[must_use]
    pub fn parareal(self) -> Self {
        Self { iteration: Iteration::Parareal, ..self }
    }
}

struct Identity;

impl<S: State> Transfer<S> for Identity {
    fn restrict(&mut self, fine: &S, coarse: &mut S) {
        combine(coarse, 0.0, [(1.0, fine)]);
    }

    fn add_interpolated(&mut self, coarse: &S, fine: &mut S) {
        combine(fine, 1.0, [(1.0, coarse)]);
    }
}
