//! Residuals, and point-block Jacobi and Gauss–Seidel steps, on one level.

use isdc_grid::{Real, larger, max_abs, vectorized};

use super::{BlockVector, Coupling, Matrix, Pattern};
use crate::tuning::variable::{DESTABILISING, INVERSE_ERROR, SPENT_DIFFUSION};

/// `out ← out + factor · a · b`.
fn add_product<T: Real>(factor: T, a: &[T], b: &[T], out: &mut [T]) {
    vectorized(
        #[inline(always)]
        move |simd| {
            for (out, (&a, &b)) in out.iter_mut().zip(a.iter().zip(b)) {
                *out = simd.mul_add(factor * a, b, *out);
            }
        },
    );
}

/// `out ← start + factor · a · b`, where `start` is `out` if there is none.
#[inline(always)]
fn write_product<T: Real>(start: Option<&[T]>, factor: T, a: &[T], b: &[T], out: &mut [T]) {
    let Some(start) = start else { return add_product(factor, a, b, out) };
    vectorized(
        #[inline(always)]
        move |simd| {
            for ((out, &start), (&a, &b)) in out.iter_mut().zip(start).zip(a.iter().zip(b)) {
                *out = simd.mul_add(factor * a, b, start);
            }
        },
    );
}

/// Adds `factor` times the flux after each point less that before it, where a flux is
/// `face · (next + sign · value)`.
#[inline(always)]
fn add_balance<T: Real>(
    factor: T,
    sign: T,
    [before, after]: [&[T]; 2],
    [a, b, c]: [&[T]; 3],
    out: &mut [T],
) {
    vectorized(
        #[inline(always)]
        move |simd| {
            let len = out.len();
            let (before, after, a, b, c) =
                (&before[..len], &after[..len], &a[..len], &b[..len], &c[..len]);
            for i in 0..len {
                let [entering, leaving] =
                    [simd.mul_add(sign, a[i], b[i]), simd.mul_add(sign, b[i], c[i])];
                out[i] = simd.mul_add(
                    factor,
                    simd.mul_add(after[i], leaving, -(before[i] * entering)),
                    out[i],
                );
            }
        },
    );
}

impl<T: Real> Matrix<T> {
    /// Writes `rhs` less the matrix times `vector`, in a row.
    pub(super) fn write_residual(
        &self,
        pattern: &Pattern,
        gamma: T,
        [rhs, vector]: [&BlockVector<T>; 2],
        row: usize,
        out: &mut [T],
    ) {
        let (len, fields, one) = (self.shape[0], pattern.fields(), T::from_f64(1.0));
        for slot in 0..fields * fields {
            let out = &mut out[slot / fields * len..][..len];
            let start = (slot % fields == 0).then(|| rhs.line(row, slot / fields));
            write_product(
                start,
                -one,
                self.points.line(row, slot),
                vector.line(row, slot % fields),
                out,
            );
        }
        for coupling in pattern.couplings.iter().filter(|coupling| self.shape[coupling.axis] > 1) {
            let (out, values) =
                (&mut out[coupling.row * len..][..len], vector.line(row, coupling.column));
            for (slot, sign) in [(coupling.diffusion, -one)]
                .into_iter()
                .chain(coupling.drift.map(|slot| (slot, one)))
            {
                let faces = self.faces.line(row, slot);
                if coupling.axis > 0 {
                    let [before, after] = self.neighbours(row, coupling.axis);
                    let values = [
                        vector.line(before, coupling.column),
                        values,
                        vector.line(after, coupling.column),
                    ];
                    add_balance(gamma, sign, [self.faces.line(before, slot), faces], values, out);
                    continue;
                }
                add_balance(
                    gamma,
                    sign,
                    [faces, &faces[1..]],
                    [values, &values[1..], &values[2..]],
                    &mut out[1..len - 1],
                );
                let flux = |i: usize, next: usize| faces[i] * (values[next] + sign * values[i]);
                let around = flux(len - 1, 0);
                out[0] = out[0] + gamma * (flux(0, 1) - around);
                out[len - 1] = out[len - 1] + gamma * (around - flux(len - 2, len - 1));
            }
        }
    }

    /// Adds what a coupling gives to the diagonal of a row.
    fn add_diagonal(&self, coupling: &Coupling, gamma: T, row: usize, out: &mut [T]) {
        let (len, one) = (self.shape[0], T::from_f64(1.0));
        for (slot, sign) in
            [(coupling.diffusion, one)].into_iter().chain(coupling.drift.map(|slot| (slot, -one)))
        {
            let after = self.faces.line(row, slot);
            let add = |before: &[T], after: &[T], out: &mut [T]| {
                vectorized(
                    #[inline(always)]
                    |simd| {
                        for (out, (&before, &after)) in out.iter_mut().zip(before.iter().zip(after))
                        {
                            *out = simd.mul_add(gamma, simd.mul_add(sign, after, before), *out);
                        }
                    },
                );
            };
            if coupling.axis > 0 {
                add(self.faces.line(self.neighbours(row, coupling.axis)[0], slot), after, out);
            } else {
                add(after, &after[1..], &mut out[1..]);
                add(&after[len - 1..], after, &mut out[..1]);
            }
        }
    }

    /// Writes the inverse of each point's block, and returns a bound on the spectral radius of
    /// Jacobi's method. With `may_grow`, growth in the blocks at the points is first limited.
    pub(super) fn invert_diagonal(
        &mut self,
        pattern: &Pattern,
        gamma: T,
        may_grow: bool,
        inverse: &mut BlockVector<T>,
    ) -> f64 {
        let (len, fields) = (self.shape[0], pattern.fields());
        let write_faces = |matrix: &Self, row: usize, lines: &mut [T]| {
            lines.fill(T::ZERO);
            for coupling in
                pattern.couplings.iter().filter(|coupling| matrix.shape[coupling.axis] > 1)
            {
                matrix.add_diagonal(
                    coupling,
                    gamma,
                    row,
                    &mut lines[(coupling.row * fields + coupling.column) * len..][..len],
                );
            }
        };
        if may_grow {
            let mut points = self.points.take();
            points.write_rows(0, |row, points| {
                T::with_scratch(points.len(), |faces| {
                    write_faces(self, row, faces);
                    limit_growth(pattern, len, faces, points);
                });
            });
            self.points = points;
        }
        let invert_row = |row: usize, block: &mut [T]| {
            T::with_scratch(block.len() + len, |scratch| {
                let (faces, radius) = scratch.split_at_mut(block.len());
                write_faces(self, row, faces);
                for (slot, (out, faces)) in
                    block.chunks_exact_mut(len).zip(faces.chunks_exact(len)).enumerate()
                {
                    let parts = faces.iter().zip(self.points.line(row, slot));
                    out.iter_mut()
                        .zip(parts)
                        .for_each(|(out, (&faces, &points))| *out = faces + points);
                }
                self.pin(pattern, row, T::from_f64(1.0), block);
                invert(fields, len, block);
                self.pin(pattern, row, T::ZERO, block);
                radius.fill(T::ZERO);
                for (slot, inverse) in block.chunks_exact(len).enumerate() {
                    let transposed =
                        &faces[(slot % fields * fields + slot / fields) * len..][..len];
                    for (radius, (&a, &b)) in radius.iter_mut().zip(inverse.iter().zip(transposed))
                    {
                        *radius = *radius + if a * b < T::ZERO { -(a * b) } else { a * b };
                    }
                }
                max_abs(radius)
            })
        };
        self.points.extent.slab.max(inverse.fold_rows(invert_row, larger))
    }

    /// One lexicographic Gauss–Seidel step on the rank's own rows.
    pub(super) fn gauss_seidel(
        &self,
        pattern: &Pattern,
        gamma: T,
        [rhs, inverse]: [&BlockVector<T>; 2],
        solution: &mut BlockVector<T>,
    ) {
        let (len, fields) = (self.shape[0], pattern.fields());
        T::with_scratch((len + 1) * fields, |scratch| {
            let (change, residual) = scratch.split_at_mut(fields);
            for row in solution.own_rows() {
                self.write_residual(pattern, gamma, [rhs, solution], row, residual);
                for i in 0..len {
                    for (field, change) in change.iter_mut().enumerate() {
                        let part =
                            |j| inverse.line(row, field * fields + j)[i] * residual[j * len + i];
                        *change = (0..fields).map(part).fold(T::ZERO, |a, b| a + b);
                        let value = &mut solution.row_mut(row)[field * len + i];
                        *value = *value + *change;
                    }
                    for c in pattern.couplings.iter().filter(|c| c.axis == 0 && i + 1 < len) {
                        let at = |slot| self.faces.line(row, slot)[i];
                        let entry = gamma * (at(c.diffusion) - c.drift.map_or(T::ZERO, at));
                        let next = &mut residual[c.row * len + i + 1];
                        *next = *next + entry * change[c.column];
                    }
                }
            }
        });
    }

    /// Leaves a field only this diagonal at the points where it does not change.
    fn pin(&self, pattern: &Pattern, row: usize, diagonal: T, block: &mut [T]) {
        let (len, fields) = (self.shape[0], pattern.fields());
        for (slot, line) in block.chunks_exact_mut(len).enumerate() {
            let pair = [slot / fields, slot % fields];
            for unknowns in pair.map(|field| self.unknowns(pattern, field, row)) {
                let value = if pair[0] == pair[1] { diagonal } else { T::ZERO };
                line[..unknowns.start].fill(value);
                line[unknowns.end..].fill(value);
            }
        }
    }
}

/// Adds `weight` times the blocks of a row times the lines of `residual` to `start`, or to `out`.
pub(super) fn add_blocks<T: Real>(
    start: Option<&BlockVector<T>>,
    weight: T,
    blocks: &BlockVector<T>,
    row: usize,
    residual: &[T],
    out: &mut [T],
) {
    let (len, fields) = (blocks.len, out.len() / blocks.len);
    for slot in 0..fields * fields {
        write_product(
            start.filter(|_| slot % fields == 0).map(|start| start.line(row, slot / fields)),
            weight,
            blocks.line(row, slot),
            &residual[slot % fields * len..][..len],
            &mut out[slot / fields * len..][..len],
        );
    }
}

/// Inverts the blocks of a row: all at once, and then with pivots those that need them.
fn invert<T: Real>(fields: usize, len: usize, blocks: &mut [T]) {
    if fields == 1 {
        return T::with_scratch(len, |factors| eliminate(fields, len, blocks, factors));
    }
    T::with_scratch(blocks.len() + 2 * len, |scratch| {
        let (matrix, rest) = scratch.split_at_mut(blocks.len());
        let (trace, factors) = rest.split_at_mut(len);
        matrix.copy_from_slice(blocks);
        eliminate(fields, len, blocks, factors);
        // The trace of `A A⁻¹ − 1` is free of the fields' units.
        trace.fill(T::from_f64(-(fields as f64)));
        for (slot, entries) in matrix.chunks_exact(len).enumerate() {
            let transposed = &blocks[(slot % fields * fields + slot / fields) * len..];
            add_product(T::from_f64(1.0), entries, transposed, trace);
        }
        for i in (0..len).filter(|&i| !(0.0..INVERSE_ERROR).contains(&trace[i].to_f64().abs())) {
            f64::with_scratch(2 * fields * fields, |rows| {
                for (n, entry) in rows.iter_mut().enumerate() {
                    let (row, column) = (n / (2 * fields), n % (2 * fields));
                    *entry = match column.checked_sub(fields) {
                        Some(column) => f64::from(column == row),
                        None => matrix[(row * fields + column) * len + i].to_f64(),
                    };
                }
                eliminate_with_pivots(fields, rows);
                let inverse = rows.chunks_exact(fields).skip(1).step_by(2).flatten();
                blocks[i..]
                    .iter_mut()
                    .step_by(len)
                    .zip(inverse)
                    .for_each(|(a, &b)| *a = T::from_f64(b));
            });
        }
    });
}

/// Turns the rows `[A, 1]` into `[1, A⁻¹]`, with the pivots that are largest within their rows.
fn eliminate_with_pivots(fields: usize, rows: &mut [f64]) {
    let width = 2 * fields;
    for k in 0..fields {
        let share =
            |row: usize| rows[row * width + k].abs() / max_abs(&rows[row * width..][k..fields]);
        let best = (k..fields).max_by(|&a, &b| share(a).total_cmp(&share(b))).unwrap_or(k);
        (0..width).for_each(|column| rows.swap(k * width + column, best * width + column));
        let pivot = rows[k * width + k];
        rows[k * width..][..width].iter_mut().for_each(|entry| *entry /= pivot);
        for row in (0..fields).filter(|&row| row != k) {
            let factor = rows[row * width + k];
            (0..width).for_each(|n| rows[row * width + n] -= factor * rows[k * width + n]);
        }
    }
}

/// Gauss–Jordan elimination at all points of a row at once.
fn eliminate<T: Real>(fields: usize, len: usize, block: &mut [T], factors: &mut [T]) {
    let (one, size) = (T::from_f64(1.0), fields * len);
    for k in 0..fields {
        let (above, rest) = block.split_at_mut(k * size);
        let (pivot_row, below) = rest.split_at_mut(size);
        vectorized(
            #[inline(always)]
            |_| {
                for (factor, pivot) in factors.iter_mut().zip(&mut pivot_row[k * len..][..len]) {
                    *factor = one / std::mem::replace(pivot, one);
                }
                for line in pivot_row.chunks_exact_mut(len) {
                    line.iter_mut()
                        .zip(&*factors)
                        .for_each(|(entry, &factor)| *entry = *entry * factor);
                }
            },
        );
        for other in above.chunks_exact_mut(size).chain(below.chunks_exact_mut(size)) {
            factors.copy_from_slice(&other[k * len..][..len]);
            other[k * len..][..len].fill(T::ZERO);
            for (out, pivot) in other.chunks_exact_mut(len).zip(pivot_row.chunks_exact(len)) {
                add_product(-one, factors, pivot, out);
            }
        }
    }
}

/// Keeps `points + λ · faces` from turning singular for the longest waves that a level smooths, at a
/// quarter of the diagonal. A source that grows can do that, alone or through cross-diffusion.
fn limit_growth<T: Real>(pattern: &Pattern, len: usize, faces: &[T], points: &mut [T]) {
    let fields = pattern.fields();
    let at = |i: usize, j: usize| (i * fields + j) * len;
    for i in (0..fields).filter(|&i| !pattern.is_algebraic[i]) {
        for (points, &faces) in points[at(i, i)..][..len].iter_mut().zip(&faces[at(i, i)..]) {
            *points =
                if *points < T::from_f64(-SPENT_DIFFUSION) * faces { -*points } else { *points };
        }
    }
    let pairs = (0..fields).flat_map(|i| (0..fields).map(move |j| (i, j)));
    for (i, j) in
        pairs.filter(|&(i, j)| i != j && (0..3).any(|axis| pattern.coupling(j, i, axis).is_some()))
    {
        T::with_scratch(len, |limited| {
            let [own, other, cross] = [at(i, i), at(j, j), at(i, j)].map(|at| &points[at..][..len]);
            let [ii, jj, ij, ji] =
                [at(i, i), at(j, j), at(i, j), at(j, i)].map(|at| &faces[at..][..len]);
            let (quarter, most) = (T::from_f64(0.25), T::from_f64(DESTABILISING));
            for (p, limited) in limited.iter_mut().enumerate() {
                let [ii, jj, ij, ji] = [ii[p], jj[p], ij[p], ji[p]].map(|face| quarter * face);
                let share = cross[p] * ji / ((own[p] + ii) * (other[p] + jj) - ij * ji);
                *limited = if share > most { cross[p] * (most / share) } else { cross[p] };
            }
            points[at(i, j)..][..len].copy_from_slice(limited);
        });
    }
}
