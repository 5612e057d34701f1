//! One cycle leaves an error in the mass. A Galerkin correction by one function for each field makes
//! the summed residuals vanish, so whatever the equations conserve is conserved to rounding.

use isdc_grid::{Real, reduce_rows, sum};
use isdc_multigrid::{Banded, BlockMultigrid, BlockVector, Projection};

use super::linearise::Linearisation;
use crate::model::{Condition, Equation, Given};
use crate::space::{Implicit, Level};

pub(super) struct Conservation {
    /// For each field, the sum of its residual, and what its correction needs.
    pub(super) sums: Vec<f64>,
    pub(super) projections: Vec<Projection>,
    /// For each equation, its summed response to each field's function, and then to the correction.
    responses: Vec<f64>,
    matrix: Banded,
}

/// Whether what passes through the walls, and the capacity, leave the mass linear in the field.
fn has_given_mass(equation: &Equation, implicit: Implicit) -> bool {
    let own = equation.index;
    let is_given = |wall: &Condition| match wall.given {
        Given::Value => false,
        given if given.is_soft() && equation.has_flux() && implicit.has_flux(equation) => false,
        Given::Derivative
            if !wall.is_zero() && equation.coefficients().any(|term| term.reads_field(own)) =>
        {
            false
        }
        _ => !wall.reads_fields(),
    };
    let is_linear = !equation.has_storage
        && equation.capacity.as_ref().is_none_or(|capacity| !capacity.reads_field(own));
    equation.conditions().all(is_given) && is_linear && !equation.is_algebraic()
}

impl Conservation {
    pub(super) fn new(count: usize) -> Self {
        Self {
            sums: vec![0.0; count],
            projections: vec![Projection::default(); count],
            responses: vec![0.0; count * (count + 1)],
            matrix: Banded::new(count, count),
        }
    }

    /// Finds the projections of a correction.
    pub(super) fn project(
        &mut self,
        of: &Linearisation,
        multigrid: &BlockMultigrid,
        correction: &BlockVector<f64>,
    ) {
        self.projections.fill(Projection::default());
        self.restore_masses(of, multigrid, correction);
        for (slot, &own) in
            of.fields.iter().enumerate().filter(|(slot, _)| of.pattern.has_null_space[*slot])
        {
            let (operator, is_free) =
                (of.space.flux_form(own), of.space.survey.fields[own].level == Level::Free);
            let mean = if is_free { operator.mean(of.context.fields[own].values()) } else { 0.0 };
            self.projections[slot] = Projection::by(
                -mean - operator.stencil.mean(|row| correction.line_at(row, slot)),
                false,
                1.0,
            );
        }
    }

    fn restore_masses(
        &mut self,
        of: &Linearisation,
        multigrid: &BlockMultigrid,
        correction: &BlockVector<f64>,
    ) {
        let (count, grid, is_local) = (of.fields.len(), of.context.grid(), multigrid.is_local());
        let equation = |slot: usize| &of.context.equations()[of.fields[slot]];
        let reacts = |slot: usize| of.goal.implicit.has_source() && equation(slot).source.is_some();
        // A single field with a source has nothing to conserve.
        let is_kept = |slot: usize| {
            has_given_mass(equation(slot), of.goal.implicit) && (count > 1 || !reacts(slot))
        };
        if !(0..count).any(is_kept) {
            return;
        }
        self.responses.fill(0.0);
        for (i, responses) in
            self.responses.chunks_exact_mut(count + 1).enumerate().filter(|row| is_kept(row.0))
        {
            for j in (0..count)
                .filter(|&j| j == i || (reacts(i) && equation(i).source_reads(of.fields[j])))
            {
                let respond = |entries: &[f64], values: &[f64]| {
                    let function = |value: f64| if is_local { value.abs() } else { 1.0 };
                    [
                        sum([entries, values], |[a, b]| a * function(b)),
                        sum([entries, values], |[a, b]| a * b),
                    ]
                };
                let in_row = |row| match multigrid.points().filter(|_| reacts(i)) {
                    Some(points) => respond(
                        points.line_at(row, of.pattern.slot([i, j])),
                        correction.line_at(row, j),
                    ),
                    None => f64::with_scratch(grid.shape()[0], |entries| {
                        of.write_capacity(i, row, entries);
                        of.multiply_by_volumes(i, row, entries);
                        respond(entries, correction.line_at(row, j))
                    }),
                };
                let [to_function, to_correction] =
                    reduce_rows(grid, in_row, |a, b| [a[0] + b[0], a[1] + b[1]]);
                (responses[j], responses[count]) = (to_function, responses[count] + to_correction);
            }
        }
        grid.slab().merge(&mut self.responses, &|all, other| {
            all.iter_mut().zip(other).for_each(|(a, b)| *a += b)
        });
        self.matrix.clear();
        let is_adjusted = |slot: usize| self.responses[slot * (count + 2)] != 0.0;
        for (i, responses) in self.responses.chunks_exact(count + 1).enumerate() {
            let entry =
                |j| if is_adjusted(i) && is_adjusted(j) { responses[j] } else { f64::from(i == j) };
            (0..count).for_each(|j| self.matrix.add(i, j, entry(j)));
            self.sums[i] = if is_adjusted(i) { self.sums[i] - responses[count] } else { 0.0 };
        }
        if self.matrix.factorise().is_ok() {
            self.matrix.solve(&mut self.sums);
            self.projections
                .iter_mut()
                .zip(&self.sums)
                .for_each(|(out, &multiple)| *out = Projection::by(multiple, is_local, 1.0));
        }
    }
}
