//! Whether a field's capacity is positive, its diffusion is not negative, and its terms are defined.

use std::sync::Arc;

use isdc_grid::Real;

use super::Scope;
use crate::error::Error;
use crate::evaluation::{Context, Peak};
use crate::model::{Equation, Row, Term};
use crate::space::{Coefficient, FluxOperator};
use crate::tuning::undershoot::{COLLAPSED, FOLD, LEVEL_STORAGE, OF_DIFFUSION, ROUNDING};

/// The coefficients have been loaded.
pub(crate) fn check_coefficients(
    context: &Context,
    operator: &FluxOperator,
    scope: Scope,
) -> Result<(), Error> {
    let equation = &context.equations()[operator.own];
    let is_due = |coefficient: &&Coefficient| {
        (scope == Scope::All && coefficient.term.constant().is_none()) || coefficient.is_dynamic
    };
    operator.capacity.iter().filter(is_due).try_for_each(|capacity| {
        match equation.has_storage {
            true => check_storage(context, equation, capacity, 0.0),
            false => check_capacity(context, equation, capacity, 0.0),
        }
    })?;
    let mut last = None;
    for diffusion in operator
        .diffusions
        .iter()
        .map(|d| &d.coefficient)
        .filter(is_due)
        .filter(|_| equation.diffuses_alone())
    {
        if last.replace(&diffusion.term).is_some_and(|last| Arc::ptr_eq(last, &diffusion.term)) {
            continue;
        }
        let (term, rounding) = (&*diffusion.term, ROUNDING * diffusion.extent.highest.max(0.0));
        let shortfall = Peak::of(context.grid(), |row, out| {
            context.evaluate(term, &context.row(row), out);
            out.iter_mut().for_each(|value| {
                *value = if value.is_nan() { f64::MAX } else { -*value - rounding }
            });
            if out.iter().any(|&value| value > 0.0) {
                forgive_undershoot(context, term, &context.row(row), out);
            }
        });
        refuse_at(shortfall, context, equation, ["diffusion", "must not be negative"], term)?;
    }
    Ok(())
}

/// Subtracts what a coefficient owes to fields that ring.
pub(super) fn forgive_undershoot(context: &Context, term: &dyn Term, row: &Row, out: &mut [f64]) {
    f64::with_scratch(out.len(), |slopes| {
        for field in (0..context.fields.len()).filter(|&field| term.reads_field(field)) {
            context.slope(term, row, field, slopes);
            let noise = OF_DIFFUSION * context.extent(field).unit();
            out.iter_mut().zip(&*slopes).for_each(|(out, slope)| *out -= noise * slope.abs());
        }
    });
}

/// Where a capacity falls to zero the rate is unbounded, and the steps never get there.
pub(crate) fn collapsed_capacity(context: &Context, operator: &FluxOperator) -> Option<Error> {
    let capacity = operator.capacity.as_ref().filter(|capacity| capacity.is_dynamic)?;
    if operator.has_storage {
        let equation = &context.equations()[operator.own];
        return [FOLD, -FOLD]
            .into_iter()
            .find_map(|share| check_storage(context, equation, capacity, share).err());
    }
    let share = if operator.least_capacity <= 0.0 { 1.0 } else { COLLAPSED };
    check_capacity(
        context,
        &context.equations()[operator.own],
        capacity,
        share * operator.first_capacity,
    )
    .err()
}

/// Refuses a storage that falls, at the field's values or over a share of its range beyond them.
fn check_storage(
    context: &Context,
    equation: &Equation,
    storage: &Coefficient,
    share: f64,
) -> Result<(), Error> {
    let (term, own) = (&*storage.term, equation.index);
    let rounding = LEVEL_STORAGE * storage.extent.highest.max(0.0);
    let fall = Peak::of(context.grid(), |row, out| {
        match share {
            0.0 => context.slope(term, &context.row(row), own, out),
            _ => context.secant(
                |row, out| term.evaluate(row, out),
                &context.row(row),
                own,
                share,
                out,
            ),
        }
        out.iter_mut().for_each(|slope| *slope = -*slope - rounding);
    });
    if fall.value <= 0.0 {
        return Ok(());
    }
    let (place, time) = (context.describe(fall.index), context.time);
    Err(equation.refuse(format!(
        "has a negative capacity: its storage falls as it rises, at {place}, t = {time:?}"
    )))
}

/// Refuses a capacity that is at most `least` somewhere.
fn check_capacity(
    context: &Context,
    equation: &Equation,
    capacity: &Coefficient,
    least: f64,
) -> Result<(), Error> {
    let shortfall = Peak::of(context.grid(), |row, out| {
        context.evaluate(&*capacity.term, &context.row(row), out);
        out.iter_mut().for_each(|value| {
            *value = if value.is_finite() { least - *value + 1e-300 } else { f64::MAX }
        });
    });
    refuse_at(shortfall, context, equation, ["capacity", "must be positive"], &*capacity.term)
}

fn refuse_at(
    shortfall: Peak,
    context: &Context,
    equation: &Equation,
    [name, rule]: [&'static str; 2],
    term: &dyn Term,
) -> Result<(), Error> {
    if shortfall.value <= 0.0 {
        return Ok(());
    }
    let value = context
        .grid()
        .at_owner(shortfall.index, |index| context.value(term, &context.point(index)));
    let (value, place) =
        (value * equation.divisor.unwrap_or(1.0), context.describe(shortfall.index));
    Err(Error::Coefficient {
        field: equation.label(),
        name,
        rule,
        value,
        place,
        time: context.time,
    })
}

/// Names a source, a flux or a storage that is NaN somewhere. Infinities are left out: a step that blows up
/// gives those too.
pub(crate) fn undefined_term(context: &Context, equation: &Equation) -> Option<Error> {
    let fluxes = equation.fluxes().map(|term| ("flux", term));
    let source = equation.source.as_deref().map(|term| ("source", term));
    let storage = equation.storage_term().map(|term| ("storage", term));
    source.into_iter().chain(fluxes).chain(storage).find_map(|(name, term)| {
        let found = Peak::of(context.grid(), |row, out| {
            context.evaluate(term, &context.row(row), out);
            out.iter_mut().for_each(|value| *value = f64::from(value.is_nan()));
        });
        let (place, time) =
            ((found.value > 0.0).then(|| context.describe(found.index))?, context.time);
        Some(equation.refuse(format!("has a {name} that is not finite at {place}, t = {time:?}")))
    })
}
