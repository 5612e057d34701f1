//! Growth by a source that the error estimate does not see, as it is still below the tolerance.

use isdc_grid::lines::{pointwise, with_lines};
use isdc_grid::reduce_rows;

use super::stiffness::per_capacity;
use crate::evaluation::Context;
use crate::model::Term;
use crate::space::Space;
use crate::tuning::stiff::{TAIL, TAIL_POINTS};

/// The source of a field, if it can make that grow.
fn feedback<'a>(context: &Context<'a>, own: usize) -> Option<&'a dyn Term> {
    let equation = &context.equations()[own];
    equation.source.as_deref().filter(|source| source.reads_field(own) && !equation.is_algebraic())
}

/// Whether somewhere a source makes its own field grow faster than a rate, and more than twice as
/// fast as in an earlier state. A fast reaction does so once it has overdrawn a reactant.
pub(crate) fn starts_to_grow(space: &Space, [earlier, later]: [Context; 2], rate: f64) -> bool {
    let direction = space.survey.direction();
    (0..later.fields.len()).any(|own| {
        let Some(source) = feedback(&later, own) else { return false };
        let is_fast = |row, out: &mut [f64]| {
            per_capacity(&later, space, own, row, out);
            out.iter().any(|&growth| growth > rate)
        };
        let in_row = |row| {
            with_lines(later.grid().shape()[0], |[now, before]| {
                later.slope(source, &later.row(row), own, now);
                now.iter_mut().for_each(|slope| *slope *= direction);
                before.copy_from_slice(now);
                is_fast(row, before) && {
                    earlier.slope(source, &earlier.row(row), own, before);
                    pointwise(now, [before], move |_, now, [before]| {
                        now - 2.0 * (direction * before).max(0.0)
                    });
                    is_fast(row, now)
                }
            })
        };
        later.grid().slab().any(reduce_rows(later.grid(), in_row, |a, b| a | b))
    })
}

/// The factor by which a field's source, at its present rate, would multiply its tail in the run. That
/// is where the field and the source are both close to zero, on more than a line of points.
pub(crate) fn gain_in_tail(space: &Space, context: &Context, own: usize) -> f64 {
    let Some(source) = feedback(context, own) else { return 1.0 };
    let (grid, direction) = (context.grid(), space.survey.direction());
    let small = TAIL * context.fields[own].max_abs();
    let in_row = |row| {
        let values = grid.row(context.fields[own].values(), row);
        if !values.iter().any(|value| value.abs() < small) {
            return [0.0; 2];
        }
        with_lines(values.len(), |[rates, sources]| {
            context.slope(source, &context.row(row), own, rates);
            context.evaluate(source, &context.row(row), sources);
            pointwise(rates, [values, sources], move |_, slope, [value, source]| {
                let is_tail = value.abs() < small && source.abs() < small * direction * slope;
                if is_tail { slope.abs() } else { 0.0 }
            });
            per_capacity(context, space, own, row, rates);
            let growing = rates.iter().filter(|&&rate| rate > 0.0);
            growing.fold([0.0; 2], |[most, count], &rate| [rate.max(most), count + 1.0])
        })
    };
    let on_rank = reduce_rows(grid, in_row, |a: [f64; 2], b| [a[0].max(b[0]), a[1] + b[1]]);
    let [rate, count] = grid.slab().reduce(on_rank, [f64::max, |a, b| a + b]);
    let is_tail = count > (TAIL_POINTS * grid.whole().points() as f64).max(2.0);
    if is_tail { (rate * space.survey.length()).exp() } else { 1.0 }
}
