//! Jumps of the coefficients between the points, and the cells that they cut.

use std::collections::{BTreeMap, BTreeSet};

use isdc_grid::Grid;

use super::averages::{Averages, Cell, Sliver, Tube, tubes};
use super::search::jumps;
use crate::evaluation::Context;
use crate::model::Term;
use crate::tuning::jump::SAME;

/// For each axis and each cut edge, by the point that it starts at, the shares at which it is cut.
#[derive(Default)]
pub(crate) struct Cuts([BTreeMap<usize, Vec<f64>>; 3]);

impl Cuts {
    /// Adds the jumps of a term that stay in place. Unless the term knows its parts, it is looked at
    /// at these times, with the fields held at the rows in `lines`.
    pub(crate) fn add(
        &mut self,
        context: Context,
        term: &dyn Term,
        lines: &[f64],
        times: [f64; 3],
    ) {
        if (0..3).all(|axis| term.depends_on_axis(axis) == Some(false)) {
            return;
        }
        let parts = term.parts_of_place();
        let parts =
            parts.as_ref().map_or(vec![term], |parts| parts.iter().map(|part| &**part).collect());
        for part in parts {
            for (axis, jumps) in jumps(context, part, lines, times).into_iter().enumerate() {
                jumps.into_iter().for_each(|(index, share)| self.insert(axis, index, share));
            }
        }
    }

    pub(crate) fn union(all: &[Self]) -> Self {
        let mut union = Self::default();
        for (axis, edges) in all.iter().flat_map(|cuts| cuts.0.iter().enumerate()) {
            for (&index, shares) in edges {
                shares.iter().for_each(|&share| union.insert(axis, index, share));
            }
        }
        union
    }

    fn insert(&mut self, axis: usize, index: usize, share: f64) {
        let shares = self.0[axis].entry(index).or_default();
        if shares.iter().all(|other| (other - share).abs() > SAME) {
            shares.push(share);
            shares.sort_by(f64::total_cmp);
        }
    }

    /// The points at either end of a cut edge along an axis.
    pub(crate) fn ends(&self, grid: &Grid, axis: usize) -> impl Iterator<Item = usize> {
        self.0[axis].iter().flat_map(move |(&index, shares)| {
            let ends = [
                (index, shares[0] < 1.0 - SAME),
                (step(grid, index, axis, 1), shares[shares.len() - 1] > SAME),
            ];
            ends.into_iter().filter(|end| end.1).map(|end| end.0)
        })
    }

    fn on_edge(&self, axis: usize, index: usize) -> &[f64] {
        self.0[axis].get(&index).map_or(&[], Vec::as_slice)
    }

    /// How far from a point its edge is cut, towards a neighbour, if that is its only cut.
    fn lone_cut(&self, grid: &Grid, index: usize, axis: usize, by: isize) -> Option<f64> {
        match *self.on_edge(axis, if by < 0 { step(grid, index, axis, -1) } else { index }) {
            [share]
                if (SAME..1.0 - SAME).contains(&share) && reach(grid, index, axis, by) > 0.0 =>
            {
                Some(if by < 0 { 1.0 - share } else { share })
            }
            _ => None,
        }
    }

    /// The middles and shares of the pieces of a point's cell along an axis, in cells from it.
    /// Lone cuts count only `with_lone`.
    fn around(&self, grid: &Grid, index: usize, axis: usize, with_lone: bool) -> Vec<[f64; 2]> {
        let shares = |by: isize| {
            let edge = if by < 0 { step(grid, index, axis, -1) } else { index };
            let counts = with_lone || self.lone_cut(grid, index, axis, by).is_none();
            let shares = self.on_edge(axis, edge).iter().filter(move |_| counts);
            shares.map(move |share| share - f64::from(by < 0))
        };
        let [lower, upper] = [-1, 1].map(|by| reach(grid, index, axis, by));
        pieces(-lower, upper, shares(-1).chain(shares(1)))
    }

    fn in_series(&self, axis: usize, index: usize) -> Vec<[f64; 2]> {
        pieces(0.0, 1.0, self.on_edge(axis, index).iter().copied())
    }

    /// The faces beside one across an axis that a lone cut parts from it.
    fn slivers(&self, grid: &Grid, index: usize, across: usize) -> Vec<Sliver> {
        let sliver = |(axis, by): (usize, isize)| {
            let ends = [index, step(grid, index, across, 1)];
            let [first, second] = ends.map(|end| self.lone_cut(grid, end, axis, by));
            let distance = 0.5 * (first.or(second)? + second.or(first)?);
            let (other, width) = (
                step(grid, index, axis, by),
                reach(grid, index, axis, -1) + reach(grid, index, axis, 1),
            );
            let pieces = [0, 1, 2]
                .map(|a| if a == across { self.in_series(a, other) } else { vec![[0.0, 1.0]] });
            let tube = tubes(grid, other, Some(across), pieces).pop()?;
            Some(Sliver { axis, tube: Tube { share: (distance - 0.5) / width, ..tube } })
        };
        let sides = (0..3).filter(|&axis| axis != across).flat_map(|axis| [(axis, -1), (axis, 1)]);
        sides.filter_map(sliver).collect()
    }

    /// The means over the cut cells of the points, or with `across` over those of the faces across
    /// that axis.
    pub(crate) fn averages(&self, grid: &Grid, across: Option<usize>) -> Averages {
        let ends = (0..3).flat_map(|axis| self.ends(grid, axis));
        let before = |index| across.map_or(index, |axis| step(grid, index, axis, -1));
        let cell = |index| {
            let pieces = [0, 1, 2].map(|axis| match across {
                Some(across) if across == axis => self.in_series(axis, index),
                Some(across) => Some(self.around(grid, index, axis, false))
                    .filter(|own| own.len() > 1)
                    .unwrap_or_else(|| {
                        self.around(grid, step(grid, index, across, 1), axis, false)
                    }),
                None => self.around(grid, index, axis, true),
            });
            let slivers = across.map_or_else(Vec::new, |across| self.slivers(grid, index, across));
            let is_cut = pieces.iter().any(|pieces| pieces.len() > 1) || !slivers.is_empty();
            is_cut.then(|| Cell { index, tubes: tubes(grid, index, across, pieces), slivers })
        };
        let indices: BTreeSet<_> = ends.flat_map(|index| [index, before(index)]).collect();
        let own = grid.slab().within(0, grid.points());
        Averages { cells: indices.range(own).copied().filter_map(cell).collect() }
    }
}

/// How far a point's cell reaches towards a neighbour, in cells.
fn reach(grid: &Grid, index: usize, axis: usize, by: isize) -> f64 {
    let along = &grid.xyz()[axis];
    let wall = if by < 0 { 0 } else { along.cells() };
    if along.walls().is_some() && grid.point(index)[axis] == wall { 0.0 } else { 0.5 }
}

/// The neighbour of the point that is stored at `index`.
fn step(grid: &Grid, index: usize, axis: usize, by: isize) -> usize {
    let mut point = grid.point(index);
    point[axis] = grid.xyz()[axis].image(point[axis] as isize + by);
    grid.index(point)
}

/// The middles and shares of the pieces that ascending cuts leave of an interval.
fn pieces(lower: f64, upper: f64, cuts: impl Iterator<Item = f64>) -> Vec<[f64; 2]> {
    let (mut pieces, mut start) = (Vec::new(), lower);
    for end in cuts.filter(|&cut| cut < upper - SAME).chain([upper]) {
        if end > start + SAME {
            pieces.push([0.5 * (start + end), (end - start) / (upper - lower)]);
            start = end;
        }
    }
    pieces
}
