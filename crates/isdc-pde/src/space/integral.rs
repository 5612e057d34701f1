//! The integral of a term, under the weights that the fields in it are conserved by.

use std::borrow::Cow;
use std::f64::consts::PI;
use std::sync::OnceLock;

use isdc_grid::{Real, reduce_rows};
use isdc_stencil::Closure;

use super::flux_form::stencil;
use super::{Averages, Cells, FluxOperator, Space};
use crate::evaluation::{Context, Support, Wall};
use crate::model::Term;

/// The cells that the edges of an integrand cut, once they have been looked for.
#[derive(Default)]
pub struct CutCells(OnceLock<Option<Averages>>);

impl std::fmt::Debug for CutCells {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CutCells").finish_non_exhaustive()
    }
}

/// Without a space the weights are Gregory's.
pub(crate) fn integral(
    context: &Context,
    space: Option<&Space>,
    term: &dyn Term,
    own: &CutCells,
) -> f64 {
    let all =
        || space.iter().flat_map(|space| &space.operators).map(|operator| operator.flux_form());
    let read = || all().filter(|operator| term.reads_field(operator.own));
    let mirrors = |operator: &FluxOperator, wall: &Wall| {
        operator.stencil.metrics()[wall.axis].ends[wall.end()] == Closure::Mirror
    };
    // The trapezoidal rule is of order four where the term has no slope.
    let is_level = |wall: &Wall| {
        read().next().is_some()
            && read().all(|operator| mirrors(operator, wall))
            && term.depends_on_axis(wall.axis) != Some(true)
    };
    let weights = match all().find(|operator| {
        context.walls().iter().all(|wall| mirrors(operator, wall) == is_level(wall))
    }) {
        Some(operator) => Cow::Borrowed(&operator.stencil),
        None => Cow::Owned(stencil(context, |n| is_level(&context.walls()[n]))),
    };
    let (grid, cut) = (context.grid(), read().find(|operator| operator.has_cut_cells()));
    let has_edges = || term.edges().is_some_and(|edges| !edges.is_empty());
    let own = own.0.get_or_init(|| {
        has_edges().then(|| Cells::new(grid, weights.metrics(), None).means([term]))?
    });
    let whole = Averages::default();
    let means = own.as_ref().or(cut.map(FluxOperator::means)).unwrap_or(&whole);
    let in_row = |row| {
        f64::with_scratch(grid.shape()[0], |values| {
            means.sample(context, (term, None), (Support::Points(row), &context.row(row)), values);
            weights.weighted_sum(row, values)
        })
    };
    cell_volume(context) * grid.slab().sum([reduce_rows(grid, in_row, |a, b| a + b)])[0]
}

/// The volume that a weight of 1 stands for.
pub(super) fn cell_volume(context: &Context) -> f64 {
    let grid = context.grid();
    let (radius, power) =
        (grid.axes()[0].bounds()[1], context.model().discretization.geometry.power());
    let area = if power == 0 { 1.0 } else { 2.0 * PI * f64::from(power) * radius.powi(power) };
    let cell: f64 = grid.axes().iter().map(|axis| axis.spacing()).product();
    area * cell
}
