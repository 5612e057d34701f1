//! Sixth-order interpolation between any two grids on the same box.

use isdc_core::quadrature::lagrange_weight;
use isdc_grid::lines::add_multiple;
use isdc_grid::{Axis, Grid, Real, Slab, vectorized};

use crate::space::Quantity;

const ORDER: usize = 6;

/// How far smoothing reaches to either side.
const REACH: usize = 3;
const WIDTH: usize = ORDER + 2 * REACH;

/// Beside a wall, the window of a rate ends this far beyond the thinnest slab.
const RATE_HALO: usize = 7;

/// The weights of the point midway between the central two of six.
const MIDPOINT: [f64; 3] = [3.0 / 256.0, -25.0 / 256.0, 150.0 / 256.0];

/// The weights of consecutive points, which may reach into the halo.
#[derive(Clone, Copy)]
struct Window {
    first: isize,
    weights: [f64; WIDTH],
}

impl Window {
    fn new(from: &Axis, to: &Axis, quantity: Quantity, point: usize) -> Self {
        let mut window = Self { first: point as isize, weights: [0.0; WIDTH] };
        if quantity != Quantity::State && !to.unknowns().contains(&point) {
            return Self { first: 0, ..window };
        }
        if from.cells() == to.cells() {
            window.weights[0] = 1.0;
            return window;
        }
        let ratio = from.cells() as f64 / to.cells() as f64;
        let filter = |degree: usize| match quantity {
            Quantity::WeightedRate => series((ratio * ratio - 1.0) / 12.0, degree, true),
            Quantity::StiffRate => {
                let short_waves = series(-0.25, degree, false);
                std::array::from_fn(|i| f64::from(i == REACH) - short_waves[i])
            }
            Quantity::State | Quantity::Rate => series(0.0, 0, true),
        };
        let position = point as f64 * from.cells() as f64 / to.cells() as f64;
        let mut sources = position as isize - 2..position as isize + 4;
        if from.walls().is_some() {
            // Smoothing spreads the gap on a Dirichlet wall to the point beside it.
            let gap = match quantity {
                Quantity::State => 0,
                Quantity::Rate => 1,
                Quantity::WeightedRate | Quantity::StiffRate => 2,
            };
            let unknowns = from.unknowns();
            let valid = gap * unknowns.start..from.points() - gap * (from.points() - unknowns.end);
            let count = ORDER.min(valid.len()) as isize;
            let first = sources.start.clamp(valid.start as isize, valid.end as isize - count);
            sources = first..first + count;
        }
        window.first = sources.start - REACH as isize;
        for (n, source) in sources.clone().enumerate() {
            let weight =
                lagrange_weight(sources.len(), |k| k as f64, n, position - sources.start as f64);
            let near_wall = from.walls().is_some()
                && source.min(from.cells() as isize - source) <= REACH as isize;
            for (offset, share) in filter(if near_wall { 1 } else { REACH }).into_iter().enumerate()
            {
                window.weights[n + offset] += share * weight;
            }
        }
        let unused = window.weights.iter().take_while(|&&weight| weight == 0.0).count();
        window.weights.rotate_left(unused);
        Self { first: window.first + unused as isize, ..window }
    }

    fn terms<'a>(&'a self, axis: &'a Axis) -> impl Iterator<Item = (usize, f64)> + 'a {
        (self.first..)
            .zip(self.weights)
            .filter(|term| term.1 != 0.0)
            .map(|(index, weight)| (axis.image(index), weight))
    }
}

/// The stencil of `Σₖ (s δ²)ᵏ` up to `k = degree`. With `s = (H²/h² − 1)/12` it is `W_H / W_h` to
/// the order of the interpolation, and for `H = 2h` an odd degree removes the shortest wave.
/// Degree 1 is full weighting, whose error is as large as that of the coarse stencil.
/// Without `all` it is the last term alone.
fn series(s: f64, degree: usize, all: bool) -> [f64; 2 * REACH + 1] {
    let mut stencil = [0.0; 2 * REACH + 1];
    for k in 0..=degree {
        let at = |i: usize| stencil.get(i).copied().unwrap_or(0.0);
        stencil = std::array::from_fn(|i| {
            f64::from(i == REACH && (all || k == 0))
                + s * (at(i.wrapping_sub(1)) - 2.0 * at(i) + at(i + 1))
        });
    }
    stencil
}

pub(crate) struct Resampler {
    pub(super) quantity: Quantity,
    pub(super) from: Grid,
    pub(super) to: Grid,
    windows: [Vec<Window>; 3],
}

impl Resampler {
    pub(crate) fn new(from: &Grid, to: &Grid, quantity: Quantity) -> Self {
        let windows = [0, 1, 2].map(|a| {
            let (from, to) = (&from.xyz()[a], &to.xyz()[a]);
            (0..to.points()).map(|point| Window::new(from, to, quantity, point)).collect()
        });
        Self { quantity, from: *from, to: *to, windows }
    }

    /// Writes or adds the resampled values.
    pub(crate) fn apply(&self, add: bool, values: &[f64], out: &mut [f64]) {
        if self.quantity == Quantity::State || !self.from.slab().is_split() {
            return self.apply_on(&self.from, add, values, out);
        }
        // A rate has no halo, and its smoothing reaches farther than one.
        let wide = self.from.widened(RATE_HALO);
        f64::with_scratch(wide.points(), |gathered| {
            self.from.slab().redistribute(values, wide.slab(), gathered);
            self.apply_on(&wide, add, gathered, out);
        });
    }

    fn apply_on(&self, from: &Grid, add: bool, values: &[f64], out: &mut [f64]) {
        let [x, y, z] = from.xyz();
        let len = x.points();
        let row = |[j, k]: [usize; 2], out: &mut [f64]| {
            f64::with_scratch(len + 2 * WIDTH, |line| {
                line.fill(0.0);
                for (k, z_weight) in self.windows[2][k].terms(z) {
                    for (j, y_weight) in self.windows[1][j].terms(y) {
                        add_multiple(
                            y_weight * z_weight,
                            from.row(values, [j, k]),
                            &mut line[WIDTH..],
                        );
                    }
                }
                for position in (0..WIDTH).chain(WIDTH + len..2 * WIDTH + len) {
                    line[position] = line[WIDTH + x.image(position as isize - WIDTH as isize)];
                }
                if !add {
                    out.fill(0.0);
                }
                self.add_along_x(line, out);
            });
        };
        let depth = if self.quantity == Quantity::State { Slab::HALO } else { 0 };
        let work = &mut |first, out: &mut [f64]| self.to.rows_from(first, out, row, |(), ()| ());
        match self.to.whole().points() < from.whole().points() {
            true => self.to.slab().write_from(from.slab(), depth, out, work),
            false => self.to.slab().write(depth, out, work),
        }
    }

    /// `line` has a halo of `WIDTH`.
    fn add_along_x(&self, line: &[f64], out: &mut [f64]) {
        let cells = self.from.xyz()[0].cells();
        let doubles = self.to.xyz()[0].cells() == 2 * cells;
        // Away from the ends, doubling the cells has the same weights everywhere.
        let regular = if doubles && cells > ORDER { 2..cells - 2 } else { 0..0 };
        vectorized(
            #[inline(always)]
            |simd| {
                for i in (0..2 * regular.start).chain(2 * regular.end..out.len()) {
                    let Window { first, weights } = &self.windows[0][i];
                    let values = &line[WIDTH.wrapping_add_signed(*first)..][..WIDTH];
                    let mut lanes = [0.0; 4];
                    for n in 0..WIDTH {
                        lanes[n % 4] = simd.mul_add(weights[n], values[n], lanes[n % 4]);
                    }
                    out[i] += (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
                }
                let pairs = &mut out.as_chunks_mut::<2>().0[regular.clone()];
                let from = |shift: usize| &line[WIDTH + regular.start - 2 + shift..][..pairs.len()];
                let (a, b, c, d, e, f) = (from(0), from(1), from(2), from(3), from(4), from(5));
                for (k, pair) in pairs.iter_mut().enumerate() {
                    let outer = simd.mul_add(MIDPOINT[1], b[k] + e[k], MIDPOINT[0] * (a[k] + f[k]));
                    *pair =
                        [pair[0] + c[k], pair[1] + simd.mul_add(MIDPOINT[2], c[k] + d[k], outer)];
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use isdc_grid::Field;

    use super::*;

    #[test]
    fn quintics_between_walls_and_waves_along_a_period_are_kept() {
        let function =
            |[x, y, z]: [f64; 3]| (x - 0.3).powi(5) * (std::f64::consts::TAU * y).sin() + z.powi(5);
        for cells in [[16, 256, 12], [21, 255, 11]] {
            let wall = |cells| Axis::dirichlet(cells, 0.0, 1.0);
            let fine =
                Grid::new(&[wall(cells[0]), Axis::periodic(cells[1], 0.0, 1.0), wall(cells[2])])
                    .unwrap();
            let coarse = fine.coarsened([true; 3]);
            for (from, to) in [(fine, coarse), (coarse, fine)] {
                let mut out = Field::from_fn(&to, |_| f64::NAN);
                let values = Field::from_fn(&from, function);
                Resampler::new(&from, &to, Quantity::State).apply(
                    false,
                    values.values(),
                    out.values_mut(),
                );
                assert!(out.distance(&Field::from_fn(&to, function)).unwrap() < 2e-11);
            }
        }
    }
}
