//! Linear interpolation, and its adjoint under the trapezoidal rule as restriction.
//!
//! An odd number `n` of cells coarsens to `(n + 1) / 2` uniform cells on the same interval. The
//! grids are then not nested, but the fine points `2k` and `2k + 1` still lie between the coarse
//! points `k` and `k + 1`. So one vectorised pattern serves all sizes, and only its weights vary.
//! For even `n` they are those of bilinear interpolation and full weighting.

use isdc_grid::lines::pointwise;
use isdc_grid::{Axis, Grid, Real, Slab, for_each_band, vectorized};

/// How deep the halo of a level's vectors is kept. In a plane, restriction computes the residual
/// in the halo too.
pub(super) fn depth(grid: &Grid) -> usize {
    if grid.axes().len() == 3 { 1 } else { Slab::HALO }
}

/// Up to `N` terms `(index, weight)`.
#[derive(Clone, Copy)]
struct Taps<const N: usize> {
    terms: [(usize, f64); N],
    count: usize,
}

impl<const N: usize> Taps<N> {
    const NONE: Self = Self { terms: [(0, 0.0); N], count: 0 };

    fn push(&mut self, index: usize, weight: f64) {
        if weight != 0.0 {
            self.terms[self.count] = (index, weight);
            self.count += 1;
        }
    }

    fn terms(&self) -> &[(usize, f64)] {
        &self.terms[..self.count]
    }

    fn apply<T: Real>(&self, values: &[T]) -> T {
        T::from_f64(
            self.terms().iter().map(|&(index, weight)| weight * values[index].to_f64()).sum(),
        )
    }
}

/// One axis of a pair of grids.
#[derive(Clone, Copy)]
struct AxisPair {
    fine: Axis,
    coarse: Axis,
}

impl AxisPair {
    /// The coarse points that the fine point `i` is interpolated from.
    fn interpolation(&self, i: usize) -> Taps<2> {
        let mut taps = Taps::NONE;
        if self.coarse.points() == 1 {
            taps.push(0, 1.0);
        } else {
            let (cells, scaled) = (self.fine.cells(), i as u128 * self.coarse.cells() as u128);
            let k = (scaled / cells as u128) as usize;
            let fraction = (scaled % cells as u128) as f64 / cells as f64;
            taps.push(k, 1.0 - fraction);
            taps.push(self.coarse.neighbours(k)[1], fraction);
        }
        taps
    }

    /// The fine points that the coarse point `k` is restricted from.
    fn restriction(&self, k: usize) -> Taps<4> {
        let mut taps = Taps::NONE;
        if !self.coarse.unknowns().contains(&k) {
            return taps;
        }
        let centre = if self.fine == self.coarse { k } else { 2 * k } as isize;
        for i in (centre - 2..=centre + 2).map(|i| self.fine.image(i)) {
            if taps.terms().iter().all(|term| term.0 != i) {
                let sources = self.interpolation(i);
                let weight: f64 = sources.terms().iter().filter(|t| t.0 == k).map(|t| t.1).sum();
                taps.push(i, weight * self.fine.share(i) / self.coarse.share(k));
            }
        }
        taps
    }
}

/// The transfers along x, which work within a row.
struct AlongRow<T> {
    /// For the fine points `2k` and `2k + 1`, the weight of the coarse point `k + 1`.
    fractions: [Vec<T>; 2],
    /// For the coarse point `k + 1`, the weights of the fine points `2k` to `2k + 3`.
    weights: [Vec<T>; 4],
    /// The points at the ends, which the patterns leave out.
    fine_ends: Vec<(usize, Taps<2>)>,
    coarse_ends: Vec<(usize, Taps<4>)>,
}

impl<T: Real> AlongRow<T> {
    fn new(pair: AxisPair) -> Self {
        let weight_in = |terms: &[(usize, f64)], index: usize| {
            T::from_f64(terms.iter().find(|term| term.0 == index).map_or(0.0, |term| term.1))
        };
        let intervals = pair.coarse.points() - 1;
        let inner = intervals.saturating_sub(1);
        let mut weights: [Vec<T>; 4] = std::array::from_fn(|_| Vec::with_capacity(inner));
        for k in 0..inner {
            let taps = pair.restriction(k + 1);
            (0..4).for_each(|n| weights[n].push(weight_in(taps.terms(), 2 * k + n)));
        }
        let fraction = |i: usize| weight_in(pair.interpolation(i).terms(), i / 2 + 1);
        let coarse_ends = (0..pair.coarse.points()).filter(|k| !(1..=inner).contains(k));
        Self {
            fractions: [0, 1].map(|n| (0..intervals).map(|k| fraction(2 * k + n)).collect()),
            weights,
            fine_ends: (2 * intervals..pair.fine.points())
                .map(|i| (i, pair.interpolation(i)))
                .collect(),
            coarse_ends: coarse_ends.map(|k| (k, pair.restriction(k))).collect(),
        }
    }

    fn restrict(&self, fine: &[T], coarse: &mut [T]) {
        let len = self.weights[0].len();
        if len > 0 {
            vectorized(
                #[inline(always)]
                |simd| {
                    let [w0, w1, w2, w3] = &self.weights;
                    let (w0, w1, w2, w3) = (&w0[..len], &w1[..len], &w2[..len], &w3[..len]);
                    let pairs = fine.as_chunks::<2>().0;
                    let (low, high, out) =
                        (&pairs[..len], &pairs[1..][..len], &mut coarse[1..][..len]);
                    for k in 0..len {
                        let sum = simd.mul_add(w1[k], low[k][1], w0[k] * low[k][0]);
                        out[k] =
                            simd.mul_add(w3[k], high[k][1], simd.mul_add(w2[k], high[k][0], sum));
                    }
                },
            );
        }
        self.coarse_ends.iter().for_each(|(k, taps)| coarse[*k] = taps.apply(fine));
    }

    fn add_interpolated(&self, coarse: &[T], fine: &mut [T]) {
        let len = self.fractions[0].len();
        vectorized(
            #[inline(always)]
            |simd| {
                let (even, odd) = (&self.fractions[0][..len], &self.fractions[1][..len]);
                let (low, high) = (&coarse[..len], &coarse[1..][..len]);
                let pairs = &mut fine.as_chunks_mut::<2>().0[..len];
                for k in 0..len {
                    let rise = high[k] - low[k];
                    pairs[k][0] = pairs[k][0] + simd.mul_add(even[k], rise, low[k]);
                    pairs[k][1] = pairs[k][1] + simd.mul_add(odd[k], rise, low[k]);
                }
            },
        );
        self.fine_ends.iter().for_each(|(i, taps)| fine[*i] = fine[*i] + taps.apply(coarse));
    }
}

/// The transfers between a level and the next coarser one.
pub(crate) struct Transfer<T> {
    fine: Grid,
    coarse: Grid,
    /// `None` where x is not coarsened.
    along_row: Option<AlongRow<T>>,
    /// Along y and z.
    interpolation: [Vec<Taps<2>>; 2],
    restriction: [Vec<Taps<4>>; 2],
}

impl<T: Real> Transfer<T> {
    pub(crate) fn new(fine: &Grid, coarse: &Grid) -> Self {
        let [x, y, z] =
            [0, 1, 2].map(|a| AxisPair { fine: fine.xyz()[a], coarse: coarse.xyz()[a] });
        Self {
            fine: *fine,
            coarse: *coarse,
            along_row: (x.fine != x.coarse).then(|| AlongRow::new(x)),
            interpolation: [y, z]
                .map(|p| (0..p.fine.points()).map(|i| p.interpolation(i)).collect()),
            restriction: [y, z].map(|p| (0..p.coarse.points()).map(|k| p.restriction(k)).collect()),
        }
    }

    /// Writes `factor` times the restriction.
    pub(crate) fn restrict(&self, factor: f64, fine: &[T], coarse: &mut [T]) {
        let row = |[j, k]: [usize; 2], out: &mut [T]| {
            let taps = [self.restriction[0][j].terms(), self.restriction[1][k].terms()];
            match &self.along_row {
                None => blend::<T, false>(&self.fine, factor, taps, fine, out),
                Some(along_row) => T::with_scratch(self.fine.shape()[0], |line| {
                    blend::<T, false>(&self.fine, factor, taps, fine, line);
                    along_row.restrict(line, out);
                }),
            }
        };
        self.write_coarse(coarse, &mut |first, coarse| {
            self.coarse.rows_from(first, coarse, row, |(), ()| ())
        });
    }

    fn write_coarse(&self, coarse: &mut [T], work: &mut dyn FnMut(usize, &mut [T])) {
        self.coarse.slab().write_from(self.fine.slab(), depth(&self.coarse), coarse, work);
    }

    /// [`Self::restrict`] of the values that `write_rows` gives. In two dimensions only the last
    /// few rows are kept, which saves two passes over memory; otherwise `spare` holds them all.
    pub(crate) fn restrict_rows(
        &self,
        factor: f64,
        write_rows: impl Fn([usize; 2], &mut [T]) + Sync,
        spare: &mut [T],
        coarse: &mut [T],
    ) {
        const KEPT: usize = 4;
        let (whole, [len, rows, _]) = (self.fine.whole(), self.fine.shape());
        let Some(along_row) =
            self.along_row.as_ref().filter(|_| rows > 1 && whole.axes().len() == 2)
        else {
            self.fine.write_runs(2, spare, write_rows, |(), ()| ());
            return self.restrict(factor, spare, coarse);
        };
        let coarse_len = self.coarse.shape()[0];
        let band = |first: usize, band: &mut [T]| {
            T::with_scratch((KEPT + 1) * len, |scratch| {
                let (line, kept) = scratch.split_at_mut(len);
                let mut held = [usize::MAX; KEPT];
                for (taps, out) in
                    self.restriction[0][first..].iter().zip(band.chunks_mut(coarse_len))
                {
                    let mut slots = Taps::<KEPT>::NONE;
                    for &(j, weight) in taps.terms() {
                        let slot = held.iter().position(|&row| row == j).unwrap_or_else(|| {
                            let is_free =
                                |row: &usize| taps.terms().iter().all(|term| term.0 != *row);
                            let slot = held.iter().position(is_free).unwrap_or_default();
                            held[slot] = j;
                            write_rows([j, 0], &mut kept[slot * len..][..len]);
                            slot
                        });
                        slots.push(slot, weight);
                    }
                    blend::<T, false>(&whole, factor, [slots.terms(), &[(0, 1.0)]], kept, line);
                    along_row.restrict(line, out);
                }
            });
        };
        // Each band computes again the rows that it shares with its neighbours.
        self.write_coarse(coarse, &mut |start, coarse| {
            for_each_band(
                coarse,
                coarse_len,
                16,
                |first, rows| band(start + first, rows),
                |(), ()| (),
            );
        });
    }

    pub(crate) fn add_interpolated(&self, coarse: &[T], fine: &mut [T]) {
        let row = |[j, k]: [usize; 2], out: &mut [T]| {
            let taps = [self.interpolation[0][j].terms(), self.interpolation[1][k].terms()];
            match (&self.along_row, taps) {
                (None, _) => blend::<T, true>(&self.coarse, 1.0, taps, coarse, out),
                (Some(along_row), [&[(j, _)], &[(k, _)]]) => {
                    along_row.add_interpolated(self.coarse.row(coarse, [j, k]), out);
                }
                (Some(along_row), _) => T::with_scratch(self.coarse.shape()[0], |line| {
                    blend::<T, false>(&self.coarse, 1.0, taps, coarse, line);
                    along_row.add_interpolated(line, out);
                }),
            }
        };
        self.fine.write_rows(depth(&self.fine), fine, row, |(), ()| ());
    }
}

/// Writes or adds a weighted sum of rows, the product of taps along y and z.
fn blend<T: Real, const ADD: bool>(
    grid: &Grid,
    factor: f64,
    [along_y, along_z]: [&[(usize, f64)]; 2],
    values: &[T],
    out: &mut [T],
) {
    if !ADD && (along_y.is_empty() || along_z.is_empty()) {
        return out.fill(T::ZERO);
    }
    for (n, &(k, z_weight)) in along_z.iter().enumerate() {
        let term = |&(j, y_weight): &(usize, f64)| {
            (grid.row(values, [j, k]), T::from_f64(factor * y_weight * z_weight))
        };
        let add = ADD || n > 0;
        match along_y {
            [a] => sum_rows([a].map(term), add, out),
            [a, b] => sum_rows([a, b].map(term), add, out),
            [a, b, c] => sum_rows([a, b, c].map(term), add, out),
            [a, b, c, d] => sum_rows([a, b, c, d].map(term), add, out),
            _ => {}
        }
    }
}

fn sum_rows<T: Real, const N: usize>(terms: [(&[T], T); N], add: bool, out: &mut [T]) {
    let weights = terms.map(|term| term.1);
    pointwise(out, terms.map(|term| term.0), move |simd, out, values| {
        (0..N).fold(if add { out } else { T::ZERO }, |sum, n| {
            simd.mul_add(weights[n], values[n], sum)
        })
    });
}

#[cfg(test)]
mod tests {
    use isdc_grid::{Field, Wall};

    use super::*;

    fn grids() -> impl Iterator<Item = (Grid, Grid)> {
        let walls = [Wall::Neumann; 2];
        [[3, 5], [4, 4], [255, 6], [256, 7], [257, 9]].into_iter().flat_map(move |[x, y]| {
            let axes = [Axis::periodic(x, 0.0, 1.0), Axis::walled(y, 0.0, 2.0, walls)];
            [axes, [axes[1], axes[0]]].into_iter().flat_map(|axes| {
                let fine = Grid::new(&axes).unwrap();
                [[true, true, false], [true, false, false], [false, true, false]]
                    .map(|along| (fine, fine.coarsened(along)))
            })
        })
    }

    fn rough(grid: &Grid) -> Field {
        Field::from_fn(grid, |[x, y, _]| (1e4 * x + 3e3 * y * y).sin())
    }

    fn interpolated(fine: &Grid, coarse: &Field) -> Field {
        let mut out = Field::zeros(fine);
        Transfer::new(fine, coarse.grid()).add_interpolated(coarse.values(), out.values_mut());
        out
    }

    #[test]
    fn interpolation_is_a_sum_of_hat_functions() {
        for (fine, coarse) in grids() {
            let values = rough(&coarse);
            let hat = |axis: &Axis, distance: f64| {
                let period = axis.bounds()[1];
                let wrapped = if axis.walls().is_none() { period - distance } else { distance };
                (1.0 - distance.min(wrapped) / axis.spacing()).max(0.0)
            };
            let expected = Field::from_fn(&fine, |at| {
                let term = |(index, value): (usize, &f64)| {
                    let node = coarse.position(coarse.point(index));
                    value
                        * (0..2)
                            .map(|a| hat(&coarse.xyz()[a], (at[a] - node[a]).abs()))
                            .product::<f64>()
                };
                values.values().iter().enumerate().map(term).sum()
            });
            assert!(interpolated(&fine, &values).distance(&expected).unwrap() < 1e-12);
        }
    }

    #[test]
    fn restriction_is_the_adjoint_of_interpolation() {
        let inner = |a: &Field, b: &Field| {
            let products: Vec<f64> =
                a.values().iter().zip(b.values()).map(|(a, b)| a * b).collect();
            a.grid().mean(&products)
        };
        for (fine, coarse) in grids() {
            let (u, v, mut restricted) = (rough(&fine), rough(&coarse), Field::zeros(&coarse));
            Transfer::new(&fine, &coarse).restrict(1.0, u.values(), restricted.values_mut());
            assert!((inner(&restricted, &v) - inner(&u, &interpolated(&fine, &v))).abs() < 1e-14);

            let (mut spare, mut by_rows) = (Field::zeros(&fine), Field::zeros(&coarse));
            let row =
                |row, out: &mut [f64]| out.copy_from_slice(fine.run(u.values(), row, out.len()));
            Transfer::new(&fine, &coarse).restrict_rows(
                1.0,
                row,
                spare.values_mut(),
                by_rows.values_mut(),
            );
            assert_eq!(by_rows, restricted);
        }
    }
}
