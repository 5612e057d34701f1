//! Sinks beside a Dirichlet wall, under the compact stencil.
//!
//! `W` hands the next point a twelfth of the source on the wall. In a layer thinner than a cell a sink
//! then takes more than diffusion brings. So the wall's sources move towards their values for the next
//! point's fields, all by the same share: what one field loses, another still gains.

use isdc_grid::lines::with_lines;

use super::Survey;
use super::boundary::dirichlet_walls;
use crate::evaluation::{Context, Wall};
use crate::model::Row;
use crate::tuning::wall::{STEEPEST_SINK, THICK_LAYER, THIN_LAYER};

pub(super) struct SinkLimiter {
    own: usize,
    /// The compact fields of its group whose sources read them, with their diffusions.
    reactants: Vec<(usize, f64)>,
    /// Whether it has changed the last rate whose limiters were not held.
    is_active: bool,
}

impl SinkLimiter {
    pub(super) fn new(context: &Context, survey: &Survey, own: usize) -> Self {
        let groups = context.model().groups.iter().filter(|group| group.fields.contains(&own));
        let reactants = groups.flat_map(|group| &group.fields).filter_map(|&field| {
            let equation = &context.equations()[field];
            let reacts = survey.fields[field].is_compact && equation.source_reads(field);
            Some((field, equation.constant_diffusion(context.grid()).filter(|_| reacts)?))
        });
        Self { own, reactants: reactants.collect(), is_active: false }
    }

    /// Corrects a rate that holds the source.
    pub(super) fn apply(&mut self, context: &Context, rate: &mut [f64]) {
        if context.holds_limiters() && !self.is_active {
            return;
        }
        self.is_active &= context.holds_limiters();
        for wall in dirichlet_walls(context, self.own).filter(|_| !self.reactants.is_empty()) {
            for points in wall.indices.chunks_exact(wall.row_len) {
                if self.reactants.iter().any(|own| is_thin(context, wall, own.0, points[0])) {
                    self.is_active |=
                        self.limit_row(context, wall, &context.row_of(wall, points[0]), rate);
                }
            }
        }
    }

    /// Returns whether it has.
    fn limit_row(&self, context: &Context, wall: &Wall, row: &Row, rate: &mut [f64]) -> bool {
        let inner = row.with_fields_at(wall.inside(row.offset, 1));
        with_lines(wall.row_len, |[shares, rises, on_wall]| {
            let mut write_rises = |field: usize, rises: &mut [f64]| {
                let source = context.equations()[field].source.as_deref().unwrap_or(&0.0);
                context.evaluate(source, row, on_wall);
                context.evaluate(source, &inner, rises);
                rises.iter_mut().zip(&*on_wall).for_each(|(rise, on_wall)| *rise -= on_wall);
            };
            shares.fill(0.0);
            for &(field, diffusion) in
                self.reactants.iter().filter(|own| is_thin(context, wall, own.0, row.offset))
            {
                write_rises(field, rises);
                let steepest = STEEPEST_SINK * diffusion / wall.spacing.powi(2);
                for (index, (share, rise)) in (row.offset..).zip(shares.iter_mut().zip(&*rises)) {
                    let secant = rise / gap(context, wall, field, index);
                    if secant > steepest {
                        let excess = 1.0 - steepest / secant;
                        *share = share.max(excess * thinness(context, wall, field, index));
                    }
                }
            }
            if shares.iter().all(|&share| share == 0.0) {
                return false;
            }
            write_rises(self.own, rises);
            for (rate, (share, rise)) in rate[row.offset..].iter_mut().zip(shares.iter().zip(rises))
            {
                if *share > 0.0 {
                    *rate += share * *rise;
                }
            }
            true
        })
    }
}

/// By how much a field falls from a point to the next one inside.
fn gap(context: &Context, wall: &Wall, field: usize, index: usize) -> f64 {
    let values = context.fields[field].values();
    values[index] - values[wall.inside(index, 1)]
}

/// Whether a field has a thin layer anywhere on the row of a wall that starts at an index.
fn is_thin(context: &Context, wall: &Wall, field: usize, first: usize) -> bool {
    (first..first + wall.row_len).any(|index| thinness(context, wall, field, index) > 0.0)
}

/// From 0 to 1 as the layer of a field that the wall holds grows thinner than a cell.
fn thinness(context: &Context, wall: &Wall, field: usize, index: usize) -> f64 {
    let [first, second] =
        [0, 1].map(|depth| gap(context, wall, field, wall.inside(index, depth)).abs());
    if second < THICK_LAYER * first && context.equations()[field].wall(wall.number).is_dirichlet() {
        ((THICK_LAYER - second / first) / (THICK_LAYER - THIN_LAYER)).min(1.0)
    } else {
        0.0
    }
}
