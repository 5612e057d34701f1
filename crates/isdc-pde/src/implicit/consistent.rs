//! Consistent values of algebraic fields.

use isdc_core::SolveError;
use isdc_core::consistent::{self, Constraints};
use isdc_grid::Field;
use isdc_grid::lines::pointwise;

use super::{BlockSolver, Goal, block_solver};
use crate::checks::{check_solvability, check_structure};
use crate::error::Error;
use crate::evaluation::Extent;
use crate::space::{Implicit, Level, Space};
use crate::tuning::constraint::{
    CONSISTENT, INSTANT, ITERATIONS, LEAST_SHARE, NEARLY_LINEAR, REMEMBERED, ROUNDING, SETTLED,
    SETTLING, SETTLING_PASSES, UNSETTLED,
};

/// What stands for the size of a field that is zero.
const NO_SIZE: f64 = 1e-300;

/// Solves for the algebraic fields, with the others held. After an error they are unchanged.
pub(crate) fn make_consistent(space: &mut Space, time: f64, u: &mut [Field]) -> Result<(), Error> {
    let (model, survey) = (space.evaluator.model.clone(), space.survey.clone());
    for block in &model.blocks {
        let mut unknowns = block.fields.clone();
        unknowns.retain(|&own| model.equations[own].is_algebraic());
        let Some(&first) = unknowns.first() else { continue };
        check_structure(space, &unknowns)?;
        let mut newton = Newton::new(space, &unknowns, time, u);
        let result = consistent::make_consistent(&mut newton, CONSISTENT);
        if result.is_err() {
            newton.start(0.0);
        }
        for &own in unknowns.iter().filter(|&&own| survey.fields[own].level != Level::Fixed) {
            space.with_room(|space, room| check_solvability(space, own, time, u, room))?;
        }
        result.map_err(|error| {
            model.equations[first].refuse(match error {
                SolveError::Singular => format!("is algebraic, but is not determined by its equation everywhere at t = {time:?}; if that is so only at the guess, give `initial` a better one"),
                _ => format!("is algebraic, and no value that solves its equation was found at t = {time:?}; give `initial` a better guess"),
            })
        })?;
        let is_implied = |own: &usize| survey.fields[*own].level == Level::Implied;
        if unknowns.iter().any(is_implied) && survey.length() > 0.0 {
            let cause = format!(
                "has a level that only other fields fix, and none was found at t = {time:?}"
            );
            let later = first_instant(space, &block.fields, time, u)
                .map_err(|_| model.equations[first].refuse(cause))?;
            for own in unknowns.into_iter().filter(is_implied) {
                let [now, later] =
                    [&*u, &later].map(|all| space.flux_form(own).mean(all[own].values()));
                u[own].values_mut().iter_mut().for_each(|value| *value += later - now);
            }
        }
    }
    Ok(())
}

/// Where a storage is flat its field is algebraic, and takes the values of an instant later. If none are
/// found it stays.
pub(crate) fn settle_flat_storages(space: &mut Space, time: f64, u: &mut [Field]) {
    let (model, gamma) = (space.evaluator.model.clone(), SETTLING * space.survey.length());
    for block in model
        .blocks
        .iter()
        .filter(|block| block.fields.iter().any(|&own| model.equations[own].has_storage))
    {
        space.evaluator.measure(u);
        let context = space.evaluator.at(time, u);
        let is_flat = |&own: &usize| {
            model.equations[own].has_storage
                && Extent::of_rows(context.grid(), |row, out| {
                    context.capacity(own, &context.row(row), out)
                })
                .lowest
                    == 0.0
        };
        if gamma == 0.0 || !block.fields.iter().any(is_flat) {
            continue;
        }
        let (mut b, mut later) = (u.to_vec(), u.to_vec());
        space.for_each(time, u, |own, operator, context| {
            operator.weight(context, &u[own], &mut b[own])
        });
        let sizes = Vec::from_iter(
            space.evaluator.extents.iter().map(|extent| extent.unit().max(extent.magnitude())),
        );
        // An iteration moves the edge of the flat part by about a cell.
        let limit = SETTLING_PASSES
            * space.evaluator.grid.axes().iter().map(|axis| axis.cells()).sum::<usize>();
        let size = |own: usize| sizes[own];
        let goal = Goal {
            implicit: Implicit::WithFlux,
            target: SETTLED,
            ..Goal::exact(time, gamma, &b, &size, limit)
        };
        let outcome = block_solver(space, &block.fields, goal.implicit, time, u)
            .solve(space, &goal, &mut later);
        if outcome.is_ok_and(|outcome| outcome.iterations < limit && outcome.change > UNSETTLED) {
            block.fields.iter().for_each(|&own| u[own].clone_from(&later[own]));
        }
    }
}

/// The state an instant later, by Euler's method. It shows the levels that keep the constraints
/// solvable. Before that, `u` is rid of what it misses solvability by.
fn first_instant(
    space: &mut Space,
    fields: &[usize],
    time: f64,
    u: &mut [Field],
) -> Result<Vec<Field>, SolveError> {
    let (gamma, all) =
        (INSTANT * space.survey.length().max(time.abs()), vec![Implicit::WithSource; u.len()]);
    let mut solver = block_solver(space, fields, Implicit::WithSource, time, u);
    let (mut b, mut later, model) = (u.to_vec(), u.to_vec(), space.evaluator.model.clone());
    let units = Vec::from_iter(space.evaluator.extents.iter().map(|extent| extent.unit()));
    for elapsed in [0.0, gamma] {
        // Without the implicit rate, no time passes.
        match elapsed {
            0.0 => space.implicit(&all, time, u, &mut b),
            _ => space.explicit(&all, time, u, &mut b),
        }
        for &own in fields {
            let weight = f64::from(!model.equations[own].is_algebraic());
            let factor = if elapsed == 0.0 { -gamma } else { gamma };
            let mut stored = u[own].clone();
            if model.equations[own].has_storage {
                space.operators[own].weight(&space.evaluator.at(time, u), &u[own], &mut stored);
            }
            pointwise(b[own].values_mut(), [stored.values()], |_, b, [u]| {
                weight * (u + factor * b)
            });
        }
        space.constrain(time + elapsed, &mut later);
        let unit = |own: usize| units[own];
        let goal = Goal::exact(time + elapsed, gamma, &b, &unit, 4 * ITERATIONS);
        solver.solve(space, &goal, &mut later)?;
        for &own in
            fields.iter().filter(|&&own| elapsed == 0.0 && !model.equations[own].is_algebraic())
        {
            u[own].clone_from(&later[own]);
        }
    }
    Ok(later)
}

impl<'a> Goal<'a> {
    /// To rounding, in at most so many iterations.
    fn exact(
        time: f64,
        gamma: f64,
        b: &'a [Field],
        tolerance: &'a (dyn Fn(usize) -> f64 + Sync),
        limit: usize,
    ) -> Self {
        Self {
            time,
            gamma,
            b,
            implicit: Implicit::WithSource,
            tolerance,
            storage_tolerance: &|_| f64::INFINITY,
            target: CONSISTENT,
            residual_tolerance: None,
            iteration_limit: Some(limit),
        }
    }
}

struct Newton<'a> {
    space: &'a mut Space,
    unknowns: &'a [usize],
    time: f64,
    u: &'a mut [Field],
    solver: Box<dyn BlockSolver>,
    /// Of the unknowns: the guesses, and the values before and after the last correction.
    guesses: Vec<Field>,
    before: Vec<Field>,
    after: Vec<Field>,
    /// The right-hand sides, all zero.
    zeros: Vec<Field>,
    /// What the corrections of each field are measured by, and the size of the last.
    sizes: Vec<f64>,
    last: f64,
}

impl<'a> Newton<'a> {
    fn new(space: &'a mut Space, unknowns: &'a [usize], time: f64, u: &'a mut [Field]) -> Self {
        Self {
            solver: block_solver(space, unknowns, Implicit::WithSource, time, u),
            guesses: unknowns.iter().map(|&own| u[own].clone()).collect(),
            before: Vec::new(),
            after: Vec::new(),
            zeros: u.iter().map(|u| Field::zeros(u.grid())).collect(),
            sizes: vec![0.0; u.len()],
            last: f64::INFINITY,
            space,
            unknowns,
            time,
            u,
        }
    }

    fn copy(&self) -> Vec<Field> {
        self.unknowns.iter().map(|&own| self.u[own].clone()).collect()
    }
}

impl Constraints for Newton<'_> {
    fn start(&mut self, shift: f64) {
        for (&own, guess) in self.unknowns.iter().zip(&self.guesses) {
            let shift = shift * Some(guess.max_abs()).filter(|&size| size > 0.0).unwrap_or(1.0);
            pointwise(self.u[own].values_mut(), [guess.values()], |_, _, [guess]| guess + shift);
        }
        self.space.constrain(self.time, self.u);
        self.sizes.fill(0.0);
        self.last = f64::INFINITY;
    }

    fn correct(&mut self) -> Result<f64, SolveError> {
        self.space.evaluator.measure(self.u);
        for (size, extent) in self.sizes.iter_mut().zip(&self.space.evaluator.extents) {
            *size = (REMEMBERED * *size).max(extent.magnitude()).max(NO_SIZE);
        }
        self.before = self.copy();
        let (size, limit) =
            (|own| self.sizes[own], if self.last < NEARLY_LINEAR { ITERATIONS } else { 1 });
        let goal = Goal::exact(self.time, 1.0, &self.zeros, &size, limit);
        self.last = self.solver.solve(self.space, &goal, self.u)?.change;
        self.after = self.copy();
        Ok(self.last)
    }

    fn advance(&mut self, share: f64) -> f64 {
        for (&own, (before, after)) in self.unknowns.iter().zip(self.before.iter().zip(&self.after))
        {
            let ends = [before.values(), after.values()];
            pointwise(self.u[own].values_mut(), ends, |_, _, [a, b]| (1.0 - share) * a + share * b);
        }
        // The test measures by the corrected fields too, and leaves out those that are still zero.
        let (mut sizes, mut last) = (self.sizes.clone(), 0.0_f64);
        for (&own, (before, after)) in self.unknowns.iter().zip(self.before.iter().zip(&self.after))
        {
            let size = sizes[own].max(after.max_abs());
            sizes[own] = if size > NO_SIZE { size } else { f64::INFINITY };
            last = last.max(after.distance(before).unwrap_or(0.0) / sizes[own]);
        }
        let size = |own| sizes[own];
        let goal = Goal::exact(self.time, 1.0, &self.zeros, &size, 1);
        if let Some(next) = self.solver.next_correction(self.space, &goal, self.u) {
            // So long a correction from zero has come from a slope that is only rounding.
            let is_from_zero = self.before.iter().all(|field| field.max_abs() == 0.0);
            let has_grown = next > last.max(ROUNDING) || (is_from_zero && share < LEAST_SHARE);
            return if has_grown { f64::INFINITY } else { 0.0 * next };
        }
        self.space.update_drivers(Implicit::WithSource, self.time, self.u);
        let poison = |own: usize, space: &mut Space, room: &mut Field| {
            space.balance(own, Implicit::WithSource, self.time, self.u, room);
            0.0 * room.max_abs()
        };
        self.unknowns
            .iter()
            .map(|&own| self.space.with_room(|space, room| poison(own, space, room)))
            .sum()
    }
}
