//! Whether the equations of algebraic fields determine them, and can be solved.

use isdc_grid::{Field, for_each_row};

use crate::error::Error;
use crate::evaluation::Extent;
use crate::space::{Implicit, Space};
use crate::tuning::constraint::{IMBALANCE, ROUNDING};

/// Each equation needs an algebraic field of its own to determine: a matching, by augmenting paths.
pub(crate) fn check_structure(space: &Space, unknowns: &[usize]) -> Result<(), Error> {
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
    let (equations, count) = (&space.evaluator.model.equations, unknowns.len());
    let depends = |own: usize, field| {
        equations[own].conducts(field) || space.survey.fields[own].drivers.contains(&field)
    };
    let (mut owners, is_entry) =
        (vec![None; count], |row: usize, column: usize| depends(unknowns[row], unknowns[column]));
    let unmatched =
        (0..count).find(|&row| !claim(row, &is_entry, &mut owners, &mut vec![false; count]));
    let Some(own) = unmatched.map(|row| unknowns[row]) else { return Ok(()) };
    let reason = match (0..equations.len())
        .find(|&field| !unknowns.contains(&field) && depends(own, field))
    {
        Some(other) => format!(
            "only constrains {}: the system is of higher index; differentiate the constraint in time",
            equations[other].label()
        ),
        None => "does not depend on it".to_owned(),
    };
    Err(equations[own]
        .refuse(format!("is algebraic, but is not determined by its equation, which {reason}")))
}

/// A field whose level its own equation leaves open needs sources and walls that balance.
pub(crate) fn check_solvability(
    space: &mut Space,
    own: usize,
    time: f64,
    u: &[Field],
    room: &mut Field,
) -> Result<(), Error> {
    space.update_drivers(Implicit::WithSource, time, u);
    space.balance(own, Implicit::WithSource, time, u, room);
    let (context, operator) = (space.evaluator.at(time, u), space.flux_form(own));
    let (equation, grid) = (&context.equations()[own], context.grid());
    let source = equation.source.as_deref().unwrap_or(&0.0);
    let (imbalance, rounding, sizes) =
        (operator.mean(room.values()), ROUNDING * room.max_abs(), room.values_mut());
    // The sizes of the terms that have to cancel.
    for_each_row(
        grid,
        sizes,
        |row, out| operator.sample(&context, source, None, (None, row), out),
        |(), ()| (),
    );
    sizes.iter_mut().for_each(|size| *size = size.abs());
    operator.visit_walls(&context, None, |index, rate| sizes[index] += rate.abs());
    let mut allowed = rounding + IMBALANCE * operator.mean(sizes);
    for field in (0..u.len()).filter(|&field| source.reads_field(field)) {
        let slopes =
            Extent::of_rows(grid, |row, out| context.slope(source, &context.row(row), field, out));
        allowed += IMBALANCE.powi(2) * slopes.magnitude() * u[field].max_abs();
    }
    if imbalance.abs() > allowed {
        return Err(equation.refuse(format!(
                "is algebraic and no wall fixes its level, so its source must balance the flux through \
                 its walls; this solvability condition is off by a mean of {imbalance:.3e} at t = {time:?}"
            )));
    }
    Ok(())
}
