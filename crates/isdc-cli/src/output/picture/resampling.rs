//! A plane of values at the pixels of a picture.

use isdc_case::Frame;
use isdc_case::pde::grid::{Axis, Grid};

/// A tent this many pixels to each side damps the waves that pixels cannot show.
const TENT_PIXELS: f64 = 2.0;

/// An axis of more than twice this many cells is averaged down to them before it is drawn.
const SHOWN_CELLS: usize = 1024;

/// The grid that pictures are drawn from.
pub(crate) fn shown(grid: &Grid) -> Grid {
    let thinned = |(a, axis): (usize, &Axis)| match a < 2
        && grid.axes().len() > 1
        && axis.cells() > 2 * SHOWN_CELLS
    {
        true => Axis::dirichlet(SHOWN_CELLS, axis.bounds()[0], axis.bounds()[1]),
        false => *axis,
    };
    Grid::new(&grid.axes().iter().enumerate().map(thinned).collect::<Vec<_>>()).unwrap_or(*grid)
}

/// The values of a field on that grid. In three dimensions they are those in the middle of z.
pub(crate) fn plane(grid: &Grid, frame: &Frame<'_>, field: usize) -> Vec<f64> {
    let ([x, y, z], shown) = (grid.xyz(), shown(grid));
    let [across, up] =
        [(x, shown.xyz()[0]), (y, shown.xyz()[1])].map(|(own, shown)| match *own == shown {
            true => (0..own.points()).map(|point| vec![(point, 1.0)]).collect(),
            false => tents(own, shown.points()),
        });
    let (k, mut values) = (z.cells() / 2, vec![0.0; across.len() * up.len()]);
    for (tent, out) in up.iter().zip(values.chunks_exact_mut(across.len())) {
        for &(j, weight) in tent {
            let row = frame.gather(field, [0..x.points(), j..j + 1, k..k + 1]);
            let means = across.iter().map(|tent| mean(tent, |i| row[i]));
            out.iter_mut().zip(means).for_each(|(out, mean)| *out += weight * mean);
        }
    }
    values
}

/// The values at `width` × `height` pixels that span the box, row after row from the lowest y.
/// They are interpolated where cells are larger than pixels, and averaged where they are smaller.
pub(super) fn resampled(
    [x, y]: [&Axis; 2],
    [width, height]: [usize; 2],
    value: impl Fn(usize) -> f64,
) -> Vec<f64> {
    let (across, up) = (tents(x, width), tents(y, height));
    let mut rows = Vec::with_capacity(width * y.points());
    for j in 0..y.points() {
        rows.extend(across.iter().map(|tent| mean(tent, |i| value(i + x.points() * j))));
    }
    let pixel = |n: usize| mean(&up[n / width], |j| rows[n % width + width * j]);
    (0..width * height).map(pixel).collect()
}

fn mean(tent: &[(usize, f64)], value: impl Fn(usize) -> f64) -> f64 {
    tent.iter().map(|&(point, weight)| weight * value(point)).sum()
}

/// For each pixel along an axis, the points under its tent and their weights.
fn tents(axis: &Axis, pixels: usize) -> Vec<Vec<(usize, f64)>> {
    let cells_a_pixel = axis.cells() as f64 / (pixels - 1) as f64;
    let radius = (TENT_PIXELS * cells_a_pixel).max(1.0);
    let tent = |pixel: usize| {
        let centre = pixel as f64 * cells_a_pixel;
        let points = (centre - radius).ceil() as isize..=(centre + radius).floor() as isize;
        let height = |point: isize| 1.0 - (point as f64 - centre).abs() / radius;
        let total: f64 = points.clone().map(height).sum();
        points.map(|point| (axis.image(point), height(point) / total)).collect()
    };
    (0..pixels).map(tent).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_coarse_ramp_is_interpolated_and_a_fine_chequerboard_turns_grey() {
        let coarse = Axis::dirichlet(4, 0.0, 1.0);
        let ramp = resampled([&coarse; 2], [11, 21], |n| (n % 5 + 10 * (n / 5)) as f64);
        let exact = |n: usize| 0.4 * (n % 11) as f64 + 2.0 * (n / 11) as f64;
        assert!(ramp.iter().enumerate().all(|(n, value)| (value - exact(n)).abs() < 1e-12));

        for cells in [48, 54, 130] {
            let fine = Axis::periodic(cells, 0.0, 1.0);
            let board = resampled([&fine; 2], [51, 51], |n| ((n + n / cells) % 2) as f64);
            assert!(board.iter().all(|value| (value - 0.5).abs() < 0.01), "{cells}");
        }
    }
}
