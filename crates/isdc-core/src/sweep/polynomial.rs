//! The polynomial through the nodes and both ends of a step: dense output, and the next guess.

use isdc_quadrature::Lagrange;

use super::Sweeper;
use super::method::MAX_POINTS;
use crate::interval::Interval;
use crate::vector::combine;
use crate::{Failure, Problem};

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

    /// How many tolerances the storages of the interpolated values are from their own polynomial.
    pub(crate) fn storage_misfit(&mut self, problem: &mut P, share: f64) -> f64 {
        let mut basis = [0.0; MAX_POINTS];
        let basis = &mut basis[..self.point_shares().len()];
        self.method.lagrange.basis_at(share, basis);
        let (step, [u, stored, room]) =
            ((&self.method, &self.solves.interval), self.scratch.three());
        self.iterate.combine_weighted(problem, step, basis.iter().copied(), [stored, room]);
        combine(u, 0.0, basis.iter().copied().zip(self.iterate.points()));
        problem.weight(step.1.time(share), u, room);
        self.solves.scale.storage_distance(stored, room)
    }

    /// Lets the problem check states on the straight way through the step. A value can jump across
    /// the whole stretch in which its storage falls.
    pub(crate) fn check_between(&mut self, problem: &mut P) -> Result<(), Failure> {
        [0.25, 0.5, 0.75].into_iter().try_for_each(|share| {
            let ends = [(1.0 - share, self.iterate.start()), (share, self.iterate.end())];
            combine(self.scratch.one(), 0.0, ends);
            problem
                .check(self.solves.interval.time(share), self.scratch.one())
                .map_err(Failure::Problem)
        })
    }

    /// Replaces the values by the polynomial at the nodes of another step from the same origin,
    /// which lies within this one or follows it. The right-hand side is not evaluated.
    pub(crate) fn move_values_to(&mut self, other: &Interval) {
        let [from, to] = [other.elapsed.start, other.elapsed.end].map(|t| self.interval().share(t));
        let degree = (to > 1.0).then(|| {
            self.solves.scale.begin(self.iterate.end());
            self.best_degree(to)
        });
        let points = self.method.lagrange.points();
        let (matrix, nodes) =
            (&mut self.extrapolation, &self.method.rule.nodes()[self.method.first_unknown()..]);
        matrix.clear();
        matrix.resize(nodes.len() * points.len(), 0.0);
        for (row, node) in matrix.chunks_exact_mut(points.len()).zip(nodes) {
            let share = from + node * (to - from);
            match degree {
                Some(degree) => {
                    row.copy_from_slice(&self.method.continuation(degree, share)[..points.len()])
                }
                None => self.method.lagrange.basis_at(share, row),
            }
        }
        let values = self.iterate.combine_points(matrix);
        values.iter_mut().for_each(|value| self.solves.scale.keep_signs(value));
    }

    /// Beyond the step the polynomials of rising degree are an asymptotic series, as each magnifies
    /// the errors of the points more. It is cut where its terms begin to grow.
    fn best_degree(&mut self, share: f64) -> usize {
        let mut term = |degree: usize| {
            let [own, lower] = [degree, degree - 1].map(|n| self.method.continuation(n, share));
            let weights = own.iter().zip(&lower).map(|(own, lower)| own - lower);
            combine(self.scratch.one(), 0.0, weights.zip(self.iterate.points()));
            self.solves.scale.norm(self.scratch.one())
        };
        let mut degree = self.method.beyond.len();
        let mut last = term(degree);
        while degree > 1 {
            let before = term(degree - 1);
            if last <= before {
                break;
            }
            (degree, last) = (degree - 1, before);
        }
        degree
    }
}
