//! The values of a field on the faces.

use isdc_grid::lines::{near_walls, pointwise, with_shifted};

use super::{Closure, FluxForm};

impl FluxForm {
    /// Writes the values midway between a row and the next points along an axis.
    #[doc(hidden)]
    pub fn interpolate(&self, values: &[f64], along: (usize, [usize; 2]), out: &mut [f64]) {
        let metric = &self.metrics[along.0];
        let order = f64::from(!metric.is_second_order);
        with_shifted(&self.grid, values, along, -1, |lines| {
            pointwise(out, lines, move |_, _, values| midway(order, values));
        });
        near_walls(&self.grid, along, [1, 2], |i, line| {
            let is_upper = line.at > 0;
            if metric.ends[usize::from(is_upper)] == Closure::OneSided {
                let wall = if is_upper { metric.axis.cells() } else { 0 };
                let [a, b, c, d] = [0, 1, 2, 3].map(|depth| line.get(values, wall.abs_diff(depth)));
                out[i] = midway(order, [4.0 * (a + c) - 6.0 * b - d, a, b, c]);
            }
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
