//! Data that disagree with a wall, at the start or after a discontinuity in time.
//!
//! The compact scheme carries `W u`, which includes the wall's value or derivative. Replacing that by
//! the wall's data would change `W u` by `O(h²)` for all time. So the points beside the wall take up
//! the difference, in a layer that diffusion smooths within a time of `h²/ν`.

use std::ops::Range;

use isdc_grid::{Field, Grid, Real};
use isdc_stencil::Stencil;

use super::operator::SAME_SHAPE;
use crate::evaluation::{Context, Evaluator, Extent, Wall, differentiate};
use crate::model::{Equation, Term};
use crate::tuning::wall::*;

/// The root of `z² + 10 z + 1`: `W` does not see its powers, which are rounding beyond this depth.
const DECAY: f64 = -0.101_020_514_433_643_8;
const DEPTH: usize = 18;

/// A layer rings by a tenth of its height. At the start of a run it is therefore fed into `W u` as
/// fast as diffusion takes it away, and the solution may be looked at however early.
#[derive(Clone)]
pub(super) struct Feed {
    field: usize,
    grid: Grid,
    start: f64,
    rate: f64,
    /// The entries of `W` times the layer.
    weighted: Vec<(usize, f64)>,
}

impl Feed {
    pub(super) fn serves(&self, field: usize, grid: &Grid) -> bool {
        (self.field, &self.grid) == (field, grid)
    }

    /// Its integral over time is zero, so the layer comes on time on average.
    pub(super) fn share_left(&self, time: f64) -> f64 {
        let age = self.rate * (time - self.start);
        if age < -f64::EPSILON.ln() { (1.0 - age) * (-age).exp() } else { 0.0 }
    }

    pub(super) fn add(&self, factor: f64, time: f64, out: &mut [f64]) {
        let factor = factor * self.share_left(time);
        self.weighted
            .iter()
            .filter(|_| factor != 0.0)
            .for_each(|&(index, value)| out[index] += factor * value);
    }
}

/// Closed walls get their layers at once, so that the mean of the prepared state is the one that is
/// conserved; so do all on a clock too late for a feed.
pub(super) fn add_at_start(
    evaluator: &mut Evaluator,
    fields: &[usize],
    start: f64,
    u: &mut [Field],
) -> Vec<Feed> {
    let is_instant = |is_level: bool, smoothing: f64| is_level || LATE * start.abs() > smoothing;
    add_layers(evaluator, fields, start, u, is_instant);
    let context = evaluator.at(start, u);
    let disagrees = |&own: &usize| {
        context.walls().iter().any(|wall| disagreement(&context, own, wall).is_some())
    };
    match fields.iter().any(disagrees) {
        true => add_layers(evaluator, fields, start, &mut u.to_vec(), |a, b| !is_instant(a, b)),
        false => Vec::new(),
    }
}

/// After a discontinuity, unless the run so far has been too short to smooth a layer.
pub(super) fn add_later(
    evaluator: &mut Evaluator,
    fields: &[usize],
    so_far: Range<f64>,
    u: &mut [Field],
) {
    let is_due = |is_level: bool, smoothing: f64| {
        !is_level && so_far.end - so_far.start > RESOLVED * smoothing
    };
    add_layers(evaluator, fields, so_far.end, u, is_due);
}

/// Adds the layers on the walls that `is_chosen(is level, h²/ν)`, and returns the feeds that would do so.
fn add_layers(
    evaluator: &mut Evaluator,
    fields: &[usize],
    time: f64,
    u: &mut [Field],
    is_chosen: impl Fn(bool, f64) -> bool,
) -> Vec<Feed> {
    let (walls, model, mut feeds) = (evaluator.walls.len(), evaluator.model.clone(), Vec::new());
    for (own, n) in fields.iter().flat_map(|&own| (0..walls).map(move |n| (own, n))) {
        let (equation, wall) = (&model.equations[own], &evaluator.walls[n]);
        let smoothing =
            wall.spacing.powi(2) / equation.constant_diffusion(&evaluator.grid).unwrap_or(0.0);
        let is_due = is_chosen(equation.wall(n).is_level(), smoothing);
        let Some(worst) = is_due.then(|| disagreement(&evaluator.at(time, u), own, wall)).flatten()
        else {
            continue;
        };
        evaluator.measure(u);
        differentiate(evaluator, time, u);
        let (context, wall) = (evaluator.at(time, u), &evaluator.walls[n]);
        if is_harmless(&context, own, wall, smoothing, worst) {
            let (layer, grid) = (layer(&context, own, wall), *context.grid_of(own));
            u[own].values_mut().iter_mut().zip(layer.values()).for_each(|(u, layer)| *u += layer);
            let mut weighted = Field::zeros(&grid);
            Stencil::weight(&grid, model.discretization.scheme)
                .apply(&layer, &mut weighted)
                .expect(SAME_SHAPE);
            let entries = weighted.values().iter().copied().enumerate();
            let weighted =
                entries.filter(|entry| entry.1.abs() > ROUNDING * worst.1.abs()).collect();
            feeds.push(Feed { field: own, grid, start: time, rate: FEEDING / smoothing, weighted });
        }
    }
    feeds
}

fn fourth_difference(values: &[f64], wall: &Wall, index: usize) -> f64 {
    let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|depth| values[wall.inside(index, depth)]);
    (a - b) - 3.0 * (b - c) + 3.0 * (c - d) - (d - e)
}

/// Writes the height of the layer at each point of a wall, or 0 where there is no equation beside it.
fn write_heights(context: &Context, own: usize, wall: &Wall, heights: &mut [f64]) {
    let (grid, values) = (context.grid_of(own), context.fields[own].values());
    let condition = context.equations()[own].wall(wall.number);
    context.evaluate_wall(condition, wall, heights);
    for (height, &index) in heights.iter_mut().zip(&wall.indices) {
        *height = match grid.is_unknown(grid.point(wall.inside(index, 1))) {
            false => 0.0,
            true if condition.is_dirichlet() => fourth_difference(values, wall, index),
            true => {
                wall.spacing * (*height - wall.outward_derivative(values, index)) / (5.0 + DECAY)
            }
        };
    }
}

/// The stored points at a depth from a wall.
fn sheet(grid: &Grid, wall: &Wall, depth: usize) -> impl Iterator<Item = [usize; 3]> + use<> {
    grid.sheet(wall.axis, depth.abs_diff(wall.end() * grid.xyz()[wall.axis].cells()))
}

/// Where in the whole grid a field disagrees most with a wall, and the layer's height there, unless
/// that is within its own error in space.
pub(super) fn disagreement(context: &Context, own: usize, wall: &Wall) -> Option<(usize, f64)> {
    let (grid, values) = (context.grid_of(own), context.fields[own].values());
    let cells = Some(grid.xyz()[wall.axis].cells()).filter(|&cells| cells >= FEWEST_CELLS)?;
    let worst = f64::with_scratch(wall.indices.len(), |heights| {
        write_heights(context, own, wall, heights);
        let lines = wall.indices.iter().copied().zip(heights.iter().copied());
        let owned = lines.filter(|line| grid.owns(grid.point(line.0)));
        owned.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
    });
    let worst = worst.map_or([0.0; 4], |(index, height)| {
        [height.abs(), height, grid.whole_index(index) as f64, ROUNDING * values[index].abs()]
    });
    let [size, height, index, rounding] = grid.slab().highest(worst);
    // A closed box keeps the sum of its values unless the whole field shows that sum to be off.
    let (depths, excess) = match context.equations()[own].wall(wall.number).is_dirichlet() {
        true => (3..5, DISAGREEING_VALUE),
        false => (3..cells - 2, DISAGREEING_DERIVATIVE),
    };
    let centres = depths
        .flat_map(|depth| sheet(grid, wall, depth))
        .filter(|&point| grid.owns(point) && grid.is_unknown(point));
    let starts = centres.map(|point| grid.index(point).wrapping_add_signed(-2 * wall.inwards));
    let roughness = starts.map(|index| fourth_difference(values, wall, index).abs());
    let stands_out = std::iter::once(rounding).chain(roughness).all(|own| size > excess * own);
    (!grid.slab().any(!stands_out)).then_some((index as usize, height))
}

fn layer(context: &Context, own: usize, wall: &Wall) -> Field {
    let grid = context.grid_of(own);
    let (cells, mut layer) = (grid.xyz()[wall.axis].cells(), Field::zeros(grid));
    let mut heights = vec![0.0; grid.points() / grid.shape()[wall.axis]];
    write_heights(context, own, wall, &mut heights);
    if wall.axis == grid.split_axis() {
        grid.slab().broadcast(wall.end() * cells, &mut heights);
    }
    for depth in
        usize::from(context.equations()[own].wall(wall.number).is_dirichlet())..cells.min(DEPTH)
    {
        for (point, height) in sheet(grid, wall, depth).zip(&heights) {
            layer.values_mut()[grid.index(point)] = height * DECAY.powi(depth as i32);
        }
    }
    layer
}

/// Whether diffusion smooths a layer before the flux or a source acts on it.
fn is_harmless(
    context: &Context,
    own: usize,
    wall: &Wall,
    smoothing: f64,
    (index, height): (usize, f64),
) -> bool {
    let value = |term: &dyn Term, share: f64| {
        context.grid().at_owner(index, |index| {
            let beside = wall.inside(index, 1);
            let (moved, mut value) =
                ([context.fields[own].values()[beside] + share * height], [0.0]);
            term.evaluate(&context.point(beside).replacing(own, &moved), &mut value);
            value[0]
        })
    };
    let (equation, rise) =
        (&context.equations()[own], |term, share| (value(term, share) - value(term, 0.0)).abs());
    let is_slow = |flux| rise(flux, 1.0) * smoothing <= height.abs() * wall.spacing;
    // A term may have a pole or the end of its domain just beyond the field's range.
    let is_tame = |term| rise(term, DECAY) <= TAME * rise(term, 1.0).max(rise(term, 0.5));
    equation.flux_along(wall.axis).is_none_or(is_slow)
        && damkoehler(context, equation, wall) < 1.0
        && context.equations().iter().flat_map(|equation| equation.drivers()).all(is_tame)
}

/// `k h²/ν` across a wall, for the fastest rate `k` of a plain field's source: in the state, or
/// where all fields are at their highest, as when reactants meet.
pub(super) fn damkoehler(context: &Context, equation: &Equation, wall: &Wall) -> f64 {
    let (own, grid) = (equation.index, context.grid());
    let Some(source) = equation.source.as_deref().filter(|source| source.reads_field(own)) else {
        return 0.0;
    };
    let highest =
        context.rows_with((0..context.fields.len()).map(|field| context.extent(field).highest));
    let in_state =
        Extent::of_rows(grid, |row, out| context.slope(source, &context.row(row), own, out));
    let at_highest = Extent::of_rows(grid, |row, out| {
        context.slope(source, &context.row(row).with_lines(&highest), own, out)
    });
    in_state.hull(at_highest).magnitude() * wall.spacing.powi(2)
        / equation.constant_diffusion(grid).unwrap_or(0.0)
}
