//! Constant diffusion `ν > 0` of one field, by the compact stencil and multigrid.

use isdc_core::{Request, SolveError};
use isdc_grid::{Field, Grid};
use isdc_multigrid::{Error as MultigridError, Multigrid, Report, Stop};
use isdc_stencil::{InverseWeight, Scheme, Stencil};

use crate::boundary::SAME_SHAPE;
use crate::discretization::Discretization;
use crate::error::Error;

pub(crate) struct Compact {
    pub(crate) coefficient: f64,
    pub(crate) weight: Stencil,
    /// `ν A`.
    pub(crate) laplacian: Stencil,
    scheme: Scheme,
    multigrid: Multigrid,
    line_solves: Option<InverseWeight>,
}

impl Compact {
    pub(crate) fn new(
        grid: &Grid,
        coefficient: f64,
        discretization: &Discretization,
    ) -> Result<Self, Error> {
        let scheme = discretization.scheme;
        let weight = Stencil::weight(grid, scheme);
        Ok(Self {
            coefficient,
            weight,
            laplacian: Stencil::helmholtz(grid, scheme, 0.0, -coefficient),
            scheme,
            multigrid: Multigrid::new(weight, discretization.multigrid)?,
            line_solves: (scheme == Scheme::Compact && !grid.slab().is_split())
                .then(|| InverseWeight::new(grid)),
        })
    }

    /// Improves a solution of `(W − γ ν A) u = b` for the given component of the state.
    pub(crate) fn solve(
        &mut self,
        request: &Request,
        component: usize,
        b: &Field,
        u: &mut Field,
    ) -> Result<Report, SolveError> {
        let stop = match request.residual_tolerance() {
            Some(tolerance) => Stop::at_residual(tolerance),
            None => Stop::at_error(request.target() * request.tolerance(component)),
        };
        let stop = request.iteration_limit().map_or(stop, |limit| stop.or_after(limit));
        self.cycle(request.gamma() * self.coefficient, b, u, stop)
    }

    /// Replaces `r` by `W⁻¹ r` and returns the cycles spent. `spare` is overwritten.
    pub(crate) fn unweight(
        &mut self,
        r: &mut Field,
        spare: &mut Field,
    ) -> Result<usize, SolveError> {
        if let Some(line_solves) = &self.line_solves {
            line_solves.apply(r).expect(SAME_SHAPE);
            return Ok(0);
        }
        r.update_halo();
        spare.values_mut().copy_from_slice(r.values());
        // The result is only compared with a tolerance.
        Ok(self.cycle(0.0, spare, r, Stop::at_error(1e-6 * spare.max_abs()))?.cycles)
    }

    fn cycle(
        &mut self,
        gamma: f64,
        b: &Field,
        u: &mut Field,
        stop: Stop,
    ) -> Result<Report, SolveError> {
        let operator = Stencil::helmholtz(self.weight.grid(), self.scheme, 1.0, gamma);
        match self.multigrid.set_operator(operator).and_then(|()| self.multigrid.solve(b, u, stop))
        {
            Ok(report) | Err(MultigridError::RoundingLimit(report)) => Ok(report),
            Err(MultigridError::NotFinite) => Err(SolveError::NotFinite),
            Err(MultigridError::NotConverged(_)) => Err(SolveError::NotConverged),
            Err(other) => Err(SolveError::Solver(other.into())),
        }
    }
}
