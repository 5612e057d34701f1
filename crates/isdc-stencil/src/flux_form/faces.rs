//! The values of a field on the faces.

use isdc_grid::lines::{clear_of_walls, near_walls, pointwise, with_shifted_part};

use super::{Closure, FluxForm};

impl FluxForm {
    /// Writes the values midway between a row and the next points along an axis.
    #[doc(hidden)]
    pub fn interpolate(&self, values: &[f64], along: (usize, [usize; 2]), out: &mut [f64]) {
        let metric = &self.metrics[along.0];
        let order = f64::from(!metric.is_second_order);
        let inner = clear_of_walls(&self.grid, along, [1, 2]);
        with_shifted_part(&self.grid, values, along, -1, inner.clone(), |lines| {
            pointwise(&mut out[inner], lines, move |_, _, values| midway(order, values));
        });
        // The last point has no face after it, and repeats the one before.
        near_walls(&self.grid, along, [1, 2], |i, line| {
            let is_upper = line.at > 0;
            let wall = if is_upper { metric.axis.cells() } else { 0 };
            let at = |depth| line.get(values, wall.abs_diff(depth));
            let (a, b, c) = (at(0), at(1), at(2));
            let beyond = match metric.ends[usize::from(is_upper)] {
                Closure::OneSided => 4.0 * (a + c) - 6.0 * b - at(3),
                _ => b,
            };
            out[i] = midway(order, [beyond, a, b, c]);
        });
    }
}

/// The value between the middle two of four. With `order` 1 it has the cubic's correction, limited
/// so that only a smooth extremum can take it outside their range.
#[inline(always)]
fn midway(order: f64, [a, b, c, d]: [f64; 4]) -> f64 {
    let smaller = |a: f64, b: f64| if a < b { a } else { b };
    let larger = |a: f64, b: f64| if a > b { a } else { b };
    let (before, after) = ((a - b) + (c - b), (b - c) + (d - c));
    let shared = larger(0.0, larger(smaller(before, after), -larger(before, after)));
    let bound = 0.5 * (c - b).abs() + 0.25 * shared;
    0.5 * (b + c) - order * smaller(bound, larger(-bound, 0.0625 * (before + after)))
}
