//! Defect correction for a block of fields in two or three dimensions: the residual is that of the
//! accurate operators, and one cycle on a low-order matrix corrects it.

use isdc_core::SolveError;
use isdc_grid::lines::{add_multiple, pointwise};
use isdc_grid::{Field, Real, Slab, larger, max_abs, sum};
use isdc_multigrid::{
    BlockMultigrid, BlockVector, DefectCorrection, Error, Pattern, Projection, Stop, iterate,
};

use super::conservation::Conservation;
use super::linearise::{Linearisation, pattern, strengths};
use super::storage::follow_cycle;
use super::{BlockSolver, Goal, Outcome};
use crate::space::{Implicit, Space, clear_row};
use crate::tuning::solver::{RELINEARISE, UNDER_WENO};

pub(super) struct DefectSolver {
    fields: Vec<usize>,
    pattern: Pattern,
    multigrid: BlockMultigrid,
    /// What each equation is multiplied by, which keeps any units within single precision.
    scales: Vec<f64>,
    /// Whether the matrix has been written, and whether that was with the sources.
    written: Option<bool>,
    /// The residual, and then the correction.
    vector: BlockVector<f64>,
    conservation: Conservation,
}

impl DefectSolver {
    pub(super) fn new(
        space: &Space,
        fields: &[usize],
        implicit: Implicit,
        time: f64,
        u: &[Field],
    ) -> Self {
        let (context, grid) = (space.evaluator.at(time, u), &space.evaluator.grid);
        let pattern = pattern(space, &context, fields, implicit);
        let (strengths, options) =
            (strengths(space, &context, fields), context.model().discretization.multigrid);
        let multigrid = BlockMultigrid::new(grid, &pattern, strengths, options);
        let scale = |&own: &usize| {
            let capacity = space.flux_form(own).capacity.as_ref();
            1.0 / power_of_two(capacity.map_or(1.0, |capacity| capacity.extent.highest))
        };
        Self {
            fields: fields.to_vec(),
            scales: fields.iter().map(scale).collect(),
            written: None,
            vector: BlockVector::on(grid, fields.len()),
            conservation: Conservation::new(fields.len()),
            pattern,
            multigrid,
        }
    }
}

/// The nearest, or 1. As a factor it changes no bit of a result.
fn power_of_two(value: f64) -> f64 {
    Some(value.log2().round().exp2()).filter(|power| power.is_normal()).unwrap_or(1.0)
}

impl BlockSolver for DefectSolver {
    fn solve(
        &mut self,
        space: &mut Space,
        goal: &Goal,
        u: &mut [Field],
    ) -> Result<Outcome, SolveError> {
        let stop = goal.limited(Stop::at_error(goal.target));
        let has_flux = goal.implicit == Implicit::WithFlux && goal.iteration_limit != Some(1);
        let contraction = if has_flux { UNDER_WENO } else { BlockMultigrid::CONTRACTION };
        space.with_room(|space, room| {
            let mut solve = Solve { solver: self, space, goal, room, u, norm: 0.0 };
            Outcome::of(iterate(&mut solve, contraction, stop), 1.0)
        })
    }
}

struct Solve<'a> {
    solver: &'a mut DefectSolver,
    space: &'a mut Space,
    goal: &'a Goal<'a>,
    room: &'a mut Field,
    u: &'a mut [Field],
    /// That of the residual.
    norm: f64,
}

impl DefectCorrection for Solve<'_> {
    /// Each equation is multiplied by its volume.
    fn load_residual(&mut self) -> Result<f64, Error> {
        let Self { solver, space, goal, room, u, .. } = self;
        space.update_drivers(goal.implicit, goal.time, u);
        self.norm = 0.0;
        for (slot, &own) in solver.fields.iter().enumerate() {
            space.balance(own, goal.implicit, goal.time, u, room);
            if solver.pattern.has_null_space[slot] {
                space.remove_mean(own, room);
            }
            space.defect(own, (goal.time, goal.gamma), u, &goal.b[own], room);
            let (stencil, grid) =
                (&space.flux_form(own).stencil, space.evaluator.at(goal.time, u).grid_of(own));
            let (whole, len, scale) = (grid.whole(), grid.shape()[0], solver.scales[slot]);
            let write = |row: usize, lines: &mut [f64]| {
                let (row, out) = (whole.row_position(row), &mut lines[slot * len..][..len]);
                let lines = [grid.row(room.values(), row), &stencil.metrics()[0].scales];
                let factor = scale * stencil.row_volume(row);
                pointwise(out, lines, move |_, _, [defect, volume]| factor * volume * defect);
                clear_row(grid, row, out);
                [max_abs(out), sum([out], |[value]| value)]
            };
            let own = solver.vector.fold_rows(write, |a, b| [larger(a[0], b[0]), a[1] + b[1]]);
            let [largest, total] = grid.slab().reduce(own, [larger, |a, b| a + b]);
            (self.norm, solver.conservation.sums[slot]) = (larger(self.norm, largest), total);
        }
        if self.norm.is_finite() { Ok(self.norm) } else { Err(Error::NotFinite) }
    }

    fn correct(&mut self, earlier: usize) -> Result<f64, Error> {
        let DefectSolver { fields, pattern, multigrid, scales, written, vector, conservation } =
            &mut *self.solver;
        let (space, goal, context) =
            (&*self.space, self.goal, &self.space.evaluator.at(self.goal.time, self.u));
        let time_unit = power_of_two(space.survey.length());
        let linearisation = Linearisation {
            space,
            context,
            goal,
            fields,
            pattern,
            scales,
            time_unit,
            written: *written,
        };
        let has_storage = fields.iter().any(|&own| space.flux_form(own).has_storage);
        let is_fresh = has_storage || earlier.is_multiple_of(RELINEARISE);
        if is_fresh {
            multigrid.assemble(&linearisation, goal.gamma / time_unit)?;
        }
        multigrid.cycle(self.norm, vector);
        if goal.iteration_limit != Some(1) {
            multigrid.accelerate(is_fresh, |slot| (goal.tolerance)(fields[slot]), vector);
        }
        conservation.project(&linearisation, multigrid, vector);
        *written = Some(goal.implicit.has_source());
        let stored = if has_storage { self.follow_storage() } else { 0.0 };
        Ok(larger(self.add_correction(), stored))
    }

    fn relative(&self, change: f64) -> f64 {
        self.goal.relative(&self.solver.fields, self.u, change)
    }
}

impl Solve<'_> {
    /// Returns the change of the storages, in tolerances.
    fn follow_storage(&mut self) -> f64 {
        let Self { solver: DefectSolver { fields, vector, .. }, space, goal, u, .. } = self;
        let (space, context) = (&**space, space.evaluator.at(goal.time, u));
        let (whole, len) = (context.grid().whole(), context.grid().shape()[0]);
        let in_row = |row: usize, lines: &mut [f64]| {
            let row = whole.row_position(row);
            let each = fields.iter().zip(lines.chunks_exact_mut(len)).map(|(&own, correction)| {
                clear_row(context.grid_of(own), row, correction);
                follow_cycle(space, &context, goal, (own, row), correction)
                    / (goal.storage_tolerance)(own)
            });
            each.fold(0.0, larger)
        };
        context.grid().slab().max(vector.fold_rows(in_row, larger))
    }

    /// Returns its size in tolerances.
    fn add_correction(&mut self) -> f64 {
        let (solver, context, mut size) =
            (&*self.solver, self.space.evaluator.at(self.goal.time, &[]), 0.0);
        for (slot, &own) in solver.fields.iter().enumerate() {
            let (grid, Projection { shift, stretch }) =
                (context.grid_of(own), solver.conservation.projections[slot]);
            let add = |row, u: &mut [f64]| {
                f64::with_scratch(u.len(), |step| {
                    pointwise(step, [solver.vector.line_at(row, slot)], move |_, _, [value]| {
                        value + shift + stretch * value.abs()
                    });
                    clear_row(grid, row, step);
                    add_multiple(1.0, step, u);
                    max_abs(step)
                })
            };
            let step =
                grid.slab().max(grid.write_rows(Slab::HALO, self.u[own].values_mut(), add, larger));
            size = larger(size, step / (self.goal.tolerance)(own));
        }
        size
    }
}
