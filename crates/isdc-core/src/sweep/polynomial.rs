//! The polynomial through the nodes and both ends of a step: dense output, and the next guess.

use std::ops::Range;

use isdc_quadrature::Rule;

use super::Sweeper;
use crate::Problem;
use crate::vector::{combine, copy, transform};

const MAX_POINTS: usize = Rule::MAX_NODES + 2;

/// Outside the step a higher degree would magnify the errors in the values.
const EXTRAPOLATION_POINTS: usize = 7;

impl<P: Problem> Sweeper<P> {
    /// The states at the points of the method's interpolation.
    pub(crate) fn interpolated_states(&self) -> impl Iterator<Item = &P::State> + Clone + Sync {
        let unknown = &self.values[self.method.first_unknown()..];
        std::iter::once(&self.start).chain(unknown).chain(&self.end)
    }

    /// Writes the polynomial at a time within the step.
    pub fn interpolate(&self, time: f64, out: &mut P::State) {
        let mut basis = [0.0; MAX_POINTS];
        let basis = &mut basis[..self.method.lagrange.points().len()];
        self.method.lagrange.basis_at((time - self.solves.span.start) / self.solves.step(), basis);
        combine(out, 0.0, basis.iter().copied().zip(self.interpolated_states()));
    }

    /// Replaces the values by the polynomial at the nodes of another step, which lies within this
    /// one or follows it. The right-hand side is not evaluated.
    pub(crate) fn move_values_to(&mut self, span: &Range<f64>) {
        copy(&mut self.spare, self.end.as_ref().unwrap_or(&self.values[self.values.len() - 1]));
        let points = self.method.lagrange.points();
        let share = |time: f64| (time - self.solves.span.start) / self.solves.step();
        let (from, to) = (share(span.start), share(span.end));

        let count = if to <= 1.0 { points.len() } else { points.len().min(EXTRAPOLATION_POINTS) };
        let mut chosen = [(0, 0.0); MAX_POINTS];
        for (n, chosen) in chosen[..count].iter_mut().enumerate() {
            let j = (n * (points.len() - 1) + (count - 1) / 2) / (count - 1);
            *chosen = (j, points[j]);
        }
        let chosen = &chosen[..count];
        let first = self.method.first_unknown();
        let unknowns = self.values.len() - first;
        self.coefficients.clear();
        for node in &self.method.rule.nodes()[first..] {
            let x = from + node * (to - from);
            let row = self.coefficients.len();
            self.coefficients.resize(row + points.len(), 0.0);
            for &(j, point) in chosen {
                let others = chosen.iter().filter(|other| other.0 != j);
                let (above, below) = others.fold((1.0, 1.0), |(above, below), &(_, other)| {
                    (above * (x - other), below * (point - other))
                });
                self.coefficients[row + j] = above / below;
            }
            // The columns of the values come first.
            self.coefficients[row..=row + unknowns].rotate_left(1);
        }
        transform(
            &mut self.values[first..],
            std::iter::once(&self.start).chain(&self.end),
            &self.coefficients,
        );
        if to > 1.0 {
            self.discard_noise();
        }
    }

    /// Extrapolation magnifies the errors that the sweeps left. A component that is below its absolute
    /// tolerance could change sign by that, and lead the next step to a false solution. So an increment
    /// that those errors could explain is dropped. The spare holds the old end value.
    fn discard_noise(&mut self) {
        let Self { values, method, solves, coefficients, spare: end, .. } = self;
        let rows = coefficients.chunks_exact(method.lagrange.points().len());
        for (value, row) in values[method.first_unknown()..].iter_mut().zip(rows) {
            let noise =
                solves.scale.sweep_target() * row.iter().map(|weight| weight.abs()).sum::<f64>();
            solves.scale.reset_where_close(value, end, noise);
        }
    }
}
