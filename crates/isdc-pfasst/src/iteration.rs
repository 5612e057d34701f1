//! One step on one rank.
//!
//! After a coarse predictor, each iteration is a fine sweep, an exchange of fine end values, a
//! convergence test, and a V-cycle through the levels. Only the sweeps on the coarsest level wait
//! for the same sweep of the rank before. A rank is done when its test is met and that rank is
//! done, so the ranks finish in order.
//!
//! A V-cycle costs nearly two fine sweeps, and cannot see the shortest waves. So it is taken only
//! while the fine sweeps are slow, or news from earlier steps outweighs what they change. The
//! classical iteration always takes one.

use std::ops::Range;

use isdc_core::sweep::Convergence;
use isdc_core::{Failure, Problem, Statistics};

use crate::fas::{Coupling, Level};
use crate::levels::Iteration;
use crate::message::Kind;
use crate::pipeline::{Abort, Pipeline};
use crate::{Error, Levels};

/// The sweeps on a level between the finest and the coarsest, in the predictor.
const PREDICTOR_SWEEPS_BETWEEN: usize = 2;

/// A coarse correction below this share of the last fine change is no more than a fine sweep makes.
const NEGLIGIBLE: f64 = 0.3;

/// Fine sweeps that reduce their change by less than this need the coarse levels again.
const SLOW: f64 = 0.4;

pub(crate) struct Hierarchy<P: Problem> {
    /// From fine to coarse.
    pub(crate) levels: Vec<Level<P>>,
    pub(crate) couplings: Vec<Coupling<P>>,
    pub(crate) convergence: Convergence,
    /// By how much the steps of this rank have been growing for no good reason.
    growth: f64,
    predictor_sweeps: usize,
    pub(crate) coarse_sweeps: usize,
    iteration: Iteration,
}

impl<P: Problem> Hierarchy<P> {
    pub(crate) fn new(given: Levels<P>, span: &Range<f64>, u0: &P::State) -> Result<Self, Error> {
        let convergence = Convergence::new(&given.options);
        let mut levels = vec![Level::new(given.problem, given.options, u0)?];
        let mut couplings = Vec::new();
        let iteration = match given.iteration {
            Iteration::Frugal if convergence.counts_sweeps() => Iteration::Classical,
            other => other,
        };
        for mut coarser in given.coarser {
            let finer = &levels[levels.len() - 1];
            let mut state = coarser.state.unwrap_or_else(|| finer.spare.clone());
            coarser.transfer.restrict(&finer.spare, &mut state);
            coarser.problem.prepare(span.clone(), &mut state).map_err(isdc_core::Error::Problem)?;
            let level = Level::new(coarser.problem, coarser.options, &state)?;
            couplings.push(Coupling::new(coarser.transfer, finer, &level)?);
            levels.push(if iteration == Iteration::Frugal { level.forced() } else { level });
        }
        let predictor_sweeps =
            given.predictor_sweeps.unwrap_or(levels[levels.len() - 1].sweeper.values().len() + 2);
        Ok(Self {
            levels,
            couplings,
            convergence,
            growth: 1.0,
            predictor_sweeps,
            coarse_sweeps: given.coarse_sweeps,
            iteration,
        })
    }

    /// The work of the last step.
    pub(crate) fn statistics(&self) -> Statistics {
        let mut statistics = *self.levels[0].sweeper.statistics();
        for level in &self.levels[1..] {
            let size = level.unknowns as f64 / self.levels[0].unknowns.max(1) as f64;
            statistics.add_coarse(level.sweeper.statistics(), size);
        }
        statistics
    }

    /// Solves the pipeline's step. `u0` is the state at the start of the first rank's step.
    pub(crate) fn solve_step(
        &mut self,
        pipeline: &mut Pipeline,
        u0: &P::State,
    ) -> Result<(), Abort> {
        self.levels.iter_mut().for_each(|level| level.sweeper.reset(&level.options));
        match self.iteration {
            Iteration::Parareal => self.parareal(pipeline, u0)?,
            _ => self.pfasst(pipeline, u0)?,
        }
        let fine = &mut self.levels[0];
        fine.sweeper.check_growth(&mut fine.problem, &self.convergence, &mut self.growth)?;
        fine.problem.check(pipeline.span.end, fine.sweeper.end()).map_err(Failure::Problem)?;
        Ok(pipeline.send_status(Kind::Done)?)
    }

    fn pfasst(&mut self, pipeline: &mut Pipeline, u0: &P::State) -> Result<(), Abort> {
        self.predict(pipeline, u0)?;
        let (mut coarse_levels_help, mut last_change) = (false, f64::INFINITY);
        loop {
            let _span = tracing::debug_span!("iteration").entered();
            let fine = &mut self.levels[0];
            let progress = fine.sweeper.sweep(&mut fine.problem)?;
            pipeline.send(fine.sweeper.end())?;
            let mut moved = 0.0;
            if pipeline.receive_start(&mut fine.spare)? {
                moved = fine.sweeper.distance(fine.sweeper.start(), &fine.spare);
                fine.sweeper.begin(&mut fine.problem, pipeline.span.clone(), &fine.spare)?;
            }
            let met = self.convergence.is_met(&mut fine.sweeper, &mut fine.problem, progress)?;
            let before_corrects = pipeline.receive()? == Some(Kind::Going);
            if met
                && pipeline.before.is_none()
                && self.convergence.allows_start_to_move(&fine.sweeper, moved)
            {
                return Ok(());
            }
            coarse_levels_help |= progress.change > SLOW * last_change || moved > progress.change;
            last_change = progress.change;
            if self.iteration == Iteration::Frugal && !coarse_levels_help && !before_corrects {
                pipeline.send_status(Kind::GoingFine)?;
                continue;
            }
            pipeline.send_status(Kind::Going)?;
            let size = self.correct_from_coarse_levels(pipeline, before_corrects)?;

            coarse_levels_help = size > NEGLIGIBLE * progress.change;
        }
    }

    fn predict(&mut self, pipeline: &mut Pipeline, u0: &P::State) -> Result<(), Abort> {
        self.convergence.reset();
        let finest = &mut self.levels[0];
        finest.sweeper.begin(&mut finest.problem, pipeline.span.clone(), u0)?;
        if self.couplings.is_empty() {
            finest.sweeper.spread(&mut finest.problem);
        }
        for (n, coupling) in self.couplings.iter_mut().enumerate() {
            let (fine, coarse) = pair(&mut self.levels, n);
            coupling.begin(fine, coarse)?;
        }
        let count = self.couplings.len();
        for (n, coupling) in self.couplings.iter_mut().enumerate().rev() {
            let ((fine, coarse), coarsest) = (pair(&mut self.levels, n), n + 1 == count);
            let sweeps = if coarsest { self.predictor_sweeps } else { PREDICTOR_SWEEPS_BETWEEN };
            pipeline.sweep(coarse, sweeps, coarsest, true)?;
            coupling.correct(fine, coarse, true, pipeline.before.is_some());
        }
        Ok(())
    }

    /// One V-cycle, which `follows` that of the rank before if that takes one too. Returns the size
    /// of its correction.
    fn correct_from_coarse_levels(
        &mut self,
        pipeline: &mut Pipeline,
        follows: bool,
    ) -> Result<f64, Abort> {
        let count = self.couplings.len();
        for (n, coupling) in self.couplings.iter_mut().enumerate() {
            let (fine, coarse) = pair(&mut self.levels, n);
            coupling.restrict(fine, coarse);
            if n + 1 == count {
                pipeline.sweep(coarse, self.coarse_sweeps, false, follows)?;
            } else {
                coarse.sweeper.sweep(&mut coarse.problem)?;
            }
        }
        let mut size = 0.0;
        for (n, coupling) in self.couplings.iter_mut().enumerate().rev() {
            let (fine, coarse) = pair(&mut self.levels, n);
            if n == 0 {
                size = coupling.correction_size(coarse);
            }
            coupling.correct(fine, coarse, false, follows);
            if n > 0 {
                fine.sweeper.sweep(&mut fine.problem)?;
            }
        }
        Ok(size)
    }
}

/// Level `n` and the next coarser one.
pub(crate) fn pair<T>(levels: &mut [T], n: usize) -> (&mut T, &mut T) {
    let (finer, coarser) = levels.split_at_mut(n + 1);
    (&mut finer[n], &mut coarser[0])
}
