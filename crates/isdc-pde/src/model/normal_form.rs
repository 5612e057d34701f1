//! Checking an equation, and bringing it into the form that a system works with.

use std::sync::Arc;

use isdc_grid::Grid;

use super::term::Scaled;
use super::{Condition, Discretization, Equation, Given, Side};
use crate::error::Error;

impl Equation {
    /// Whether it has constant diffusion alone, in a box whose walls give values or derivatives.
    pub(super) fn is_plain(&self, grid: &Grid, discretization: &Discretization) -> bool {
        let is_data = |c: &Condition| {
            matches!(c.given, Given::Value | Given::Derivative) && !c.reads_fields()
        };
        self.has_plain_interior(grid, discretization) && self.conditions().all(is_data)
    }

    fn has_plain_interior(&self, grid: &Grid, discretization: &Discretization) -> bool {
        self.constant_diffusion(grid).is_some()
            && self.capacity.is_none()
            && !self.cross_diffuses()
            && discretization.geometry.power() == 0
            && !discretization.is_second_order()
    }

    /// The same equation with a condition for each wall, divided by a constant capacity, and with
    /// a derivative in place of a wall's flux where the two say the same.
    pub(super) fn normalised(mut self, grid: &Grid, discretization: &Discretization) -> Self {
        self.sides =
            Side::all().filter_map(|side| Some((side, self.condition(grid, side)?))).collect();
        self.all_walls = None;
        if discretization.geometry.has_centre(grid) {
            self.sides[0].1 = Condition::flux(0.0);
        }
        let constant = self.capacity.as_ref().and_then(|capacity| capacity.constant());
        if let Some(capacity) = constant.filter(|&capacity| capacity > 0.0) {
            (self.capacity, self.divisor) = (None, Some(capacity));
            self.wave_speed = self.wave_speed.map(|speed| speed / capacity);
            let walls =
                self.sides.iter_mut().map(|side| &mut side.1).filter(|c| c.given == Given::Flux);
            let terms = self.conductions.iter_mut().map(|c| &mut c.term);
            let terms = terms.chain(self.fluxes.iter_mut().map(|flux| &mut flux.1));
            for term in terms.chain(&mut self.source).chain(walls.map(|c| &mut c.data)) {
                if capacity != 1.0 {
                    *term = Arc::new(Scaled(1.0 / capacity, term.clone()));
                }
            }
        }
        let is_plain = self.has_plain_interior(grid, discretization);
        let diffusion = self.constant_diffusion(grid).unwrap_or(0.0);
        for n in (0..self.sides.len()).filter(|_| is_plain) {
            let is_still = self.flux_along(self.sides[n].0.axis()).is_none();
            let condition = &mut self.sides[n].1;
            match condition.given {
                Given::DiffusiveFlux => *condition = Condition::neumann(0.0),
                Given::Flux if is_still && condition.is_zero() => {
                    *condition = Condition::neumann(0.0)
                }
                Given::Flux if is_still && diffusion > 0.0 => {
                    *condition =
                        Condition::neumann(Scaled(-1.0 / diffusion, condition.data.clone()));
                }
                _ => {}
            }
        }
        self
    }

    /// Checks one of `count` equations.
    pub(super) fn check(
        &self,
        grid: &Grid,
        discretization: &Discretization,
        count: usize,
    ) -> Result<(), Error> {
        let (index, axes) = (self.index, grid.axes().len());
        let require =
            |holds, reason| if holds { Ok(()) } else { Err(Error::Equation { index, reason }) };
        let usable = |value: f64| (0.0..f64::INFINITY).contains(&value);
        let mut constants = self.conductions.iter().filter_map(|c| c.term.constant());
        require(
            constants.all(|value| usable(if self.diffuses_alone() { value } else { value.abs() })),
            "the diffusion must be finite and not negative",
        )?;
        require(
            self.capacity.as_ref().and_then(|capacity| capacity.constant()).is_none_or(usable),
            "the capacity must be finite and positive, or 0 for an algebraic field",
        )?;
        require(
            self.wave_speed.is_none_or(usable),
            "the wave speed must be finite and not negative",
        )?;
        require(
            self.fluxes.iter().all(|flux| flux.0 < axes),
            "a flux is along an axis that the grid lacks",
        )?;
        require(
            self.conductions.iter().filter_map(|c| c.axis).all(|axis| axis < axes),
            "a diffusion is along an axis that the grid lacks",
        )?;
        require(
            self.conductions.iter().filter_map(|c| c.field).all(|v| v < count && v != index),
            "cross-diffusion must be with another field of the system",
        )?;
        let mut sides = self.sides.iter().map(|side| self.condition(grid, side.0));
        require(
            sides.all(|side| side.is_some()),
            "a boundary condition is on a side that is no wall",
        )?;
        let mut at_centre = self.sides.iter().filter(|side| side.0 == Side::Lower(0));
        require(
            !discretization.geometry.has_centre(grid) || at_centre.all(|side| side.1.is_closed()),
            "the radius 0 is no wall, and takes no condition",
        )?;
        let data = || self.conditions().map(|condition| &*condition.data);
        require(
            self.terms().chain(data()).all(|t| t.fields_needed() <= count),
            "a term reads more fields than there are",
        )?;
        let values = self.conditions().filter(|c| c.is_dirichlet()).map(|c| &c.data);
        require(
            values.chain(&self.initial).all(|term| term.fields_needed() == 0),
            "initial values and Dirichlet data cannot read fields",
        )
    }
}
