//! The system as the integrator sees it.

use std::ops::Range;
use std::sync::Arc;

use isdc_core::quadrature::Complex;
use isdc_core::{Bottleneck, CoarseLevel, Linearize, Point, Problem, Request, SolveError, Solved};
use isdc_grid::Field;

use crate::error::Error;
use crate::implicit::{Linearized, make_consistent, settle_flat_storages, solve_error};
use crate::levels::Settled;
use crate::model::Fields;
use crate::run::Run;
use crate::space::{Dirichlet, Level, Survey};
use crate::splitting::{gain_in_tail, starts_to_grow};
use crate::system::System;
use crate::tuning::coarse_start::{ANISOTROPY, FEWEST_CELLS, FEWEST_POINTS};
use crate::tuning::stiff::HARMLESS_GAIN;
use crate::tuning::switches::GAIN_AT_SWITCH;

type Refusal = Box<dyn std::error::Error + Send + Sync>;

impl System {
    /// The run. A copy, a coarse level or a system on its own, as in a test of its solver, starts it here.
    pub(crate) fn run(&mut self, span: Range<f64>, u: &[Field]) -> &mut Run {
        if self.run.is_none() {
            self.start(Run::new(self.evaluator(), self.shared.survey(), span, u));
        }
        self.run.as_mut().expect("it has just been started")
    }

    fn start(&mut self, run: Run) -> &mut Run {
        let restrictions =
            run.space.operators.iter().map(|operator| operator.restriction()).collect();
        self.shared.set(Settled { survey: run.space.survey.clone(), restrictions });
        self.run.insert(Box::new(run))
    }

    /// Checks that the fields fit, and gives them their kinds of wall.
    fn adopt(&self, span: &Range<f64>, u: &mut Fields) -> Result<(), Error> {
        if u.len() != self.model.equations.len() {
            return Err(Error::FieldCount { expected: self.model.equations.len(), found: u.len() });
        }
        for (equation, u) in self.model.equations.iter().zip(u.iter_mut()) {
            if span.end < span.start && equation.diffuses() {
                return Err(Error::BackwardDiffusion);
            }
            let grid = equation.grid_like(self.grid());
            grid.require_shape(&[u])?;
            let is_same_place = grid.xyz().iter().zip(u.grid().xyz()).all(|(own, other)| {
                let is_near = |end: usize| {
                    (own.bounds()[end] - other.bounds()[end]).abs() <= 1e-9 * own.spacing()
                };
                own.cells() == other.cells() && is_near(0) && is_near(1)
            });
            if !is_same_place {
                return Err(Error::OtherBox { index: equation.index });
            }
            if *u.grid() != grid {
                *u = Field::from_values(&grid, u.values().to_vec())?;
            }
        }
        Ok(())
    }

    fn prepare_run(&mut self, span: Range<f64>, u: &mut Fields) -> Result<(), Error> {
        self.adopt(&span, u)?;
        let mut evaluator = self.evaluator();
        Dirichlet::new(&self.model).impose(&evaluator, span.start, u);
        (self.run, self.is_linearized) = (None, false);
        // The integrator refuses a state that is not finite, but an undeclared read may be the cause.
        if !u.iter().all(|field| field.max_abs().is_finite()) {
            self.initial_values(&evaluator, span.start);
            return evaluator.check_reads();
        }
        if self.is_coarse {
            return Ok(());
        }
        let earlier = self.shared.survey();
        let survey =
            earlier.filter(|earlier| earlier.is_continued_by(&span)).unwrap_or_else(|| {
                let mut survey = Survey::new(&mut evaluator, span.clone(), u);
                survey.add_first_layers(&mut evaluator, u);
                Arc::new(survey)
            });
        self.start(Run::new(evaluator, Some(survey), span.clone(), u)).admit(span.start, u)
    }
}

impl Problem for System {
    type State = Fields;

    fn implicit(&mut self, t: f64, u: &Fields, out: &mut Fields) {
        let Run { space, planner, .. } = self.run(t..t, u);
        space.implicit(&planner.plan().implicit, t, u, out);
    }

    fn solve(
        &mut self,
        request: &Request,
        b: &Fields,
        u: &mut Fields,
    ) -> Result<Solved, SolveError> {
        let time = request.time();
        let Run { space, planner, solvers } = self.run(time..time, u);
        space.constrain(time, u);
        let outcome = solvers.solve(space, planner.plan(), request, b, u)?;
        if request.gamma() == 0.0 {
            make_consistent(space, time, u).map_err(|error| SolveError::Solver(error.into()))?;
        }
        Ok(Solved::new(outcome.iterations, outcome.leftover).with_change(outcome.change))
    }

    fn explicit(&mut self, t: f64, u: &Fields, out: &mut Fields) -> bool {
        let has_explicit_part = self.model.has_explicit_part && !self.is_linearized;
        if has_explicit_part {
            let Run { space, planner, .. } = self.run(t..t, u);
            space.explicit(&planner.plan().implicit, t, u, out);
        }
        has_explicit_part
    }

    fn weight(&mut self, t: f64, u: &Fields, out: &mut Fields) {
        self.run(t..t, u).space.for_each(t, u, |own, operator, context| {
            operator.weight(context, &u[own], &mut out[own])
        });
    }

    fn imply_rate(&mut self, request: &Request, u: &Fields, b: &mut Fields) -> bool {
        let (t, factor) = (request.time(), 1.0 / request.gamma());
        let space = &mut self.run(t..t, u).space;
        space.for_each(t, u, |own, operator, context| {
            operator.imply_rate(context, factor, &u[own], &mut b[own])
        });
        true
    }

    fn unweight(&mut self, residual: &mut Fields) -> Result<usize, SolveError> {
        // The integrator then inverts `W` by a solve.
        if self.model.has_storage() {
            return Ok(0);
        }
        self.run(0.0..0.0, residual).space.unweight(residual).map_err(solve_error)
    }

    fn unweight_bounds(&self) -> [f64; 2] {
        if self.model.has_storage() {
            return [0.0, f64::INFINITY];
        }
        [1.0, self.model.discretization.scheme.inverse_weight_bound(self.grid())]
    }

    fn constrain(&mut self, t: f64, u: &mut Fields) {
        match &mut self.run {
            Some(run) => run.space.constrain(t, u),
            None => Dirichlet::new(&self.model).impose(&self.evaluator(), t, u),
        }
    }

    fn prepare(&mut self, span: Range<f64>, u: &mut Fields) -> Result<(), Refusal> {
        Ok(self.prepare_run(span, u)?)
    }

    fn restart(&mut self, span: Range<f64>, u: &mut Fields) -> Result<(), Refusal> {
        self.constrain(span.start, u);
        let space = &mut self.run(span.clone(), u).space;
        space.survey.add_later_layers(&mut space.evaluator, span.start, u);
        settle_flat_storages(space, span.start, u);
        Ok(make_consistent(space, span.start, u)?)
    }

    fn check(&mut self, t: f64, u: &Fields) -> Result<(), Refusal> {
        Ok(self.run(t..t, u).check(t, u)?)
    }

    fn diagnose(&mut self, t: f64, u: &Fields) -> Option<Refusal> {
        self.run(t..t, u).diagnose(t, u).map(Into::into)
    }

    fn is_algebraic(&self, component: usize) -> bool {
        self.model.equations.get(component).is_some_and(|equation| equation.is_algebraic())
    }

    fn has_storage(&self, component: usize) -> bool {
        self.model.equations.get(component).is_some_and(|equation| equation.has_storage)
    }

    fn begin_step(&mut self, span: Range<f64>, u: &Fields) {
        let Self { is_limited, is_linearized, .. } = *self;
        let Run { space, planner, solvers } = self.run(span.clone(), u);
        if is_linearized {
            return planner.plan_whole_step(space, span.end, u);
        }
        planner.plan_step(space, span.clone(), is_limited, u);
        solvers.anticipate(space, planner.plan(), span.start, u);
    }

    fn expect_limited_step(&mut self, is_limited: bool) {
        self.is_limited = is_limited;
    }

    fn explicit_step_limit(&self) -> f64 {
        self.run.as_ref().map_or(f64::INFINITY, |run| run.planner.plan().step_limit)
    }

    fn explicit_bottleneck(&self) -> Option<Bottleneck> {
        self.run.as_ref()?.planner.plan().bottleneck
    }

    fn starts_to_grow(&mut self, ends: [(f64, &Fields); 2], rate: f64) -> bool {
        self.run.as_ref().is_some_and(|run| {
            starts_to_grow(&run.space, ends.map(|(t, u)| run.space.evaluator.at(t, u)), rate)
        })
    }

    fn error_gain(&mut self, t: f64, u: &Fields, component: usize) -> f64 {
        let cells = self.grid().axes().iter().map(|axis| axis.cells()).fold(1, usize::max);
        let in_gradient =
            if self.model.has_flux_of_gradient(component) { cells * cells } else { 1 };
        let at_switch = if self.model.is_switched[component] { GAIN_AT_SWITCH } else { 1.0 };
        let space = &self.run(t..t, u).space;
        (gain_in_tail(space, &space.evaluator.at(t, u), component) / HARMLESS_GAIN)
            .max(in_gradient as f64)
            .max(at_switch)
    }

    fn reports_change(&self) -> bool {
        true
    }

    fn coarse_start(&self) -> Option<CoarseLevel<Self>> {
        let long_axes =
            self.grid().axes().iter().filter(|axis| axis.cells() >= FEWEST_CELLS).count();
        // A coarse grid does not see a jump, nor the balance of a constraint, as the fine one does.
        let mut operators = self.run.iter().flat_map(|run| &run.space.operators);
        let misleads = operators.any(|operator| operator.flux_form().has_jumps)
            || self.model.equations.iter().any(|equation| equation.is_algebraic());
        let pays = long_axes >= 2 && self.grid().whole().points() >= FEWEST_POINTS;
        // Halving an axis that is coarse already would spoil the guess, so there is semicoarsening.
        let finest = self.grid().axes().iter().map(|axis| axis.spacing()).fold(f64::MAX, f64::min);
        (pays && !misleads).then(|| self.coarsened(ANISOTROPY * finest))?
    }

    /// In one dimension, unless cycles have been asked for or a field has a null space.
    fn linearized(&mut self) -> Option<&mut dyn Linearize<Fields>> {
        let is_regular =
            |run: &Run| run.space.survey.fields.iter().all(|own| own.level != Level::Free);
        self.is_linearized = self.is_linearized
            || (self.model.suits_newton(self.grid()) && self.run.as_deref().is_none_or(is_regular));
        if let Some(run) = self.run.as_mut().filter(|_| self.is_linearized) {
            run.solvers.whole.get_or_insert_with(|| Linearized::new(&run.space));
        }
        self.is_linearized.then_some(self)
    }
}

impl Linearize<Fields> for System {
    fn linearize(&mut self, at: &Point<Fields>) -> Result<(), SolveError> {
        if !self.model.suits_newton(self.grid()) {
            return Err(SolveError::Singular);
        }
        let Run { space, solvers, .. } = self.run(at.time..at.time, &at.u);
        solvers.whole.get_or_insert_with(|| Linearized::new(space)).linearize(space, at)
    }

    fn factorize(&mut self, real: f64, complex: &[Complex<f64>]) -> Result<(), SolveError> {
        let linearized = self.run.as_mut().and_then(|run| run.solvers.whole.as_mut());
        linearized.ok_or(SolveError::Singular)?.factorize(real, complex)
    }

    fn substitute(&mut self, real: &mut Fields, complex: &mut [[Fields; 2]]) {
        match self.run.as_mut().and_then(|run| run.solvers.whole.as_mut()) {
            Some(linearized) => linearized.substitute(real, complex),
            None => real.iter_mut().for_each(|field| field.values_mut().fill(f64::NAN)),
        }
    }

    fn follow_storage(&mut self, at: &Request, u: &Fields, correction: &mut Fields) -> f64 {
        let Run { space, solvers, .. } = self.run(at.time()..at.time(), u);
        solvers
            .whole
            .as_ref()
            .map_or(0.0, |linearized| linearized.follow_storage(space, at, u, correction))
    }

    fn defect(&mut self, t: f64, u: &Fields, rate: &Fields, out: &mut Fields) -> bool {
        let Run { space, solvers, .. } = self.run(t..t, u);
        solvers
            .whole
            .as_ref()
            .map(|linearized| linearized.defect(space, t, [u, rate], out))
            .is_some()
    }
}
