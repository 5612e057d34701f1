//! The polynomial through the nodes and both ends of a step: dense output, and the next guess.

use isdc_quadrature::{Lagrange, Rule};

use super::Sweeper;
use crate::Problem;
use crate::interval::Interval;
use crate::vector::{combine, copy};

const MAX_POINTS: usize = Rule::MAX_NODES + 2;

impl<P: Problem> Sweeper<P> {
    pub(crate) fn polynomial(&self) -> &Lagrange {
        &self.method.lagrange
    }

    /// The shares of the step at which the polynomial interpolates.
    pub(crate) fn point_shares(&self) -> &[f64] {
        self.method.lagrange.points()
    }

    /// The states there.
    pub(crate) fn points(&self) -> impl Iterator<Item = &P::State> + Clone + Sync {
        self.iterate.points()
    }

    /// Takes over the polynomial of a step whose points `write` gives in order.
    pub(crate) fn restore_step(&mut self, interval: Interval, write: impl FnMut(&mut P::State)) {
        self.iterate.points_mut().for_each(write);
        self.solves.interval = interval;
    }

    /// Writes the polynomial at a time within the step.
    pub fn interpolate(&self, time: f64, out: &mut P::State) {
        self.interpolate_elapsed(time - self.interval().origin, out);
    }

    /// The same at a time from the origin.
    pub(crate) fn interpolate_elapsed(&self, elapsed: f64, out: &mut P::State) {
        let mut basis = [0.0; MAX_POINTS];
        let basis = &mut basis[..self.point_shares().len()];
        self.method.lagrange.basis_at(self.interval().share(elapsed), basis);
        combine(out, 0.0, basis.iter().copied().zip(self.points()));
    }

    /// Replaces the values by the polynomial at the nodes of another step from the same origin,
    /// which lies within this one or follows it. The right-hand side is not evaluated.
    pub(crate) fn move_values_to(&mut self, other: &Interval) {
        let [from, to] = [other.elapsed.start, other.elapsed.end].map(|t| self.interval().share(t));
        let points = self.method.lagrange.points();
        let (matrix, nodes) =
            (&mut self.extrapolation, &self.method.rule.nodes()[self.method.first_unknown()..]);
        matrix.clear();
        matrix.resize(nodes.len() * points.len(), 0.0);
        let ((beyond, chosen), mut basis) = (&self.method.beyond, [0.0; MAX_POINTS]);
        for (row, node) in matrix.chunks_exact_mut(points.len()).zip(nodes) {
            let share = from + node * (to - from);
            if to <= 1.0 {
                self.method.lagrange.basis_at(share, row);
            } else {
                beyond.basis_at(share, &mut basis[..chosen.len()]);
                chosen.iter().zip(&basis).for_each(|(&n, &weight)| row[n] = weight);
            }
        }
        if to <= 1.0 {
            self.iterate.combine_points(matrix);
            return;
        }
        // Extrapolation magnifies the errors that the sweeps left. A component that is below its
        // absolute tolerance could change sign by that, and lead the next step to a false
        // solution. So an increment that those errors could explain is dropped.
        let (old_end, scale) = (self.scratch.one(), &mut self.solves.scale);
        copy(old_end, self.iterate.end());
        scale.begin(old_end);
        let values = self.iterate.combine_points(matrix);
        for (value, row) in values.iter_mut().zip(matrix.chunks_exact(points.len())) {
            let noise = scale.sweep_target() * row.iter().map(|weight| weight.abs()).sum::<f64>();
            scale.reset_where_close(value, old_end, noise);
        }
    }
}
