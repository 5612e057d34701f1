//! The solves of `W u − γ f_I(u) = b`, block by block.

mod assignment;
mod conservation;
mod consistent;
mod defect;
mod direct;
mod helmholtz;
mod jacobian;
mod linearise;
mod storage;

pub(crate) use consistent::{make_consistent, settle_flat_storages};
pub(crate) use direct::Linearized;
use isdc_core::{Request, SolveError};
use isdc_grid::{Field, larger};
use isdc_multigrid::{Error, Report, Stop};
pub(crate) use jacobian::Jacobian;

use self::assignment::Assignment;
use self::defect::DefectSolver;
use self::direct::DirectSolver;
use self::helmholtz::Helmholtz;
use crate::space::{Implicit, Level, Space};
use crate::splitting::Plan;
use crate::tuning::solver::{INSTANT, SMALL};

/// What a solve is for, and when it ends.
struct Goal<'a> {
    time: f64,
    gamma: f64,
    b: &'a [Field],
    implicit: Implicit,
    tolerance: &'a (dyn Fn(usize) -> f64 + Sync),
    storage_tolerance: &'a (dyn Fn(usize) -> f64 + Sync),
    /// In tolerances.
    target: f64,
    residual_tolerance: Option<f64>,
    iteration_limit: Option<usize>,
}

impl Goal<'_> {
    /// A rule for stopping, with the limit on iterations added.
    fn limited(&self, stop: Stop) -> Stop {
        self.iteration_limit.map_or(stop, |limit| stop.or_after(limit))
    }

    /// A change of some fields, in tolerances, as a share of their magnitudes.
    fn relative(&self, fields: &[usize], u: &[Field], change: f64) -> f64 {
        let shares = fields.iter().map(|&own| (self.tolerance)(own) / u[own].max_abs());
        change * shares.filter(|share| share.is_finite()).fold(0.0, f64::max)
    }
}

/// What a solve spent and reached, in tolerances.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub(crate) iterations: usize,
    pub(crate) leftover: f64,
    pub(crate) change: f64,
}

impl Outcome {
    /// From a solve in which the tolerance is `unit`. One that has reached rounding is done.
    fn of(result: Result<Report, Error>, unit: f64) -> Result<Self, SolveError> {
        match result {
            Ok(report) | Err(Error::RoundingLimit(report)) => Ok(Self {
                iterations: report.cycles,
                leftover: report.error / unit,
                change: report.change / unit,
            }),
            Err(error) => Err(solve_error(error)),
        }
    }

    /// A cycle of a system is one on each block.
    fn merge(self, other: Self) -> Self {
        Self {
            iterations: self.iterations.max(other.iterations),
            leftover: larger(self.leftover, other.leftover),
            change: larger(self.change, other.change),
        }
    }
}

pub(crate) fn solve_error(error: Error) -> SolveError {
    match error {
        Error::NotFinite => SolveError::NotFinite,
        Error::NotConverged(_) => SolveError::NotConverged,
        Error::NotPositive => SolveError::Singular,
        other => SolveError::Solver(other.into()),
    }
}

/// Solves for some fields, with the others held.
trait BlockSolver: Send + Sync {
    /// Improves its fields in `u`, which has its Dirichlet data.
    fn solve(
        &mut self,
        space: &mut Space,
        goal: &Goal,
        u: &mut [Field],
    ) -> Result<Outcome, SolveError>;

    /// The size of the correction that the last linearisation would make to `u`, if that is exact
    /// enough to judge `u` by.
    fn next_correction(&mut self, _: &mut Space, _: &Goal, _u: &mut [Field]) -> Option<f64> {
        None
    }
}

/// The solver for any coefficients, with room for at most these implicit terms.
fn block_solver(
    space: &Space,
    fields: &[usize],
    implicit: Implicit,
    time: f64,
    u: &[Field],
) -> Box<dyn BlockSolver> {
    match space.evaluator.grid.axes().len() {
        1 => Box::new(DirectSolver::new(space, fields, implicit)),
        _ => Box::new(DefectSolver::new(space, fields, implicit, time, u)),
    }
}

/// Whether a constant may be added to one of some fields that are solved together.
fn has_null_space(space: &Space, fields: &[usize], own: usize) -> bool {
    let are_constraints =
        || fields.iter().all(|&own| space.evaluator.model.equations[own].is_algebraic());
    match space.survey.fields[own].level {
        Level::Fixed => false,
        Level::Implied => are_constraints(),
        Level::Free => true,
    }
}

/// The solvers of a system, each made when it is first needed.
pub(crate) struct Solvers {
    /// For each field, while its source is explicit.
    alone: Vec<Option<Box<dyn BlockSolver>>>,
    /// For each block, without its fluxes and with them.
    together: Vec<[Option<Box<dyn BlockSolver>>; 2]>,
    /// For all fields and terms at once.
    pub(crate) whole: Option<Linearized>,
}

/// How a field is solved for while its source is explicit.
enum Alone {
    Assignment,
    Helmholtz,
    DefectCorrection,
}

impl Alone {
    fn of(space: &Space, own: usize, goal: &Goal) -> Self {
        if space.operators[own].is_helmholtz() {
            return Self::Helmholtz;
        }
        let (operator, context) = (space.flux_form(own), space.evaluator.at(goal.time, &[]));
        let is_still = operator.diffusions.is_empty()
            && !context.walls().iter().any(|wall| operator.is_open(&context, wall));
        let is_given = (is_still || goal.gamma == 0.0) && !operator.has_storage;
        if is_given { Self::Assignment } else { Self::DefectCorrection }
    }
}

impl Solvers {
    pub(crate) fn new(space: &Space) -> Self {
        Self {
            alone: space.operators.iter().map(|_| None).collect(),
            together: space.evaluator.model.blocks.iter().map(|_| [None, None]).collect(),
            whole: None,
        }
    }

    /// Makes the solvers that later steps are likely to need, so that those allocate nothing.
    pub(crate) fn anticipate(&mut self, space: &mut Space, plan: &Plan, time: f64, u: &[Field]) {
        let (model, points) = (space.evaluator.model.clone(), space.survey.points);
        for ((block, [solver, _]), &is_likely) in
            model.blocks.iter().zip(&mut self.together).zip(&plan.may_turn_stiff)
        {
            let has_source = block.fields.iter().any(|&own| model.equations[own].source.is_some());
            if solver.is_none()
                && has_source
                && (is_likely || points * block.fields.len().pow(2) <= SMALL)
            {
                *solver = Some(space.with_room(|space, _| {
                    block_solver(space, &block.fields, Implicit::WithSource, time, u)
                }));
            }
        }
    }

    pub(crate) fn solve(
        &mut self,
        space: &mut Space,
        plan: &Plan,
        request: &Request,
        b: &[Field],
        u: &mut [Field],
    ) -> Result<Outcome, SolveError> {
        let (model, mut all) = (space.evaluator.model.clone(), Outcome::default());
        let goal = Goal {
            time: request.time(),
            gamma: match request.gamma() {
                0.0 if model.has_storage() => {
                    INSTANT * space.survey.direction() * space.survey.length()
                }
                gamma => gamma,
            },
            b,
            implicit: Implicit::WithFlux,
            tolerance: &|field| request.tolerance(field),
            storage_tolerance: &|field| request.storage_tolerance(field),
            target: request.target(),
            residual_tolerance: request.residual_tolerance(),
            iteration_limit: request.iteration_limit(),
        };
        if plan.is_whole && goal.gamma != 0.0 {
            return self.whole.get_or_insert_with(|| Linearized::new(space)).solve(space, &goal, u);
        }
        for (block, [together, with_flux]) in model.blocks.iter().zip(&mut self.together) {
            let goal = Goal { implicit: plan.implicit[block.fields[0]], ..goal };
            let together = if goal.implicit == Implicit::WithFlux { with_flux } else { together };
            let is_together = goal.implicit.has_source() && goal.gamma != 0.0;
            for own in block.fields.chunks(if is_together { block.fields.len() } else { 1 }) {
                let kind = if is_together {
                    Alone::DefectCorrection
                } else {
                    Alone::of(space, own[0], &goal)
                };
                let defect = || {
                    block_solver(space, own, goal.implicit.max(Implicit::WithSource), goal.time, u)
                };
                let solver: &mut dyn BlockSolver = match kind {
                    Alone::Assignment => &mut Assignment(own[0]),
                    Alone::DefectCorrection if own == block.fields => {
                        &mut **together.get_or_insert_with(defect)
                    }
                    Alone::DefectCorrection => &mut **self.alone[own[0]].get_or_insert_with(defect),
                    Alone::Helmholtz => &mut **self.alone[own[0]]
                        .get_or_insert_with(|| Box::new(Helmholtz::new(space, own[0]))),
                };
                all = all.merge(solver.solve(space, &goal, u)?);
            }
        }
        Ok(all)
    }
}
