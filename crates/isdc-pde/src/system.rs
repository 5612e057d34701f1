use std::sync::Arc;

use isdc_core::{CoarseLevel, Options};
use isdc_grid::{Field, Grid, Slab};
use isdc_pfasst::Levels;

use crate::cluster::{Cluster, Solver, clusters};
use crate::component::Component;
use crate::context::Surroundings;
use crate::discretization::Discretization;
use crate::equation::Equation;
use crate::error::Error;
use crate::fields::Fields;
use crate::setting::Setting;
use crate::slopes::Slopes;
use crate::transfer::GridTransfer;

/// Equations on a grid: a [`Problem`](isdc_core::Problem) whose state is [`Fields`].
///
/// On a [split](Grid::split) grid it is one rank's part, and every rank must make the same calls.
pub struct System {
    /// As they were given.
    equations: Arc<[Equation]>,
    pub(crate) discretization: Discretization,
    pub(crate) surroundings: Surroundings,
    pub(crate) components: Vec<Component>,
    pub(crate) clusters: Vec<Cluster>,
    /// For each field that is not plain, its solver while its cluster is not solved together.
    pub(crate) solvers: Vec<Option<Solver>>,
    pub(crate) slopes: Slopes,
    /// Known once a run has been prepared.
    pub(crate) setting: Option<Arc<Setting>>,
    /// A coarse level takes its setting and its state from the finer one, unchecked.
    pub(crate) is_coarse: bool,
    /// The end of the step that was announced last.
    pub(crate) step_end: f64,
    /// Whether steps keep to the limit of the explicit part.
    pub(crate) is_limited: bool,
    pub(crate) spare: Field,
    /// Room for the fluxes of the conservative operators, once there is one.
    pub(crate) flux: Vec<f64>,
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
        let mut equations: Vec<_> = equations.into_iter().collect();
        let count = equations.len();
        grid.require_cells(Self::MIN_CELLS)?;
        if equations.is_empty() {
            return Err(Error::NoEquation);
        }
        discretization.check(grid)?;
        for (index, equation) in equations.iter_mut().enumerate() {
            equation.index = index;
            equation.check(grid, &discretization, count)?;
        }
        let simplified: Vec<_> = equations
            .iter()
            .map(|equation| equation.clone().simplified(grid, &discretization))
            .collect();
        let clusters = clusters(&simplified);
        let is_read = |field, axis| {
            simplified
                .iter()
                .flat_map(Equation::drivers)
                .any(|term| term.reads_derivative(field, axis))
        };
        let surroundings = Surroundings::new(grid, count, is_read);
        let component = |equation: Equation| {
            let is_coupled = clusters
                .iter()
                .any(|cluster| cluster.is_coupled && cluster.fields.contains(&equation.index));
            Component::new(equation, grid, &discretization, is_coupled)
        };
        Ok(Self {
            equations: equations.into(),
            discretization,
            surroundings,
            components: simplified.into_iter().map(component).collect::<Result<_, _>>()?,
            clusters,
            solvers: (0..count).map(|_| None).collect(),
            slopes: Slopes::new(count),
            setting: None,
            is_coarse: false,
            step_end: f64::NAN,
            is_limited: false,
            spare: Field::zeros(grid),
            flux: Vec::new(),
        })
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.surroundings.grid
    }

    /// The initial values of the equations at a time. An integrator replaces those on Dirichlet
    /// walls by the boundary data.
    pub fn initial_state(&self, time: f64) -> Fields {
        let context = self.surroundings.without_derivatives(time, &[]);
        let field = |component: &Component| {
            let mut field = Field::zeros(component.grid());
            if let Some(initial) = &component.equation.initial {
                let row = |row, out: &mut [f64]| {
                    initial.evaluate(&context.row(row).without_fields(), out)
                };
                self.grid().rows_within(Slab::HALO, field.values_mut(), row, |(), ()| ());
            }
            field
        };
        self.components.iter().map(field).collect::<Vec<_>>().into()
    }

    /// The system with half the cells, rounded up, on each axis that has at least seven, and the
    /// sixth-order transfers to it: a level for MLSDC. There is none if no axis is that long.
    pub fn coarse_level(&self) -> Option<CoarseLevel<Self>> {
        let along = self.grid().xyz().map(|axis| axis.cells().div_ceil(2) >= Self::MIN_CELLS);
        let coarse =
            along.contains(&true).then(|| self.on_grid(&self.grid().coarsened(along)))?.ok()?;
        let state: Vec<_> =
            coarse.components.iter().map(|component| Field::zeros(component.grid())).collect();
        let transfer = GridTransfer::new(&self.components, &coarse.components);
        Some(CoarseLevel::new(Self { is_coarse: true, ..coarse }, state.into(), transfer))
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
        let system =
            Self::with_discretization(grid, self.equations.iter().cloned(), self.discretization)?;
        Ok(Self { setting: self.setting.clone(), is_coarse: self.is_coarse, ..system })
    }
}
