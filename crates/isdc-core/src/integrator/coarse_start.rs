//! Nested iteration: a step is first solved on the coarse versions of a problem, coarsest first,
//! and each level starts from the increments of the one below.
//!
//! A constant forcing makes each coarse derivative agree with the fine one at `u₀`. Without it a
//! steady state of the fine problem would move on the coarse level, and mislead the guess.

use crate::shared::unknowns;
use crate::sweep::{Convergence, Sweeper};
use crate::tuning::guess::{COARSEST_REDUCTION, MIDDLE_REDUCTION};
use crate::tuning::sweeps;
use crate::vector::copy;
use crate::{Error, Failure, Options, Problem, Transfer};

pub(crate) struct CoarseStart<P: Problem> {
    /// From fine to coarse.
    levels: Vec<Level<P>>,
    /// Whether the levels have the current step's initial value.
    ready: bool,
}

struct Level<P: Problem> {
    problem: P,
    transfer: Box<dyn Transfer<P::State>>,
    sweeper: Sweeper<P>,
    convergence: Convergence,
    /// Its share of the fine unknowns.
    size: f64,
}

/// What a coarse level may decide about the length of a step, before the fine level is touched.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Veto {
    None,
    /// It only tells its error, so that it may earn trust.
    Opinion,
    /// It turns down a step whose error is too large.
    Error,
    /// It also turns down a step that it fails to solve.
    Failure,
}

pub(crate) enum Prediction {
    /// The nodes hold a guess. This is the largest error on a coarse level, if it was asked for.
    Made(f64),
    /// The step has this error on a coarse level, and is not worth solving.
    Inaccurate(f64),
    None,
}

impl<P: Problem> CoarseStart<P> {
    pub(crate) fn new(problem: &P, options: &Options, fine: &Sweeper<P>) -> Result<Self, Error> {
        // Tolerances for each number cannot be carried to another size of state.
        let usable = options.predict
            && !fine.is_for_newton()
            && options.stops_on_estimate()
            && options.atol_fits_any_size::<P::State>();
        let options = options
            .clone()
            .nodes(fine.values().len())
            .max_sweeps(sweeps::MOST_ADAPTIVE)
            .raise_effort(false);
        let mut levels: Vec<Level<P>> = Vec::new();
        let mut next = if usable { problem.coarse_start() } else { None };
        while let Some(level) = next {
            let size = unknowns(&level.state) as f64 / unknowns(fine.start()) as f64;
            let sweeper = Sweeper::new(&options, &level.state)?.with_forcing(level.state);
            let shrinks = size < levels.last().map_or(1.0, |finer| finer.size);
            next = if shrinks { level.problem.coarse_start() } else { None };
            let reduction = if next.is_some() { MIDDLE_REDUCTION } else { COARSEST_REDUCTION };
            let convergence = Convergence::new(&options).or_reduced_by(reduction);
            levels.push(Level {
                problem: level.problem,
                transfer: level.transfer,
                sweeper,
                convergence,
                size,
            });
        }
        Ok(Self { levels, ready: false })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.levels.is_empty()
    }

    /// Passes the initial value of a step down.
    pub(crate) fn begin<'a>(&'a mut self, mut finer: &'a mut Sweeper<P>) {
        self.ready = false;
        for Level { problem, transfer, sweeper, .. } in &mut self.levels {
            if sweeper.begin_below(problem, finer, &mut **transfer).is_err() {
                return;
            }
            finer = sweeper;
        }
        self.ready = true;
    }

    pub(crate) fn predict(
        &mut self,
        fine: &mut Sweeper<P>,
        problem: &mut P,
        veto: Veto,
    ) -> Prediction {
        if !self.ready {
            return Prediction::None;
        }
        let prediction = predict(&mut self.levels, fine, problem, veto);
        for level in &mut self.levels {
            let work = std::mem::take(level.sweeper.statistics_mut());
            fine.statistics_mut().add_coarse(&work, level.size);
        }
        prediction
    }
}

fn predict<P: Problem>(
    levels: &mut [Level<P>],
    finer: &mut Sweeper<P>,
    finer_problem: &mut P,
    veto: Veto,
) -> Prediction {
    let Some((level, coarser)) = levels.split_first_mut() else { return Prediction::None };
    level.sweeper.attempt(finer.interval().clone());
    let below = match predict(coarser, &mut level.sweeper, &mut level.problem, veto) {
        Prediction::Made(error) => error,
        Prediction::None => {
            level.sweeper.spread(&mut level.problem);
            0.0
        }
        inaccurate => return inaccurate,
    };
    let error = match level.solve(veto > Veto::None) {
        // Unfinished sweeps are no reason for a veto, and an error that they hide is none for trust.
        Ok(error) => match error - level.convergence.error() {
            certain if certain > 1.0 && veto >= Veto::Error => {
                return Prediction::Inaccurate(certain);
            }
            _ => error,
        },
        Err(_) if veto == Veto::Failure => return Prediction::Inaccurate(f64::INFINITY),
        Err(_) => return Prediction::None,
    };
    let Level { transfer, sweeper, .. } = level;
    finer.set_values(finer_problem, |node, start, value| {
        copy(value, start);
        transfer.add_interpolated(sweeper.increment(node), value);
    });
    Prediction::Made(error.max(below))
}

impl<P: Problem> Level<P> {
    /// The estimated error of the step, if it is wanted.
    fn solve(&mut self, estimate: bool) -> Result<f64, Failure> {
        self.convergence.iterate(&mut self.sweeper, &mut self.problem)?;
        if !estimate {
            return Ok(0.0);
        }
        Ok(self.sweeper.estimate_error(&mut self.problem)?.norm)
    }
}
