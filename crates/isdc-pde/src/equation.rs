use std::sync::Arc;

use isdc_grid::{Axis, Grid, Wall};

use crate::{Error, Term};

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

/// A boundary condition, with data that may vary in time and along the wall.
#[derive(Clone)]
pub struct Condition {
    pub(crate) kind: Wall,
    pub(crate) data: Arc<dyn Term>,
}

impl std::fmt::Debug for Condition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Condition").field("kind", &self.kind).finish_non_exhaustive()
    }
}

impl Condition {
    /// `u = value`. Where two such walls meet, that of the later axis holds.
    pub fn dirichlet(value: impl Term) -> Self {
        Self { kind: Wall::Dirichlet, data: Arc::new(value) }
    }

    /// `∂u/∂n = derivative`, for the outward normal.
    pub fn neumann(derivative: impl Term) -> Self {
        Self { kind: Wall::Neumann, data: Arc::new(derivative) }
    }
}

/// `u_t + div flux = ν Δu + source` for one field. All that is not set is zero, and a wall without
/// a condition has the kind that the grid gives it.
#[derive(Clone, Default)]
pub struct Equation {
    pub(crate) diffusion: f64,
    fluxes: Vec<(usize, Arc<dyn Term>)>,
    pub(crate) wave_speed: Option<f64>,
    pub(crate) source: Option<Arc<dyn Term>>,
    pub(crate) initial: Option<Arc<dyn Term>>,
    all_walls: Option<Condition>,
    sides: Vec<(Side, Condition)>,
}

impl std::fmt::Debug for Equation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Equation").field("diffusion", &self.diffusion).finish_non_exhaustive()
    }
}

impl Equation {
    /// `u_t = 0`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets `ν ≥ 0`.
    #[must_use]
    pub fn diffusion(self, diffusion: f64) -> Self {
        Self { diffusion, ..self }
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

    /// Sets the source. It is explicit, so a stiff one limits the step.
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

    pub(crate) fn flux_along(&self, axis: usize) -> Option<&dyn Term> {
        self.fluxes.iter().rfind(|flux| flux.0 == axis).map(|flux| &*flux.1)
    }

    pub(crate) fn has_flux(&self) -> bool {
        !self.fluxes.is_empty()
    }

    /// The condition on a side of the grid, unless it is periodic.
    pub(crate) fn condition(&self, grid: &Grid, side: Side) -> Option<Condition> {
        let kind = grid.axes().get(side.axis())?.walls()?[usize::from(side.is_upper())];
        let own = self.sides.iter().rfind(|own| own.0 == side).map(|own| &own.1);
        Some(
            own.or(self.all_walls.as_ref())
                .cloned()
                .unwrap_or_else(|| Condition { kind, data: Arc::new(0.0) }),
        )
    }

    /// The grid with this equation's kinds of wall.
    pub(crate) fn grid_like(&self, grid: &Grid) -> Result<Grid, Error> {
        let with_walls = |(a, axis): (usize, &Axis)| {
            let [lower, upper] = axis.bounds();
            match [Side::Lower(a), Side::Upper(a)].map(|side| self.condition(grid, side)) {
                [Some(low), Some(high)] => {
                    Axis::walled(axis.cells(), lower, upper, [low.kind, high.kind])
                }
                _ => *axis,
            }
        };
        Ok(Grid::new(&grid.axes().iter().enumerate().map(with_walls).collect::<Vec<_>>())?)
    }

    /// Checks equation `index` of `count`.
    pub(crate) fn check(&self, grid: &Grid, index: usize, count: usize) -> Result<(), Error> {
        let require =
            |holds, reason| if holds { Ok(()) } else { Err(Error::Equation { index, reason }) };
        let usable = |value: f64| (0.0..f64::INFINITY).contains(&value);
        require(usable(self.diffusion), "the diffusion must be finite and not negative")?;
        require(
            self.wave_speed.is_none_or(usable),
            "the wave speed must be finite and not negative",
        )?;
        let mut axes = self.fluxes.iter().map(|flux| flux.0);
        require(
            axes.all(|axis| axis < grid.axes().len()),
            "a flux is along an axis that the grid lacks",
        )?;
        let mut sides = self.sides.iter().map(|side| self.condition(grid, side.0));
        require(
            sides.all(|side| side.is_some()),
            "a boundary condition is on a side that is no wall",
        )?;
        let mut terms = self.fluxes.iter().map(|flux| &flux.1).chain(&self.source);
        require(
            terms.all(|term| term.fields_needed() <= count),
            "a term reads more fields than there are",
        )?;
        let conditions = self.sides.iter().map(|side| &side.1).chain(&self.all_walls);
        let mut data = conditions.map(|condition| &condition.data).chain(&self.initial);
        require(
            data.all(|term| term.fields_needed() == 0),
            "initial values and boundary data cannot read fields",
        )
    }
}
