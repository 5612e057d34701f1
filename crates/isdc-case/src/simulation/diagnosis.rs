//! The solvers' errors in the terms of the case.

use isdc_pde::core::{self, Failure};

use super::position::Position;
use super::resolution::Unresolved;
use crate::case::{Case, Formula};
use crate::error::{Error, Result};
use crate::wording::number;
use crate::{layout, sampling};

/// A capacity that has fallen below this share of its first value is why a run has failed.
const VANISHED: f64 = 1e-4;
/// Without a fixed step, this share of the run lies just beyond a failure.
const JUST_BEYOND: f64 = 1e-9;

/// Names the field in place of its number. Errors from other ranks arrive as text, so it is the text
/// that is searched.
pub(super) fn with_names(case: &Case, error: Error) -> Error {
    let named = |text: &str| {
        with_place(case, text).or_else(|| {
            case.fields.iter().enumerate().find_map(|(index, field)| {
                let forms = [
                    ("component", " is algebraic"),
                    ("component", " has a storage"),
                    ("equation", ":"),
                ];
                forms.into_iter().find_map(|(noun, rest)| {
                    let (before, after) = text.split_once(&format!("{noun} {index}{rest}"))?;
                    Some(format!("{before}`{}`{rest}{after}", field.name))
                })
            })
        })
    };
    match error {
        Error::Input { place, cause } => {
            Error::Input { place, cause: named(&cause).unwrap_or(cause) }
        }
        Error::Run(cause) => named(&cause.to_string()).map_or(Error::Run(cause), Error::run),
        other => other,
    }
}

/// A solution that no step can follow may be running away on this grid alone.
pub(super) fn with_grid(error: Error, unresolved: impl FnOnce() -> Option<Unresolved>) -> Error {
    let Error::Run(failure) = &error else { return error };
    let runs_away = matches!(
        failure.downcast_ref(),
        Some(core::Error::StepTooSmall { cause, .. }) if !matches!(cause, Failure::Problem(_))
    );
    match runs_away.then(unresolved).flatten() {
        Some(unresolved) => {
            Error::run(format!("{failure}. If the solution is smooth, {unresolved}"))
        }
        None => error,
    }
}

/// Names the field and the point in the place of a failure, `in component 2 at index 17`.
fn with_place(case: &Case, text: &str) -> Option<String> {
    let (before, rest) = text.split_once("(in component ")?;
    let (place, after) = rest.split_once(')')?;
    let (component, index) = place.split_once(" at index ").unwrap_or((place, "0"));
    let (field, index) = (case.fields.get(component.parse::<usize>().ok()?)?, index.parse().ok()?);
    let near = case.grid().map(|grid| format!(" near {}", layout::describe_point(grid, index)));
    Some(format!("{before}(in `{}`{}){after}", field.name, near.unwrap_or_default()))
}

/// The capacity of each field of an ODE system where that is not constant. On a grid the solver
/// checks them.
fn capacities(case: &Case, time: f64, fields: &[impl AsRef<[f64]> + Sync]) -> Vec<(usize, f64)> {
    let all = case.fields.iter().enumerate().filter(|_| case.space.is_none());
    all.filter_map(|(index, field)| {
        let capacity = &field.capacity.as_ref()?.expression;
        let value = || (index, sampling::sample(capacity, None, time, fields)[0]);
        capacity.as_constant().is_none().then(value)
    })
    .collect()
}

pub(super) fn check_capacities(case: &Case, start: &Position<'_>) -> Result<()> {
    for (index, value) in capacities(case, start.time(), &start.fields()) {
        if let Some(capacity) = &case.fields[index].capacity
            && !(value > 0.0 && value.is_finite())
        {
            let cause = format!("at the start the capacity is {value}, but must be positive");
            return Err(capacity.place.error(cause));
        }
    }
    Ok(())
}

/// Why the run of an ODE system has failed, if a capacity or a rate tells.
pub(super) fn of_ode(case: &Case, last: &Position<'_>) -> Option<Error> {
    let span = case.span();
    let length = span.end - span.start;
    let time = last.time() + case.time.step.map_or(JUST_BEYOND * length, |h| h.copysign(length));
    vanished_capacity(case, time, last).or_else(|| {
        [last.time(), time].into_iter().find_map(|time| undefined_rate(case, time, last))
    })
}

fn undefined_rate(case: &Case, time: f64, last: &Position<'_>) -> Option<Error> {
    let fields = case.space.is_none().then(|| last.fields())?;
    let is_nan =
        |rate: &Formula| sampling::sample(&rate.expression, None, time, &fields)[0].is_nan();
    let field = case.fields.iter().find(|field| field.source.as_ref().is_some_and(is_nan))?;
    let (name, time) = (&field.name, number(time));
    Some(Error::run(format!("`{name}` has a rate that is not finite at t = {time}")))
}

fn vanished_capacity(case: &Case, time: f64, last: &Position<'_>) -> Option<Error> {
    let later = Some(capacities(case, time, &last.fields())).filter(|all| !all.is_empty())?;
    let first = capacities(case, case.span().start, &case.initial_values().ok()?);
    let ((index, value), _) =
        later.into_iter().zip(first).find(|(now, first)| now.1 <= VANISHED * first.1.abs())?;
    let (name, time) = (&case.fields[index].name, number(time));
    let cause = format!("must be positive, but falls to {value:.3e} at t = {time}");
    Some(Error::run(format!("the capacity of `{name}` {cause}")))
}
