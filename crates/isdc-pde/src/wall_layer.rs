//! Data that disagree with a wall, at the start or after a jump.
//!
//! The compact scheme carries `W u`, which includes the wall's value or derivative. Replacing that by
//! the wall's data would change `W u` by `O(h²)` for all time. So the points beside the wall take up
//! the difference, in a layer that diffusion smooths within a time of `h²/ν`.

use isdc_grid::{Field, Grid};

use crate::boundary::Face;
use crate::tuning::wall::DISAGREEMENT;

/// The root of `z² + 10 z + 1`: `W` does not see its powers.
pub(crate) const DECAY: f64 = -0.101_020_514_433_643_8;

/// On fewer cells nothing tells a disagreement from the data's own roughness.
const FEWEST_CELLS: usize = 8;

fn fourth_difference(values: &[f64], face: &Face, index: usize, depth: usize) -> f64 {
    let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|n| values[face.inside(index, depth + n)]);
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
        return fourth_difference(values, face, index, 0);
    }
    let on_wall = (10.0 + 2.0 * DECAY) / 12.0;
    face.spacing / 6.0 * (face.data[n] - face.outward_derivative(values, index)) / on_wall
}

/// Where a field disagrees most with a wall whose data are loaded, and the layer's height there,
/// unless that is within its own error in space.
pub(crate) fn disagreement(grid: &Grid, face: &Face, u: &Field) -> Option<(usize, f64)> {
    let (values, cells) = (u.values(), grid.xyz()[face.side.axis()].cells());
    let lines = || lines(grid, face).filter(|_| cells >= FEWEST_CELLS);
    let heights = lines().map(|line| (line.1, height(values, face, line)));
    let (index, height) = heights.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    // A closed box keeps the sum of its values unless the whole field shows that sum to be off.
    let (depths, excess) =
        if face.is_dirichlet() { (1..3, DISAGREEMENT) } else { (1..cells - 4, 0.2) };
    let along = |(_, index)| {
        depths.clone().map(move |depth| fourth_difference(values, face, index, depth).abs())
    };
    let rounding = 1e-13 * values[index].abs();
    lines()
        .flat_map(along)
        .chain([rounding])
        .all(|own| height.abs() > excess * own)
        .then_some((index, height))
}

pub(crate) fn add_layer(grid: &Grid, face: &Face, u: &mut Field) {
    let depths = usize::from(face.is_dirichlet())..grid.xyz()[face.side.axis()].cells().min(18);
    for line in lines(grid, face) {
        let height = height(u.values(), face, line);
        for depth in depths.clone() {
            u.values_mut()[face.inside(line.1, depth)] += height * DECAY.powi(depth as i32);
        }
    }
}
