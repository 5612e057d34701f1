//! An array as a function of place, since the solver reads coefficients between the points too.
//!
//! Where the data are smooth it is the cubic through four points, which keeps the order. Where they
//! are rough it is the nearest point's value, so that an interface lies halfway between two points.

use isdc_pde::grid::Grid;

use super::range_of;
use crate::interpolation::{Stencil, combine, in_cells, nearest, window};

/// Four points are rough if their third difference exceeds this share of their largest first one.
/// A jump has 1 or 2, and a sine stays below it from 14 points a wave.
const ROUGH: f64 = 0.5;
/// Where the slope vanishes, a third difference below this share of the values is still smooth.
const SLIGHT: f64 = 1e-3;

#[derive(Debug)]
pub(crate) struct Lattice {
    grid: Grid,
    values: Vec<f64>,
    /// A bit for each axis, set if the cell from this point to the next is rough.
    rough: Vec<u8>,
    pub(super) range: [f64; 2],
}

impl Lattice {
    pub(crate) fn new(grid: Grid, values: Vec<f64>) -> Self {
        let is_rough = |point: [usize; 3], a: usize| {
            let axis = &grid.axes()[a];
            // A layer of two points looks like a parabola, but not from the cells beside it.
            (-2..=0).any(|shift| {
                let first = window(axis, point[a] as isize + shift, 4);
                are_rough(std::array::from_fn(|k| {
                    let mut other = point;
                    other[a] = axis.image(first + k as isize);
                    values[grid.index(other)]
                }))
            })
        };
        let bits = |index| {
            (0..grid.axes().len()).map(|a| u8::from(is_rough(grid.point(index), a)) << a).sum()
        };
        Self {
            rough: (0..values.len()).map(bits).collect(),
            range: range_of(&values),
            grid,
            values,
        }
    }

    pub(crate) fn fill(&self, x: &[f64], [y, z]: [f64; 2], out: &mut [f64]) {
        let place = |a: usize, position| {
            let axis = &self.grid.xyz()[a];
            let at = in_cells(axis, position);
            let (near, cell) = (nearest(axis, at), axis.image(at.floor() as isize));
            Place { near, cell, stencils: [Stencil::around(axis, at), Stencil::point(near)] }
        };
        let [y, z] = [place(1, y), place(2, z)];
        out.iter_mut().zip(x).for_each(|(out, &x)| *out = self.at([&place(0, x), &y, &z]));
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
        // A coefficient must keep its sign.
        let overshoots = (low >= 0.0 && value < 0.5 * low) || (high <= 0.0 && value > 0.5 * high);
        if overshoots { self.values[self.grid.index(near)] } else { value }
    }
}

/// A position along one axis.
struct Place {
    near: usize,
    cell: usize,
    /// For smooth data, and for rough.
    stencils: [Stencil<4>; 2],
}

fn are_rough(v: [f64; 4]) -> bool {
    let first = [v[1] - v[0], v[2] - v[1], v[3] - v[2]];
    let third = (first[0] - 2.0 * first[1] + first[2]).abs();
    let least = v.iter().fold(f64::INFINITY, |least, value| least.min(value.abs()));
    third > (SLIGHT * least).max(ROUGH * first.iter().fold(0.0, |all, d| d.abs().max(all)))
}
