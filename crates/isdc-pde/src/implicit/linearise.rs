//! The low-order matrix that stands for the derivative of `capacity · (u − b) − γ · balance(u)`, with
//! each equation multiplied by its volume.

use isdc_grid::lines::{add_multiple, pointwise, with_lines, with_shifted};
use isdc_grid::{Real, Slab};
use isdc_multigrid::{
    Assembly, BlockVector, Coupling, Matrix, Pattern, SPENT_DIFFUSION, Written, upwind,
    write_face_factors,
};

use super::{Goal, has_null_space};
use crate::evaluation::Context;
use crate::model::{Equation, Term, links};
use crate::space::{FluxOperator, Implicit, Space};
use crate::tuning::flux::DAMPING;
use crate::tuning::probe::SAMPLES;
use crate::tuning::solver::KEPT_CAPACITY;

fn implicit_flux(equation: &Equation, implicit: Implicit, axis: usize) -> Option<&dyn Term> {
    equation.flux_along(axis).filter(|_| implicit.has_flux(equation))
}

/// A cycle takes only the drift of a field's own change, which it can upwind.
pub(super) fn pattern(
    space: &Space,
    context: &Context,
    fields: &[usize],
    implicit: Implicit,
) -> Pattern {
    let mut pattern = Pattern::default();
    for (row, &own) in fields.iter().enumerate() {
        let (equation, operator) = (&context.equations()[own], space.flux_form(own));
        pattern.add_field(
            context.grid_of(own),
            equation.is_algebraic(),
            has_null_space(space, fields, own),
        );
        for axis in 0..context.grid().axes().len() {
            for (column, &field) in fields.iter().enumerate() {
                let mut terms = operator
                    .along(axis)
                    .map(|d| &*d.coefficient.term)
                    .chain(implicit_flux(equation, implicit, axis));
                let drifts = row == column && terms.any(|term| term.reads_field(field));
                if drifts || operator.diffusion(field, axis).is_some() {
                    pattern.add_coupling([row, column], axis, drifts);
                }
            }
        }
    }
    pattern.link(&links(context.equations(), fields));
    pattern
}

/// How strongly the axes are coupled, on average over some points, fields and a typical state.
pub(super) fn strengths(space: &Space, context: &Context, fields: &[usize]) -> [f64; 3] {
    const GOLDEN: f64 = 0.618_034;
    let (grid, mut strengths) = (context.grid(), [0.0; 3]);
    let samples =
        (0..SAMPLES).map(|n| (grid.whole().points() as f64 * (GOLDEN * n as f64).fract()) as usize);
    for index in samples.filter_map(|index| grid.own_index(index)) {
        let point =
            context.at(space.survey.times[1]).point(index).with_lines(&space.survey.typical);
        for (&own, &field) in
            fields.iter().flat_map(|own| fields.iter().map(move |field| (own, field)))
        {
            let along = [0, 1, 2].map(|axis| {
                let value = space
                    .flux_form(own)
                    .diffusion(field, axis)
                    .map_or(0.0, |d| context.value(&*d.term, &point));
                value.abs() / grid.xyz()[axis].spacing().powi(2)
            });
            let all: f64 = along.iter().sum();
            (0..3)
                .filter(|_| all.is_normal())
                .for_each(|axis| strengths[axis] += along[axis] / all);
        }
    }
    match grid.slab().sum(strengths) {
        [0.0, 0.0, 0.0] => {
            grid.xyz().map(|axis| f64::from(axis.points() > 1) / axis.spacing().powi(2))
        }
        // Rounding must not choose between equal axes.
        strengths => strengths.map(|strength| f64::from(strength as f32) + 1e-30),
    }
}

pub(super) struct Linearisation<'a> {
    pub(super) space: &'a Space,
    pub(super) context: &'a Context<'a>,
    pub(super) goal: &'a Goal<'a>,
    pub(super) fields: &'a [usize],
    pub(super) pattern: &'a Pattern,
    /// What each equation is multiplied by, and the time that the faces are multiplied by.
    pub(super) scales: &'a [f64],
    pub(super) time_unit: f64,
    /// Whether the matrix has been written before, and whether that was with the sources.
    pub(super) written: Option<bool>,
}

impl Assembly for Linearisation<'_> {
    fn write<T: Real>(&self, matrix: &mut Matrix<T>) -> Written {
        let operators = || (0..self.fields.len()).map(|slot| self.operator(slot));
        let faces = self.written.is_none()
            || operators()
                .flat_map(|operator| &operator.diffusions)
                .any(|d| d.coefficient.is_dynamic)
            || self.pattern.couplings.iter().any(|coupling| coupling.drift.is_some());
        let varies = |operator: &FluxOperator| {
            let mut walls = self.context.equations()[operator.own].conditions();
            operator.capacity.as_ref().is_some_and(|capacity| capacity.is_dynamic)
                || !walls.all(|wall| wall.is_dirichlet() || wall.is_zero())
        };
        let points = self.written != Some(false)
            || self.goal.implicit.has_source()
            || operators().any(varies);
        if faces {
            self.write_faces(&mut matrix.faces);
        }
        Written { faces, points, may_grow: points && self.write_points(matrix) }
    }
}

impl Linearisation<'_> {
    pub(super) fn operator(&self, slot: usize) -> &FluxOperator {
        self.space.flux_form(self.fields[slot])
    }

    pub(super) fn write_capacity(&self, slot: usize, row: [usize; 2], out: &mut [f64]) {
        match &self.operator(slot).capacity {
            Some(capacity) => out.copy_from_slice(capacity.row(self.context.grid(), row)),
            None => out.fill(1.0),
        }
    }

    pub(super) fn multiply_by_volumes(&self, slot: usize, row: [usize; 2], values: &mut [f64]) {
        let stencil = &self.operator(slot).stencil;
        let factor = self.scales[slot] * stencil.row_volume(row);
        pointwise(values, [&stencil.metrics()[0].scales], move |_, value, [volume]| {
            value * (factor * volume)
        });
    }

    fn write_faces<T: Real>(&self, faces: &mut BlockVector<T>) {
        let (grid, len) = (self.context.grid(), self.context.grid().shape()[0]);
        let whole = grid.whole();
        faces.write_rows(Slab::HALO, |row, lines| {
            let row = whole.row_position(row);
            with_lines(len, |[factors, values]| {
                for coupling in &self.pattern.couplings {
                    let (operator, axis) = (self.operator(coupling.row), coupling.axis);
                    let (diffusion, drift) = lines[coupling.diffusion * len..].split_at_mut(len);
                    let (stencil, scale) =
                        (&operator.stencil, self.scales[coupling.row] * self.time_unit);
                    let mut store = |values: &[f64], is_stretched, out: &mut [T]| {
                        write_face_factors(stencil, (axis, row), scale, is_stretched, factors);
                        pointwise(out, [values, factors], |_, _, [a, b]| T::from_f64(a * b));
                    };
                    match operator.diffusion(self.fields[coupling.column], axis) {
                        Some(coefficient) => values.copy_from_slice(coefficient.row(grid, row)),
                        None => values.fill(0.0),
                    }
                    let damping = self.damping(coupling);
                    if damping > 0.0 {
                        values.iter_mut().for_each(|value| *value += damping);
                    }
                    store(values, true, diffusion);
                    if coupling.drift.is_some() {
                        self.write_drift(coupling, row, values);
                        store(values, false, drift);
                        upwind(drift, diffusion);
                    }
                }
            });
        });
    }

    /// The diffusion that stands for the splitting of an implicit flux, which damps at the highest
    /// speed even where the flow is slow.
    fn damping(&self, &Coupling { row, column, axis, .. }: &Coupling) -> f64 {
        let own = self.fields[row];
        let is_implicit =
            row == column && self.goal.implicit.has_flux(&self.context.equations()[own]);
        let split =
            self.space.flows[own].as_ref().filter(|_| is_implicit).map(|flow| flow.splits[axis]);
        split.map_or(0.0, |own| {
            DAMPING * own.damping * own.speed * self.context.grid().xyz()[axis].spacing()
        })
    }

    /// Half the derivative of `h` times the flux for a field, at fixed gradients.
    fn write_drift(&self, coupling: &Coupling, row: [usize; 2], drift: &mut [f64]) {
        let (context, operator) = (self.context, self.operator(coupling.row));
        let (axis, field) = (coupling.axis, self.fields[coupling.column]);
        drift.fill(0.0);
        f64::with_scratch(drift.len(), |slopes| {
            for diffusion in operator.along(axis).filter(|d| d.coefficient.term.reads_field(field))
            {
                let (term, values) =
                    (&*diffusion.coefficient.term, context.fields[diffusion.field].values());
                operator.sample(context, term, Some(field), (Some(axis), row), slopes);
                with_shifted(context.grid(), values, (axis, row), 0, |[here, next]| {
                    pointwise(drift, [slopes, here, next], |_, drift, [slope, here, next]| {
                        drift + 0.5 * slope * (next - here)
                    });
                });
            }
            if let Some(flux) =
                implicit_flux(&context.equations()[operator.own], self.goal.implicit, axis)
            {
                operator.sample(context, flux, Some(field), (Some(axis), row), slopes);
                add_multiple(-0.5 * context.grid().xyz()[axis].spacing(), slopes, drift);
            }
        });
    }

    /// The faces have been written. Returns whether any entry may make a mode grow.
    fn write_points<T: Real>(&self, Matrix { points, faces, shape }: &mut Matrix<T>) -> bool {
        let (grid, len) = (self.context.grid(), shape[0]);
        let whole = grid.whole();
        let write_row = |index: usize, lines: &mut [T]| {
            let (row, mut may_grow) = (whole.row_position(index), false);
            with_lines(len, |[entries, least]| {
                for (&[i, j], out) in self.pattern.entries().iter().zip(lines.chunks_exact_mut(len))
                {
                    let is_diagonal =
                        i == j && !self.context.equations()[self.fields[i]].is_algebraic();
                    if is_diagonal {
                        self.write_capacity(i, row, entries)
                    } else {
                        entries.fill(0.0)
                    }
                    let has_slopes = self.add_slopes([i, j], row, least, entries);
                    self.multiply_by_volumes(i, row, entries);
                    if is_diagonal && has_slopes {
                        self.write_least_diagonal(faces, i, index, least);
                        pointwise(entries, [least], |_, entry, [least]| entry.max(least));
                    }
                    may_grow |= has_slopes;
                    pointwise(out, [entries], |_, _, [entry]| T::from_f64(entry));
                }
            });
            may_grow
        };
        let may_grow = points.fold_rows(write_row, |a, b| a | b);
        for (slot, &[row, column]) in self.pattern.entries().iter().enumerate() {
            let (operator, factor) = (self.operator(row), self.goal.gamma * self.scales[row]);
            let field = self.fields[column];
            let mut subtract = |index, slope: f64| {
                let [i, j, k] = grid.point(index);
                let (entry, stencil) = (points.at_mut([i, j, k], slot), &operator.stencil);
                let factor = factor * stencil.metrics()[0].scales[i] * stencil.row_volume([j, k]);
                *entry = *entry - T::from_f64(factor * slope);
            };
            operator.visit_walls(self.context, Some(field), &mut subtract);
            if field == operator.own
                && self.goal.implicit.has_flux(&self.context.equations()[field])
            {
                operator.visit_open_ends(self.context, subtract);
            }
        }
        may_grow
    }

    /// Adds what the slopes of the capacity and of the source give, and returns whether there are any.
    fn add_slopes(
        &self,
        [i, j]: [usize; 2],
        row: [usize; 2],
        slopes: &mut [f64],
        entries: &mut [f64],
    ) -> bool {
        let (context, operator, own, field) =
            (self.context, self.operator(i), self.fields[i], self.fields[j]);
        let capacity = operator.capacity.as_ref().map(|capacity| &*capacity.term);
        let source =
            context.equations()[own].source.as_deref().filter(|_| self.goal.implicit.has_source());
        let [capacity, source] =
            [capacity, source].map(|term| term.filter(|term| term.reads_field(field)));
        if let Some(storage) = capacity.filter(|_| operator.has_storage && i != j) {
            operator.sample(context, storage, Some(field), (None, row), slopes);
            add_multiple(1.0, slopes, entries);
        } else if let Some(capacity) = capacity.filter(|_| !operator.has_storage) {
            operator.sample(context, capacity, Some(field), (None, row), slopes);
            let [u, b] =
                [context.fields, self.goal.b].map(|all| context.grid().row(all[own].values(), row));
            pointwise(entries, [slopes, u, b], |_, entry, [slope, u, b]| entry + slope * (u - b));
        }
        if let Some(source) = source {
            operator.sample(context, source, Some(field), (None, row), slopes);
            add_multiple(-self.goal.gamma, slopes, entries);
        }
        capacity.or(source).is_some()
    }

    /// A source that grows would make the matrix indefinite for long steps.
    fn write_least_diagonal<T: Real>(
        &self,
        faces: &BlockVector<T>,
        slot: usize,
        index: usize,
        least: &mut [f64],
    ) {
        let row = self.context.grid().whole().row_position(index);
        self.write_capacity(slot, row, least);
        self.multiply_by_volumes(slot, row, least);
        least.iter_mut().for_each(|least| *least *= KEPT_CAPACITY);
        let spent = 2.0 * SPENT_DIFFUSION * self.goal.gamma / self.time_unit;
        for coupling in self.pattern.couplings.iter().filter(|c| (c.row, c.column) == (slot, slot))
        {
            pointwise(least, [faces.line(index, coupling.diffusion)], move |_, least, [entry]| {
                least - spent * entry.to_f64().max(0.0)
            });
        }
    }
}
