//! How far each unknown is moved for a difference.

use isdc_grid::lines::{pointwise, with_lines};
use isdc_grid::{Field, max_abs};

use super::{Jacobian, Occasion};
use crate::space::{Flow, Space};
use crate::tuning::jacobian::*;

impl Jacobian {
    /// Values move away from zero, where many terms have a kink or the end of their domain.
    pub(super) fn choose_shifts(&mut self, space: &Space, at: &Occasion, u: &[Field], slot: usize) {
        let (own, range) = (self.fields[slot], slot * self.points..(slot + 1) * self.points);
        let speed = max_abs(&self.imbalance[range.clone()]) * max_abs(&self.scales[range.clone()]);
        let equation = &space.evaluator.model.equations[own];
        let (motion, least) = match equation.is_algebraic() {
            true => (0.0, (at.resolution)(own)),
            false => ((at.gamma * speed / space.flux_form(own).unit_of_rate()).abs(), 0.0),
        };
        let extent = space.evaluator.extents[own];
        // The tolerance of a field that is still zero is not in its own unit.
        let (unit, least) = if extent.magnitude() > TINY {
            (extent.unit(), least)
        } else {
            (motion.max(TINY), 0.0)
        };
        let is_limited = |flow: &Flow| flow.splits[0].limiting > 0.0;
        let has_limiter =
            at.implicit.has_flux(equation) && space.flows[own].as_ref().is_some_and(is_limited);
        let share = if has_limiter { LIMITED_SHARE } else { SHARE };
        let is_steepened = space.evaluator.model.has_flux_of_gradient(own);
        let share = if is_steepened { share.min(SHARE / self.points as f64) } else { share };
        let context = space.evaluator.at(at.time, u);
        let share = if context.model().is_switched[own] {
            share.min(context.switch_shift())
        } else {
            share
        };
        let least = least.max(OVER_ROUNDING * motion).max(share * SMALLEST * unit);
        self.units[range.clone()].fill(unit);
        self.values[range.clone()].copy_from_slice(u[own].values());
        for (shift, &value) in self.shifts[range].iter_mut().zip(u[own].values()) {
            let size = (share * value.abs().min(unit)).max(least);
            *shift = if value < 0.0 { -size } else { size };
        }
    }

    /// A field that is still zero takes its unit from what the others feed it in a step. Pivots that
    /// went by a tiny one would be unstable.
    pub(super) fn feed_units(&mut self, gamma: f64) {
        let points = self.points;
        let is_unborn = |units: &[f64], i: usize| units[i] <= TINY;
        while (0..self.fields.len()).any(|slot| is_unborn(&self.units, slot * points)) {
            let mut fed = vec![0.0_f64; self.fields.len()];
            for j in (0..self.units.len()).filter(|&j| !is_unborn(&self.units, j)) {
                for (place, i) in
                    self.sparsity.column(j).filter(|entry| is_unborn(&self.units, entry.1))
                {
                    let own = self.sparsity.place(i, i);
                    let diagonal = self.weights[own].abs() + (gamma * self.entries[own]).abs();
                    let unit = (gamma * self.entries[place]).abs() * self.units[j] / diagonal;
                    fed[i / points] =
                        fed[i / points].max(if unit.is_finite() { unit } else { 0.0 });
                }
            }
            if fed.iter().all(|&unit| unit <= TINY) {
                return;
            }
            let each = self.units.chunks_exact_mut(points).zip(fed);
            each.filter(|own| own.1 > TINY).for_each(|(units, unit)| units.fill(unit));
        }
    }

    /// Shortens the shifts over which a stiff source bends, as it does beside a pole. Near zero a
    /// root is ever steeper, and a secant serves better than its slope.
    pub(super) fn narrow_shifts(&mut self, space: &Space, at: &Occasion, u: &[Field], slot: usize) {
        let (own, range) = (self.fields[slot], slot * self.points..(slot + 1) * self.points);
        let context = space.evaluator.at(at.time, u);
        let source = context.equations()[own].source.as_deref();
        let Some(source) = source.filter(|source| source.reads_field(own)) else { return };
        let (row, values) = (context.row([0, 0]), u[own].values());
        let (near_zero, gamma) = (SMALLEST * self.units[range.start], at.gamma.abs());
        let (shifts, scales) = (&mut self.shifts[range.clone()], &self.scales[range]);
        with_lines(self.points, |[here, secants, work]| {
            context.evaluate(source, &row, here);
            for _ in 0..MOST_NARROWINGS {
                pointwise(work, [values, shifts], |_, _, [value, shift]| value + shift);
                context.evaluate(source, &row.replacing(own, work), secants);
                pointwise(
                    secants,
                    [here, shifts, scales],
                    move |_, there, [here, shift, scale]| gamma * scale * (there - here) / shift,
                );
                if max_abs(secants) < STIFF {
                    return;
                }
                context.slope(source, &row, own, work);
                pointwise(
                    work,
                    [secants, scales, values],
                    move |_, slope, [secant, scale, value]| {
                        let tangent = gamma * scale * slope;
                        let is_bent = (secant - tangent).abs() > BENT * (1.0 + tangent.abs());
                        f64::from(is_bent & (value.abs() > near_zero))
                    },
                );
                if max_abs(work) == 0.0 {
                    return;
                }
                pointwise(
                    shifts,
                    [work],
                    |_, shift, [bent]| if bent > 0.0 { NARROWING * shift } else { shift },
                );
            }
        });
    }
}
