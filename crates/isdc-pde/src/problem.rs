//! The system as the integrator sees it.

use std::ops::Range;

use isdc_core::{CoarseLevel, Problem, Request, SolveError, Solved};
use isdc_grid::{Field, for_each_row, larger, max_abs};

use crate::boundary::SAME_SHAPE;
use crate::system::Component;
use crate::{Error, Fields, System};

/// On fewer points a sweep is mostly overhead, which a coarser grid does not save.
const COARSE_START_POINTS: usize = 12_000;

impl Problem for System {
    type State = Fields;

    fn implicit(&mut self, t: f64, u: &Fields, out: &mut Fields) {
        for (component, (u, out)) in self.components.iter_mut().zip(u.iter().zip(out.iter_mut())) {
            let Some(diffusion) = &component.diffusion else {
                out.values_mut().fill(0.0);
                continue;
            };
            diffusion.laplacian.apply(u, out).expect(SAME_SHAPE);
            component.boundary.add_neumann_terms(t, [0.0, diffusion.coefficient], out);
        }
    }

    fn solve(
        &mut self,
        request: &Request,
        b: &Fields,
        u: &mut Fields,
    ) -> Result<Solved, SolveError> {
        let (mut cycles, mut leftover, mut change) = (0, 0.0, 0.0);
        for (index, Component { boundary, diffusion, .. }) in self.components.iter_mut().enumerate()
        {
            let (mut b, u, tolerance) = (&b[index], &mut u[index], request.tolerance(index));
            boundary.impose(request.time(), u);
            let Some(diffusion) = diffusion else {
                change = larger(change, assign_unknowns(b, u)? / tolerance);
                continue;
            };
            if boundary.has_neumann_data() {
                self.spare.values_mut().copy_from_slice(b.values());
                let factors = [-1.0, request.gamma() * diffusion.coefficient];
                boundary.add_neumann_terms(request.time(), factors, &mut self.spare);
                b = &self.spare;
            }
            let report = diffusion.solve(request, index, b, u)?;
            // A cycle of the system is one on each field.
            cycles = cycles.max(report.cycles);
            leftover = larger(leftover, report.error / tolerance);
            change = larger(change, report.change / tolerance);
        }
        Ok(Solved::new(cycles, leftover).with_change(change))
    }

    fn explicit(&mut self, t: f64, u: &Fields, out: &mut Fields) -> bool {
        if !self.components.iter().any(Component::has_explicit_part) {
            return false;
        }
        if self.discretization.speeds_follow {
            self.begin_step(t..t, u);
        }
        for (index, component) in self.components.iter_mut().enumerate() {
            component.explicit(
                self.discretization.weights,
                t,
                (u, index),
                &mut out[index],
                &mut self.spare,
            );
        }
        true
    }

    fn weight(&mut self, t: f64, u: &Fields, out: &mut Fields) {
        for (component, (u, out)) in self.components.iter_mut().zip(u.iter().zip(out.iter_mut())) {
            if let Some(diffusion) = &component.diffusion {
                diffusion.weight.apply(u, out).expect(SAME_SHAPE);
                component.boundary.add_neumann_terms(t, [1.0, 0.0], out);
            } else {
                out.values_mut().copy_from_slice(u.values());
                component.boundary.clear(out);
            }
        }
    }

    fn unweight(&mut self, residual: &mut Fields) -> Result<usize, SolveError> {
        let mut cycles = 0;
        for (component, residual) in self.components.iter_mut().zip(residual.iter_mut()) {
            if let Some(diffusion) = &mut component.diffusion {
                cycles = cycles.max(diffusion.unweight(residual, &mut self.spare)?);
            }
        }
        Ok(cycles)
    }

    fn unweight_bounds(&self) -> [f64; 2] {
        [1.0, self.discretization.scheme.inverse_weight_bound(self.grid())]
    }

    fn constrain(&mut self, t: f64, u: &mut Fields) {
        self.components
            .iter_mut()
            .zip(u.iter_mut())
            .for_each(|(component, u)| component.boundary.impose(t, u));
    }

    fn prepare(
        &mut self,
        span: Range<f64>,
        u: &mut Fields,
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        if u.len() != self.components.len() {
            return Err(
                Error::FieldCount { expected: self.components.len(), found: u.len() }.into()
            );
        }
        for (component, u) in self.components.iter_mut().zip(u.iter_mut()) {
            if span.end < span.start && component.diffusion.is_some() {
                return Err(Error::BackwardDiffusion.into());
            }
            component.grid().require_shape(&[u]).map_err(Error::Grid)?;
            if u.grid() != component.grid() {
                *u = Field::from_values(component.grid(), u.values().to_vec())?;
            }
        }
        Ok(())
    }

    fn begin_step(&mut self, span: Range<f64>, u: &Fields) {
        if span.start != span.end {
            let direction = (span.end - span.start).signum();
            self.components.iter_mut().for_each(|component| component.direction = direction);
        }
        self.slopes.update(&mut self.components, span, u);
    }

    fn explicit_step_limit(&self) -> f64 {
        self.slopes.step_limit
    }

    fn reports_change(&self) -> bool {
        true
    }

    fn coarse_start(&self) -> Option<CoarseLevel<Self>> {
        // Along a single axis the coarse levels together would cost as much as the fine one.
        let long_axes = self.grid().axes().iter().filter(|axis| axis.cells() >= 16).count();
        if long_axes >= 2 && self.grid().points() >= COARSE_START_POINTS {
            self.coarse_level()
        } else {
            None
        }
    }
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
    let change = for_each_row(&grid, u.values_mut(), row, larger);
    if change.is_finite() { Ok(change) } else { Err(SolveError::NotFinite) }
}
