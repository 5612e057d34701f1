//! The flux form on rows: vectorised inside, and by the weights of its metric at walls.

use isdc_grid::lines::{
    clear_of_walls, in_vectors, near_walls, pointwise, ramp, row_of, with_shifted,
    with_shifted_part,
};
use isdc_grid::{Grid, for_each_row, vectorized};

use super::{Closure, Metric};

/// Between these ratios of neighbouring diffusions the stencil narrows to two points. Fitted on the
/// porous medium equation, which then stays positive.
const SMOOTH_RATIO: f64 = 2.0;
const ROUGH_RATIO: f64 = 4.0;

pub(super) struct Along<'a> {
    pub(super) grid: &'a Grid,
    pub(super) axis: usize,
    pub(super) metric: &'a Metric,
    pub(super) smooth: &'a [f32],
}

impl Along<'_> {
    /// Adds `D · S Δv` on the faces after a row.
    pub(super) fn add_flux(&self, row: [usize; 2], diffusion: &[f64], v: &[f64], flux: &mut [f64]) {
        const MARGINS: [usize; 2] = [1, 2];
        let (grid, along, cells) = (self.grid, (self.axis, row), self.metric.axis.cells());
        let (diffusion, inner) =
            (row_of(grid, diffusion, row), clear_of_walls(grid, along, MARGINS));
        with_shifted_part(grid, v, along, -1, inner.clone(), |[a, b, c, d]| {
            with_shifted_part(grid, self.smooth, along, 0, inner.clone(), |smooth: [_; 2]| {
                let (diffusion, flux) = (&diffusion[inner.clone()], &mut flux[inner.clone()]);
                vectorized(
                    #[inline(always)]
                    move |simd| {
                        in_vectors(
                            flux,
                            ([a, b, c, d, diffusion], smooth),
                            #[inline(always)]
                            move |flux, [a, b, c, d, diffusion], [before, after]| {
                                let rise = c - b;
                                let bend = f64::from(after) * (d - c - rise)
                                    - f64::from(before) * (rise - (b - a));
                                simd.mul_add(diffusion, simd.mul_add(-1.0 / 24.0, bend, rise), flux)
                            },
                        );
                    },
                );
            });
        });
        near_walls(grid, along, MARGINS, |i, line| {
            if line.at < cells {
                let smooth = |point| line.get(self.smooth, point);
                let mut sharp = 0.0;
                self.metric.sharpen(line.at, false, smooth, |face, weight| {
                    sharp += weight * (line.get(v, face as usize + 1) - line.get(v, face as usize));
                });
                flux[i] += diffusion[i] * sharp;
            }
        });
    }

    /// Adds the rate that these fluxes give a row.
    pub(super) fn add_divergence(&self, row: [usize; 2], flux: &[f64], out: &mut [f64]) {
        let (grid, along, metric) = (self.grid, (self.axis, row), self.metric);
        let (factor, margins) = (metric.axis.spacing().powi(-2), metric.margins());
        let inner = clear_of_walls(grid, along, margins);
        with_shifted_part(grid, flux, along, -2, inner.clone(), |[a, b, c, d]| {
            with_shifted_part(grid, self.smooth, along, -1, inner.clone(), |smooth: [_; 3]| {
                let radial = if self.axis == 0 { &metric.factors[inner.clone()] } else { a };
                let (out, is_plane) = (&mut out[inner.clone()], metric.power == 0);
                vectorized(
                    #[inline(always)]
                    move |simd| {
                        in_vectors(
                            out,
                            ([a, b, c, d, radial], smooth),
                            #[inline(always)]
                            move |out, [a, b, c, d, radial], [before, here, after]| {
                                let rise = c - b;
                                let outer =
                                    f64::from(after) * (d - c) + f64::from(before) * (b - a);
                                let bend = outer - 2.0 * f64::from(here) * rise;
                                let factor = if is_plane { factor } else { factor * radial };
                                simd.mul_add(factor, simd.mul_add(-1.0 / 24.0, bend, rise), out)
                            },
                        );
                    },
                );
            });
        });
        near_walls(grid, along, margins, |i, line| {
            let (smooth, mut sum) = (|point| line.get(self.smooth, point), 0.0);
            if let Some((first, weights)) = metric.smooth_divergence(line.at, smooth) {
                let terms = weights
                    .iter()
                    .enumerate()
                    .map(|(n, weight)| weight * line.get(flux, first + n));
                return out[i] += factor * terms.sum::<f64>();
            }
            metric.diverge(line.at, smooth, |face, weight| {
                sum += weight * line.get(flux, face as usize)
            });
            out[i] += factor * sum;
        });
    }
}

/// `φ` at each point, from the ratio of the diffusions on either side.
pub(super) fn write_smoothness(grid: &Grid, axis: usize, diffusion: &[f64], smooth: &mut [f32]) {
    let [full, none] = [SMOOTH_RATIO, ROUGH_RATIO].map(f64::recip);
    let row = |row, out: &mut [f32]| {
        with_shifted(grid, diffusion, (axis, row), -1, |lines| {
            pointwise(out, lines, move |_, _, [before, after]: [f64; 2]| {
                let (a, b) = (before.abs(), after.abs());
                // Two zeros give NaN, and count as rough.
                ramp(if a < b { a / b } else { b / a }, [none, full]) as f32
            });
        });
    };
    for_each_row(grid, smooth, row, |(), ()| ());
}

/// Lowers `φ` at each point by the larger share of the faces on either side.
pub(super) fn narrow(grid: &Grid, axis: usize, shares: &[f64], smooth: &mut [f32]) {
    let row = |row, out: &mut [f32]| {
        with_shifted(grid, shares, (axis, row), -1, |lines| {
            pointwise(out, lines, |_, smooth, [before, after]: [f64; 2]| {
                smooth * (1.0 - before.max(after)) as f32
            });
        });
    };
    for_each_row(grid, smooth, row, |(), ()| ());
}

/// A wall is as smooth as the points that its closure reads.
pub(super) fn close_smoothness(grid: &Grid, axis: usize, metric: &Metric, smooth: &mut [f32]) {
    let (own, len) = (grid.slab().within(0, smooth.len()), grid.shape()[0]);
    for row in own.start / len..own.end / len {
        near_walls(grid, (axis, grid.row_position(row)), [1, 1], |_, line| {
            let reach =
                if metric.ends[usize::from(line.at > 0)] == Closure::OneSided { 3 } else { 1 };
            let inside = (1..reach + 1).map(|depth| smooth[line.index(line.at.abs_diff(depth))]);
            smooth[line.index(line.at)] = inside.fold(1.0, |a, b| if b < a { b } else { a });
        });
    }
}
