//! The rates at which sources and fluxes act.

use isdc_grid::Field;
use isdc_grid::lines::pointwise;

use crate::evaluation::{Context, Peak, SlopeBounds};
use crate::model::Row;
use crate::space::{Implicit, Space, clear_row};
use crate::tuning::difference::{SECANT, STEEPEST};
use crate::tuning::stiff::{COUPLED_SHARE, DECAY_ALONE, DECAY_COUPLED};

/// The fastest rate at which the sources of some fields act on these fields. Writes what the decay
/// of each counts for in the step limit.
pub(super) fn stiffness(
    context: &Context,
    space: &Space,
    fields: &[usize],
    bounds: &mut SlopeBounds,
    decays: &mut [Peak],
) -> f64 {
    let mut fastest = 0.0_f64;
    bounds.clear(fields.len());
    for (n, &own) in fields.iter().enumerate() {
        let Some(source) = context.equations()[own].source.as_deref() else { continue };
        for (&field, bound) in
            fields.iter().zip(bounds.row_mut(n)).filter(|entry| source.reads_field(*entry.0))
        {
            let has_switch = !source.switches().is_empty();
            let tangent = fastest_rate(context, space, [own, field], |row, out| match has_switch {
                true => space.flux_form(own).sample(context, source, Some(field), (None, row), out),
                false => context.slope(source, &context.row(row), field, out),
            });
            *bound = tangent.value;
            if field == own {
                let evaluate = |row: &Row, out: &mut [f64]| source.evaluate(row, out);
                let secant = match has_switch {
                    true => tangent,
                    false => fastest_rate(context, space, [own, own], |row, out| {
                        context.secant(evaluate, &context.row(row), own, SECANT, out)
                    }),
                };
                *bound = bound.min(STEEPEST * secant.value);
                fastest = fastest.max(*bound);
                decays[own] = if secant.value < tangent.value { secant } else { tangent };
                decays[own].value *= if fields.len() > 1 { DECAY_COUPLED } else { DECAY_ALONE };
            }
        }
    }
    fastest.max(COUPLED_SHARE * bounds.spectral_radius())
}

/// The peak over the capacity of a source's slopes for a field: of their magnitude, or of the decay
/// if the field is its own.
fn fastest_rate(
    context: &Context,
    space: &Space,
    [own, field]: [usize; 2],
    write: impl Fn([usize; 2], &mut [f64]) + Sync,
) -> Peak {
    let direction = space.survey.direction();
    Peak::of(context.grid_of(own), |row, out| {
        write(row, out);
        match field == own {
            true => out.iter_mut().for_each(|slope| *slope *= -direction),
            false => out.iter_mut().for_each(|slope| *slope = slope.abs()),
        }
        per_capacity(context, space, own, row, out);
    })
}

/// Turns the slopes of a source on a row into rates.
pub(super) fn per_capacity(
    context: &Context,
    space: &Space,
    own: usize,
    row: [usize; 2],
    slopes: &mut [f64],
) {
    let grid = context.grid_of(own);
    if let Some(capacity) = &space.flux_form(own).capacity {
        pointwise(slopes, [capacity.row(grid, row)], |_, slope, [capacity]| slope / capacity);
    }
    clear_row(grid, row, slopes);
}

/// The reciprocal of the longest stable Euler step for a flux: the Courant limit, or `ν / |a|²`,
/// below which implicit diffusion damps every mode faster than explicit advection excites it.
/// Cross-diffusion damps in ways that only the sweeps can tell.
pub(super) fn advective_rate(space: &Space, own: usize) -> f64 {
    let is_known = space.evaluator.model.equations[own].diffuses_alone();
    let Some(flow) = space.flows[own].as_ref().filter(|_| is_known) else { return 0.0 };
    let (operator, mut courant, mut viscous) = (space.flux_form(own), 0.0, 0.0);
    for (axis, speed) in flow
        .splits
        .map(|split| split.speed)
        .into_iter()
        .enumerate()
        .filter(|&(_, speed)| speed > 0.0)
    {
        courant += speed / space.evaluator.grid.xyz()[axis].spacing();
        viscous += speed * speed
            / operator.diffusion(own, axis).map_or(0.0, |diffusion| diffusion.lowest());
    }
    courant.min(viscous) / operator.lowest_capacity()
}

/// The fastest change of a field over its range. The drivers are up to date.
pub(super) fn pace(space: &mut Space, own: usize, time: f64, u: &[Field]) -> f64 {
    if space.evaluator.model.equations[own].is_algebraic() {
        return 0.0;
    }
    let fastest = space.with_room(|space, rate| {
        space.balance(own, Implicit::WithFlux, time, u, rate);
        space.flux_form(own).divide_by_capacity(rate.values_mut());
        rate.max_abs() / space.flux_form(own).unit_of_rate()
    });
    if fastest == 0.0 { 0.0 } else { fastest / space.evaluator.extents[own].range() }
}

/// The point of the whole grid at which a field's flux crosses most cells.
pub(super) fn fastest_wave(context: &Context, own: usize) -> usize {
    let (equation, grid) = (&context.equations()[own], context.grid());
    let along = |axis: usize| {
        let flux = equation.flux_along(axis).filter(|_| equation.wave_speed.is_none())?;
        Some(Peak::of(grid, |row, out| {
            context.slope(flux, &context.row(row), own, out);
            out.iter_mut().for_each(|slope| *slope = slope.abs() / grid.xyz()[axis].spacing());
        }))
    };
    (0..3).filter_map(along).fold(Peak::default(), Peak::higher).index
}
