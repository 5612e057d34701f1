//! Means over the cells that the edges of some terms cut. A point's cell has the volume of its conserved
//! weight, so the weighted sum of the means is the integral.

use std::collections::BTreeMap;
use std::ops::Range;

use isdc_grid::Grid;
use isdc_stencil::Metric;

use super::averages::{Averages, Cell, Tube};
use super::regions::{Extent, Regions};
use crate::evaluation::{Context, Wall};
use crate::model::{Equation, Term};
use crate::tuning::edges::{ALL_PARTS, CLOSURE, PARTS, THIN_PARTS};

/// The bounds of the points' cells along an axis.
fn bounds(metric: &Metric) -> Vec<f64> {
    let (axis, degree) = (&metric.axis, f64::from(metric.power + 1));
    let ([lower, upper], h) = (axis.bounds(), axis.spacing());
    if axis.walls().is_none() {
        return (0..=axis.points()).map(|i| lower + (i as f64 - 0.5) * h).collect();
    }
    let mut cells = 0.0;
    let inner = metric.volumes[..axis.cells()].iter().map(|volume| {
        cells += volume;
        match metric.power {
            0 => lower + cells * h,
            power => {
                (lower.powf(degree) + degree * cells * h * upper.powi(power)).powf(1.0 / degree)
            }
        }
    });
    [lower].into_iter().chain(inner).chain([upper]).collect()
}

/// The cells of a grid, or of one of its walls.
pub(crate) struct Cells<'a> {
    grid: Grid,
    metrics: &'a [Metric; 3],
    wall: Option<&'a Wall>,
}

impl<'a> Cells<'a> {
    pub(crate) fn new(grid: &Grid, metrics: &'a [Metric; 3], wall: Option<&'a Wall>) -> Self {
        Self { grid: *grid, metrics, wall }
    }

    /// The points whose cells an edge may cut, each with its boxes. At a periodic end a cell has two halves.
    fn cut(&self, regions: &mut Regions) -> BTreeMap<usize, Vec<Extent>> {
        let is_flat = |axis: usize| {
            axis >= self.grid.axes().len() || self.wall.is_some_and(|wall| wall.axis == axis)
        };
        let all = [0, 1, 2].map(|axis| {
            let along = &self.metrics[axis].axis;
            let on_wall = self
                .wall
                .filter(|wall| wall.axis == axis)
                .map_or(0, |wall| wall.end() * along.cells());
            if is_flat(axis) {
                return vec![(on_wall, [along.coordinate(on_wall); 2])];
            }
            let ([lower, upper], bounds) = (along.bounds(), bounds(&self.metrics[axis]));
            let cells = bounds.windows(2).map(|pair| [pair[0].max(lower), pair[1]]).enumerate();
            cells
                .chain(along.walls().is_none().then(|| (0, [bounds[bounds.len() - 1], upper])))
                .collect()
        });
        let (mut boxes, mut cut): (Vec<[Range<usize>; 3]>, _) =
            (vec![all.each_ref().map(|own| 0..own.len())], BTreeMap::new());
        while let Some(ranges) = boxes.pop() {
            let extent =
                [0, 1, 2].map(|a| [all[a][ranges[a].start].1[0], all[a][ranges[a].end - 1].1[1]]);
            // An edge may be the seam itself, which only the values to both sides show.
            let is_seam = |a: usize| {
                ranges[a].start == 0 && all[a].len() > 1 && self.grid.xyz()[a].walls().is_none()
            };
            if !regions.may_cut(&extent) && !(0..3).any(is_seam) {
                continue;
            }
            let longest = (0..3).max_by_key(|&axis| ranges[axis].len()).unwrap_or(0);
            let Range { start, end } = ranges[longest];
            if end - start == 1 {
                let point = [0, 1, 2].map(|a| all[a][ranges[a].start].0);
                let halves = |a: usize| {
                    let ends = [ranges[a].start, 0, all[a].len() - 1]
                        .into_iter()
                        .skip(usize::from(point[a] == 0));
                    let mut own = Vec::from_iter(
                        ends.map(|n| all[a][n]).filter(|own| own.0 == point[a]).map(|own| own.1),
                    );
                    own.dedup();
                    own
                };
                let [x, y, z] = &[0, 1, 2].map(halves);
                let parts = x
                    .iter()
                    .flat_map(|&x| y.iter().flat_map(move |&y| z.iter().map(move |&z| [x, y, z])));
                cut.insert(self.grid.whole().index(point), parts.collect());
                continue;
            }
            for half in [start..start.midpoint(end), start.midpoint(end)..end] {
                let mut part = ranges.clone();
                part[longest] = half;
                boxes.push(part);
            }
        }
        cut
    }

    /// `None` unless all terms know their edges.
    pub(crate) fn means<'t>(
        &self,
        terms: impl IntoIterator<Item = &'t dyn Term>,
    ) -> Option<Averages> {
        let mut regions = Regions::of(terms, self.metrics[0].power)?;
        if regions.is_empty() {
            return Some(Averages { cells: Vec::new() });
        }
        let cut = self.cut(&mut regions);
        let count =
            cut.values().filter(|boxes| boxes.iter().any(|own| regions.may_cut(own))).count();
        let divide = |regions: &mut Regions, all_parts: usize| {
            let most_parts = (all_parts / count.max(1)).clamp(PARTS[0], PARTS[1]);
            let cell = |(&index, boxes): (&usize, &Vec<Extent>)| {
                let index = self.grid.own_index(index)?;
                let point = self.grid.position(self.grid.point(index));
                let shares = regions.shares(boxes, point, most_parts)?.into_iter();
                let tubes = shares.map(|(place, share)| Tube { share, pieces: vec![(place, 1.0)] });
                Some(Cell { index, tubes: tubes.collect(), slivers: Vec::new() })
            };
            Averages { cells: cut.iter().filter_map(cell).collect() }
        };
        let means = divide(&mut regions, ALL_PARTS);
        Some(match self.grid.slab().any(regions.has_thin_layer) {
            true => divide(&mut regions, THIN_PARTS),
            false => means,
        })
    }
}

/// Whether a field's source, its initial values or the flux through another wall may have an edge within
/// the closure of a wall that does not give its value.
pub(crate) fn has_edge_beside(context: &Context, equation: &Equation, wall: &Wall) -> bool {
    let is_open = |wall: &&Wall| !equation.wall(wall.number).is_dirichlet();
    let mut beside = context.grid().xyz().map(|axis| axis.bounds());
    beside[wall.axis][1 - wall.end()] =
        beside[wall.axis][wall.end()] - wall.side.sign() * CLOSURE * wall.spacing;
    let has_edge = |term: &dyn Term, extent| {
        Regions::of([term], 0).is_some_and(|mut own| own.may_cut(&extent))
    };
    let has_patch = |other: &Wall| {
        let mut extent = beside;
        extent[other.axis] = [extent[other.axis][other.end()]; 2];
        other.axis != wall.axis && has_edge(&*equation.wall(other.number).data, extent)
    };
    is_open(&wall)
        && (equation.source.iter().chain(&equation.initial).any(|term| has_edge(&**term, beside))
            || context.walls().iter().filter(is_open).any(has_patch))
}
