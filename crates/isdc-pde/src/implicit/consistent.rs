//! Consistent values of algebraic fields.

use isdc_core::SolveError;
use isdc_core::consistent::{self, Constraints};
use isdc_grid::Field;

use super::defect::DefectSolver;
use super::{BlockSolver, Goal};
use crate::checks::{check_solvability, check_structure};
use crate::error::Error;
use crate::space::{Level, Space};
use crate::tuning::constraint::{CONSISTENT, ITERATIONS, NEARLY_LINEAR, REMEMBERED};

/// Solves for the algebraic fields, with the others held. After an error they are unchanged.
pub(crate) fn make_consistent(space: &mut Space, time: f64, u: &mut [Field]) -> Result<(), Error> {
    let (model, survey) = (space.evaluator.model.clone(), space.survey.clone());
    for block in &model.blocks {
        let unknowns: Vec<_> = block
            .fields
            .iter()
            .copied()
            .filter(|&own| model.equations[own].is_algebraic())
            .collect();
        let Some(&first) = unknowns.first() else { continue };
        check_structure(space, &unknowns)?;
        let mut newton = Newton::new(space, &unknowns, time, u);
        let result = consistent::make_consistent(&mut newton, CONSISTENT);
        if result.is_err() {
            newton.start(0.0);
        }
        for &own in unknowns.iter().filter(|&&own| survey.fields[own].level != Level::Fixed) {
            check_solvability(newton.space, own, time, newton.u, &mut newton.room)?;
        }
        result.map_err(|error| {
            model.equations[first].refuse(match error {
                SolveError::Singular => format!("is algebraic, but is not determined by its equation everywhere at t = {time:?}"),
                _ => format!("is algebraic, and no value that solves its equation was found at t = {time:?}; give `initial` a better guess"),
            })
        })?;
    }
    Ok(())
}

struct Newton<'a> {
    space: &'a mut Space,
    unknowns: &'a [usize],
    time: f64,
    u: &'a mut [Field],
    solver: DefectSolver,
    /// Of the unknowns: the guesses, and the values before and after the last correction.
    guesses: Vec<Field>,
    before: Vec<Field>,
    after: Vec<Field>,
    /// The right-hand sides, all zero, and room for a balance.
    zeros: Vec<Field>,
    room: Field,
    /// What the corrections of each field are measured by, and the size of the last.
    sizes: Vec<f64>,
    last: f64,
}

impl<'a> Newton<'a> {
    fn new(space: &'a mut Space, unknowns: &'a [usize], time: f64, u: &'a mut [Field]) -> Self {
        let (solver, room) =
            (DefectSolver::new(space, unknowns, time, u), Field::zeros(&space.evaluator.grid));
        let guesses = unknowns.iter().map(|&own| u[own].clone()).collect();
        let (zeros, sizes) =
            (u.iter().map(|u| Field::zeros(u.grid())).collect(), vec![0.0; u.len()]);
        Self {
            space,
            unknowns,
            time,
            u,
            solver,
            guesses,
            before: Vec::new(),
            after: Vec::new(),
            zeros,
            room,
            sizes,
            last: f64::INFINITY,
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
            self.u[own]
                .values_mut()
                .iter_mut()
                .zip(guess.values())
                .for_each(|(u, guess)| *u = guess + shift);
        }
        self.space.constrain(self.time, self.u);
        self.sizes.fill(0.0);
        self.last = f64::INFINITY;
    }

    fn correct(&mut self) -> Result<f64, SolveError> {
        self.space.evaluator.measure(self.u);
        for (size, extent) in self.sizes.iter_mut().zip(&self.space.evaluator.extents) {
            *size = (REMEMBERED * *size).max(extent.magnitude()).max(1e-300);
        }
        self.before = self.copy();
        let goal = Goal {
            time: self.time,
            gamma: 1.0,
            b: &self.zeros,
            has_sources: true,
            tolerance: &|own| self.sizes[own],
            target: CONSISTENT,
            residual_tolerance: None,
            iteration_limit: Some(if self.last < NEARLY_LINEAR { ITERATIONS } else { 1 }),
        };
        self.last = self.solver.solve(self.space, &goal, &mut self.room, self.u)?.change;
        self.after = self.copy();
        Ok(self.last)
    }

    /// A cycle's correction is too rough for the test of monotonicity.
    fn advance(&mut self, share: f64) -> f64 {
        for (&own, (before, after)) in self.unknowns.iter().zip(self.before.iter().zip(&self.after))
        {
            let ends = before.values().iter().zip(after.values());
            self.u[own]
                .values_mut()
                .iter_mut()
                .zip(ends)
                .for_each(|(u, (a, b))| *u = (1.0 - share) * a + share * b);
        }
        self.space.update_drivers(self.time, self.u, true);
        let mut balance = |own| {
            self.space.balance(own, true, self.time, self.u, &mut self.room);
            0.0 * self.room.max_abs()
        };
        self.unknowns.iter().map(|&own| balance(own)).sum()
    }
}
