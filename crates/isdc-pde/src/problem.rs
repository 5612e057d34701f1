//! The system as the integrator sees it.

use std::ops::Range;

use isdc_core::{Bottleneck, CoarseLevel, Problem, Request, SolveError, Solved};
use isdc_grid::{Field, Slab, larger, max_abs};

use crate::boundary::SAME_SHAPE;
use crate::cluster::{Goal, Outcome, Solver, Workshop};
use crate::component::{Component, write_balance};
use crate::error::Error;
use crate::fields::Fields;
use crate::system::System;
use crate::tuning::{COARSE_START_POINTS, COLLAPSED};

type Refusal = Box<dyn std::error::Error + Send + Sync>;

impl System {
    /// A system can be used without a run, as in a test of its solver.
    fn be_ready(&mut self, t: f64, u: &Fields) {
        if self.step_end.is_nan() {
            self.announce(t..t, t..t, u);
        }
    }
}

impl Problem for System {
    type State = Fields;

    fn implicit(&mut self, t: f64, u: &Fields, out: &mut Fields) {
        self.be_ready(t, u);
        let context = match self.components.iter().any(|component| component.is_stiff) {
            true => self.surroundings.at(t, u),
            false => self.surroundings.without_derivatives(t, u),
        };
        for (own, out) in out.iter_mut().enumerate() {
            let component = &mut self.components[own];
            if let Some(compact) = component.weighted() {
                compact.laplacian.apply(&u[own], out).expect(SAME_SHAPE);
                let factors = [0.0, compact.coefficient];
                component.boundary.add_neumann_terms(context, factors, out);
            } else if component.needs_conservative() {
                write_balance(&mut self.components, own, &context, &mut self.flux, out);
                let Some(general) = self.components[own].general() else { continue };
                general.divide_by_capacity(out.values_mut());
                if self.setting.as_ref().is_some_and(|setting| setting.is_floating[own]) {
                    general.remove_mean(out.values_mut());
                }
            } else {
                out.values_mut().fill(0.0);
            }
        }
    }

    fn solve(
        &mut self,
        request: &Request,
        b: &Fields,
        u: &mut Fields,
    ) -> Result<Solved, SolveError> {
        self.be_ready(request.time(), u);
        self.constrain(request.time(), u);
        let setting = self.setting.clone().ok_or(SolveError::NotFinite)?;
        let (mut workshop, clusters, solvers) = self.workshop(&setting);
        let mut all = Outcome::default();
        let mut solve = |workshop: &mut Workshop, solver: &mut Option<Solver>, fields: &[usize]| {
            let outcome = solve_fields(workshop, solver, fields, request, b, u)?;
            // A cycle of the system is one on each field.
            all.iterations = all.iterations.max(outcome.iterations);
            all.leftover = larger(all.leftover, outcome.leftover);
            all.change = larger(all.change, outcome.change);
            Ok::<_, SolveError>(())
        };
        for cluster in clusters {
            if cluster.fields.len() == 1
                || (workshop.components[cluster.fields[0]].is_stiff && request.gamma() != 0.0)
            {
                solve(&mut workshop, &mut cluster.solver, &cluster.fields)?;
            } else {
                cluster
                    .fields
                    .iter()
                    .try_for_each(|&own| solve(&mut workshop, &mut solvers[own], &[own]))?;
            }
        }
        if request.gamma() == 0.0 {
            self.solve_constraints(request.time(), u)
                .map_err(|error| SolveError::Solver(error.into()))?;
        }
        Ok(Solved::new(all.iterations, all.leftover).with_change(all.change))
    }

    fn explicit(&mut self, t: f64, u: &Fields, out: &mut Fields) -> bool {
        if !self.components.iter().any(Component::may_have_explicit_part) {
            return false;
        }
        self.be_ready(t, u);
        let context = self.surroundings.at(t, u);
        if self.discretization.speeds_follow {
            self.slopes.update_fluxes(&mut self.components, &context, &(t..t), false);
        }
        for (component, out) in self.components.iter_mut().zip(out.iter_mut()) {
            component.explicit(&context, out, &mut self.spare);
        }
        true
    }

    fn weight(&mut self, t: f64, u: &Fields, out: &mut Fields) {
        let context = self.surroundings.without_derivatives(t, &[]);
        for (component, (u, out)) in self.components.iter_mut().zip(u.iter().zip(out.iter_mut())) {
            component.weight(context, u, out);
        }
    }

    fn imply_rate(&mut self, request: &Request, u: &Fields, b: &mut Fields) -> bool {
        let context = self.surroundings.without_derivatives(request.time(), &[]);
        for (component, (u, b)) in self.components.iter_mut().zip(u.iter().zip(b.iter_mut())) {
            component.imply_rate(context, 1.0 / request.gamma(), u, b);
        }
        true
    }

    fn unweight(&mut self, residual: &mut Fields) -> Result<usize, SolveError> {
        let mut cycles = 0;
        for (component, residual) in self.components.iter_mut().zip(residual.iter_mut()) {
            if component.equation.is_algebraic() {
                let cause = "is algebraic, so a residual tolerance cannot be used".to_owned();
                return Err(SolveError::Solver(
                    Error::IllPosed { field: component.equation.label(), cause }.into(),
                ));
            }
            if let Some(compact) = component.compact.as_mut().filter(|_| !component.is_stiff) {
                cycles = cycles.max(compact.unweight(residual, &mut self.spare)?);
            }
        }
        Ok(cycles)
    }

    fn unweight_bounds(&self) -> [f64; 2] {
        [1.0, self.discretization.scheme.inverse_weight_bound(self.grid())]
    }

    fn constrain(&mut self, t: f64, u: &mut Fields) {
        let context = self.surroundings.without_derivatives(t, &[]);
        for (component, u) in self.components.iter_mut().zip(u.iter_mut()) {
            component.boundary.impose(context, u);
        }
    }

    fn prepare(&mut self, span: Range<f64>, u: &mut Fields) -> Result<(), Refusal> {
        Ok(self.prepare_run(span, u)?)
    }

    fn restart(&mut self, span: Range<f64>, u: &mut Fields) -> Result<(), Refusal> {
        self.constrain(span.start, u);
        self.add_wall_layers(&span, u, |face| !face.is_level());
        if self.components.iter().any(|component| component.equation.is_algebraic()) {
            self.announce(span.clone(), span.start..span.start, u);
            self.solve_constraints(span.start, u)?;
        }
        Ok(())
    }

    fn check(&mut self, t: f64, u: &Fields) -> Result<(), Refusal> {
        Ok(self.check_state(t, u, false)?)
    }

    fn diagnose(&mut self, t: f64, u: &Fields) -> Option<Refusal> {
        let mut times = [t, self.step_end].into_iter().filter(|time| !time.is_nan());
        let refusal = times.clone().find_map(|time| self.check_state(time, u, false).err());
        // Where a capacity falls to zero the rate is unbounded, and the steps never get there.
        let collapse = || {
            let context = self.surroundings.without_derivatives(t, u);
            self.components.iter().find_map(|component| {
                let capacity = component
                    .general()?
                    .capacity
                    .as_ref()
                    .filter(|capacity| capacity.is_dynamic)?;
                let least = if capacity.has_vanished {
                    capacity.first_lowest
                } else {
                    COLLAPSED * capacity.first_lowest
                };
                component.check_capacity(&context, least).err()
            })
        };
        let refusal = refusal.or_else(collapse);
        let undefined = || {
            times.find_map(|time| {
                let context = self.surroundings.at(time, u);
                self.components.iter().find_map(|component| component.undefined_term(&context))
            })
        };
        refusal.or_else(undefined).map(Into::into)
    }

    fn is_algebraic(&self, component: usize) -> bool {
        self.components.get(component).is_some_and(|component| component.equation.is_algebraic())
    }

    fn begin_step(&mut self, span: Range<f64>, u: &Fields) {
        self.announce(span.clone(), span, u);
    }

    fn expect_limited_step(&mut self, is_limited: bool) {
        self.is_limited = is_limited;
    }

    fn explicit_step_limit(&self) -> f64 {
        self.slopes.step_limit
    }

    fn explicit_bottleneck(&self) -> Option<Bottleneck> {
        self.slopes.bottleneck
    }

    fn reports_change(&self) -> bool {
        true
    }

    fn coarse_start(&self) -> Option<CoarseLevel<Self>> {
        // Along a single axis the coarse levels together would cost as much as the fine one.
        let long_axes = self.grid().axes().iter().filter(|axis| axis.cells() >= 16).count();
        // A coarse grid does not see a jump, nor the balance of a constraint, as the fine one does.
        let misleads = |component: &Component| {
            component.equation.is_algebraic()
                || component.general().is_some_and(|general| general.has_jumps())
        };
        let pays = long_axes >= 2
            && self.grid().whole().points() >= COARSE_START_POINTS
            && !self.components.iter().any(misleads);
        pays.then(|| self.coarse_level())?
    }
}

/// Solves for one field, or for a cluster together.
fn solve_fields(
    workshop: &mut Workshop,
    solver: &mut Option<Solver>,
    fields: &[usize],
    request: &Request,
    b: &Fields,
    u: &mut Fields,
) -> Result<Outcome, SolveError> {
    let (own, context) = (fields[0], workshop.surroundings.without_derivatives(request.time(), u));
    let (component, tolerance) = (&workshop.components[own], request.tolerance(own));
    if component.needs_conservative() && request.gamma() != 0.0 {
        let solver = solver.get_or_insert_with(|| {
            Solver::new(workshop.components, fields, workshop.setting, &context)
        });
        let goal = Goal {
            time: request.time(),
            gamma: request.gamma(),
            b: Some(b),
            tolerance: &|field| request.tolerance(field),
            target: request.target(),
            iteration_limit: request.iteration_limit(),
        };
        return solver.solve(workshop, &goal, u);
    }
    let Component { boundary, compact, is_stiff, equation, .. } = &mut workshop.components[own];
    let Some(compact) = compact.as_mut().filter(|_| !*is_stiff) else {
        let change =
            if equation.is_algebraic() { 0.0 } else { assign_unknowns(&b[own], &mut u[own])? };
        return Ok(Outcome { change: change / tolerance, ..Outcome::default() });
    };
    let mut b = &b[own];
    if boundary.has_neumann_data() {
        workshop.balance.values_mut().copy_from_slice(b.values());
        boundary.add_neumann_terms(
            context,
            [-1.0, request.gamma() * compact.coefficient],
            workshop.balance,
        );
        b = workshop.balance;
    }
    let report = compact.solve(request, own, b, &mut u[own])?;
    Ok(Outcome {
        iterations: report.cycles,
        leftover: report.error / tolerance,
        change: report.change / tolerance,
    })
}

/// Sets `u = b` off the Dirichlet walls and returns the largest change.
fn assign_unknowns(b: &Field, u: &mut Field) -> Result<f64, SolveError> {
    let grid = *u.grid();
    let unknowns = grid.xyz()[0].unknowns();
    let row = |[j, k]: [usize; 2], u: &mut [f64]| {
        if !grid.is_unknown([unknowns.start, j, k]) {
            return 0.0;
        }
        let (b, u) = (&grid.row(b.values(), [j, k])[unknowns.clone()], &mut u[unknowns.clone()]);
        u.iter_mut().zip(b).for_each(|(u, b)| *u -= b);
        let change = max_abs(u);
        u.copy_from_slice(b);
        change
    };
    let change = grid.slab().max(grid.write_rows(Slab::HALO, u.values_mut(), row, larger));
    if change.is_finite() { Ok(change) } else { Err(SolveError::NotFinite) }
}
