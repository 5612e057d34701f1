//! Algebraic fields: whether their equations determine them, and their consistent values.

use isdc_core::SolveError;
use isdc_grid::{Field, max_abs};

use super::linearise::operator;
use super::{Goal, Solver, Workshop};
use crate::component::{Component, write_balance};
use crate::context::Size;
use crate::error::Error;
use crate::tuning::solver::{CONSISTENT, IMBALANCE};

fn refuse(component: &Component, cause: impl Into<String>) -> Error {
    Error::IllPosed { field: component.equation.label(), cause: cause.into() }
}

/// Each equation needs an algebraic field of its own to determine: a matching, by augmenting paths.
fn check_structure(workshop: &Workshop, unknowns: &[usize]) -> Result<(), Error> {
    fn claim(
        own: usize,
        depends: &dyn Fn(usize, usize) -> bool,
        owners: &mut [Option<usize>],
        tried: &mut [bool],
    ) -> bool {
        (0..owners.len()).any(|field| {
            let is_free = depends(own, field)
                && !std::mem::replace(&mut tried[field], true)
                && owners[field].is_none_or(|other| claim(other, depends, owners, tried));
            owners[field] = if is_free { Some(own) } else { owners[field] };
            is_free
        })
    }
    let (components, count) = (&*workshop.components, unknowns.len());
    let depends = |own: usize, field: usize| {
        components[own].equation.conducts(field) || workshop.setting.is_driven(own, field)
    };
    let mut owners = vec![None; count];
    for (row, &own) in unknowns.iter().enumerate() {
        if !claim(
            row,
            &|row, column| depends(unknowns[row], unknowns[column]),
            &mut owners,
            &mut vec![false; count],
        ) {
            let mut others = (0..components.len())
                .filter(|&field| !unknowns.contains(&field) && depends(own, field));
            return Err(refuse(&components[own], match others.next() {
                Some(other) => format!(
                    "is algebraic, but is not determined by its equation, which only constrains {}: \
                     the system is of higher index; differentiate the constraint in time",
                    components[other].equation.label()
                ),
                None => "is algebraic, but is not determined by its equation, which does not depend on it".to_owned(),
            }));
        }
    }
    Ok(())
}

/// Solves for the algebraic fields among `fields`, with the others held.
pub(crate) fn make_consistent(
    workshop: &mut Workshop,
    fields: &[usize],
    time: f64,
    u: &mut [Field],
) -> Result<(), Error> {
    let unknowns: Vec<_> = fields
        .iter()
        .copied()
        .filter(|&own| workshop.components[own].equation.is_algebraic())
        .collect();
    let Some(&first) = unknowns.first() else { return Ok(()) };
    check_structure(workshop, &unknowns)?;
    let context = workshop.surroundings.without_derivatives(time, u);
    let mut solver = Solver::new(workshop.components, &unknowns, workshop.setting, &context);
    let guesses: Vec<Field> = unknowns.iter().map(|&own| u[own].clone()).collect();
    let mut failure = SolveError::NotConverged;
    // A guess may sit where the equation is flat or not defined, as zero often does.
    for shift in [0.0, 0.37, -0.37] {
        for (&own, guess) in unknowns.iter().zip(&guesses) {
            let shift = shift * guess.max_abs().max(f64::from(guess.max_abs() == 0.0));
            u[own]
                .values_mut()
                .iter_mut()
                .zip(guess.values())
                .for_each(|(value, guess)| *value = guess + shift);
            workshop.components[own]
                .boundary
                .impose(workshop.surroundings.without_derivatives(time, &[]), &mut u[own]);
        }
        match newton(&mut solver, workshop, &unknowns, time, u) {
            Ok(()) => return check_solvability(workshop, &unknowns, time, u),
            Err(error) => failure = error,
        }
    }
    unknowns.iter().zip(guesses).for_each(|(&own, guess)| u[own] = guess);
    check_solvability(workshop, &unknowns, time, u)?;
    Err(refuse(
        &workshop.components[first],
        match failure {
            SolveError::Singular => format!(
                "is algebraic, but is not determined by its equation everywhere at t = {time:?}"
            ),
            _ => format!(
                "is algebraic, and no value that solves its equation was found at t = {time:?}; give `initial` a better guess"
            ),
        },
    ))
}

/// Rounds of a few iterations. A round that leaves the equation's domain is halved.
fn newton(
    solver: &mut Solver,
    workshop: &mut Workshop,
    unknowns: &[usize],
    time: f64,
    u: &mut [Field],
) -> Result<(), SolveError> {
    const ROUNDS: usize = 400;
    let (mut before, mut smallest) = (None::<Vec<Field>>, f64::INFINITY);
    let mut peaks = vec![1e-300_f64; u.len()];
    for round in 0..ROUNDS {
        workshop.surroundings.measure(u);
        peaks
            .iter_mut()
            .zip(&*u)
            .for_each(|(peak, u)| *peak = (1e-2 * *peak).max(Size::of(u).magnitude).max(1e-300));
        let iteration_limit = Some(if smallest < 1e-2 { 6 } else { 1 });
        let goal = Goal {
            time,
            gamma: 1.0,
            b: None,
            tolerance: &|own| peaks[own],
            target: CONSISTENT,
            iteration_limit,
        };
        let start: Vec<Field> = unknowns.iter().map(|&own| u[own].clone()).collect();
        match (solver.solve(workshop, &goal, u), &before) {
            (Ok(outcome), _) => {
                // Corrections that are small and no longer shrink are rounding.
                if outcome.leftover <= CONSISTENT || (smallest..1e-7).contains(&outcome.change) {
                    return Ok(());
                }
                (before, smallest) =
                    (Some(start), if round > 10 { 0.0 } else { outcome.change.min(smallest) });
                smallest = smallest.max(outcome.change.min(1e-3));
            }
            (Err(SolveError::NotFinite), Some(before)) => {
                for ((&own, start), before) in unknowns.iter().zip(&start).zip(before) {
                    let both = start.values().iter().zip(before.values());
                    u[own]
                        .values_mut()
                        .iter_mut()
                        .zip(both)
                        .for_each(|(value, (a, b))| *value = 0.5 * (a + b));
                }
            }
            (Err(error), _) => return Err(error),
        }
    }
    Err(SolveError::NotConverged)
}

/// A field that is fixed only up to a constant needs sources and walls that balance.
pub(crate) fn check_solvability(
    workshop: &mut Workshop,
    fields: &[usize],
    time: f64,
    u: &[Field],
) -> Result<(), Error> {
    for &own in fields.iter().filter(|&&own| workshop.setting.is_floating[own]) {
        let context = workshop.surroundings.at(time, u);
        write_balance(workshop.components, own, &context, workshop.flux, workshop.balance);
        let (components, grid, room) =
            (&*workshop.components, context.grid(), &mut *workshop.balance);
        let (component, general) = (&components[own], operator(&components[own]));
        let imbalance = general.mean(|row| grid.row(room.values(), row));
        let rounding = 1e-9 * room.max_abs();
        // The sizes of the terms that have to cancel.
        room.values_mut().fill(0.0);
        component.add_source(&context, true, room);
        room.values_mut().iter_mut().for_each(|value| *value = value.abs());
        for n in 0..component.boundary.faces.len() {
            let add = |index, rate: f64| room.values_mut()[index] += rate.abs();
            general.visit_wall(&context, |field| &components[field].boundary.faces[n], None, add);
        }
        let mut allowed = rounding + IMBALANCE * general.mean(|row| grid.row(room.values(), row));
        if let Some(source) = component.equation.source.as_deref() {
            for field in (0..u.len()).filter(|&field| source.reads_field(field)) {
                let slopes = |row, out: &mut [f64]| {
                    context.slope(source, &context.row(row), field, out);
                    max_abs(out)
                };
                let steepest = grid.slab().max(isdc_grid::for_each_row(
                    grid,
                    room.values_mut(),
                    slopes,
                    f64::max,
                ));
                allowed += IMBALANCE.powi(2) * steepest * u[field].max_abs();
            }
        }
        if imbalance.abs() > allowed {
            return Err(refuse(
                component,
                format!(
                    "is algebraic and no wall fixes its level, so its source must balance the flux through \
                 its walls; this solvability condition is off by a mean of {imbalance:.3e} at t = {time:?}"
                ),
            ));
        }
    }
    Ok(())
}
