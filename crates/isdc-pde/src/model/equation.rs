use std::sync::Arc;

use isdc_grid::{Grid, Wall};

use super::{Condition, Side, Term};
use crate::error::Error;

/// The coefficient of a gradient, along one axis or all.
#[derive(Clone)]
pub(super) struct Conduction {
    /// `None` for the equation's own.
    pub(super) field: Option<usize>,
    pub(super) axis: Option<usize>,
    pub(super) term: Arc<dyn Term>,
}

/// The equation of one field `u`:
///
/// ```text
/// capacity · u_t + div flux = div(diffusion ∇u + Σ_v cross_diffusion ∇v) + source
/// ```
///
/// A [storage](Self::storage) may take the place of the first term.
/// The capacity is 1 and all else is zero until it is set. A wall without a condition has the kind
/// that the grid gives it.
#[derive(Clone, Default)]
pub struct Equation {
    name: Option<String>,
    /// Its place in a system.
    pub(crate) index: usize,
    pub(super) conductions: Vec<Conduction>,
    /// `None` for 1.
    pub(crate) capacity: Option<Arc<dyn Term>>,
    /// Whether that term is a storage, and the capacity is its slope.
    pub(crate) has_storage: bool,
    /// The constant capacity that the other terms have been divided by.
    pub(crate) divisor: Option<f64>,
    pub(super) fluxes: Vec<(usize, Arc<dyn Term>)>,
    pub(crate) wave_speed: Option<f64>,
    pub(crate) source: Option<Arc<dyn Term>>,
    pub(crate) initial: Option<Arc<dyn Term>>,
    pub(super) all_walls: Option<Condition>,
    pub(super) sides: Vec<(Side, Condition)>,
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
        Self { capacity: Some(Arc::new(capacity)), has_storage: false, ..self }
    }

    /// Makes the first term `∂ storage/∂t`, in the place of a capacity. Its integral then changes by just
    /// what the walls and the source give, however narrow a melting range is. It may read any field, and
    /// be flat in its own, but must be continuous and not fall as that rises.
    ///
    /// ```
    /// use isdc_pde::{Equation, of_fields};
    ///
    /// let enthalpy = of_fields(|_, _, [t]| 4.2e6 * t + 3.3e8 * (1.0 + t / 0.01).clamp(0.0, 1.0));
    /// let ice = Equation::new().storage(enthalpy).diffusion(0.6);
    /// ```
    #[must_use]
    pub fn storage(self, storage: impl Term) -> Self {
        match storage.constant() {
            Some(_) => self.capacity(0.0),
            None => Self { has_storage: true, ..self.capacity(storage) },
        }
    }

    /// Sets the component of the flux along an axis.
    #[must_use]
    pub fn flux(mut self, axis: usize, flux: impl Term) -> Self {
        self.fluxes.push((axis, Arc::new(flux)));
        self
    }

    /// Sets the speed that splits the flux, which should bound `|∂flux/∂u|`. By default it is
    /// the largest of that over the grid, for each axis.
    #[must_use]
    pub fn wave_speed(self, speed: f64) -> Self {
        Self { wave_speed: Some(speed), ..self }
    }

    /// Sets the source. It is implicit wherever it is stiff.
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

    pub(crate) fn refuse(&self, cause: impl Into<String>) -> Error {
        Error::IllPosed { field: self.label(), cause: cause.into() }
    }

    pub(crate) fn flux_along(&self, axis: usize) -> Option<&dyn Term> {
        self.fluxes.iter().rfind(|flux| flux.0 == axis).map(|flux| &*flux.1)
    }

    pub(crate) fn fluxes(&self) -> impl Iterator<Item = &dyn Term> {
        self.fluxes.iter().map(|flux| &*flux.1)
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

    pub(crate) fn diffusions(&self) -> impl Iterator<Item = &dyn Term> {
        self.conductions.iter().map(|c| &*c.term)
    }

    /// Those and the capacity.
    pub(crate) fn coefficients(&self) -> impl Iterator<Item = &dyn Term> {
        self.diffusions().chain(self.capacity.as_deref())
    }

    /// The fluxes and the source.
    pub(crate) fn drivers(&self) -> impl Iterator<Item = &dyn Term> {
        self.fluxes().chain(self.source.as_deref())
    }

    /// Those and the coefficients.
    pub(crate) fn terms(&self) -> impl Iterator<Item = &dyn Term> {
        self.drivers().chain(self.coefficients())
    }

    pub(crate) fn storage_term(&self) -> Option<&dyn Term> {
        self.capacity.as_deref().filter(|_| self.has_storage)
    }

    pub(crate) fn source_reads(&self, field: usize) -> bool {
        self.source.as_ref().is_some_and(|source| source.reads_field(field))
    }

    pub(crate) fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.sides.iter().map(|side| &side.1).chain(&self.all_walls)
    }

    /// The condition on the wall `n`, in the normal form.
    pub(crate) fn wall(&self, n: usize) -> &Condition {
        &self.sides[n].1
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
}
