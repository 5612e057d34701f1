//! `(W − γ ν A) u = b` for a field with the compact stencil, by multigrid.

use isdc_core::SolveError;
use isdc_grid::Field;
use isdc_multigrid::{Multigrid, Stop};
use isdc_stencil::Stencil;

use super::{BlockSolver, Goal, Outcome};
use crate::space::Space;

pub(super) struct Helmholtz {
    own: usize,
    multigrid: Multigrid,
}

impl Helmholtz {
    pub(super) fn new(space: &Space, own: usize) -> Self {
        let (context, choices) =
            (space.evaluator.at(0.0, &[]), space.evaluator.model.discretization);
        let multigrid = Multigrid::new(
            Stencil::weight(context.grid_of(own), choices.scheme),
            choices.multigrid,
        );
        Self {
            own,
            multigrid: multigrid.expect("W is positive, and the options have been checked"),
        }
    }
}

impl BlockSolver for Helmholtz {
    fn solve(
        &mut self,
        space: &mut Space,
        goal: &Goal,
        u: &mut [Field],
    ) -> Result<Outcome, SolveError> {
        let (own, tolerance) = (self.own, (goal.tolerance)(self.own));
        let (operator, b) = space
            .helmholtz(own, goal.time, goal.gamma, &goal.b[own])
            .ok_or(SolveError::Singular)?;
        let stop = goal
            .residual_tolerance
            .map_or(Stop::at_error(goal.target * tolerance), Stop::at_residual);
        Outcome::of(
            self.multigrid
                .set_operator(operator)
                .and_then(|()| self.multigrid.solve(b, &mut u[own], goal.limited(stop))),
            tolerance,
        )
    }
}
