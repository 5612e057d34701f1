//! Data that disagree with a wall, at the start or after a jump.
//!
//! The compact scheme carries `W u`, which includes the wall's value or derivative. Replacing that by
//! the wall's data would change `W u` by `O(h²)` for all time. So the points beside the wall take up
//! the difference, in a layer that diffusion smooths within a time of `h²/ν`.

use isdc_grid::{Field, Grid};

use crate::boundary::Face;
use crate::shifted::stride;
use crate::tuning::wall::DISAGREEMENT;

/// The root of `z² + 10 z + 1`: `W` does not see its powers.
pub(crate) const DECAY: f64 = -0.101_020_514_433_643_8;

/// On fewer cells nothing tells a disagreement from the data's own roughness.
const FEWEST_CELLS: usize = 8;

fn fourth_difference(values: &[f64], face: &Face, index: usize) -> f64 {
    let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|depth| values[face.inside(index, depth)]);
    (a - b) - 3.0 * (b - c) + 3.0 * (c - d) - (d - e)
}

/// The points of a wall that have an equation beside them, by their place on it.
fn lines<'a>(grid: &'a Grid, face: &'a Face) -> impl Iterator<Item = (usize, usize)> + 'a {
    let is_free =
        move |&(_, index): &(usize, usize)| grid.is_unknown(grid.point(face.inside(index, 1)));
    face.indices.iter().copied().enumerate().filter(is_free)
}

/// The height of the layer at the wall's point `n`, which is stored at `index`.
fn height(values: &[f64], face: &Face, (n, index): (usize, usize)) -> f64 {
    if face.is_dirichlet() {
        return fourth_difference(values, face, index);
    }
    let on_wall = (10.0 + 2.0 * DECAY) / 12.0;
    face.spacing / 6.0 * (face.data[n] - face.outward_derivative(values, index)) / on_wall
}

/// The stored points at a depth from a wall.
fn sheet(grid: &Grid, face: &Face, depth: usize) -> impl Iterator<Item = [usize; 3]> + use<> {
    let (axis, cells) = (face.side.axis(), grid.xyz()[face.side.axis()].cells());
    grid.sheet(axis, if face.side.is_upper() { cells - depth } else { depth })
}

/// Where in the whole grid a field disagrees most with a wall whose data are loaded, and the
/// layer's height there, unless that is within its own error in space.
pub(crate) fn disagreement(grid: &Grid, face: &Face, u: &Field) -> Option<(usize, f64)> {
    let (values, cells) = (u.values(), grid.xyz()[face.side.axis()].cells());
    if cells < FEWEST_CELLS {
        return None;
    }
    let own = lines(grid, face).filter(|line| grid.owns(grid.point(line.1)));
    let heights = own.map(|line| (line.1, height(values, face, line)));
    let worst = heights.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map_or(
        [0.0; 4],
        |(index, height)| {
            [height.abs(), height, grid.whole_index(index) as f64, 1e-13 * values[index].abs()]
        },
    );
    let [size, height, index, rounding] = grid.slab().highest(worst);
    // A closed box keeps the sum of its values unless the whole field shows that sum to be off.
    let (centres, excess) =
        if face.is_dirichlet() { (3..5, DISAGREEMENT) } else { (3..cells - 2, 0.2) };
    let (axis, inwards) = (face.side.axis(), if face.side.is_upper() { -2 } else { 2 });
    let centres = centres.flat_map(|depth| sheet(grid, face, depth));
    let starts = centres
        .filter(|&point| grid.owns(point) && grid.is_unknown(point))
        .map(|point| grid.index(point).wrapping_add_signed(-inwards * stride(grid, axis) as isize));
    let roughness = starts.map(|index| fourth_difference(values, face, index).abs());
    let stands_out = std::iter::once(rounding).chain(roughness).all(|own| size > excess * own);
    (!grid.slab().any(!stands_out)).then_some((index as usize, height))
}

pub(crate) fn add_layer(grid: &Grid, face: &Face, u: &mut Field) {
    let (axis, cells) = (face.side.axis(), grid.xyz()[face.side.axis()].cells());
    let mut heights = vec![0.0; grid.points() / grid.shape()[axis]];
    lines(grid, face).for_each(|line| heights[line.0] = height(u.values(), face, line));
    if axis == grid.split_axis() {
        grid.slab().broadcast(if face.side.is_upper() { cells } else { 0 }, &mut heights);
    }
    for depth in usize::from(face.is_dirichlet())..cells.min(18) {
        for (point, height) in sheet(grid, face, depth).zip(&heights) {
            u.values_mut()[grid.index(point)] += height * DECAY.powi(depth as i32);
        }
    }
}
