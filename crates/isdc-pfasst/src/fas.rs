//! The full approximation scheme between two levels.
//!
//! With the weighted residuals `r` of the levels, `τ = R r_fine(u) − r_coarse(R u)` gives the
//! coarse problem the restricted fine residual at `R u`. If the fine problem is solved, `R u` then
//! solves the coarse one and the correction vanishes, whatever the two `W` are.

use isdc_core::quadrature::nalgebra::DMatrix;
use isdc_core::quadrature::{Lagrange, Rule};
use isdc_core::sweep::{Sweeper, combine, unknowns};
use isdc_core::{Failure, Options, Problem, State, Transfer};

use crate::Error;

pub(crate) struct Level<P: Problem> {
    pub(crate) problem: P,
    pub(crate) options: Options,
    pub(crate) sweeper: Sweeper<P>,
    pub(crate) spare: P::State,
    /// Those of all ranks in space.
    pub(crate) unknowns: usize,
}

impl<P: Problem> Level<P> {
    pub(crate) fn new(problem: P, options: Options, state: &P::State) -> Result<Self, Error> {
        let sweeper = Sweeper::new(&options, state)?;
        sweeper.admit(&problem)?;
        if !sweeper.rule().includes_end() {
            return Err(Error::NeedsEndNode);
        }
        Ok(Self { problem, options, sweeper, spare: state.clone(), unknowns: unknowns(state) })
    }

    /// The initial value, then the nodes after the start.
    fn points(&self) -> impl Iterator<Item = &P::State> {
        std::iter::once(self.sweeper.start()).chain(&self.sweeper.values()[self.first_unknown()..])
    }

    /// With a constant forcing that gives it the finer level's rate at the start of a step. That
    /// sharpens the prediction, and cancels in `τ`.
    pub(crate) fn forced(self) -> Self {
        Self { sweeper: self.sweeper.with_forcing(self.spare.clone()), ..self }
    }

    fn first_unknown(&self) -> usize {
        usize::from(self.sweeper.rule().includes_start())
    }
}

/// The transfers between a level and the next coarser one.
pub(crate) struct Coupling<P: Problem> {
    pub(crate) transfer: Box<dyn Transfer<P::State>>,
    /// Polynomial interpolation in time between the points of the levels.
    down: DMatrix<f64>,
    up: DMatrix<f64>,
    coarse_points: Vec<f64>,
    /// The restricted iterate at the coarse points, and later the coarse correction.
    restricted: Vec<P::State>,
}

fn points_of(rule: &Rule) -> Vec<f64> {
    std::iter::once(0.0).chain(rule.nodes().iter().copied().filter(|&node| node > 0.0)).collect()
}

impl<P: Problem> Coupling<P> {
    pub(crate) fn new(
        transfer: Box<dyn Transfer<P::State>>,
        fine: &Level<P>,
        coarse: &Level<P>,
    ) -> Result<Self, Error> {
        let [fine_points, coarse_points] =
            [fine, coarse].map(|level| points_of(level.sweeper.rule()));
        let matrix = |from, to| {
            Lagrange::new(from).map(|lagrange| lagrange.matrix(to)).map_err(isdc_core::Error::from)
        };
        Ok(Self {
            transfer,
            down: matrix(&fine_points, &coarse_points)?,
            up: matrix(&coarse_points, &fine_points)?,
            restricted: vec![coarse.spare.clone(); coarse_points.len()],
            coarse_points,
        })
    }

    /// Starts the coarse level's step from the restricted initial value.
    pub(crate) fn begin(
        &mut self,
        fine: &mut Level<P>,
        coarse: &mut Level<P>,
    ) -> Result<(), Failure> {
        coarse.sweeper.begin_below(&mut coarse.problem, &mut fine.sweeper, &mut *self.transfer)?;
        self.restricted
            .iter_mut()
            .for_each(|state| combine(state, 0.0, [(1.0, coarse.sweeper.start())]));
        Ok(())
    }

    /// Sets the coarse iterate and `τ`.
    pub(crate) fn restrict(&mut self, fine: &mut Level<P>, coarse: &mut Level<P>) {
        for (m, state) in fine.points().enumerate() {
            self.transfer.restrict(state, &mut coarse.spare);
            let keep = if m == 0 { 0.0 } else { 1.0 };
            distribute(&self.down, m, keep, &coarse.spare, (0..).zip(&mut self.restricted));
        }
        let (fine_first, first) = (fine.first_unknown(), coarse.first_unknown());
        let Level { problem, sweeper, spare, .. } = coarse;
        // The coarse solves set the given values exactly, and must not count that as a correction.
        for (&share, state) in self.coarse_points.iter().zip(&mut self.restricted) {
            problem.constrain(sweeper.time_at(share), state);
        }
        sweeper.set_start(problem, |start| combine(start, 0.0, [(1.0, &self.restricted[0])]));
        sweeper.set_values(problem, |node, _, value| {
            combine(value, 0.0, [(1.0, &self.restricted[node + 1 - first])])
        });
        for node in first..sweeper.values().len() {
            combine(spare, 0.0, [(1.0, sweeper.weighted_residual(problem, node))]);
            combine(&mut sweeper.tau_mut()[node], 1.0, [(-1.0, &*spare)]);
        }
        // The residual at the start is zero.
        for (m, node) in (1..).zip(fine_first..fine.sweeper.values().len()) {
            self.transfer
                .restrict_weighted(fine.sweeper.weighted_residual(&mut fine.problem, node), spare);
            distribute(&self.down, m, 1.0, spare, (1..).zip(&mut sweeper.tau_mut()[first..]));
        }
    }

    /// How far the coarse level has moved from the restricted iterate, in tolerances.
    pub(crate) fn correction_size(&self, coarse: &Level<P>) -> f64 {
        let pairs = self.restricted.iter().zip(coarse.points());
        pairs.map(|(old, new)| coarse.sweeper.distance(old, new)).fold(0.0, f64::max)
    }

    /// Adds the coarse level's change to the fine iterate, or with `predict` to copies of the fine
    /// initial value. That value itself changes only if `start_moves`.
    pub(crate) fn correct(
        &mut self,
        fine: &mut Level<P>,
        coarse: &mut Level<P>,
        predict: bool,
        start_moves: bool,
    ) {
        for (correction, new) in self.restricted.iter_mut().zip(coarse.points()) {
            combine(correction, -1.0, [(1.0, new)]);
        }
        let first = fine.first_unknown();
        fine.sweeper.set_values(&mut fine.problem, |node, start, value| {
            if predict {
                combine(value, 0.0, [(1.0, start)]);
            }
            let weighted = |(j, state)| (self.up[(node + 1 - first, j)], state);
            combine(&mut coarse.spare, 0.0, self.restricted.iter().enumerate().map(weighted));
            self.transfer.add_interpolated(&coarse.spare, value);
        });
        if start_moves {
            fine.sweeper.set_start(&mut fine.problem, |start| {
                self.transfer.add_interpolated(&self.restricted[0], start)
            });
        }
    }
}

/// `target ← keep · target + matrix[row, column] · state` for each `(row, target)`.
fn distribute<'a, S: State + 'a>(
    matrix: &DMatrix<f64>,
    column: usize,
    keep: f64,
    state: &S,
    targets: impl Iterator<Item = (usize, &'a mut S)>,
) {
    targets.for_each(|(row, target)| combine(target, keep, [(matrix[(row, column)], state)]));
}
