//! Residuals, and point-block Jacobi and Gauss–Seidel steps, on one level.

use isdc_grid::lines::{add_multiple, pointwise};
use isdc_grid::{Real, larger, max_abs};

use super::{BlockVector, Coupling, Matrix, Pattern};
use crate::tuning::variable::{DESTABILISING, INVERSE_ERROR, SPENT_DIFFUSION};

/// `out ← start + factor · a · b`, where `start` is `out` if there is none.
#[inline(always)]
fn add_product<T: Real>(start: Option<&[T]>, factor: T, [a, b]: [&[T]; 2], out: &mut [T]) {
    match start {
        Some(start) => pointwise(out, [a, b, start], move |simd, _, [a, b, start]| {
            simd.mul_add(factor * a, b, start)
        }),
        None => pointwise(out, [a, b], move |simd, out, [a, b]| simd.mul_add(factor * a, b, out)),
    }
}

/// Adds `factor` times the flux after each point less that before it, where a flux is
/// `face · (next + sign · value)`. The lines are those two faces, and the three values.
#[inline(always)]
fn add_balance<T: Real>(factor: T, sign: T, lines: [&[T]; 5], out: &mut [T]) {
    pointwise(out, lines, move |simd, out, [before, after, a, b, c]| {
        let [entering, leaving] = [simd.mul_add(sign, a, b), simd.mul_add(sign, b, c)];
        simd.mul_add(factor, simd.mul_add(after, leaving, -(before * entering)), out)
    });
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
        let (len, one, mut begun) = (self.shape[0], T::from_f64(1.0), usize::MAX);
        for (slot, &[i, j]) in pattern.entries().iter().enumerate() {
            let start = (std::mem::replace(&mut begun, i) != i).then(|| rhs.line(row, i));
            let factors = [self.points.line(row, slot), vector.line(row, j)];
            add_product(start, -one, factors, &mut out[i * len..][..len]);
        }
        for coupling in pattern.couplings.iter().filter(|coupling| self.shape[coupling.axis] > 1) {
            let (out, values) =
                (&mut out[coupling.row * len..][..len], vector.line(row, coupling.column));
            for (slot, sign) in coupling.slots([-one, one]) {
                let faces = self.faces.line(row, slot);
                if coupling.axis > 0 {
                    let rows = self.neighbours(row, coupling.axis);
                    let [low, high] = rows.map(|row| vector.line(row, coupling.column));
                    let lines = [self.faces.line(rows[0], slot), faces, low, values, high];
                    add_balance(gamma, sign, lines, out);
                    continue;
                }
                let lines = [faces, &faces[1..], values, &values[1..], &values[2..]];
                add_balance(gamma, sign, lines, &mut out[1..]);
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
        for (slot, sign) in coupling.slots([one, -one]) {
            let after = self.faces.line(row, slot);
            let add = |before: &[T], after: &[T], out: &mut [T]| {
                pointwise(out, [before, after], move |simd, out, [before, after]| {
                    simd.mul_add(gamma, simd.mul_add(sign, after, before), out)
                });
            };
            if coupling.axis > 0 {
                add(self.faces.line(self.neighbours(row, coupling.axis)[0], slot), after, out);
            } else {
                add(after, &after[1..], &mut out[1..]);
                add(&after[len - 1..], after, &mut out[..1]);
            }
        }
    }

    /// Writes the inverse or the factors of each point's block, and returns a bound on the spectral radius of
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
            for c in pattern.couplings.iter().filter(|c| matrix.shape[c.axis] > 1) {
                let out = &mut lines[pattern.slot([c.row, c.column]) * len..][..len];
                matrix.add_diagonal(c, gamma, row, out);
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
                pointwise(block, [faces, self.points.row(row)], |_, _, [a, b]| a + b);
                self.pin(pattern, row, T::from_f64(1.0), block);
                match &pattern.elimination {
                    Some(elimination) => elimination.factorize(len, block),
                    None => invert(fields, len, block),
                }
                self.pin(pattern, row, T::ZERO, block);
                if pattern.elimination.is_some() {
                    // Factors show no better bound, but pass NaN on.
                    return f64::from(!pattern.couplings.is_empty()) + 0.0 * max_abs(block);
                }
                radius.fill(T::ZERO);
                for (slot, inverse) in block.chunks_exact(len).enumerate() {
                    let transposed = &faces[(slot % fields * fields + slot / fields) * len..];
                    pointwise(radius, [inverse, transposed], |_, radius, [a, b]| {
                        radius + if a * b < T::ZERO { -(a * b) } else { a * b }
                    });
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
                    let at_point = |slot: usize| &inverse.line(row, slot)[i..=i];
                    for (field, change) in change.iter_mut().enumerate() {
                        let part = |j| at_point(field * fields + j)[0] * residual[j * len + i];
                        *change = match pattern.elimination {
                            Some(_) => residual[field * len + i],
                            None => (0..fields).map(part).fold(T::ZERO, |a, b| a + b),
                        };
                    }
                    pattern.elimination.iter().for_each(|own| own.substitute(at_point, change));
                    for (field, change) in change.iter().enumerate() {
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
        for (pair, line) in pattern.entries().iter().zip(block.chunks_exact_mut(self.shape[0])) {
            for unknowns in pair.map(|field| self.unknowns(pattern, field, row)) {
                let value = if pair[0] == pair[1] { diagonal } else { T::ZERO };
                line[..unknowns.start].fill(value);
                line[unknowns.end..].fill(value);
            }
        }
    }
}

/// Adds `weight` times the solution for the lines of `residual` to `start`, or to `out`. `blocks` has
/// the inverses or the factors.
pub(super) fn add_solution<T: Real>(
    pattern: &Pattern,
    start: Option<&BlockVector<T>>,
    weight: T,
    blocks: &BlockVector<T>,
    row: usize,
    residual: &[T],
    out: &mut [T],
) {
    let (len, fields) = (blocks.len, out.len() / blocks.len);
    if let Some(elimination) = &pattern.elimination {
        return T::with_scratch(out.len(), |solution| {
            solution.copy_from_slice(residual);
            elimination.substitute(|slot| blocks.line(row, slot), solution);
            start.inspect(|start| out.copy_from_slice(start.row(row)));
            add_multiple(weight, solution, out);
        });
    }
    for slot in 0..fields * fields {
        let start = start.filter(|_| slot % fields == 0).map(|all| all.line(row, slot / fields));
        let factors = [blocks.line(row, slot), &residual[slot % fields * len..]];
        add_product(start, weight, factors, &mut out[slot / fields * len..]);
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
            add_product(None, T::from_f64(1.0), [entries, transposed], trace);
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
        pointwise(factors, [&pivot_row[k * len..]], move |_, _, [pivot]| one / pivot);
        pivot_row[k * len..][..len].fill(one);
        for line in pivot_row.chunks_exact_mut(len) {
            pointwise(line, [factors], |_, entry, [factor]| entry * factor);
        }
        for other in above.chunks_exact_mut(size).chain(below.chunks_exact_mut(size)) {
            factors.copy_from_slice(&other[k * len..][..len]);
            other[k * len..][..len].fill(T::ZERO);
            for (out, pivot) in other.chunks_exact_mut(len).zip(pivot_row.chunks_exact(len)) {
                add_product(None, -one, [factors, pivot], out);
            }
        }
    }
}

/// Keeps `points + λ · faces` from turning singular for the longest waves that a level smooths, at a
/// quarter of the diagonal. A source that grows can do that, alone or through cross-diffusion.
fn limit_growth<T: Real>(pattern: &Pattern, len: usize, faces: &[T], points: &mut [T]) {
    let fields = pattern.fields();
    let at = |i: usize, j: usize| pattern.slot([i, j]) * len;
    for i in (0..fields).filter(|&i| !pattern.is_algebraic[i]) {
        pointwise(&mut points[at(i, i)..][..len], [&faces[at(i, i)..]], |_, points, [faces]| {
            if points < T::from_f64(-SPENT_DIFFUSION) * faces { -points } else { points }
        });
    }
    let is_first = |&(n, c): &(usize, &Coupling)| {
        c.row != c.column
            && !pattern.couplings[..n].iter().any(|own| (own.row, own.column) == (c.row, c.column))
    };
    for (_, &Coupling { row: j, column: i, .. }) in
        pattern.couplings.iter().enumerate().filter(is_first)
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
