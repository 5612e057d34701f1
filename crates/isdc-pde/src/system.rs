use isdc_core::{CoarseLevel, Options};
use isdc_grid::{Field, Grid, for_each_row};
use isdc_pfasst::Levels;
use isdc_stencil::Scheme;
use isdc_weno::Weights;

use crate::boundary::Boundary;
use crate::diffusion::Diffusion;
use crate::slopes::Slopes;
use crate::term::Points;
use crate::transfer::GridTransfer;
use crate::{Equation, Error, Fields, Term};

/// The choices in space. The defaults are the fastest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Discretization {
    pub(crate) scheme: Scheme,
    pub(crate) weights: Weights,
    pub(crate) speeds_follow: bool,
    pub(crate) multigrid: isdc_multigrid::Options,
}

impl Discretization {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the compact stencil.
    #[must_use]
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// Sets the WENO weights.
    #[must_use]
    pub fn weights(self, weights: Weights) -> Self {
        Self { weights, ..self }
    }

    /// Whether splitting speeds are found anew for every evaluation of the flux, rather than held
    /// for a step. That costs more, and makes the explicit part less smooth in time.
    #[must_use]
    pub fn speeds_follow_solution(self, speeds_follow: bool) -> Self {
        Self { speeds_follow, ..self }
    }

    /// Sets the multigrid cycle.
    #[must_use]
    pub fn multigrid(self, multigrid: isdc_multigrid::Options) -> Self {
        Self { multigrid, ..self }
    }
}

/// Equations on a grid: a [`Problem`](isdc_core::Problem) whose state is [`Fields`].
pub struct System {
    pub(crate) points: Points,
    pub(crate) discretization: Discretization,
    pub(crate) components: Vec<Component>,
    pub(crate) slopes: Slopes,
    pub(crate) spare: Field,
}

/// One equation on its own grid, which has its kinds of wall.
pub(crate) struct Component {
    pub(crate) equation: Equation,
    pub(crate) boundary: Boundary,
    /// `None` for `ν = 0`, where `W` is the identity.
    pub(crate) diffusion: Option<Diffusion>,
    /// The splitting speeds of the current step.
    pub(crate) speeds: [f64; 3],
    /// −1 backward in time, where upwind is the other side, and otherwise 1.
    pub(crate) direction: f64,
}

impl Component {
    pub(crate) fn grid(&self) -> &Grid {
        &self.boundary.points.grid
    }
}

impl std::fmt::Debug for System {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("System")
            .field("grid", self.grid())
            .field("fields", &self.components.len())
            .finish_non_exhaustive()
    }
}

impl Clone for System {
    fn clone(&self) -> Self {
        self.on_grid(self.grid()).expect("the system has been built on this grid before")
    }
}

impl System {
    /// The fewest cells along an axis: WENO and the wall closures read five points.
    pub const MIN_CELLS: usize = 4;

    /// The system with the default discretization.
    ///
    /// # Errors
    /// As [`Self::with_discretization`].
    pub fn new(grid: &Grid, equations: impl IntoIterator<Item = Equation>) -> Result<Self, Error> {
        Self::with_discretization(grid, equations, Discretization::new())
    }

    /// The system with one field for each equation.
    ///
    /// # Errors
    /// If an axis has fewer than four cells, or an equation or the discretization is invalid.
    /// Nothing of the size of the grid is allocated before these checks.
    pub fn with_discretization(
        grid: &Grid,
        equations: impl IntoIterator<Item = Equation>,
        discretization: Discretization,
    ) -> Result<Self, Error> {
        let equations: Vec<_> = equations.into_iter().collect();
        grid.require_cells(Self::MIN_CELLS)?;
        if equations.is_empty() {
            return Err(Error::NoEquation);
        }
        if discretization.scheme == Scheme::Mehrstellen && grid.axes().len() == 3 {
            return Err(Error::MehrstellenIn3d);
        }
        for (index, equation) in equations.iter().enumerate() {
            equation.check(grid, index, equations.len())?;
        }
        let component = |equation: Equation| {
            let grid = equation.grid_like(grid)?;
            let diffusion = (equation.diffusion > 0.0)
                .then(|| Diffusion::new(&grid, equation.diffusion, &discretization));
            let boundary = Boundary::new(Points::new(&grid), &equation)?;
            Ok(Component {
                diffusion: diffusion.transpose()?,
                boundary,
                equation,
                speeds: [0.0; 3],
                direction: 1.0,
            })
        };
        Ok(Self {
            points: Points::new(grid),
            discretization,
            slopes: Slopes::new(equations.len()),
            components: equations.into_iter().map(component).collect::<Result<_, Error>>()?,
            spare: Field::zeros(grid),
        })
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.points.grid
    }

    /// The initial values of the equations at a time. An integrator replaces those on Dirichlet
    /// walls by the boundary data.
    pub fn initial_state(&self, time: f64) -> Fields {
        let field = |component: &Component| {
            let mut field = Field::zeros(component.grid());
            if let Some(initial) = &component.equation.initial {
                self.write_term(&**initial, time, &[], &mut field);
            }
            field
        };
        self.components.iter().map(field).collect::<Vec<_>>().into()
    }

    /// A term at every point, such as an exact solution or a quantity derived from `fields`.
    ///
    /// # Errors
    /// If the term needs more fields than are given, or they are on another grid.
    pub fn sample(&self, term: &dyn Term, time: f64, fields: &[Field]) -> Result<Field, Error> {
        if fields.len() < term.fields_needed() {
            return Err(Error::FieldCount { expected: term.fields_needed(), found: fields.len() });
        }
        fields.iter().try_for_each(|field| self.grid().require_shape(&[field]))?;
        let mut field = Field::zeros(self.grid());
        self.write_term(term, time, fields, &mut field);
        Ok(field)
    }

    fn write_term(&self, term: &dyn Term, time: f64, fields: &[Field], out: &mut Field) {
        let points = &self.points;
        let row = |row, out: &mut [f64]| term.evaluate(&points.row(time, row, fields), out);
        for_each_row(&points.grid, out.values_mut(), row, |(), ()| ());
    }

    /// The system with half the cells, rounded up, on each axis that has at least seven, and the
    /// sixth-order transfers to it: a level for MLSDC. There is none if no axis is that long.
    pub fn coarse_level(&self) -> Option<CoarseLevel<Self>> {
        let along = self.grid().xyz().map(|axis| axis.cells().div_ceil(2) >= Self::MIN_CELLS);
        let coarse =
            along.contains(&true).then(|| self.on_grid(&self.grid().coarsened(along)))?.ok()?;
        let state: Vec<_> =
            coarse.components.iter().map(|component| Field::zeros(component.grid())).collect();
        let transfer = GridTransfer::new(self, &coarse);
        Some(CoarseLevel::new(coarse, state.into(), transfer))
    }

    /// The system and its coarse levels, `count` in all and all with these options, for MLSDC and
    /// PFASST.
    ///
    /// # Errors
    /// [`Error::Levels`] if `count` is zero or the grid cannot be coarsened that often.
    pub fn into_levels(self, count: usize, options: &Options) -> Result<Levels<Self>, Error> {
        let mut coarser: Vec<CoarseLevel<Self>> = Vec::new();
        while coarser.len() + 1 != count {
            let level = coarser.last().map_or(&self, |level| &level.problem).coarse_level();
            coarser.push(level.ok_or(Error::Levels { asked: count, most: coarser.len() + 1 })?);
        }
        Ok(coarser
            .into_iter()
            .fold(Levels::new(self, options), |levels, level| levels.with_coarser(level, options)))
    }

    fn on_grid(&self, grid: &Grid) -> Result<Self, Error> {
        let equations = self.components.iter().map(|component| component.equation.clone());
        Self::with_discretization(grid, equations, self.discretization)
    }
}
