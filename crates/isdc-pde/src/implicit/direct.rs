//! One dimension: Newton's method for some fields at one node, and Newton sweeps for all.

use isdc_core::quadrature::Complex;
use isdc_core::{Point, Request, SolveError};
use isdc_grid::lines::{add_multiple, pointwise};
use isdc_grid::{Field, larger, max_abs, sum};
use isdc_multigrid::{DefectCorrection, Error, Stop, iterate};

use super::jacobian::{Jacobian, Occasion};
use super::{BlockSolver, Goal, Outcome, has_null_space};
use crate::model::Fields;
use crate::space::{Implicit, Level, Space};
use crate::tuning::jacobian::RESOLVED;
use crate::tuning::solver::{MOST_BISECTIONS, NEWTON, OVERSHOOT};

/// Takes a new Jacobian in every iteration.
pub(super) struct DirectSolver {
    jacobian: Jacobian,
    correction: Vec<f64>,
    /// The last correction, if one that overshoots is to be shortened.
    taken: Option<Vec<f64>>,
}

impl DirectSolver {
    pub(super) fn new(space: &Space, fields: &[usize], implicit: Implicit) -> Self {
        let jacobian = Jacobian::new(space, fields, implicit);
        Self { correction: jacobian.rate.clone(), taken: None, jacobian }
    }
}

impl BlockSolver for DirectSolver {
    fn solve(
        &mut self,
        space: &mut Space,
        goal: &Goal,
        u: &mut [Field],
    ) -> Result<Outcome, SolveError> {
        let mut solve = Solve { solver: self, space, goal, u };
        Outcome::of(iterate(&mut solve, NEWTON, goal.limited(Stop::at_error(goal.target))), 1.0)
    }

    fn next_correction(&mut self, space: &mut Space, goal: &Goal, u: &mut [Field]) -> Option<f64> {
        let mut solve = Solve { solver: self, space, goal, u };
        Some(solve.load_residual().map_or(f64::NAN, |_| solve.substitute()))
    }
}

struct Solve<'a> {
    solver: &'a mut DirectSolver,
    space: &'a mut Space,
    goal: &'a Goal<'a>,
    u: &'a mut [Field],
}

impl Solve<'_> {
    /// Turns the residual into the correction, and returns its size in tolerances.
    fn substitute(&mut self) -> f64 {
        let Self { solver: DirectSolver { jacobian, correction, .. }, space, goal, u } = self;
        jacobian.substitute(correction, &mut []);
        let (mut size, points) = (0.0, space.evaluator.grid.points());
        for (correction, &own) in correction.chunks_exact_mut(points).zip(&jacobian.fields) {
            if has_null_space(space, &jacobian.fields, own) {
                let (operator, level) = (space.flux_form(own), space.survey.fields[own].level);
                let drift = if level == Level::Free { operator.mean(u[own].values()) } else { 0.0 };
                let mean = drift + operator.mean(correction);
                correction.iter_mut().for_each(|value| *value -= mean);
            }
            let stored =
                jacobian.follow_storage(space, (goal.time, goal.gamma), u, own, correction);
            size = larger(size, max_abs(correction) / (goal.tolerance)(own));
            size = larger(size, stored / (goal.storage_tolerance)(own));
        }
        size
    }

    /// Writes the residual, over the capacity of this state or else over that of the factors.
    fn write_residual(&mut self, rescales: bool) {
        let Self { solver: DirectSolver { jacobian, correction, .. }, space, goal, u } = self;
        let (gamma, points) = (goal.gamma, space.evaluator.grid.points());
        space.with_room(|space, room| {
            for (rate, &own) in jacobian.rate.chunks_exact_mut(points).zip(&jacobian.fields) {
                room.values_mut().copy_from_slice(goal.b[own].values());
                let context = space.evaluator.at(goal.time, u);
                space.operators[own].imply_rate(&context, 1.0 / gamma, &u[own], room);
                rate.copy_from_slice(room.values());
            }
        });
        jacobian.evaluate(space, goal.implicit, goal.time, u);
        if rescales {
            jacobian.rescale(space);
        }
        let parts = [&jacobian.imbalance[..], &jacobian.scales];
        pointwise(correction, parts, move |_, _, [imbalance, scale]| gamma * imbalance * scale);
        for (residual, &own) in correction.chunks_exact_mut(points).zip(&jacobian.fields) {
            if has_null_space(space, &jacobian.fields, own) {
                let mean = space.flux_form(own).mean(residual);
                residual.iter_mut().for_each(|value| *value -= mean);
            }
        }
    }

    /// Goes back along a correction until the next would no longer undo much of it. At a kink or a
    /// cusp, Newton's method would otherwise jump from side to side for ever.
    fn shorten(&mut self, taken: &[f64]) {
        let (mut bracket, mut share, whole) = ([0.0, 1.0], 1.0, self.product(taken, taken));
        for _ in 0..MOST_BISECTIONS {
            self.write_residual(false);
            self.substitute();
            let left = self.product(taken, &self.solver.correction) / whole;
            let is_short = left > 0.0;
            if left.abs() <= OVERSHOOT || (is_short && share == 1.0) {
                return;
            }
            bracket[usize::from(!is_short)] = share;
            let middle = 0.5 * (bracket[0] + bracket[1]);
            add(middle - share, taken, &self.solver.jacobian.fields, self.u);
            share = middle;
        }
    }

    /// The inner product in tolerances.
    fn product(&self, a: &[f64], b: &[f64]) -> f64 {
        let points = self.space.evaluator.grid.points();
        let fields =
            a.chunks_exact(points).zip(b.chunks_exact(points)).zip(&self.solver.jacobian.fields);
        fields
            .map(|((a, b), &own)| {
                let weight = 1.0 / (self.goal.tolerance)(own);
                sum([a, b], |[a, b]| (weight * a) * (weight * b))
            })
            .sum()
    }
}

/// Adds a multiple of a correction to its fields.
fn add(factor: f64, correction: &[f64], fields: &[usize], u: &mut [Field]) {
    for (correction, &own) in correction.chunks_exact(correction.len() / fields.len()).zip(fields) {
        add_multiple(factor, correction, u[own].values_mut());
    }
}

impl DefectCorrection for Solve<'_> {
    fn load_residual(&mut self) -> Result<f64, Error> {
        self.write_residual(true);
        Some(max_abs(&self.solver.correction))
            .filter(|norm| norm.is_finite())
            .ok_or(Error::NotFinite)
    }

    fn correct(&mut self, _: usize) -> Result<f64, Error> {
        let Self { solver: DirectSolver { jacobian, .. }, space, goal, u } = self;
        let resolution = &|own| goal.target * (goal.tolerance)(own);
        let at =
            Occasion { time: goal.time, gamma: goal.gamma, implicit: goal.implicit, resolution };
        jacobian.differentiate(space, &at, u).map_err(|error| match error {
            SolveError::Singular => Error::NotPositive,
            _ => Error::NotFinite,
        })?;
        for slot in 0..jacobian.fields.len() {
            if has_null_space(space, &jacobian.fields, jacobian.fields[slot]) {
                jacobian.pin(slot);
            }
        }
        jacobian.factorize(goal.gamma, &[]).map_err(|_| Error::NotPositive)?;
        let size = self.substitute();
        add(1.0, &self.solver.correction, &self.solver.jacobian.fields, self.u);
        if let Some(mut taken) = self.solver.taken.take() {
            std::mem::swap(&mut taken, &mut self.solver.correction);
            if size > self.goal.target {
                self.shorten(&taken);
            }
            self.solver.taken = Some(taken);
        }
        Ok(size)
    }

    fn relative(&self, change: f64) -> f64 {
        self.goal.relative(&self.solver.jacobian.fields, self.u, change)
    }
}

/// The Jacobian of all terms of all fields, which Newton sweeps keep.
pub(crate) struct Linearized {
    solver: DirectSolver,
    /// The state and the time of the Jacobian, while its imbalance is at hand.
    state: Vec<Field>,
    time: Option<f64>,
    /// The `γ` of the sweeps' factors, and whether a solve has overwritten these.
    gammas: (f64, Vec<Complex<f64>>),
    is_overwritten: bool,
    /// Where the sweeps' Jacobian waits during a solve.
    aside: [Vec<f64>; 4],
}

impl Linearized {
    pub(crate) fn new(space: &Space) -> Self {
        let (context, all) =
            (space.evaluator.at(0.0, &[]), Vec::from_iter(0..space.operators.len()));
        let state = all.iter().map(|&own| Field::zeros(context.grid_of(own))).collect();
        let (mut solver, mut aside) =
            (DirectSolver::new(space, &all, Implicit::WithFlux), Default::default());
        solver.jacobian.exchange(&mut aside);
        solver.taken = Some(solver.correction.clone());
        Self {
            solver,
            state,
            time: None,
            gammas: (0.0, Vec::with_capacity(3)),
            is_overwritten: false,
            aside,
        }
    }

    /// Solves at one node, in the same memory.
    pub(super) fn solve(
        &mut self,
        space: &mut Space,
        goal: &Goal,
        u: &mut [Field],
    ) -> Result<Outcome, SolveError> {
        self.solver.jacobian.exchange(&mut self.aside);
        let outcome = self.solver.solve(space, goal, u);
        self.solver.jacobian.exchange(&mut self.aside);
        (self.is_overwritten, self.time) = (true, None);
        outcome
    }

    pub(crate) fn linearize(
        &mut self,
        space: &mut Space,
        at: &Point<Fields>,
    ) -> Result<(), SolveError> {
        let rates = self.solver.jacobian.rate.chunks_exact_mut(space.evaluator.grid.points());
        for (own, rate) in rates.enumerate() {
            rate.copy_from_slice(at.rate[own].values());
            self.state[own].values_mut().copy_from_slice(at.u[own].values());
        }
        let resolution = &|own: usize| RESOLVED * at.tolerances[own];
        let at =
            Occasion { time: at.time, gamma: at.step, implicit: Implicit::WithFlux, resolution };
        self.solver.jacobian.evaluate(space, at.implicit, at.time, &self.state);
        self.solver.jacobian.rescale(space);
        self.time = Some(at.time);
        self.solver.jacobian.differentiate(space, &at, &mut self.state)
    }

    pub(crate) fn factorize(
        &mut self,
        real: f64,
        complex: &[Complex<f64>],
    ) -> Result<(), SolveError> {
        (self.gammas.0, self.is_overwritten) = (real, false);
        complex.clone_into(&mut self.gammas.1);
        self.solver.jacobian.factorize(real, complex)
    }

    pub(crate) fn substitute(&mut self, real: &mut Fields, complex: &mut [[Fields; 2]]) {
        if std::mem::take(&mut self.is_overwritten) {
            // It has succeeded before, and a failure would show as NaN.
            _ = self.solver.jacobian.factorize(self.gammas.0, &self.gammas.1);
        }
        self.solver.jacobian.substitute(real, complex);
    }

    /// Returns the change of the storages, in tolerances.
    pub(crate) fn follow_storage(
        &self,
        space: &Space,
        at: &Request,
        u: &[Field],
        correction: &mut [Field],
    ) -> f64 {
        let each = correction.iter_mut().enumerate().map(|(own, correction)| {
            let (jacobian, values) = (&self.solver.jacobian, correction.values_mut());
            jacobian.follow_storage(space, (at.time(), at.gamma()), u, own, values)
                / at.storage_tolerance(own)
        });
        each.fold(0.0, larger)
    }

    /// The imbalance, over the capacity where the Jacobian was taken.
    pub(crate) fn defect(
        &self,
        space: &mut Space,
        time: f64,
        [u, rate]: [&Fields; 2],
        out: &mut Fields,
    ) {
        let (jacobian, points) = (&self.solver.jacobian, space.evaluator.grid.points());
        let (scales, rates) =
            (jacobian.scales.chunks_exact(points), jacobian.rate.chunks_exact(points));
        if self.time == Some(time)
            && self.state[..] == u[..]
            && rates.eq(rate.iter().map(Field::values))
        {
            for ((out, scales), known) in
                out.iter_mut().zip(scales).zip(jacobian.imbalance.chunks_exact(points))
            {
                pointwise(out.values_mut(), [known, scales], |_, _, [known, scale]| known * scale);
            }
            return;
        }
        space.update_drivers(Implicit::WithFlux, time, u);
        for (own, (out, scales)) in out.iter_mut().zip(scales).enumerate() {
            space.balance(own, Implicit::WithFlux, time, u, out);
            let operator = space.flux_form(own);
            operator.subtract_stored(rate[own].values(), out.values_mut());
            if operator.capacity.is_some() {
                pointwise(out.values_mut(), [scales], |_, out, [scale]| out * scale);
            }
        }
    }
}
