//! Linear algebra on states: vectorised at run time, threaded when large, and without allocation.
//! Each value is computed by the same operations however the work is split.

use isdc_quadrature::Rule;
use rayon::prelude::*;

use crate::{State, shared};

/// Below twice this many values a block is not split between threads.
const PIECE: usize = 16_384;

/// Shorter blocks are not worth the dispatch to a vector kernel.
const SHORT: usize = 32;

/// The most terms in [`transform`]: two for each node, and a few more.
const MAX_TERMS: usize = 2 * Rule::MAX_NODES + 4;

/// The larger of two numbers, or NaN if either is. `f64::max` would hide a blow-up.
#[inline]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b || a.is_nan() { a } else { b }
}

/// Runs a kernel of plain loops, compiled for the best instruction set that the processor has.
/// Its argument says whether multiplication and addition can be fused.
#[inline(always)]
fn dispatch<R>(kernel: impl FnOnce(bool) -> R) -> R {
    let arch = pulp::Arch::new();
    if cfg!(any(target_arch = "x86_64", target_arch = "aarch64"))
        && !matches!(arch, pulp::Arch::Scalar)
    {
        arch.dispatch(
            #[inline(always)]
            || kernel(true),
        )
    } else {
        kernel(false)
    }
}

#[inline(always)]
fn mul_add(fused: bool, a: f64, b: f64, c: f64) -> f64 {
    if fused { a.mul_add(b, c) } else { a * b + c }
}

/// Where to split `len` values between two threads, if that pays.
#[inline]
fn split_point(len: usize) -> Option<usize> {
    (len >= 2 * PIECE && rayon::current_num_threads() > 1).then_some(len / 2 / SHORT * SHORT)
}

/// The number of values in a state.
pub(crate) fn len(state: &impl State) -> usize {
    (0..state.blocks()).map(|block| state.block(block).len()).sum()
}

/// Copies of a state. Large ones are made on all threads, because fresh memory is slow to touch.
pub(crate) fn copies<S: State>(state: &S, count: usize) -> Vec<S> {
    match split_point(len(state)) {
        Some(_) => (0..count).into_par_iter().map(|_| state.clone()).collect(),
        None => vec![state.clone(); count],
    }
}

pub(crate) fn same_shape<S: State>(a: &S, b: &S) -> bool {
    a.blocks() == b.blocks()
        && (0..a.blocks()).all(|block| a.block(block).len() == b.block(block).len())
}

/// The max norm of a state, or NaN.
pub(crate) fn max_norm(state: &impl State) -> f64 {
    let each = (0..state.blocks()).map(|block| max_abs(shared::owned(state, block)));
    shared::max(state, [each.fold(0.0, larger)])[0]
}

/// The lowest and the highest value. Both are NaN if any value is not finite.
#[inline]
pub(crate) fn extremes(values: &[f64]) -> [f64; 2] {
    match *values {
        [value] => [value + 0.0 * value; 2],
        _ => extremes_of_many(values),
    }
}

fn extremes_of_many(values: &[f64]) -> [f64; 2] {
    if let Some(half) = split_point(values.len()) {
        let (a, b) = rayon::join(|| extremes(&values[..half]), || extremes(&values[half..]));
        return [-larger(-a[0], -b[0]), larger(a[1], b[1])];
    }
    const LANES: usize = 16;
    dispatch(
        #[inline(always)]
        |_| {
            let (mut lowest, mut highest) = ([f64::MAX; LANES], [f64::MIN; LANES]);
            let mut poison = [0.0; LANES];
            let (chunks, rest) = values.as_chunks::<LANES>();
            let mut last = [rest.first().or(values.first()).copied().unwrap_or(0.0); LANES];
            last[..rest.len()].copy_from_slice(rest);
            for chunks in [chunks, &[last]] {
                for chunk in chunks {
                    for n in 0..LANES {
                        lowest[n] = if chunk[n] < lowest[n] { chunk[n] } else { lowest[n] };
                        highest[n] = if chunk[n] > highest[n] { chunk[n] } else { highest[n] };
                        poison[n] += 0.0 * chunk[n];
                    }
                }
            }
            let poison: f64 = poison.into_iter().sum();
            [
                lowest.into_iter().fold(f64::MAX, f64::min) + poison,
                highest.into_iter().fold(f64::MIN, f64::max) + poison,
            ]
        },
    )
}

#[inline]
pub(crate) fn max_abs(values: &[f64]) -> f64 {
    if let [value] = values {
        return value.abs();
    }
    largest(values, values, |value, _| value)
}

#[inline]
pub(crate) fn max_difference(a: &[f64], b: &[f64]) -> f64 {
    if let ([a], [b]) = (a, b) {
        return (a - b).abs();
    }
    largest(a, b, |a, b| a - b)
}

fn largest(a: &[f64], b: &[f64], value: impl Fn(f64, f64) -> f64 + Copy + Sync) -> f64 {
    if let Some(half) = split_point(a.len()) {
        let (low, high) = rayon::join(
            || largest(&a[..half], b, value),
            || largest(&a[half..], &b[half..], value),
        );
        return larger(low, high);
    }
    dispatch(
        #[inline(always)]
        |_| {
            // Magnitudes are ordered like their bits, with NaN above infinity.
            let mut bits = 0;
            for (&a, &b) in a.iter().zip(b) {
                bits = value(a, b).abs().to_bits().cast_signed().max(bits);
            }
            f64::from_bits(bits.cast_unsigned())
        },
    )
}

#[inline]
pub(crate) fn copy<S: State>(to: &mut S, from: &S) {
    for block in 0..from.blocks() {
        copy_values(to.block_mut(block), from.block(block));
    }
}

fn copy_values(to: &mut [f64], from: &[f64]) {
    let Some(half) = split_point(to.len()) else { return to.copy_from_slice(from) };
    let (low, high) = to.split_at_mut(half);
    rayon::join(|| copy_values(low, &from[..half]), || copy_values(high, &from[half..]));
}

/// `out ← keep · out + Σ coefficient · state`, in one pass. With `keep = 0` the old values are
/// not read.
///
/// # Panics
/// If a term is shorter than `out`.
#[inline]
pub fn combine<'a, S: State + 'a>(
    out: &mut S,
    keep: f64,
    terms: impl IntoIterator<Item = (f64, &'a S), IntoIter: Clone + Sync>,
) {
    let terms = terms.into_iter();
    for block in 0..out.blocks() {
        let terms =
            terms.clone().map(move |(coefficient, state)| (coefficient, state.block(block)));
        let out = out.block_mut(block);
        if out.len() >= SHORT {
            combine_values(out, 0, keep, &terms);
            continue;
        }
        if keep != 1.0 {
            out.iter_mut().for_each(|out| *out = if keep == 0.0 { 0.0 } else { keep * *out });
        }
        terms.for_each(|(coefficient, values)| {
            out.iter_mut().zip(values).for_each(|(out, value)| *out += coefficient * value);
        });
    }
}

fn combine_values<'a>(
    out: &mut [f64],
    offset: usize,
    keep: f64,
    terms: &(impl Iterator<Item = (f64, &'a [f64])> + Clone + Sync),
) {
    if let Some(half) = split_point(out.len()) {
        let (low, high) = out.split_at_mut(half);
        rayon::join(
            || combine_values(low, offset, keep, terms),
            || combine_values(high, offset + half, keep, terms),
        );
        return;
    }
    // A chunk of the result stays in the first cache while four terms at a time are added.
    const CHUNK: usize = 1024;
    for (start, out) in (offset..).step_by(CHUNK).zip(out.chunks_mut(CHUNK)) {
        let mut terms = terms
            .clone()
            .filter(|term| term.0 != 0.0)
            .map(|(c, values)| (c, &values[start..]))
            .fuse();
        let mut keep = keep;
        loop {
            match [terms.next(), terms.next(), terms.next(), terms.next()] {
                [Some(a), Some(b), Some(c), Some(d)] => add_terms(out, keep, [a, b, c, d]),
                [Some(a), Some(b), Some(c), _] => break add_terms(out, keep, [a, b, c]),
                [Some(a), Some(b), ..] => break add_terms(out, keep, [a, b]),
                [Some(a), ..] => break add_terms(out, keep, [a]),
                _ if keep == 1.0 => break,
                _ => break add_terms(out, keep, []),
            }
            keep = 1.0;
        }
    }
}

fn add_terms<const N: usize>(out: &mut [f64], keep: f64, terms: [(f64, &[f64]); N]) {
    dispatch(
        #[inline(always)]
        move |fused| {
            let mut terms = terms;
            for term in &mut terms {
                term.1 = &term.1[..out.len()];
            }
            for i in 0..out.len() {
                let mut sum = if keep == 0.0 { 0.0 } else { keep * out[i] };
                for (coefficient, values) in terms {
                    sum = mul_add(fused, coefficient, values[i], sum);
                }
                out[i] = sum;
            }
        },
    );
}

/// Replaces all `targets` by combinations of their old values and of `others`, in one pass.
/// `matrix` has a row for each target, with the columns of the targets first.
pub(crate) fn transform<'a, S: State + 'a>(
    targets: &mut [S],
    others: impl Iterator<Item = &'a S> + Clone + Sync,
    matrix: &[f64],
) {
    for block in 0..targets.first().map_or(0, State::blocks) {
        let others = others.clone().map(move |state| state.block(block));
        let count = targets.len();
        let mut slices: [&mut [f64]; Rule::MAX_NODES] = std::array::from_fn(|_| Default::default());
        for (slice, target) in slices.iter_mut().zip(&mut *targets) {
            *slice = target.block_mut(block);
        }
        transform_values(&mut slices[..count], 0, &others, matrix);
    }
}

fn transform_values<'a>(
    targets: &mut [&mut [f64]],
    offset: usize,
    others: &(impl Iterator<Item = &'a [f64]> + Clone + Sync),
    matrix: &[f64],
) {
    let (count, len) = (targets.len(), targets[0].len());
    if let Some(half) = split_point(len) {
        let mut high: [&mut [f64]; Rule::MAX_NODES] = std::array::from_fn(|_| Default::default());
        for (low, high) in targets.iter_mut().zip(&mut high) {
            (*low, *high) = std::mem::take(low).split_at_mut(half);
        }
        rayon::join(
            || transform_values(targets, offset, others, matrix),
            || transform_values(&mut high[..count], offset + half, others, matrix),
        );
        return;
    }
    let whole = len - len % SHORT;
    if whole > 0 {
        transform_lanes::<SHORT>(targets, 0..whole, offset, others, matrix);
    }
    let in_fours = len - len % 4;
    if in_fours > whole {
        transform_lanes::<4>(targets, whole..in_fours, offset, others, matrix);
    }
    if len > in_fours {
        transform_lanes::<1>(targets, in_fours..len, offset, others, matrix);
    }
}

/// The old values are gathered first: that frees the targets, and large states, which all start
/// at the same place in a page, would otherwise evict each other from the cache.
fn transform_lanes<'a, const LANES: usize>(
    targets: &mut [&mut [f64]],
    range: std::ops::Range<usize>,
    offset: usize,
    others: &(impl Iterator<Item = &'a [f64]> + Clone),
    matrix: &[f64],
) {
    let columns = matrix.len() / targets.len();
    dispatch(
        #[inline(always)]
        |fused| {
            let mut gathered = [[0.0; LANES]; MAX_TERMS];
            for start in range.step_by(LANES) {
                for (lanes, values) in gathered.iter_mut().zip(&*targets) {
                    lanes.copy_from_slice(&values[start..][..LANES]);
                }
                for (lanes, values) in gathered[targets.len()..].iter_mut().zip(others.clone()) {
                    lanes.copy_from_slice(&values[offset + start..][..LANES]);
                }
                for (target, row) in targets.iter_mut().zip(matrix.chunks_exact(columns)) {
                    let mut sum = [0.0; LANES];
                    for (&coefficient, lanes) in row.iter().zip(&gathered) {
                        for lane in 0..LANES {
                            sum[lane] = mul_add(fused, coefficient, lanes[lane], sum[lane]);
                        }
                    }
                    target[start..][..LANES].copy_from_slice(&sum);
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    const LENGTHS: [usize; 9] = [0, 1, 2, 3, 31, 255, 256, 257, 70_001];

    fn states(count: usize, len: usize) -> Vec<Vec<f64>> {
        (0..count).map(|k| (0..len).map(|i| ((i * 31 + k * k) as f64).sin()).collect()).collect()
    }

    fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
    }

    #[test]
    fn combinations_equal_their_scalar_form_on_any_number_of_threads() {
        for (len, count) in LENGTHS.into_iter().zip([3, 0, 1, 2, 3, 4, 5, 10, 7]) {
            let terms = states(count, len);
            for keep in [0.0, 1.0, -0.5] {
                let [one, three] = [1, 3].map(|threads| {
                    let mut out = vec![if keep == 0.0 { f64::NAN } else { 2.0 }; len];
                    let terms = terms.iter().enumerate().map(|(k, state)| (k as f64 - 1.0, state));
                    on_threads(threads, || combine(&mut out, keep, terms));
                    out
                });
                let scalar = |i: usize| {
                    2.0 * keep + (0..count).map(|k| (k as f64 - 1.0) * terms[k][i]).sum::<f64>()
                };
                assert!((0..len).all(|i| (one[i] - scalar(i)).abs() < 1e-13) && one == three);
            }
        }
    }

    #[test]
    fn transforms_equal_their_scalar_form_on_any_number_of_threads() {
        let matrix = &states(1, 3 * 5)[0];
        for len in LENGTHS {
            let old = states(5, len);
            let [one, three] = [1, 3].map(|threads| {
                let mut targets = old[..3].to_vec();
                on_threads(threads, || transform(&mut targets, old[3..].iter(), matrix));
                targets
            });
            for (row, target) in one.iter().enumerate() {
                let scalar =
                    |i: usize| (0..5).map(|k| matrix[5 * row + k] * old[k][i]).sum::<f64>();
                assert!((0..len).all(|i| (target[i] - scalar(i)).abs() < 1e-14));
            }
            assert!(one == three);
        }
    }
}
