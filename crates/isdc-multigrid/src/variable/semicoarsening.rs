//! Semicoarsening: one axis is halved, by transfers that follow the matrix (Ashby and Falgout 1996).
//!
//! Every other point is dropped. It is interpolated from its neighbours in proportion to its
//! diffusions to them, and hands them its residual and its other blocks likewise. Along the axis
//! the two diffusions get their harmonic mean.

use isdc_grid::lines::{add_multiple, pointwise, with_lines};
use isdc_grid::{Real, Slab};

use super::matrix::upwind;
use super::{BlockVector, Coupling, Extent, Matrix, Pattern};

/// How far into the halo a vector is read.
pub(super) const REACH: usize = 2;

const BEFORE: usize = 0;
const KEPT: usize = 1;
const AFTER: usize = 2;

pub(super) struct Semicoarsening<T> {
    axis: usize,
    fine_shape: [usize; 3],
    /// For each coarse point, the fine one before it, itself and the one after.
    fine: [Vec<u32>; 3],
    /// For each fine point, the coarse one that is it or comes before it.
    coarse: Vec<u32>,
    /// For each coarse point, 1 if the fine one after it is dropped, and otherwise 0.
    drops: Vec<T>,
    /// For each field, a coarse point's shares of the fine ones before and after it.
    weights: BlockVector<T>,
}

impl<T: Real> Semicoarsening<T> {
    /// `widths` are those of the cells, and become those of the coarse ones. Of an odd number the
    /// widest stays alone, which keeps them within a factor of two.
    pub(super) fn new(fine: Extent, axis: usize, widths: &mut Vec<usize>, fields: usize) -> Self {
        let (fine_shape, points) = (fine.shape, fine.shape[axis]);
        if points == 2 {
            *widths = vec![1, 1];
        }
        let alone = (0..widths.len())
            .step_by(2)
            .max_by_key(|&cell| widths[cell])
            .filter(|_| widths.len() % 2 == 1);
        let is_kept = |i: usize| i.is_multiple_of(2) == alone.is_none_or(|alone| i <= alone);
        let kept: Vec<usize> = (0..points).filter(|&i| is_kept(i)).collect();
        let ends = kept.iter().skip(1).copied().chain([widths.len()]);
        *widths = kept
            .iter()
            .zip(ends)
            .filter(|(a, b)| *a < b)
            .map(|(&a, b)| widths[a..b].iter().sum())
            .collect();
        let extent = fine.resized(axis, kept.len(), widths.len());
        Self {
            axis,
            fine_shape,
            fine: [points - 1, 0, 1]
                .map(|shift| kept.iter().map(|i| ((i + shift) % points) as u32).collect()),
            coarse: (0..points)
                .map(|i| kept.partition_point(|&kept| kept <= i) as u32 - 1)
                .collect(),
            drops: kept
                .iter()
                .map(|i| T::from_f64(f64::from(!is_kept((i + 1) % points))))
                .collect(),
            weights: BlockVector::new(extent, 2 * fields),
        }
    }

    /// That of the coarse level.
    #[inline(always)]
    pub(super) fn extent(&self) -> Extent {
        self.weights.extent
    }

    /// The place of a row along the axis, if that is y or z.
    fn place(&self, shape: [usize; 3], row: usize) -> usize {
        if self.axis == 1 { row % shape[1] } else { row / shape[1] }
    }

    /// The row of `to` at this place along the axis that lies in line with a row of `from`.
    fn in_line(&self, [from, to]: [[usize; 3]; 2], row: usize, place: usize) -> usize {
        if self.axis == 1 { place + row / from[1] * to[1] } else { row % from[1] + place * to[1] }
    }

    /// Lends the fine values before, at or after the points of a coarse row.
    #[inline(always)]
    fn with_fine<const N: usize>(
        &self,
        fine: &BlockVector<T>,
        row: usize,
        slot: usize,
        which: [usize; N],
        work: impl FnOnce([&[T]; N]),
    ) {
        if self.axis > 0 {
            let shapes = [self.extent().shape, self.fine_shape];
            let place = self.place(shapes[0], row);
            let fine_row = |n: usize| self.in_line(shapes, row, self.fine[n][place] as usize);
            return work(which.map(|n| fine.line(fine_row(n), slot)));
        }
        let (line, len) = (fine.line(row, slot), self.extent().shape[0]);
        with_lines(len, |mut gathered: [_; N]| {
            for (out, n) in gathered.iter_mut().zip(which) {
                out.iter_mut().zip(&self.fine[n]).for_each(|(out, &i)| *out = line[i as usize]);
            }
            work(gathered.map(|line| &*line));
        });
    }

    /// Writes for each point of a coarse row whether a point is dropped after it.
    fn write_drops(&self, row: usize, out: &mut [T]) {
        match self.axis {
            0 => out.copy_from_slice(&self.drops),
            _ => out.fill(self.drops[self.place(self.extent().shape, row)]),
        }
    }

    /// Finds the weights, and from them the blocks on the coarse faces.
    pub(super) fn coarsen_faces(
        &mut self,
        pattern: &Pattern,
        fine: &Matrix<T>,
        coarse: &mut Matrix<T>,
    ) {
        let (mut weights, len) = (self.weights.take(), coarse.shape[0]);
        weights.write_rows_from(fine.faces.extent, REACH, |row, lines| {
            for (field, pair) in lines.chunks_exact_mut(2 * len).enumerate() {
                self.write_weights([fine, coarse], pattern.guides(field, self.axis), row, pair);
            }
        });
        self.weights = weights;
        let mut faces = coarse.faces.take();
        faces.write_rows_from(fine.faces.extent, Slab::HALO, |row, lines| {
            for coupling in &pattern.couplings {
                let (diffusion, drift) = lines[coupling.diffusion * len..].split_at_mut(len);
                match coupling.axis == self.axis {
                    true => self.write_in_series(fine, coupling, row, [diffusion, drift]),
                    false => {
                        self.write_in_parallel([fine, coarse], coupling, row, [diffusion, drift])
                    }
                }
                if coupling.drift.is_some() {
                    upwind(drift, diffusion);
                }
            }
        });
        coarse.faces = faces;
    }

    /// The shares of the fine points before and after those of a row, by the diffusions in some slots.
    fn write_weights(
        &self,
        [fine, coarse]: [&Matrix<T>; 2],
        slots: impl Iterator<Item = usize> + Clone,
        row: usize,
        out: &mut [T],
    ) {
        let write = |row: usize, out: &mut [T], which: [usize; 2]| {
            self.write_drops(row, out);
            with_lines(out.len(), |[near, far]| {
                [&mut *near, far].into_iter().for_each(|sum| sum.fill(T::ZERO));
                for slot in slots.clone() {
                    self.with_fine(&fine.faces, row, slot, which, |[a, b]| {
                        add_multiple(T::from_f64(1.0), a, near);
                        add_multiple(T::from_f64(1.0), b, far);
                    });
                }
                pointwise(out, [near, far], |_, drops, [near, far]| {
                    drops * share(near, far).unwrap_or(T::from_f64(0.5))
                });
            });
        };
        let (before, after) = out.split_at_mut(coarse.shape[0]);
        write(row, after, [KEPT, AFTER]);
        if self.axis > 0 {
            return write(coarse.neighbours(row, self.axis)[0], before, [AFTER, KEPT]);
        }
        pointwise(before, [after, &self.drops], |_, _, [share, drops]| {
            drops * (T::from_f64(1.0) - share)
        });
        before.rotate_right(1);
    }

    /// A coupling along the axis that is halved.
    fn write_in_series(
        &self,
        fine: &Matrix<T>,
        coupling: &Coupling,
        row: usize,
        [diffusion, drift]: [&mut [T]; 2],
    ) {
        let with_both = |slot, work: &mut dyn FnMut([&[T]; 2])| {
            self.with_fine(&fine.faces, row, slot, [KEPT, AFTER], work)
        };
        self.write_drops(row, diffusion);
        if let Some(slot) = coupling.drift {
            with_both(slot, &mut |[first, second]| {
                pointwise(drift, [first, second, diffusion], |_, _, [first, second, drops]| {
                    first + T::from_f64(0.5) * drops * (second - first)
                });
            });
        }
        with_both(coupling.diffusion, &mut |both| write_series(both, diffusion));
        if self.extent().shape[self.axis] == 1 {
            diffusion.fill(T::ZERO);
        }
    }

    /// A coupling along another axis.
    fn write_in_parallel(
        &self,
        [fine, coarse]: [&Matrix<T>; 2],
        coupling: &Coupling,
        row: usize,
        outs: [&mut [T]; 2],
    ) {
        let len = coarse.shape[0];
        T::with_scratch(2 * len, |shares| {
            self.write_mean_weights(coarse, row, (coupling.row, coupling.axis), shares);
            for (slot, out) in coupling.slots(outs) {
                self.with_fine(&fine.faces, row, slot, [BEFORE, KEPT, AFTER], |fine| {
                    gather([&shares[..len], &shares[len..]], fine, &mut out[..len])
                });
            }
        });
    }

    /// The weights of a field, midway to the next points along another axis.
    fn write_mean_weights(
        &self,
        coarse: &Matrix<T>,
        row: usize,
        (field, axis): (usize, usize),
        out: &mut [T],
    ) {
        for (slot, out) in (2 * field..).zip(out.chunks_exact_mut(self.extent().shape[0])) {
            let here = self.weights.line(row, slot);
            if axis == 0 {
                out.copy_from_slice(here);
                out.rotate_left(1);
            } else {
                out.copy_from_slice(self.weights.line(coarse.neighbours(row, axis)[1], slot));
            }
            pointwise(out, [here], |_, next, [here]| T::from_f64(0.5) * (next + here));
        }
    }

    /// Restricts each slot with the weights of its field.
    pub(super) fn restrict(
        &self,
        field_of: impl Fn(usize) -> usize + Sync,
        fine: &BlockVector<T>,
        coarse: &mut BlockVector<T>,
    ) {
        coarse.write_rows_from(fine.extent, REACH, |row, lines| {
            for (slot, out) in lines.chunks_exact_mut(self.extent().shape[0]).enumerate() {
                let shares = [0, 1].map(|n| self.weights.line(row, 2 * field_of(slot) + n));
                self.with_fine(fine, row, slot, [BEFORE, KEPT, AFTER], |fine| {
                    gather(shares, fine, out)
                });
            }
        });
    }

    /// Writes the interpolation, or with `add` adds it.
    pub(super) fn interpolate(
        &self,
        add: bool,
        coarse: &BlockVector<T>,
        fine: &mut BlockVector<T>,
    ) {
        let count = self.extent().shape[self.axis];
        let next = |place: usize| if place + 1 == count { 0 } else { place + 1 };
        fine.write_rows(REACH, |row, lines| {
            if !add {
                lines.fill(T::ZERO);
            }
            for (field, out) in lines.chunks_exact_mut(self.fine_shape[0]).enumerate() {
                if self.axis == 0 {
                    let (values, [before, after]) = (
                        coarse.line(row, field),
                        [0, 1].map(|n| self.weights.line(row, 2 * field + n)),
                    );
                    for (c, (&kept, &dropped)) in
                        self.fine[KEPT].iter().zip(&self.fine[AFTER]).enumerate()
                    {
                        let (kept, dropped, d) = (kept as usize, dropped as usize, next(c));
                        out[kept] = out[kept] + values[c];
                        out[dropped] = out[dropped] + after[c] * values[c] + before[d] * values[d];
                    }
                    continue;
                }
                let place = self.place(self.fine_shape, row);
                let first = self.coarse[place] as usize;
                let [a, b] = [first, next(first)]
                    .map(|place| self.in_line([self.fine_shape, self.extent().shape], row, place));
                let is_kept = self.fine[KEPT][first] as usize == place;
                let [low, high] = [a, b].map(|row| coarse.line(row, field));
                let [after, before] =
                    [(a, 1), (b, 0)].map(|(row, n)| self.weights.line(row, 2 * field + n));
                pointwise(out, [low, high, after, before], move |simd, out, [low, high, a, b]| {
                    out + if is_kept { low } else { simd.mul_add(a, low, b * high) }
                });
            }
        });
    }
}

/// `part / (part + rest)`, if that is a share.
#[inline(always)]
fn share<T: Real>(part: T, rest: T) -> Option<T> {
    let share = part / (part + rest);
    ((share >= T::ZERO) & (share <= T::from_f64(1.0))).then_some(share)
}

/// Replaces whether a point is dropped by the diffusion: both in series, or the first alone.
fn write_series<T: Real>(both: [&[T]; 2], out: &mut [T]) {
    pointwise(out, both, |_, drops, [a, b]| {
        let series = share(b, a).map_or(T::from_f64(0.25) * (a + b), |share| a * share);
        if drops > T::ZERO { series } else { a }
    });
}

/// Writes the kept values, and the shares of those before and after.
fn gather<T: Real>([a, b]: [&[T]; 2], [before, kept, after]: [&[T]; 3], out: &mut [T]) {
    pointwise(out, [a, b, before, kept, after], |simd, _, [a, b, before, kept, after]| {
        simd.mul_add(a, before, simd.mul_add(b, after, kept))
    });
}
