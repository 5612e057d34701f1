//! The LU factors of sparse blocks, such as those of many species that each react with a few.
//!
//! All points take the same pivots, on the diagonal, so a row of them is eliminated at once. The
//! matrices of kinetics allow that (Sandu et al. 1996).

use std::collections::BTreeSet;

use isdc_grid::Real;
use isdc_grid::lines::pointwise;

/// The elimination of one field.
#[derive(Clone, Debug)]
struct Pivot {
    field: usize,
    slot: usize,
    /// The later fields that it is linked with, and the slots in its column and in its row.
    links: Vec<[usize; 3]>,
    /// The slot of each pair of those, by rows.
    updates: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Elimination {
    pivots: Vec<Pivot>,
}

/// Each field with the later ones that it is linked with, always taking one that has fewest.
fn minimum_degree(fields: usize, links: &[[usize; 2]]) -> Vec<(usize, BTreeSet<usize>)> {
    let mut linked = vec![BTreeSet::new(); fields];
    for &[a, b] in links.iter().filter(|[a, b]| a != b) {
        linked[a].insert(b);
        linked[b].insert(a);
    }
    let (mut left, mut order) = (Vec::from_iter(0..fields), Vec::new());
    while let Some(n) = (0..left.len()).min_by_key(|&n| linked[left[n]].len()) {
        let field = left.remove(n);
        let later = std::mem::take(&mut linked[field]);
        for &other in &later {
            linked[other].remove(&field);
            linked[other].extend(later.iter().filter(|&&third| third != other));
        }
        order.push((field, later));
    }
    order
}

/// `lines[target] ← lines[target] − factors · lines[source]`.
fn subtract<T: Real>(lines: &mut [T], [target, source]: [usize; 2], factors: &[T]) {
    let line = |n: usize| n * factors.len()..(n + 1) * factors.len();
    let Ok([out, source]) = lines.get_disjoint_mut([line(target), line(source)]) else { return };
    pointwise(out, [factors, source], |simd, out, [a, b]| simd.mul_add(-a, b, out));
}

impl Elimination {
    /// With the entries of the factors, by rows, unless those are more than half of all.
    pub(super) fn new(fields: usize, links: &[[usize; 2]]) -> Option<(Self, Vec<[usize; 2]>)> {
        let is_sparse = |entries: usize| 2 * entries <= fields * fields;
        let order = is_sparse(links.len()).then(|| minimum_degree(fields, links))?;
        let mut entries = Vec::from_iter((0..fields).map(|field| [field; 2]));
        for (field, later) in &order {
            entries.extend(later.iter().flat_map(|&other| [[*field, other], [other, *field]]));
        }
        entries.sort_unstable();
        let slot = |i: usize, j: usize| entries.partition_point(|&entry| entry < [i, j]);
        let pivot = |(field, later): (usize, BTreeSet<usize>)| Pivot {
            field,
            slot: slot(field, field),
            links: later.iter().map(|&i| [i, slot(i, field), slot(field, i)]).collect(),
            updates: later.iter().flat_map(|&i| later.iter().map(move |&j| slot(i, j))).collect(),
        };
        let pivots = is_sparse(entries.len()).then(|| order.into_iter().map(pivot).collect())?;
        Some((Self { pivots }, entries))
    }

    /// Replaces the blocks of a row by their factors, with the reciprocals of the pivots.
    pub(super) fn factorize<T: Real>(&self, len: usize, blocks: &mut [T]) {
        T::with_scratch(len, |factors| {
            for Pivot { slot, links, updates, .. } in &self.pivots {
                blocks[slot * len..][..len].iter_mut().for_each(|a| *a = T::from_f64(1.0) / *a);
                for (n, &[_, below, _]) in links.iter().enumerate() {
                    let lines = [&blocks[below * len..], &blocks[slot * len..]];
                    pointwise(factors, lines, |_, _, [entry, reciprocal]| entry * reciprocal);
                    blocks[below * len..][..len].copy_from_slice(factors);
                    for (&target, &[.., beside]) in updates[n * links.len()..].iter().zip(links) {
                        subtract(blocks, [target, beside], factors);
                    }
                }
            }
        });
    }

    /// Replaces a line for each field by the solutions. `factors` gives the line of a slot.
    pub(super) fn substitute<'a, T: Real>(
        &self,
        factors: impl Fn(usize) -> &'a [T],
        lines: &mut [T],
    ) {
        for Pivot { field, links, .. } in &self.pivots {
            links
                .iter()
                .for_each(|&[other, below, _]| subtract(lines, [other, *field], factors(below)));
        }
        for Pivot { field, slot, links, .. } in self.pivots.iter().rev() {
            links
                .iter()
                .for_each(|&[other, _, beside]| subtract(lines, [*field, other], factors(beside)));
            let reciprocals = factors(*slot);
            pointwise(&mut lines[field * reciprocals.len()..], [reciprocals], |_, a, [b]| a * b);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_with_a_hub_is_solved_with_little_fill() {
        const FIELDS: usize = 40;
        let links = Vec::from_iter((1..FIELDS).flat_map(|i| [[i, i % (FIELDS - 1) + 1], [0, i]]));
        let (elimination, entries) = Elimination::new(FIELDS, &links).unwrap();
        assert!(entries.len() < 7 * FIELDS);
        let entry = |[i, j]: [usize; 2], point: usize| match links.contains(&[i, j]) {
            true => ((i + 3 * j + point) as f64).sin(),
            false => 30.0 * f64::from(i == j),
        };
        let mut blocks =
            Vec::from_iter(entries.iter().flat_map(|&own| [0, 1].map(|p| entry(own, p))));
        elimination.factorize(2, &mut blocks);
        let mut x = vec![1.0; 2 * FIELDS];
        elimination.substitute(|slot| &blocks[2 * slot..][..2], &mut x);
        for (i, point) in (0..2 * FIELDS).map(|n| (n / 2, n % 2)) {
            let sum: f64 = (0..FIELDS).map(|j| entry([i, j], point) * x[2 * j + point]).sum();
            assert!((sum - 1.0).abs() < 1e-13, "{sum}");
        }
    }
}
