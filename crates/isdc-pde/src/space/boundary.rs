//! The data on a wall, and the points that Dirichlet walls take out of an equation.

use isdc_grid::{Field, Grid};

use crate::evaluation::{Context, Evaluator, Wall};
use crate::model::{Equation, Model};

/// The data of one field on one wall, kept until they change.
#[derive(Clone, Default)]
pub(super) struct WallData {
    values: Vec<f64>,
    time: Option<f64>,
}

impl WallData {
    pub(super) fn load(&mut self, context: &Context, field: usize, wall: &Wall) -> &[f64] {
        let condition = context.equations()[field].wall(wall.number);
        let is_current = |time| time == context.time || !condition.data.depends_on_time();
        if !self.time.is_some_and(is_current) || condition.reads_fields() {
            self.time = Some(context.time);
            self.values.resize(wall.indices.len(), 0.0);
            context.evaluate_wall(condition, wall, &mut self.values);
        }
        &self.values
    }
}

/// The Dirichlet data of all fields.
pub(crate) struct Dirichlet(Vec<Vec<WallData>>);

impl Dirichlet {
    pub(crate) fn new(model: &Model) -> Self {
        let walls = |own: &Equation| own.conditions().map(|_| WallData::default()).collect();
        Self(model.equations.iter().map(walls).collect())
    }

    pub(crate) fn impose(&mut self, evaluator: &Evaluator, time: f64, u: &mut [Field]) {
        let context = evaluator.at(time, &[]);
        for (own, (u, data)) in u.iter_mut().zip(&mut self.0).enumerate() {
            for wall in dirichlet_walls(&context, own) {
                let data = data[wall.number].load(&context, own, wall);
                wall.indices
                    .iter()
                    .zip(data)
                    .for_each(|(&index, &value)| u.values_mut()[index] = value);
            }
        }
    }
}

pub(super) fn dirichlet_walls<'a>(
    context: &Context<'a>,
    field: usize,
) -> impl Iterator<Item = &'a Wall> {
    let equation = &context.equations()[field];
    context.walls().iter().filter(|wall| equation.wall(wall.number).is_dirichlet())
}

/// Weighted quantities are zero on Dirichlet walls, which have no equation.
pub(super) fn clear(context: &Context, field: usize, weighted: &mut [f64]) {
    dirichlet_walls(context, field)
        .flat_map(|wall| &wall.indices)
        .for_each(|&index| weighted[index] = 0.0);
}

/// The same for one row of a field's own grid.
pub(crate) fn clear_row(grid: &Grid, [j, k]: [usize; 2], values: &mut [f64]) {
    let unknowns = grid.xyz()[0].unknowns();
    let is_unknown = grid.is_unknown([unknowns.start, j, k]);
    values[if is_unknown { unknowns.end } else { 0 }..].fill(0.0);
    values[..unknowns.start].fill(0.0);
}
