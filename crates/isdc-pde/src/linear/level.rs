//! Residuals and point-block Jacobi steps on one level.

use isdc_grid::{Real, larger, max_abs, vectorized};

use super::{Edge, Lanes, Layout, Network};
use crate::tuning::solver::{DESTABILISING, SPENT_CONDUCTANCE};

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
/// `link · (next + sign · value)`.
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

impl<T: Real> Network<T> {
    /// Writes `rhs` less the matrix times `vector`, in a row.
    pub(super) fn write_residual(
        &self,
        layout: &Layout,
        stiffness: T,
        [rhs, vector]: [&Lanes<T>; 2],
        row: usize,
        out: &mut [T],
    ) {
        let (len, fields, one) = (self.shape[0], layout.fields(), T::from_f64(1.0));
        for slot in 0..fields * fields {
            let out = &mut out[slot / fields * len..][..len];
            let start = (slot % fields == 0).then(|| rhs.line(row, slot / fields));
            write_product(
                start,
                -one,
                self.mass.line(row, slot),
                vector.line(row, slot % fields),
                out,
            );
        }
        for edge in layout.edges.iter().filter(|edge| self.shape[edge.axis] > 1) {
            let (out, values) = (&mut out[edge.row * len..][..len], vector.line(row, edge.column));
            for (slot, sign) in
                [(edge.conductance, -one)].into_iter().chain(edge.drift.map(|slot| (slot, one)))
            {
                let links = self.links.line(row, slot);
                if edge.axis > 0 {
                    let [before, after] = self.neighbours(row, edge.axis);
                    let values =
                        [vector.line(before, edge.column), values, vector.line(after, edge.column)];
                    add_balance(
                        stiffness,
                        sign,
                        [self.links.line(before, slot), links],
                        values,
                        out,
                    );
                    continue;
                }
                add_balance(
                    stiffness,
                    sign,
                    [links, &links[1..]],
                    [values, &values[1..], &values[2..]],
                    &mut out[1..len - 1],
                );
                let flux = |i: usize, next: usize| links[i] * (values[next] + sign * values[i]);
                let around = flux(len - 1, 0);
                out[0] = out[0] + stiffness * (flux(0, 1) - around);
                out[len - 1] = out[len - 1] + stiffness * (around - flux(len - 2, len - 1));
            }
        }
    }

    /// Adds what an edge gives to the diagonal of a row.
    fn add_diagonal(&self, edge: &Edge, stiffness: T, row: usize, out: &mut [T]) {
        let (len, one) = (self.shape[0], T::from_f64(1.0));
        for (slot, sign) in
            [(edge.conductance, one)].into_iter().chain(edge.drift.map(|slot| (slot, -one)))
        {
            let after = self.links.line(row, slot);
            let add = |before: &[T], after: &[T], out: &mut [T]| {
                vectorized(
                    #[inline(always)]
                    |simd| {
                        for (out, (&before, &after)) in out.iter_mut().zip(before.iter().zip(after))
                        {
                            *out = simd.mul_add(stiffness, simd.mul_add(sign, after, before), *out);
                        }
                    },
                );
            };
            if edge.axis > 0 {
                add(self.links.line(self.neighbours(row, edge.axis)[0], slot), after, out);
            } else {
                add(after, &after[1..], &mut out[1..]);
                add(&after[len - 1..], after, &mut out[..1]);
            }
        }
    }

    /// Writes the inverse of each point's block, and returns a bound on the spectral radius of
    /// Jacobi's method. The mass is first kept from making this level's waves grow.
    pub(super) fn invert_diagonal(
        &mut self,
        layout: &Layout,
        stiffness: T,
        inverse: &mut Lanes<T>,
    ) -> f64 {
        let (len, fields) = (self.shape[0], layout.fields());
        let write_links = |network: &Self, row: usize, lines: &mut [T]| {
            lines.fill(T::ZERO);
            for edge in layout.edges.iter().filter(|edge| network.shape[edge.axis] > 1) {
                network.add_diagonal(
                    edge,
                    stiffness,
                    row,
                    &mut lines[(edge.row * fields + edge.column) * len..][..len],
                );
            }
        };
        if layout.may_grow {
            let mut mass = self.mass.take();
            mass.write_rows(0, |row, mass| {
                T::with_scratch(mass.len(), |links| {
                    write_links(self, row, links);
                    limit_growth(layout, len, links, mass);
                });
            });
            self.mass = mass;
        }
        let invert_row = |row: usize, block: &mut [T]| {
            T::with_scratch(block.len() + len, |scratch| {
                let (links, radius) = scratch.split_at_mut(block.len());
                write_links(self, row, links);
                for (slot, (out, links)) in
                    block.chunks_exact_mut(len).zip(links.chunks_exact(len)).enumerate()
                {
                    let parts = links.iter().zip(self.mass.line(row, slot));
                    out.iter_mut()
                        .zip(parts)
                        .for_each(|(out, (&links, &mass))| *out = links + mass);
                }
                self.pin(layout, row, T::from_f64(1.0), block);
                invert(fields, len, block, radius);
                self.pin(layout, row, T::ZERO, block);
                radius.fill(T::ZERO);
                for (slot, inverse) in block.chunks_exact(len).enumerate() {
                    let transposed =
                        &links[(slot % fields * fields + slot / fields) * len..][..len];
                    for (radius, (&a, &b)) in radius.iter_mut().zip(inverse.iter().zip(transposed))
                    {
                        *radius = *radius + if a * b < T::ZERO { -(a * b) } else { a * b };
                    }
                }
                max_abs(radius)
            })
        };
        self.mass.extent.slab.max(inverse.fold_rows(invert_row, larger))
    }

    /// Leaves a field only this diagonal at the points where it does not change.
    fn pin(&self, layout: &Layout, row: usize, diagonal: T, block: &mut [T]) {
        let (len, fields) = (self.shape[0], layout.fields());
        for (slot, line) in block.chunks_exact_mut(len).enumerate() {
            let pair = [slot / fields, slot % fields];
            for unknowns in pair.map(|field| self.unknowns(layout, field, row)) {
                let value = if pair[0] == pair[1] { diagonal } else { T::ZERO };
                line[..unknowns.start].fill(value);
                line[unknowns.end..].fill(value);
            }
        }
    }
}

/// Adds `weight` times the blocks of a row times the lines of `residual` to `start`, or to `out`.
pub(super) fn add_blocks<T: Real>(
    start: Option<&Lanes<T>>,
    weight: T,
    blocks: &Lanes<T>,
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

/// Gauss–Jordan elimination at all points of a row at once.
fn invert<T: Real>(fields: usize, len: usize, block: &mut [T], factors: &mut [T]) {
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

/// Keeps `mass + λ · links` from turning singular for the longest waves that a level smooths, at a
/// quarter of the diagonal. A source that grows can do that, alone or through cross-diffusion.
fn limit_growth<T: Real>(layout: &Layout, len: usize, links: &[T], mass: &mut [T]) {
    let fields = layout.fields();
    let at = |i: usize, j: usize| (i * fields + j) * len;
    for i in (0..fields).filter(|&i| !layout.is_algebraic[i]) {
        for (mass, &links) in mass[at(i, i)..][..len].iter_mut().zip(&links[at(i, i)..]) {
            *mass = if *mass < T::from_f64(-SPENT_CONDUCTANCE) * links { -*mass } else { *mass };
        }
    }
    let pairs = (0..fields).flat_map(|i| (0..fields).map(move |j| (i, j)));
    for (i, j) in
        pairs.filter(|&(i, j)| i != j && (0..3).any(|axis| layout.edge(j, i, axis).is_some()))
    {
        T::with_scratch(len, |limited| {
            let [own, other, coupling] =
                [at(i, i), at(j, j), at(i, j)].map(|at| &mass[at..][..len]);
            let [ii, jj, ij, ji] =
                [at(i, i), at(j, j), at(i, j), at(j, i)].map(|at| &links[at..][..len]);
            let (quarter, most) = (T::from_f64(0.25), T::from_f64(DESTABILISING));
            for (p, limited) in limited.iter_mut().enumerate() {
                let [ii, jj, ij, ji] = [ii[p], jj[p], ij[p], ji[p]].map(|link| quarter * link);
                let share = coupling[p] * ji / ((own[p] + ii) * (other[p] + jj) - ij * ji);
                *limited = if share > most { coupling[p] * (most / share) } else { coupling[p] };
            }
            mass[at(i, j)..][..len].copy_from_slice(limited);
        });
    }
}
