//! An array as a function of place, since the solver reads coefficients between the points too.
//!
//! Where the data are smooth it is the cubic through four points, which keeps the order. Where they
//! are rough it is the nearest point's value, so that an interface lies halfway between two points.

use isdc_grid::Grid;
use isdc_quadrature::lagrange_weight;

use super::range_of;
use crate::interpolation::{ON_POINT, Stencil, combine, in_cells, nearest, window};

/// Four points are rough if their third difference exceeds this share of the first ones near them.
/// A jump has 1 or 2, and a sine stays below it from 14 points a wave.
const ROUGH: f64 = 0.5;
/// Where the slope vanishes, a third difference below this share of the values is still smooth.
const SLIGHT: f64 = 1e-3;

#[derive(Debug)]
pub struct Lattice {
    grid: Grid,
    values: Vec<f64>,
    /// A bit for each axis, set if the cell from this point to the next is rough.
    rough: Vec<u8>,
    pub(super) range: [f64; 2],
}

/// How far beyond its slab a rank looks between the points, and the slices that it needs for that.
const LOOKED_AT: usize = 5;
const HALO: usize = LOOKED_AT + 3;

impl Lattice {
    /// What a rank with this part of the grid has to store.
    pub fn window(part: &Grid) -> Grid {
        part.widened(HALO)
    }

    /// The lattice, and on a split grid its samples for the coarse levels, whose slabs reach farther.
    /// No level has fewer than `least` cells along an axis.
    pub fn with_coarser(self, least: usize) -> Vec<Self> {
        std::iter::successors(Some(self), |finer| finer.coarser(least)).collect()
    }

    fn coarser(&self, least: usize) -> Option<Self> {
        let along = self.grid.xyz().map(|axis| axis.cells().div_ceil(2) >= least);
        if !along.contains(&true) || !self.grid.slab().is_split() {
            return None;
        }
        let grid = self.grid.coarsened(along);
        let x: Vec<f64> = (0..grid.shape()[0]).map(|i| grid.axes()[0].coordinate(i)).collect();
        let row = |[j, k]: [usize; 2], out: &mut [f64]| {
            let [_, y, z] = grid.position([0, j, k]);
            self.fill(&x, [y, z], out);
        };
        let (mut own, mut values) = (vec![0.0; grid.points()], vec![0.0; grid.points()]);
        grid.slab().write_from(self.grid.slab(), 0, &mut own, &mut |first, rows| {
            grid.rows_from(first, rows, row, |(), ()| ())
        });
        grid.slab().redistribute(&own, grid.slab(), &mut values);
        Some(Self::new(grid, values))
    }

    /// Whether it has the slabs of a grid, and if so how many of its axes.
    pub(super) fn fit(&self, grid: &Grid) -> Option<usize> {
        let is_same = |&axis: &usize| self.grid.xyz()[axis].cells() == grid.xyz()[axis].cells();
        is_same(&grid.split_axis()).then(|| (0..3).filter(is_same).count())
    }

    pub fn new(grid: Grid, values: Vec<f64>) -> Self {
        let is_rough = |point: [usize; 3], a: usize| {
            let axis = &grid.axes()[a];
            // A layer of two points looks like a parabola, but not from the cells beside it.
            are_rough([-2, -1, 0].map(|shift| {
                let first = window(axis, point[a] as isize + shift, 4);
                std::array::from_fn(|k| {
                    let mut other = point;
                    other[a] = axis.image(first + k as isize);
                    values[grid.index(other)]
                })
            }))
        };
        let bits = |index| {
            (0..grid.axes().len()).map(|a| u8::from(is_rough(grid.point(index), a)) << a).sum()
        };
        let is_periodic = grid.xyz()[grid.split_axis()].walls().is_none();
        let known = grid.slab().within(LOOKED_AT, values.len());
        // A slice that is stored twice is looked up at its first place, which may be far out.
        let is_known = |index| {
            known.contains(&index) || (is_periodic && values.len() >= grid.whole().points())
        };
        Self {
            rough: (0..values.len())
                .map(|index| if is_known(index) { bits(index) } else { 0 })
                .collect(),
            range: grid.slab().reduce(range_of(&values), [f64::min, f64::max]),
            grid,
            values,
        }
    }

    pub fn fill(&self, x: &[f64], [y, z]: [f64; 2], out: &mut [f64]) {
        let place = |a: usize, position| {
            let axis = &self.grid.xyz()[a];
            let at = in_cells(axis, position);
            let (near, cell) = (nearest(axis, at), axis.image(at.floor() as isize));
            Place { near, cell, stencils: [Stencil::around(axis, at), Stencil::point(near)] }
        };
        let [y, z] = [place(1, y), place(2, z)];
        let axis = &self.grid.axes()[0];
        let (lower, scale, cells) = (axis.bounds()[0], axis.spacing().recip(), axis.cells());
        let (row, points) = (self.grid.index([0, y.near, z.near]), axis.points());
        let across = [(1, &y), (2, &z)]
            .map(|(a, place)| (place.stencils[0].terms().len() > 1).then_some((a, place)));
        for (out, &x) in out.iter_mut().zip(x) {
            // Nearly all positions are inside, and between the points along one axis at most.
            let at = (x - lower) * scale;
            let i = (at + ON_POINT) as usize;
            let share = at - i as f64;
            let is_on_point = share.abs() <= ON_POINT && i < points;
            *out = match across {
                [None, None] if is_on_point => self.values[row + i],
                [None, None] if i >= 1 && i < cells - 2 && self.rough[row + i] & 1 == 0 => {
                    let v = std::array::from_fn(|k| self.values[row + i + k - 1]);
                    let w =
                        std::array::from_fn(|j| lagrange_weight(4, |k| k as f64 - 1.0, j, share));
                    signed(v, w, self.values[row + i + usize::from(share >= 0.5)])
                }
                [Some((a, place)), None] | [None, Some((a, place))] if is_on_point => {
                    self.across(row + i, a, place)
                }
                _ => self.at([&place(0, x), &y, &z]),
            };
        }
    }

    /// Between the points along y or z alone, where `near` is the index of the nearest.
    #[inline]
    fn across(&self, near: usize, a: usize, place: &Place) -> f64 {
        let [x, y, _] = self.grid.shape();
        let stride = if a == 1 { x } else { x * y };
        let slot =
            |at: usize| if a == self.grid.split_axis() { self.grid.slab().slot(at) } else { at };
        let (first, terms) = (near - stride * slot(place.near), place.stencils[0].terms());
        if self.rough[first + stride * slot(place.cell)] >> a & 1 == 1 {
            return self.values[near];
        }
        let values = std::array::from_fn(|k| self.values[first + stride * slot(terms[k].0)]);
        signed(values, std::array::from_fn(|k| terms[k].1), self.values[near])
    }

    fn at(&self, places: [&Place; 3]) -> f64 {
        let near = places.map(|place| place.near);
        let stencils = std::array::from_fn(|a| {
            let mut cell = near;
            cell[a] = places[a].cell;
            &places[a].stencils[usize::from(self.rough[self.grid.index(cell)] >> a & 1)]
        });
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        let value = combine(&self.grid, stencils, |index| {
            let value = self.values[index];
            (low, high) = (low.min(value), high.max(value));
            value
        });
        if overshoots(value, low, high) { self.values[self.grid.index(near)] } else { value }
    }
}

/// Whether a value comes near to zero beyond those that it is made of. A coefficient must keep its
/// sign.
#[inline]
fn overshoots(value: f64, low: f64, high: f64) -> bool {
    (low >= 0.0 && value < 0.5 * low) || (high <= 0.0 && value > 0.5 * high)
}

/// The weighted sum, unless it overshoots.
#[inline]
fn signed(v: [f64; 4], w: [f64; 4], nearest: f64) -> f64 {
    let (value, [low, high]) =
        (w[0] * v[0] + w[1] * v[1] + w[2] * v[2] + w[3] * v[3], range_of(&v));
    if overshoots(value, low, high) { nearest } else { value }
}

/// A position along one axis.
struct Place {
    near: usize,
    cell: usize,
    /// For smooth data, and for rough.
    stencils: [Stencil<4>; 2],
}

/// Of three overlapping windows. At a flat extremum one alone has hardly any first difference.
fn are_rough(windows: [[f64; 4]; 3]) -> bool {
    let rises = windows.iter().flat_map(|v| v.windows(2)).map(|pair| (pair[1] - pair[0]).abs());
    let steepest = rises.fold(0.0, f64::max);
    windows.into_iter().any(|v| {
        let least = v.iter().fold(f64::INFINITY, |least, value| least.min(value.abs()));
        ((v[3] - v[0]) - 3.0 * (v[2] - v[1])).abs() > (SLIGHT * least).max(ROUGH * steepest)
    })
}

#[cfg(test)]
mod tests {
    use isdc_grid::Axis;

    use super::*;

    #[test]
    fn a_cubic_is_met_on_and_between_the_points_of_every_axis() {
        let grid = Grid::new(&[7, 5, 6].map(|cells| Axis::dirichlet(cells, 0.0, 1.0))).unwrap();
        let cubic = |[x, y, z]: [f64; 3]| (2.0 + x).powi(3) * (3.0 - y).powi(3) * (4.0 + z).powi(3);
        let values = (0..grid.points()).map(|index| cubic(grid.position(grid.point(index))));
        let lattice = Lattice::new(grid, values.collect());
        let x: Vec<_> = (0..=28).map(|i| f64::from(i) / 28.0).collect();
        for [y, z] in [[0.2, 0.5], [0.3, 0.5], [1.0, 0.95], [0.07, 0.41]] {
            let mut row = vec![0.0; x.len()];
            lattice.fill(&x, [y, z], &mut row);
            assert!(x.iter().zip(row).all(|(&x, v)| (v / cubic([x, y, z]) - 1.0).abs() < 1e-13));
        }
    }
}
