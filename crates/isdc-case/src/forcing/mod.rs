//! What the expressions of a case do in time, so that no step strides over it: the times at which
//! they switch, and the pulses that could hide between two nodes.
//!
//! Both are found by interval arithmetic, when a step is proposed and from that step alone.

mod bisection;
mod pulses;
mod region;
mod switches;
#[cfg(test)]
mod tests;

use std::ops::Range;

use isdc_expression::Expression;
use isdc_expression::bounds::Bounds;
use pulses::Pulses;
use region::Region;
use switches::Switches;

use crate::case::Case;

/// A moving edge switches at each point that it passes. It is followed on at least this many.
const FOLLOWED_POINTS: f64 = 4096.0;
/// Error control alone would spend about this many steps, over `rtol`, on such an edge.
const STEPS_ON_AN_EDGE: f64 = 0.1;

/// The terms of the equations that depend on time, each with where it applies. A sum is taken
/// apart, so that a search in a long schedule of doses works on one of them.
fn terms(case: &Case) -> impl Iterator<Item = (Expression, Region)> {
    // Where a search ends depends on its order, so ranks share it only if none has the whole arrays.
    let everywhere =
        Region::all(if case.arrays > 0 { case.part() } else { case.grid().copied() }.as_ref());
    let terms = case.fields.iter().flat_map(move |field| {
        let inside = field.interior_terms().map(move |term| (term, everywhere));
        let walls = field.boundaries.iter();
        inside.chain(walls.map(move |wall| (&wall.data, everywhere.side(wall.axis, wall.is_upper))))
    });
    let terms = terms.filter(|(term, _)| term.expression.depends_on_time());
    let summands = terms.flat_map(|(term, region)| {
        term.expression.summands().into_iter().map(move |summand| (summand, region))
    });
    summands.filter(|(summand, _)| summand.depends_on_time())
}

/// Picks the first among the times that the ranks have found in their slabs.
fn earliest(case: &Case) -> impl Fn(Option<f64>) -> Option<f64> + use<> {
    let (part, backward) = (case.part(), (case.time.start - case.time.end).signum());
    move |time| {
        let own = time.map_or(f64::NEG_INFINITY, |time| backward * time);
        Some(backward * part.map_or(own, |part| part.slab().max(own)))
            .filter(|time| time.is_finite())
    }
}

/// Finds the first time within a span at which an equation jumps or kinks. `None` if none can.
pub(crate) fn jump_finder(case: &Case) -> Option<impl FnMut(Range<f64>) -> Option<f64> + use<>> {
    let most_points = match (case.time.step, case.time.rtol) {
        (Some(_), _) => 1.0,
        (None, Some(rtol)) => FOLLOWED_POINTS.max(STEPS_ON_AN_EDGE / rtol),
        (None, None) => f64::INFINITY,
    };
    // No switch that is followed depends on the fields.
    let fields = vec![1.0; case.fields.len()];
    let mut all: Vec<Switches> = terms(case)
        .flat_map(|(term, region)| Switches::of(&Bounds::new(&term, &fields), region, most_points))
        .collect();
    let earliest = earliest(case);
    (!all.is_empty()).then_some(move |span: Range<f64>| {
        earliest(all.iter_mut().fold(None, |first, switches| {
            switches.first(span.start..first.unwrap_or(span.end)).or(first)
        }))
    })
}

/// Finds how much of a proposed step can be taken without hiding a pulse. `None` if there is no
/// such risk. Where a field shapes a pulse, its `typical` value stands for it.
pub(crate) fn step_limiter(
    case: &Case,
    typical: &[f64],
) -> Option<impl FnMut(Range<f64>) -> f64 + use<>> {
    let mut all = pulses(case, typical);
    let earliest = earliest(case);
    (!all.is_empty()).then_some(move |step: Range<f64>| {
        let own = all.iter_mut().fold(step.end, |end, pulses| pulses.latest_end(step.start..end));
        earliest(Some(own)).unwrap_or(own)
    })
}

fn pulses(case: &Case, typical: &[f64]) -> Vec<Pulses> {
    let of = |(term, region)| Pulses::of(Bounds::new(&term, typical), region, case.span());
    terms(case).flat_map(of).collect()
}

/// Whether a switch or a pulse is still to come between a time and the end.
pub(crate) fn is_to_come(case: &Case, time: f64, typical: &[f64]) -> bool {
    let end = case.time.end;
    let rise = || {
        let mut each = pulses(case, typical).into_iter().map(|pulses| pulses.next_rise(time..end));
        earliest(case)(each.find(|&at| at != end))
    };
    time != end
        && (jump_finder(case).is_some_and(|mut first| first(time..end).is_some_and(|at| at != end))
            || rise().is_some())
}

/// Whether any term depends on time.
pub(crate) fn exists(case: &Case) -> bool {
    terms(case).next().is_some()
}
