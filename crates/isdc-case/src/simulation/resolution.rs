//! Whether a result shows that its grid is too coarse.

use std::fmt;

use isdc_pde::grid::Grid;

use crate::case::{Case, Field, Kind};
use crate::layout;

/// A fourth difference above this share of the range marks a layer. A sine has it at six points a
/// wave, and an exponential where it falls fivefold in a cell.
const LAYER: f64 = 0.4;
/// A wall shows only one flank of its layer. That is too thin if the second difference, above this
/// share of the range, falls by the next factors over one cell and over two, as no sine's does.
const WALL_LAYER: f64 = 0.05;
const FALL_IN_A_CELL: f64 = 2.0;
const FALL_IN_TWO_CELLS: f64 = 10.0;
/// A zigzag counts if each of its legs is above this share of the range.
const ZIGZAG: f64 = 0.02;
/// What is within this many tolerances may be the solver's noise.
const NOISE: f64 = 10.0;
/// No automatic tolerance is below this share of a field's magnitude.
const LEVEL: f64 = 1e-11;
/// A field's extremes over the run are taken from about this many points.
const SAMPLES: usize = 1000;

/// A place where a field varies too fast for the grid. It prints as one line of advice.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unresolved {
    /// The field's name.
    pub field: String,
    /// The coordinates of the worst point.
    pub place: Vec<f64>,
    /// Whether the field goes up and down from point to point, and has not just a thin layer.
    pub oscillates: bool,
    axis: usize,
    point: String,
}

impl fmt::Display for Unresolved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { field, point, .. } = self;
        let sign = match self.oscillates {
            true => "oscillates from point to point",
            false => "has a layer about a cell thick or thinner",
        };
        let axis = layout::AXIS_NAMES[self.axis];
        write!(
            f,
            "the grid is too coarse: {field} {sign} near {point}; use more cells along {axis}"
        )
    }
}

/// The least and the greatest value that a field has had.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extremes {
    low: f64,
    high: f64,
}

impl Extremes {
    pub(super) fn of(values: &[f64]) -> Self {
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY }.with(values.iter())
    }

    pub(super) fn sample(&mut self, values: &[f64]) {
        *self = self.with(values.iter().step_by((values.len() / SAMPLES) | 1));
    }

    /// Those on all ranks.
    pub(super) fn everywhere(self, case: &Case) -> Self {
        let own = [self.low, self.high];
        let [low, high] =
            case.part().map_or(own, |part| part.slab().reduce(own, [f64::min, f64::max]));
        Self { low, high }
    }

    pub(super) fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    fn with<'a>(self, values: impl Iterator<Item = &'a f64>) -> Self {
        values.fold(self, |all, &value| Self { low: all.low.min(value), high: all.high.max(value) })
    }
}

/// The first field that is not resolved. A shock in a field without diffusion is as thin on any
/// grid, and a field that nothing transports is right at each point.
pub(super) fn find(case: &Case, fields: &[&[f64]], so_far: &[Extremes]) -> Option<Unresolved> {
    let (grid, whole) = (&case.part()?, case.grid()?);
    let mut all = case.fields.iter().zip(fields).zip(so_far);
    all.find_map(|((field, values), so_far)| {
        let (now, ever) =
            (Extremes::of(values).everywhere(case), so_far.with(values.iter()).everywhere(case));
        let range = now.high - now.low;
        let noise = field.atol.or(case.time.atol).unwrap_or(0.0)
            + case.time.rtol.unwrap_or(0.0).max(1e-6) * (ever.high - ever.low)
            + LEVEL * now.low.abs().max(now.high.abs());
        let signs: &[(Measure, f64)] = match field.diffuses() {
            true => &[(zigzag, ZIGZAG), (bend, LAYER), (wall_layer, WALL_LAYER)],
            false if field.flux.is_empty() => &[],
            false => &[(zigzag, ZIGZAG)],
        };
        let (sign, worst) = signs.iter().enumerate().find_map(|(sign, &(measure, share))| {
            let worst = worst(grid, field, values, measure);
            (worst.size > (share * range).max(NOISE * noise)).then_some((sign, worst))
        })?;
        Some(Unresolved {
            field: field.name.clone(),
            place: layout::coordinates(whole, worst.index),
            oscillates: sign == 0,
            axis: worst.axis,
            point: layout::describe_point(whole, worst.index),
        })
    })
}

/// Of five points in a line, and whether the first is on a wall.
type Measure = fn([f64; 5], bool) -> f64;

/// The shortest of four legs that go up and down in turn.
fn zigzag(u: [f64; 5], _: bool) -> f64 {
    let legs = [u[1] - u[0], u[1] - u[2], u[3] - u[2], u[3] - u[4]];
    let shortest = |sign: f64| legs.iter().fold(f64::INFINITY, |all, leg| all.min(sign * leg));
    shortest(1.0).max(shortest(-1.0))
}

/// The fourth difference, which is what the stencils neglect.
fn bend(u: [f64; 5], _: bool) -> f64 {
    ((u[0] - u[2]) + (u[4] - u[2]) - 4.0 * ((u[1] - u[2]) + (u[3] - u[2]))).abs()
}

/// The second difference at a wall, if it dies out within two cells.
fn wall_layer(u: [f64; 5], is_at_wall: bool) -> f64 {
    let [first, next, last] = [1, 2, 3].map(|k| ((u[k - 1] - u[k]) + (u[k + 1] - u[k])).abs());
    let is_thin = first > (FALL_IN_A_CELL * next).max(FALL_IN_TWO_CELLS * last);
    if is_at_wall && is_thin { first } else { 0.0 }
}

struct Worst {
    size: f64,
    /// In the whole grid.
    index: usize,
    axis: usize,
}

/// The largest measure of five points in a line. Lines within a Dirichlet wall hold only its data.
fn worst(grid: &Grid, field: &Field, values: &[f64], measure: Measure) -> Worst {
    let mut worst = Worst { size: 0.0, index: 0, axis: 0 };
    for (axis, along) in grid.axes().iter().enumerate() {
        let stride: usize = grid.shape()[..axis].iter().product();
        let is_given = |point: &[usize; 3]| {
            field.boundaries.iter().any(|wall| {
                let index = if wall.is_upper { grid.xyz()[wall.axis].cells() } else { 0 };
                wall.kind == Kind::Dirichlet && wall.axis != axis && point[wall.axis] == index
            })
        };
        let centres =
            if along.walls().is_some() { 2..along.points() - 2 } else { 0..along.points() };
        let (slab, is_split) = (grid.slab(), axis == grid.split_axis());
        let own = if is_split { slab.own() } else { 0..along.points() };
        let slot = |at: usize| if is_split { slab.slot(at) } else { at };
        for start in grid.sheet(axis, own.start).filter(|&p| grid.owns(p) && !is_given(&p)) {
            let first = grid.index(start) - stride * slot(own.start);
            for centre in centres.start.max(own.start)..centres.end.min(own.end) {
                let at = |k: usize| first + stride * slot(along.image((centre + k) as isize - 2));
                // The upper wall is looked at from its own side.
                let is_last = centre + 1 == centres.end;
                let line = std::array::from_fn(|k| values[at(if is_last { 4 - k } else { k })]);
                let size = measure(line, along.walls().is_some() && (is_last || centre == 2));
                if size > worst.size {
                    worst = Worst { size, index: grid.whole_index(at(2)), axis };
                }
            }
        }
    }
    let [size, index, axis] =
        grid.slab().highest([worst.size, worst.index as f64, worst.axis as f64]);
    Worst { size, index: index as usize, axis: axis as usize }
}
