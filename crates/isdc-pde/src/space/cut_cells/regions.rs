//! The shares of a cell that lie between the edges of some terms.
//!
//! An edge across an axis is located to rounding. For any other the cell is halved a few times, and
//! each part is represented by its middle line across the edge.

use std::collections::HashMap;

use crate::model::{Edges, Term};
use crate::tuning::edges::*;

/// A box, by its bounds along each axis.
pub(super) type Extent = [[f64; 2]; 3];

/// The number of a term, and that of a switch in it.
type Switch = (usize, usize);

pub(super) struct Regions {
    terms: Vec<Box<dyn Edges>>,
    /// That of the radius which an area follows.
    power: i32,
    /// The edges of a switch along its only axis, within some bounds.
    known: HashMap<(Switch, [u64; 2]), Vec<[f64; 2]>>,
    /// Whether a line through a part has met two curved edges.
    pub(super) has_thin_layer: bool,
}

/// A part of a cell without an edge.
#[derive(Clone, Copy)]
struct Piece {
    middle: [f64; 3],
    volume: f64,
}

fn middle(extent: &Extent) -> [f64; 3] {
    extent.map(|[low, high]| low.midpoint(high))
}

fn with(mut extent: Extent, axis: usize, bounds: [f64; 2]) -> Extent {
    extent[axis] = bounds;
    extent
}

impl Regions {
    /// `None` unless all terms know their edges.
    pub(super) fn of<'a>(
        terms: impl IntoIterator<Item = &'a dyn Term>,
        power: i32,
    ) -> Option<Self> {
        let each = terms.into_iter().map(Term::edges).collect::<Option<Vec<_>>>()?;
        Some(Self {
            terms: each.into_iter().flatten().collect(),
            power,
            known: HashMap::new(),
            has_thin_layer: false,
        })
    }

    /// The switches that may have an edge within a box, with their axes and the variation of their arguments.
    fn within(&mut self, extent: &Extent) -> Vec<(Switch, [bool; 3], f64)> {
        let mut found = Vec::new();
        for (n, term) in self.terms.iter_mut().enumerate() {
            term.visit_within(extent, &mut |switch, axes, variation| {
                let axes = [0, 1, 2].map(|axis| axes[axis] && extent[axis][0] < extent[axis][1]);
                found.extend(axes.contains(&true).then_some(((n, switch), axes, variation)));
            });
        }
        found
    }

    pub(super) fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    /// Whether two places lie in different regions, in which a part of a term differs widely.
    fn are_apart(&mut self, places: [[f64; 3]; 2]) -> bool {
        let [(first, a), (second, b)] = places.map(|place| self.region(place));
        first != second
            && a.iter().zip(b).any(|(a, b)| (a - b).abs() > APART * a.abs().max(b.abs()))
    }

    pub(super) fn may_cut(&mut self, extent: &Extent) -> bool {
        !self.within(extent).is_empty()
    }

    fn region(&mut self, place: [f64; 3]) -> (u64, Vec<f64>) {
        let mut parts = Vec::new();
        let each = self.terms.iter_mut().map(|term| term.region(place, &mut parts));
        (each.fold(0, |all: u64, own| all.rotate_left(1) ^ own), parts)
    }

    /// The narrow ranges along an axis in which a switch, or else any, has an edge. They ascend.
    fn locate(
        &mut self,
        extent: Extent,
        axis: usize,
        switch: Option<Switch>,
        bisections: usize,
    ) -> Vec<[f64; 2]> {
        let mut ranges = vec![extent[axis]];
        for _ in 0..bisections {
            if ranges.len() > MOST_EDGES {
                break;
            }
            let halves = ranges.iter().flat_map(|&[low, high]| {
                let middle = low.midpoint(high);
                if low < middle && middle < high {
                    vec![[low, middle], [middle, high]]
                } else {
                    vec![[low, high]]
                }
            });
            let has_edge = |&half: &[f64; 2]| {
                self.within(&with(extent, axis, half))
                    .iter()
                    .any(|found| switch.is_none_or(|own| own == found.0))
            };
            ranges = halves.filter(has_edge).collect();
        }
        ranges
    }

    /// Whether a part of a term jumps within a range: it changes far more than beside it.
    fn jumps(&mut self, extent: &Extent, axis: usize, [low, high]: [f64; 2]) -> bool {
        let width = (high - low).max(f64::EPSILON * high.abs());
        let [a, b, c, d] = [low - 2.0 * width, low - width, high + width, high + 2.0 * width]
            .map(|at| self.region(middle(&with(*extent, axis, [at; 2]))).1);
        let beside =
            |n: usize| ((b[n] - a[n]).abs() + (d[n] - c[n]).abs()).max(ROUNDING * b[n].abs());
        (0..a.len()).any(|n| !((c[n] - b[n]).abs() / beside(n) <= SUDDEN || c[n] == b[n]))
    }

    fn piece(&self, extent: &Extent) -> Piece {
        let width = |[low, high]: [f64; 2]| if low < high { high - low } else { 1.0 };
        let along_x =
            width(extent[0].map(|r| if self.power == 0 { r } else { r.powi(self.power + 1) }));
        Piece { middle: middle(extent), volume: along_x * width(extent[1]) * width(extent[2]) }
    }

    /// Divides a box into pieces. Returns whether a term jumps between any two.
    fn divide(&mut self, cell: Extent, most_parts: usize, pieces: &mut Vec<Piece>) -> bool {
        let (mut boxes, mut curved, mut has_jump) = (vec![(cell, Vec::new())], Vec::new(), false);
        for halvings in 0.. {
            while let Some((extent, mut located)) = boxes.pop() {
                let found = Vec::from_iter(
                    self.within(&extent).into_iter().filter(|own| !located.contains(&own.0)),
                );
                let is_straight = |axes: &[bool; 3]| axes.iter().filter(|&&own| own).count() == 1;
                let Some(&(switch, axes, _)) = found.iter().find(|own| is_straight(&own.1)) else {
                    match found.is_empty() {
                        true => pieces.push(self.piece(&extent)),
                        false => curved.push((
                            extent,
                            located,
                            [0, 1, 2].map(|axis| found.iter().any(|own| own.1[axis])),
                        )),
                    }
                    continue;
                };
                let axis = axes.iter().position(|&own| own).unwrap_or(0);
                let key = (switch, extent[axis].map(f64::to_bits));
                let edges = match self.known.get(&key) {
                    Some(edges) => edges.clone(),
                    None => self.locate(extent, axis, Some(switch), STRAIGHT),
                };
                located.push(switch);
                for slab in between(extent, axis, &edges) {
                    boxes.push((slab, located.clone()));
                }
                // The other edges of the box are not known yet, so it is looked at along its corners too.
                let corners = [0, 1].map(|end| extent.map(|bounds| [bounds[end]; 2]));
                for (line, &edge) in [extent]
                    .iter()
                    .chain(&corners)
                    .flat_map(|line| edges.iter().map(move |edge| (line, edge)))
                {
                    has_jump = has_jump || self.jumps(line, axis, edge);
                }
                self.known.insert(key, edges);
            }
            if curved.is_empty() || curved.len() >= most_parts || halvings == MOST_HALVINGS {
                break;
            }
            for (extent, located, axes) in curved.drain(..) {
                let halve = |all: Vec<Extent>, axis: usize| {
                    let middle = middle(&extent)[axis];
                    all.into_iter().flat_map(|own| between(own, axis, &[[middle; 2]])).collect()
                };
                let parts = (0..3).filter(|&axis| axes[axis]).fold(vec![extent], halve);
                boxes.extend(parts.into_iter().map(|part| (part, located.clone())));
            }
        }
        for (extent, _, axes) in curved {
            let line = |axis: usize| with(middle(&extent).map(|at| [at; 2]), axis, extent[axis]);
            let steepness = [0, 1, 2].map(|axis| match axes[axis] {
                true => self.within(&line(axis)).iter().map(|own| own.2).sum(),
                false => -1.0_f64,
            });
            let axis = (0..3).max_by(|&a, &b| steepness[a].total_cmp(&steepness[b])).unwrap_or(0);
            let edges = self.locate(line(axis), axis, None, CURVED);
            self.has_thin_layer |= edges.windows(2).any(|pair| pair[0][1] < pair[1][0]);
            has_jump = has_jump
                || edges.is_empty()
                || edges.iter().any(|&edge| self.jumps(&extent, axis, edge));
            pieces.extend(between(extent, axis, &edges).iter().map(|slab| self.piece(slab)));
        }
        has_jump
    }

    /// A place in each region of a cell and its share, unless the value at `point` does for all of it.
    pub(super) fn shares(
        &mut self,
        boxes: &[Extent],
        point: [f64; 3],
        most_parts: usize,
    ) -> Option<Vec<([f64; 3], f64)>> {
        let (mut pieces, mut regions) = (Vec::new(), Vec::<(u64, Piece, Piece)>::new());
        let mut has_jump = false;
        for (n, own) in boxes.iter().enumerate() {
            has_jump |= self.divide(*own, most_parts, &mut pieces);
            has_jump |= n > 0 && self.are_apart([&boxes[0], own].map(middle));
        }
        let whole: f64 = pieces.iter().map(|piece| piece.volume).sum();
        // For each region its largest piece, and the sums for its centroid.
        for piece in pieces.into_iter().filter(|piece| piece.volume > SLIVER * whole) {
            let region = self.region(piece.middle).0;
            let n = regions.iter().position(|own| own.0 == region).unwrap_or_else(|| {
                regions.push((region, piece, Piece { middle: [0.0; 3], volume: 0.0 }));
                regions.len() - 1
            });
            let (_, largest, sums) = &mut regions[n];
            *largest = if piece.volume > largest.volume { piece } else { *largest };
            sums.middle = [0, 1, 2]
                .map(|axis| sums.middle[axis] + piece.volume * (piece.middle[axis] - point[axis]));
            sums.volume += piece.volume;
        }
        if !has_jump
            || regions.is_empty()
            || matches!(regions[..], [(only, ..)] if only == self.region(point).0)
        {
            return None;
        }
        let share = |(region, largest, sums): (u64, Piece, Piece)| {
            let centroid = [0, 1, 2].map(|axis| point[axis] + sums.middle[axis] / sums.volume);
            (
                if self.region(centroid).0 == region { centroid } else { largest.middle },
                sums.volume / whole,
            )
        };
        Some(regions.into_iter().map(share).collect())
    }
}

/// The slabs of a box between some edges across an axis.
fn between(extent: Extent, axis: usize, edges: &[[f64; 2]]) -> Vec<Extent> {
    let ([low, high], cuts) = (extent[axis], edges.iter().map(|&[low, high]| low.midpoint(high)));
    let ends = [low].into_iter().chain(cuts.clone()).zip(cuts.chain([high]));
    ends.filter(|(low, high)| low < high).map(|ends| with(extent, axis, ends.into())).collect()
}
