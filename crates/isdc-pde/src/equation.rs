use std::sync::Arc;

use isdc_grid::{Grid, Wall};

use crate::discretization::Discretization;
use crate::error::Error;
use crate::term::{Scaled, Term};

/// One end of an axis, which is numbered from 0 for x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The end at the lower bound.
    Lower(usize),
    /// The end at the upper bound.
    Upper(usize),
}

impl Side {
    pub(crate) fn axis(self) -> usize {
        let (Self::Lower(axis) | Self::Upper(axis)) = self;
        axis
    }

    pub(crate) fn is_upper(self) -> bool {
        matches!(self, Self::Upper(_))
    }
}

/// What the data of a condition give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Given {
    Value,
    Derivative,
    /// The whole outward flux.
    Flux,
    /// The diffusive part of that.
    DiffusiveFlux,
}

/// A boundary condition, with data that may vary in time and along the wall.
#[derive(Clone)]
pub struct Condition {
    pub(crate) given: Given,
    pub(crate) data: Arc<dyn Term>,
}

impl std::fmt::Debug for Condition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Condition").field("given", &self.given).finish_non_exhaustive()
    }
}

impl Condition {
    /// `u = value`. Where two such walls meet, that of the later axis holds.
    pub fn dirichlet(value: impl Term) -> Self {
        Self { given: Given::Value, data: Arc::new(value) }
    }

    /// `∂u/∂n = derivative`, for the outward normal. It may read the fields on the wall.
    pub fn neumann(derivative: impl Term) -> Self {
        Self { given: Given::Derivative, data: Arc::new(derivative) }
    }

    /// The whole outward flux: advective, diffusive and cross-diffusive. 0 closes the wall. It may
    /// read the fields on the wall, as convection and radiation do.
    pub fn flux(outward: impl Term) -> Self {
        Self { given: Given::Flux, data: Arc::new(outward) }
    }

    /// The advective flux leaves, and there is no diffusive one.
    pub fn outflow() -> Self {
        Self { given: Given::DiffusiveFlux, data: Arc::new(0.0) }
    }

    pub(crate) fn wall(&self) -> Wall {
        if self.given == Given::Value { Wall::Dirichlet } else { Wall::Neumann }
    }

    /// Data are given the fields only if they say that they need them.
    pub(crate) fn reads_fields(&self) -> bool {
        self.data.fields_needed() > 0
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.data.constant() == Some(0.0)
    }
}

/// The coefficient of a gradient, along one axis or all.
#[derive(Clone)]
struct Conduction {
    /// `None` for the equation's own.
    field: Option<usize>,
    axis: Option<usize>,
    term: Arc<dyn Term>,
}

/// The equation of one field `u`:
///
/// ```text
/// capacity · u_t + div flux = div(diffusion ∇u + Σ_v cross_diffusion ∇v) + source
/// ```
///
/// The capacity is 1 and all else is zero until it is set. A wall without a condition has the kind
/// that the grid gives it.
#[derive(Clone, Default)]
pub struct Equation {
    name: Option<String>,
    /// Its place in a system.
    pub(crate) index: usize,
    conductions: Vec<Conduction>,
    /// `None` for 1.
    pub(crate) capacity: Option<Arc<dyn Term>>,
    /// The constant capacity that the other terms have been divided by.
    pub(crate) divisor: Option<f64>,
    fluxes: Vec<(usize, Arc<dyn Term>)>,
    pub(crate) wave_speed: Option<f64>,
    pub(crate) source: Option<Arc<dyn Term>>,
    pub(crate) initial: Option<Arc<dyn Term>>,
    all_walls: Option<Condition>,
    sides: Vec<(Side, Condition)>,
}

impl std::fmt::Debug for Equation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Equation").field("name", &self.name).finish_non_exhaustive()
    }
}

impl Equation {
    /// `u_t = 0`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the field for messages.
    #[must_use]
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Sets a constant diffusion.
    #[must_use]
    pub fn diffusion(self, diffusion: f64) -> Self {
        self.variable_diffusion(diffusion)
    }

    /// Sets a diffusion that may depend on anything. It must not be negative, unless the field is
    /// algebraic or cross-diffusion of higher order holds it.
    #[must_use]
    pub fn variable_diffusion(self, diffusion: impl Term) -> Self {
        self.conduct(None, None, Arc::new(diffusion))
    }

    /// Sets the diffusion along one axis.
    #[must_use]
    pub fn diffusion_along(self, axis: usize, diffusion: impl Term) -> Self {
        self.conduct(None, Some(axis), Arc::new(diffusion))
    }

    /// Sets the coefficient of another field's gradient. Such fields are solved together.
    #[must_use]
    pub fn cross_diffusion(self, field: usize, coefficient: impl Term) -> Self {
        self.conduct(Some(field), None, Arc::new(coefficient))
    }

    /// Sets that coefficient along one axis.
    #[must_use]
    pub fn cross_diffusion_along(self, field: usize, axis: usize, coefficient: impl Term) -> Self {
        self.conduct(Some(field), Some(axis), Arc::new(coefficient))
    }

    fn conduct(mut self, field: Option<usize>, axis: Option<usize>, term: Arc<dyn Term>) -> Self {
        self.conductions.retain(|old| old.field != field || (axis.is_some() && old.axis != axis));
        self.conductions.push(Conduction { field, axis, term });
        self
    }

    /// Sets the capacity, which must be positive. The number 0 makes the field algebraic: its
    /// initial values are then only a guess, and if it is fixed only up to a constant its mean is 0.
    #[must_use]
    pub fn capacity(self, capacity: impl Term) -> Self {
        Self { capacity: Some(Arc::new(capacity)), ..self }
    }

    /// Sets the component of the flux along an axis.
    #[must_use]
    pub fn flux(mut self, axis: usize, flux: impl Term) -> Self {
        self.fluxes.push((axis, Arc::new(flux)));
        self
    }

    /// Sets the speed that splits the flux, which should bound `|∂flux/∂u|`. By default it is
    /// found from the flux at the start of each step, for each axis.
    #[must_use]
    pub fn wave_speed(self, speed: f64) -> Self {
        Self { wave_speed: Some(speed), ..self }
    }

    /// Sets the source. It is explicit while it is mild, and implicit in steps where it is stiff.
    #[must_use]
    pub fn source(self, source: impl Term) -> Self {
        Self { source: (source.constant() != Some(0.0)).then(|| Arc::new(source) as _), ..self }
    }

    /// Sets the values for [`System::initial_state`](crate::System::initial_state).
    #[must_use]
    pub fn initial(self, initial: impl Term) -> Self {
        Self { initial: Some(Arc::new(initial)), ..self }
    }

    /// Sets the condition on all walls that have none of their own.
    #[must_use]
    pub fn boundary(self, condition: Condition) -> Self {
        Self { all_walls: Some(condition), ..self }
    }

    /// Sets the condition on one wall.
    #[must_use]
    pub fn boundary_at(mut self, side: Side, condition: Condition) -> Self {
        self.sides.push((side, condition));
        self
    }
}

/// What a system asks of an equation.
impl Equation {
    pub(crate) fn label(&self) -> String {
        self.name.as_ref().map_or(format!("field {}", self.index), |name| format!("`{name}`"))
    }

    pub(crate) fn flux_along(&self, axis: usize) -> Option<&dyn Term> {
        self.fluxes.iter().rfind(|flux| flux.0 == axis).map(|flux| &*flux.1)
    }

    pub(crate) fn has_flux(&self) -> bool {
        !self.fluxes.is_empty()
    }

    pub(crate) fn is_algebraic(&self) -> bool {
        self.capacity.as_ref().is_some_and(|capacity| capacity.constant() == Some(0.0))
    }

    /// The coefficient of a field's gradient along an axis, unless it is zero.
    pub(crate) fn conduction(&self, field: usize, axis: usize) -> Option<&Arc<dyn Term>> {
        let is_meant = |c: &&Conduction| {
            c.field.unwrap_or(self.index) == field && c.axis.is_none_or(|own| own == axis)
        };
        self.conductions
            .iter()
            .rfind(is_meant)
            .map(|c| &c.term)
            .filter(|t| t.constant() != Some(0.0))
    }

    pub(crate) fn conducts(&self, field: usize) -> bool {
        (0..3).any(|axis| self.conduction(field, axis).is_some())
    }

    pub(crate) fn diffuses(&self) -> bool {
        self.conducts(self.index) || self.cross_diffuses()
    }

    pub(crate) fn cross_diffuses(&self) -> bool {
        self.conductions.iter().filter_map(|c| c.field).any(|field| self.conducts(field))
    }

    /// Whether nothing else can make up for a negative diffusion.
    pub(crate) fn diffuses_alone(&self) -> bool {
        !self.cross_diffuses() && !self.is_algebraic()
    }

    /// The diffusion, if it is one constant along all axes.
    pub(crate) fn constant_diffusion(&self, grid: &Grid) -> Option<f64> {
        let along =
            |axis| self.conduction(self.index, axis).map_or(Some(0.0), |term| term.constant());
        along(0).filter(|&first| (1..grid.axes().len()).all(|axis| along(axis) == Some(first)))
    }

    /// The diffusions and the capacity.
    pub(crate) fn coefficients(&self) -> impl Iterator<Item = &dyn Term> {
        self.conductions.iter().map(|c| &c.term).chain(&self.capacity).map(|term| &**term)
    }

    /// The fluxes and the source.
    pub(crate) fn drivers(&self) -> impl Iterator<Item = &dyn Term> {
        self.fluxes.iter().map(|flux| &flux.1).chain(&self.source).map(|term| &**term)
    }

    pub(crate) fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.sides.iter().map(|side| &side.1).chain(&self.all_walls)
    }

    /// The condition on a side of the grid, unless it is periodic.
    pub(crate) fn condition(&self, grid: &Grid, side: Side) -> Option<Condition> {
        let kind = grid.axes().get(side.axis())?.walls()?[usize::from(side.is_upper())];
        let own = self.sides.iter().rfind(|own| own.0 == side).map(|own| &own.1);
        Some(own.or(self.all_walls.as_ref()).cloned().unwrap_or_else(|| match kind {
            Wall::Dirichlet => Condition::dirichlet(0.0),
            _ => Condition::neumann(0.0),
        }))
    }

    /// The grid with this equation's kinds of wall.
    pub(crate) fn grid_like(&self, grid: &Grid) -> Grid {
        (0..3).fold(*grid, |grid, a| {
            match [Side::Lower(a), Side::Upper(a)].map(|side| self.condition(&grid, side)) {
                [Some(low), Some(high)] => grid.with_walls(a, [low.wall(), high.wall()]),
                _ => grid,
            }
        })
    }

    /// Whether the compact stencil can treat the equation, once it is [`Self::simplified`].
    pub(crate) fn is_plain(&self, grid: &Grid, discretization: &Discretization) -> bool {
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
    pub(crate) fn simplified(mut self, grid: &Grid, discretization: &Discretization) -> Self {
        let sides = (0..3).flat_map(|axis| [Side::Lower(axis), Side::Upper(axis)]);
        self.sides = sides.filter_map(|side| Some((side, self.condition(grid, side)?))).collect();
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
    pub(crate) fn check(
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
        let is_symmetric = |c: &Condition| c.given != Given::Value && c.is_zero();
        let mut at_centre = self.sides.iter().filter(|side| side.0 == Side::Lower(0));
        require(
            !discretization.geometry.has_centre(grid)
                || at_centre.all(|side| is_symmetric(&side.1)),
            "the radius 0 is no wall, and takes no condition",
        )?;
        let data = || self.conditions().map(|condition| &*condition.data);
        require(
            self.drivers()
                .chain(self.coefficients())
                .chain(data())
                .all(|t| t.fields_needed() <= count),
            "a term reads more fields than there are",
        )?;
        let values = self.conditions().filter(|c| c.given == Given::Value).map(|c| &c.data);
        require(
            values.chain(&self.initial).all(|term| term.fields_needed() == 0),
            "initial values and Dirichlet data cannot read fields",
        )
    }
}
