//! Nested iteration: a step is first solved on the coarse versions of a problem, coarsest first,
//! and each level starts from the increments of the one below.
//!
//! A constant forcing makes each coarse derivative agree with the fine one at `u₀`. Without it a
//! steady state of the fine problem would move on the coarse level, and mislead the guess.

use crate::sweep::{Convergence, Sweeper};
use crate::vector::{self, combine, copy};
use crate::{Error, Failure, Options, Problem, Statistics, Transfer};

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

/// What a coarse level may decide about a step.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Veto {
    None,
    /// It rejects a step whose error is too large.
    Error,
    /// It also rejects a step that it fails to solve.
    Failure,
}

pub(crate) enum Prediction {
    /// The nodes hold a guess.
    Made,
    /// The step has this error on a coarse level, and is not worth solving.
    Inaccurate(f64),
    None,
}

impl<P: Problem> CoarseStart<P> {
    pub(crate) fn new(problem: &P, options: &Options, fine: &Sweeper<P>) -> Result<Self, Error> {
        // Tolerances for each number cannot be carried to another size of state.
        let usable = options.predict
            && options.stops_on_estimate()
            && options.atol_fits_any_size::<P::State>();
        let options = options.clone().nodes(fine.values.len()).max_sweeps(40).raise_effort(false);
        let mut levels: Vec<Level<P>> = Vec::new();
        let mut next = if usable { problem.coarse_start() } else { None };
        while let Some(level) = next {
            let mut sweeper = Sweeper::new(&options, &level.state)?;
            let size = vector::len(&level.state) as f64 / vector::len(&fine.start) as f64;
            sweeper.forcing = Some(level.state);
            let shrinks = size < levels.last().map_or(1.0, |finer| finer.size);
            next = if shrinks { level.problem.coarse_start() } else { None };
            // The next finer level differs by a small share of this one's first correction, and
            // gains nothing from more accuracy than that.
            let mut convergence = Convergence::new(&options);
            convergence.reduction = if next.is_some() { 0.02 } else { 1e-6 };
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
            transfer.restrict(&finer.start, &mut sweeper.start);
            sweeper.solves.scale.peak = finer.solves.scale.peak;
            if sweeper.begin_from_start(problem, finer.solves.span.clone()).is_err() {
                return;
            }
            let rate = match &finer.forcing {
                None => &finer.start_rate,
                Some(forcing) => {
                    combine(&mut finer.spare, 0.0, [(1.0, &finer.start_rate), (1.0, forcing)]);
                    &finer.spare
                }
            };
            if let Some(forcing) = &mut sweeper.forcing {
                transfer.restrict_weighted(rate, forcing);
                combine(forcing, 1.0, [(-1.0, &sweeper.start_rate)]);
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
            fine.statistics.add_coarse(&level.sweeper.statistics, level.size);
            level.sweeper.statistics = Statistics::default();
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
    level.sweeper.solves.span = finer.solves.span.clone();
    level.sweeper.solves.scale.begin(&level.sweeper.start);
    match predict(coarser, &mut level.sweeper, &mut level.problem, veto) {
        Prediction::Made => {}
        Prediction::None => level.sweeper.spread(&mut level.problem),
        inaccurate => return inaccurate,
    }
    match level.solve(veto >= Veto::Error) {
        Ok(error) if error > 1.0 => return Prediction::Inaccurate(error),
        Ok(_) => {}
        Err(_) if veto == Veto::Failure => return Prediction::Inaccurate(f64::INFINITY),
        Err(_) => return Prediction::None,
    }
    let Level { transfer, sweeper, .. } = level;
    finer.set_values(finer_problem, |node, start, value| {
        let increment = &mut sweeper.values[node];
        combine(increment, 1.0, [(-1.0, &sweeper.start)]);
        copy(value, start);
        transfer.add_interpolated(increment, value);
    });
    Prediction::Made
}

impl<P: Problem> Level<P> {
    /// The error of the step as far as unfinished sweeps cannot account for it, if it is wanted.
    fn solve(&mut self, estimate: bool) -> Result<f64, Failure> {
        self.convergence.iterate(&mut self.sweeper, &mut self.problem)?;
        if !estimate {
            return Ok(0.0);
        }
        Ok(self.sweeper.estimate_error(&mut self.problem)? - self.convergence.error())
    }
}
