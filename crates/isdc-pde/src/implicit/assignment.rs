//! A field without an implicit part: `u = b` off the Dirichlet walls.

use isdc_core::SolveError;
use isdc_grid::{Field, Slab, larger, max_abs};

use super::{BlockSolver, Goal, Outcome};
use crate::space::Space;

pub(super) struct Assignment(pub(super) usize);

impl BlockSolver for Assignment {
    fn solve(
        &mut self,
        space: &mut Space,
        goal: &Goal,
        u: &mut [Field],
    ) -> Result<Outcome, SolveError> {
        let (own, b, context) =
            (self.0, goal.b[self.0].values(), space.evaluator.at(goal.time, &[]));
        if context.equations()[own].is_algebraic() {
            return Ok(Outcome::default());
        }
        let (grid, unknowns) = (context.grid_of(own), context.grid_of(own).xyz()[0].unknowns());
        let row = |[j, k]: [usize; 2], u: &mut [f64]| {
            if !grid.is_unknown([unknowns.start, j, k]) {
                return 0.0;
            }
            let (b, u) = (&grid.row(b, [j, k])[unknowns.clone()], &mut u[unknowns.clone()]);
            u.iter_mut().zip(b).for_each(|(u, b)| *u -= b);
            let change = max_abs(u);
            u.copy_from_slice(b);
            change
        };
        let change = grid.slab().max(grid.write_rows(Slab::HALO, u[own].values_mut(), row, larger));
        let outcome = Outcome { change: change / (goal.tolerance)(own), ..Outcome::default() };
        if change.is_finite() { Ok(outcome) } else { Err(SolveError::NotFinite) }
    }
}
