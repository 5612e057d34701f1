//! Linear algebra on states: vectorised at run time, threaded when large, and without allocation.
//! Each value is computed by the same operations however the work is split.

use rayon::prelude::*;

use crate::{State, shared};

/// Below twice this many values a block is not split between threads.
const PIECE: usize = 16_384;

/// Shorter blocks are not worth the dispatch to a vector kernel.
const SHORT: usize = 32;

/// The larger of two numbers, or NaN if either is. `f64::max` would hide a blow-up.
#[inline]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b || a.is_nan() { a } else { b }
}

/// Runs a kernel of plain loops, compiled for the best instruction set that the processor has.
/// Its argument says whether multiplication and addition can be fused.
#[inline(always)]
pub(crate) fn dispatch<R>(kernel: impl FnOnce(bool) -> R) -> R {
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
pub(crate) fn mul_add(fused: bool, a: f64, b: f64, c: f64) -> f64 {
    if fused { a.mul_add(b, c) } else { a * b + c }
}

/// Ends the body of a loop that works on whole vectors. The compiler would otherwise vectorise the
/// loop once more, and take the vectors apart for it.
#[inline(always)]
pub(crate) fn keep_lanes() {
    std::hint::black_box(());
}

/// Where to split `len` values between two threads, if that pays.
#[inline]
pub(crate) fn split_point(len: usize) -> Option<usize> {
    (len >= 2 * PIECE && rayon::current_num_threads() > 1).then_some(len / 2 / SHORT * SHORT)
}

/// The number of values in a state.
pub(crate) fn len(state: &impl State) -> usize {
    (0..state.blocks()).map(|block| state.block(block).len()).sum()
}

/// Overwrites a state with as many of the numbers as it holds.
pub(crate) fn fill<S: State>(state: &mut S, numbers: &mut impl Iterator<Item = f64>) {
    for block in 0..state.blocks() {
        state.block_mut(block).iter_mut().zip(&mut *numbers).for_each(|(value, new)| *value = new);
    }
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
    // Each piece is read twice, from the first cache: one loop for both does not vectorise.
    const CACHED: usize = 2048;
    let hull = |a: [f64; 2], b: [f64; 2]| [-larger(-a[0], -b[0]), larger(a[1], b[1])];
    if let Some(half) = split_point(values.len()) {
        let (a, b) = rayon::join(|| extremes(&values[..half]), || extremes(&values[half..]));
        return hull(a, b);
    }
    values.chunks(CACHED).map(extremes_of_piece).reduce(hull).unwrap_or_default()
}

fn extremes_of_piece(values: &[f64]) -> [f64; 2] {
    const LANES: usize = 16;
    let is_finite = max_abs(values).is_finite();
    dispatch(
        #[inline(always)]
        |_| {
            let (chunks, rest) = values.as_chunks::<LANES>();
            let (mut lowest, mut highest) = ([f64::MAX; LANES], [f64::MIN; LANES]);
            for chunk in chunks {
                for n in 0..LANES {
                    lowest[n] = if chunk[n] < lowest[n] { chunk[n] } else { lowest[n] };
                    highest[n] = if chunk[n] > highest[n] { chunk[n] } else { highest[n] };
                }
            }
            let extent = [
                lowest.iter().chain(rest).copied().fold(f64::MAX, f64::min),
                highest.iter().chain(rest).copied().fold(f64::MIN, f64::max),
            ];
            if is_finite { extent } else { [f64::NAN; 2] }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transform::transform;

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
        // Each count of targets up to eight has its own kernel.
        for (len, rows) in LENGTHS.into_iter().flat_map(|len| (1..=9).map(move |rows| (len, rows)))
        {
            let columns = rows + 2;
            let (matrix, old) = (&states(1, rows * columns)[0], states(columns, len));
            let [one, three] = [1, 3].map(|threads| {
                let mut targets = old[..rows].to_vec();
                on_threads(threads, || transform(&mut targets, old[rows..].iter(), matrix));
                targets
            });
            for (row, target) in one.iter().enumerate() {
                let scalar = |i: usize| {
                    (0..columns).map(|k| matrix[columns * row + k] * old[k][i]).sum::<f64>()
                };
                assert!((0..len).all(|i| (target[i] - scalar(i)).abs() < 1e-14));
            }
            assert!(one == three);
        }
    }
}
