//! The largest value of a field, which may lie between the points.

use isdc_data::interpolation::{Stencil, combine, window};
use isdc_pde::grid::Grid;

/// A peak is smooth if its third and fourth differences are below this share of its second one.
const SMOOTH: f64 = 0.5;
/// The axes take turns, which along a slanted ridge converges only linearly.
const MOST_ROUNDS: usize = 30;
/// In cells.
const CLOSE_ENOUGH: f64 = 1e-6;

/// The largest of `sign` times the values. At a smooth peak it is that of the quartic through the
/// points around it, and elsewhere that of the points, so that no jump overshoots.
pub(super) fn largest(grid: &Grid, values: &[f64], sign: f64) -> f64 {
    let (mut best, mut top) = (0, f64::NEG_INFINITY);
    for index in grid.slab().within(0, values.len()) {
        if sign * values[index] > top || values[index].is_nan() {
            (best, top) = (index, sign * values[index]);
        }
    }
    let [top, best] = grid.slab().highest([top, grid.whole_index(best) as f64]);
    if !top.is_finite() {
        return top;
    }
    grid.at_owner(best as usize, |best| top.max(crest(grid, values, sign, grid.point(best))))
}

/// The height of the peak at a point.
fn crest(grid: &Grid, values: &[f64], sign: f64, point: [usize; 3]) -> f64 {
    let mut stencils = point.map(Stencil::<5>::point);
    let line = |mut stencils: [Stencil<5>; 3], a: usize, first: isize| {
        std::array::from_fn(|k| {
            stencils[a] = Stencil::point(grid.axes()[a].image(first + k as isize));
            sign * combine(grid, stencils.each_ref(), |index| values[index])
        })
    };
    let first = |a: usize| window(&grid.axes()[a], point[a] as isize - 2, 5);
    let is_smooth = [0, 1, 2].map(|a| {
        a < grid.axes().len() && Quartic::new(line(stencils, a, first(a))).is_smooth_peak()
    });
    let mut at = point.map(|index| index as f64);
    for _ in 0..if grid.axes().len() == 1 { 1 } else { MOST_ROUNDS } {
        let mut moved = 0.0;
        for a in (0..3).filter(|&a| is_smooth[a]) {
            let (axis, middle) = (&grid.axes()[a], (first(a) + 2) as f64);
            let crest = middle + Quartic::new(line(stencils, a, first(a))).crest(at[a] - middle);
            let crest = crest.clamp(point[a] as f64 - 1.0, point[a] as f64 + 1.0);
            let crest = crest.clamp(middle - 2.0, middle + 2.0);
            moved += (crest - at[a]).abs();
            (at[a], stencils[a]) = (crest, Stencil::from(axis, first(a), 5, crest));
        }
        if moved < CLOSE_ENOUGH {
            break;
        }
    }
    sign * combine(grid, stencils.each_ref(), |index| values[index])
}

/// The first four derivatives, at the middle one, of the polynomial through five points.
struct Quartic([f64; 4]);

impl Quartic {
    fn new(v: [f64; 5]) -> Self {
        let (odd, even) = ([v[3] - v[1], v[4] - v[0]], [v[1] + v[3], v[0] + v[4]]);
        let even = even.map(|sum| sum - 2.0 * v[2]);
        let (third, fourth) = (0.5 * odd[1] - odd[0], even[1] - 4.0 * even[0]);
        Self([0.5 * odd[0] - third / 6.0, even[0] - fourth / 12.0, third, fourth])
    }

    fn is_smooth_peak(&self) -> bool {
        let [_, second, third, fourth] = self.0;
        third.abs().max(fourth.abs()) < -SMOOTH * second
    }

    /// By Newton's method from `s`, as far as the curve is concave.
    fn crest(&self, s: f64) -> f64 {
        let [a, b, c, d] = self.0;
        (0..4).fold(s, |s, _| {
            let slope = a + s * (b + s * (c / 2.0 + s * d / 6.0));
            let bend = b + s * (c + s * d / 2.0);
            if bend < 0.0 { (s - slope / bend).clamp(-2.0, 2.0) } else { s }
        })
    }
}
