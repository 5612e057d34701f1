//! What the user says: equations, conditions, terms and the choices in space.

mod blocks;
mod condition;
mod discretization;
mod equation;
mod fields;
mod normal_form;
mod row;
mod term;

pub(crate) use blocks::{Block, connected, links};
pub(crate) use condition::Given;
pub use condition::{Condition, Side};
pub use discretization::{Discretization, Geometry};
pub use equation::Equation;
pub use fields::Fields;
use isdc_grid::Grid;
pub(crate) use row::Absent;
pub use row::Row;
pub use term::{Edges, Switch, Term, function, of_fields, of_place};

use crate::error::Error;

/// Checked equations in their normal form, and how they hang together. It serves every grid level.
pub(crate) struct Model {
    pub(crate) equations: Vec<Equation>,
    pub(crate) discretization: Discretization,
    /// The fields that are coupled, or that may exchange mass through their sources.
    pub(crate) groups: Vec<Block>,
    /// The same as they are solved, which divides the largest.
    pub(crate) blocks: Vec<Block>,
    /// For each field, whether it has constant diffusion alone, or none.
    pub(crate) is_plain: Vec<bool>,
    /// Whether any term may be explicit.
    pub(crate) has_explicit_part: bool,
    /// Whether any flux reads another field than its own.
    pub(crate) has_coupled_flux: bool,
    /// For each field, whether it may rest on a switch.
    pub(crate) is_switched: Vec<bool>,
}

impl Model {
    pub(crate) fn new(
        grid: &Grid,
        mut equations: Vec<Equation>,
        discretization: Discretization,
    ) -> Result<Self, Error> {
        let count = equations.len();
        if count == 0 {
            return Err(Error::NoEquation);
        }
        discretization.check(grid)?;
        discretization.multigrid.check()?;
        for (index, equation) in equations.iter_mut().enumerate() {
            equation.index = index;
            equation.check(grid, &discretization, count)?;
            *equation = std::mem::take(equation).normalised(grid, &discretization);
        }
        let (groups, mut is_plain) = (blocks::groups(&equations), vec![false; count]);
        for &own in groups.iter().filter(|group| !group.is_coupled).flat_map(|group| &group.fields)
        {
            is_plain[own] = equations[own].is_plain(grid, &discretization);
        }
        let has_explicit_part = groups.iter().any(|group| {
            let mut members = group.fields.iter().map(|&own| &equations[own]);
            members.any(|own| {
                (own.source.is_some() && !group.is_coupled)
                    || (own.has_flux() && !own.is_algebraic())
            })
        });
        let reads_other = |own: &Equation| {
            own.fluxes()
                .any(|flux| (0..count).any(|field| field != own.index && flux.reads_field(field)))
        };
        let mut is_switched = vec![false; count];
        for equation in &equations {
            let terms = equation.terms().chain(equation.conditions().map(|wall| &*wall.data));
            for switch in terms.flat_map(Term::switches) {
                is_switched[switch.field] |= switch.attracts;
            }
        }
        Ok(Self {
            is_switched,
            has_coupled_flux: equations.iter().any(reads_other),
            has_explicit_part,
            blocks: blocks::blocks(&groups, &equations),
            groups,
            equations,
            discretization,
            is_plain,
        })
    }

    pub(crate) fn has_storage(&self) -> bool {
        self.equations.iter().any(|equation| equation.has_storage)
    }

    /// Whether any flux reads a field's `diff`, which magnifies its rough errors by the cells.
    pub(crate) fn has_flux_of_gradient(&self, field: usize) -> bool {
        let mut fluxes = self.equations.iter().flat_map(Equation::fluxes);
        fluxes.any(|flux| (0..3).any(|axis| flux.reads_derivative(field, axis)))
    }

    /// Whether a direct solver may take the place of cycles.
    pub(crate) fn suits_newton(&self, grid: &Grid) -> bool {
        grid.axes().len() == 1 && self.discretization.multigrid == Default::default()
    }
}
