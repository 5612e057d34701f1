use std::ops::Range;
use std::sync::Arc;

use isdc_core::{CoarseLevel, Options};
use isdc_grid::{Field, Grid, Slab};
use isdc_pfasst::Levels;

use crate::error::Error;
use crate::evaluation::{Context, Evaluator, differentiate};
use crate::levels::{GridTransfer, Shared};
use crate::model::{Discretization, Equation, Fields, Model, Side, Term};
use crate::run::Run;
use crate::space::{Cells, CutCells, Space, Survey};
use crate::{footprint, space};

/// Equations on a grid: a [`Problem`](isdc_core::Problem) whose state is [`Fields`].
///
/// On a [split](Grid::split) grid it is one rank's part, and every rank must make the same calls.
pub struct System {
    pub(crate) model: Arc<Model>,
    grid: Grid,
    pub(crate) shared: Shared,
    /// A coarse level takes its survey and its state from the finer one, unchecked.
    pub(crate) is_coarse: bool,
    /// Whether steps keep to the limit of the explicit part.
    pub(crate) is_limited: bool,
    /// Whether the run takes Newton sweeps, so that nothing is explicit.
    pub(crate) is_linearized: bool,
    pub(crate) run: Option<Box<Run>>,
}

impl std::fmt::Debug for System {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("System")
            .field("grid", self.grid())
            .field("fields", &self.model.equations.len())
            .finish_non_exhaustive()
    }
}

impl Clone for System {
    fn clone(&self) -> Self {
        Self { model: self.model.clone(), shared: self.shared.copy(), run: None, ..*self }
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
    /// Nothing of the size of the grid is allocated before a run.
    pub fn with_discretization(
        grid: &Grid,
        equations: impl IntoIterator<Item = Equation>,
        discretization: Discretization,
    ) -> Result<Self, Error> {
        grid.require_cells(Self::MIN_CELLS)?;
        let model = Arc::new(Model::new(grid, equations.into_iter().collect(), discretization)?);
        Ok(Self {
            model,
            grid: *grid,
            shared: Shared::default(),
            is_coarse: false,
            is_limited: false,
            is_linearized: false,
            run: None,
        })
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The initial values of the equations at a time. An integrator replaces those on Dirichlet
    /// walls by the boundary data.
    pub fn initial_state(&self, time: f64) -> Fields {
        self.initial_values(&Evaluator::new(&self.model, &self.grid, 0, []), time)
    }

    pub(crate) fn initial_values(&self, evaluator: &Evaluator, time: f64) -> Fields {
        let context = evaluator.at(time, &[]);
        let field = |equation: &Equation| {
            let mut field = Field::zeros(context.grid_of(equation.index));
            if let Some(initial) = &equation.initial {
                let row = |row, out: &mut [f64]| initial.evaluate(&context.row(row), out);
                self.grid.rows_within(Slab::HALO, field.values_mut(), row, |(), ()| ());
            }
            field
        };
        self.model.equations.iter().map(field).collect::<Vec<_>>().into()
    }

    /// A term at every point, such as an exact solution or a quantity derived from `fields`.
    ///
    /// # Errors
    /// If the term needs more fields than are given, or they are on another grid.
    pub fn sample(&self, term: &dyn Term, time: f64, fields: &[Field]) -> Result<Field, Error> {
        self.with_context(term, time, fields, |context| {
            let mut field = Field::zeros(&self.grid);
            let row = |row, out: &mut [f64]| context.evaluate(term, &context.row(row), out);
            self.grid.write_rows(Slab::HALO, field.values_mut(), row, |(), ()| ());
            field
        })
    }

    /// The integral of a term over the box, cylinder or sphere, of the stencil's order. It
    /// has the weights under which the fields that it reads are conserved. A cylinder without a
    /// second axis has the length 1.
    ///
    /// # Errors
    /// As [`Self::sample`].
    pub fn integral(&self, term: &dyn Term, time: f64, fields: &[Field]) -> Result<f64, Error> {
        self.repeated_integral(term, &CutCells::default(), time, fields)
    }

    /// The same for a term whose cut cells are kept from one call to the next.
    #[doc(hidden)]
    pub fn repeated_integral(
        &self,
        term: &dyn Term,
        cut: &CutCells,
        time: f64,
        fields: &[Field],
    ) -> Result<f64, Error> {
        self.with_context(term, time, fields, |context| {
            // Without a run, it is the one that would start here.
            let is_needed = self.run.is_none() && fields.len() == self.model.equations.len();
            let begun = is_needed
                .then(|| Run::new(self.evaluator(), self.shared.survey(), time..time, fields));
            space::integral(
                context,
                self.run.as_deref().or(begun.as_ref()).map(|run| &run.space),
                term,
                cut,
            )
        })
    }

    /// The whole outward flux of a field through a wall, integrated over that as in [`Self::integral`].
    /// With the integral of the source, those of all walls give the rate at which the field's storage
    /// changes: exactly in the flux form, and to order four under the compact stencil.
    ///
    /// # Errors
    /// If the system has no such field or wall, or `fields` is not a state of it.
    pub fn wall_flux(
        &mut self,
        field: usize,
        side: Side,
        time: f64,
        fields: &[Field],
    ) -> Result<f64, Error> {
        let space = self.space_for(field, time, fields)?;
        let wall = space.evaluator.walls.iter().position(|wall| wall.side == side);
        let wall = wall.ok_or(Error::Equation {
            index: field,
            reason: "a flux is asked for on a side that is no wall",
        })?;
        Ok(space.outflow(field, wall, time, fields))
    }

    /// Replaces the values of a field in the cells that a term's edges cut by those that store as much as the term.
    #[doc(hidden)]
    pub fn average(&self, field: usize, term: &dyn Term, span: Range<f64>, fields: &mut [Field]) {
        let mut evaluator = self.evaluator();
        let survey = Survey::new(&mut evaluator, span.clone(), fields);
        let (context, mut values) = (evaluator.at(span.start, fields), fields[field].clone());
        let stencil = survey.stencil(&context, field);
        if let Some(means) = Cells::new(&self.grid, stencil.metrics(), None).means([term]) {
            let row = |row, out: &mut [f64]| {
                means.apply_in_storage(&context, field, term, &context.row(row), out)
            };
            self.grid.write_rows(Slab::HALO, values.values_mut(), row, |(), ()| ());
        }
        fields[field] = values;
    }

    /// That of the run, or of the one that would start from these fields.
    fn space_for(
        &mut self,
        field: usize,
        time: f64,
        fields: &[Field],
    ) -> Result<&mut Space, Error> {
        let expected = self.model.equations.len().max(field + 1);
        if fields.len() != expected || field >= self.model.equations.len() {
            return Err(Error::FieldCount { expected, found: fields.len() });
        }
        fields.iter().try_for_each(|field| self.grid.require_shape(&[field]))?;
        Ok(&mut self.run(time..time, fields).space)
    }

    fn with_context<R>(
        &self,
        term: &dyn Term,
        time: f64,
        fields: &[Field],
        work: impl FnOnce(&Context) -> R,
    ) -> Result<R, Error> {
        if fields.len() < term.fields_needed() {
            return Err(Error::FieldCount { expected: term.fields_needed(), found: fields.len() });
        }
        fields.iter().try_for_each(|field| self.grid.require_shape(&[field]))?;
        let mut evaluator = Evaluator::new(&self.model, &self.grid, fields.len(), [term]);
        let known = self.run.iter().flat_map(|run| &run.space.evaluator.extents);
        evaluator.extents.iter_mut().zip(known).for_each(|(extent, known)| *extent = *known);
        differentiate(&mut evaluator, time, fields);
        let result = work(&evaluator.at(time, fields));
        evaluator.check_reads().map(|()| result)
    }

    pub(crate) fn evaluator(&self) -> Evaluator {
        let equations = &self.model.equations;
        Evaluator::new(
            &self.model,
            &self.grid,
            equations.len(),
            equations.iter().flat_map(Equation::drivers),
        )
    }

    /// About how many arrays a run may take beyond those of constant diffusion with explicit sources.
    #[doc(hidden)]
    pub fn extra_arrays(&self, options: &Options) -> f64 {
        footprint::extra_arrays(&self.model, &self.grid, options.allows_newton())
    }

    /// The system with half the cells, rounded up, on each axis that has at least seven, and the
    /// sixth-order transfers to it: a level for MLSDC. There is none if no axis is that long.
    pub fn coarse_level(&self) -> Option<CoarseLevel<Self>> {
        self.coarsened(f64::INFINITY)
    }

    /// The same for the axes with at most this spacing.
    pub(crate) fn coarsened(&self, spacing: f64) -> Option<CoarseLevel<Self>> {
        let along = self
            .grid
            .xyz()
            .map(|axis| axis.cells().div_ceil(2) >= Self::MIN_CELLS && axis.spacing() <= spacing);
        let grid = along.contains(&true).then(|| self.grid.coarsened(along))?;
        let (model, shared) = (self.model.clone(), self.shared.clone());
        let state: Vec<_> =
            model.equations.iter().map(|own| Field::zeros(&own.grid_like(&grid))).collect();
        let transfer = GridTransfer::new(&model, [&self.grid, &grid], shared.clone());
        let problem = Self {
            model,
            grid,
            shared,
            is_coarse: true,
            is_limited: false,
            is_linearized: false,
            run: None,
        };
        Some(CoarseLevel::new(problem, state.into(), transfer))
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
}
