use std::ops::Range;

use crate::Real;

/// The instruction set that a kernel is being compiled for; see [`vectorized`].
#[derive(Clone, Copy, Debug)]
pub struct Simd {
    fused: bool,
}

impl Simd {
    /// Whether [`Self::mul_add`] rounds once.
    #[doc(hidden)]
    #[inline(always)]
    pub fn is_fused(self) -> bool {
        self.fused
    }

    /// `a * b + c`, in one instruction where the processor has it.
    #[inline(always)]
    pub fn mul_add<T: Real>(self, a: T, b: T, c: T) -> T {
        if self.fused { a.fused_mul_add(b, c) } else { a * b + c }
    }
}

/// Compiles a kernel once for each instruction set and runs the best that this processor has.
///
/// The kernel is plain loops over slices, which the compiler vectorises. Mark it and all that it
/// calls `#[inline(always)]`.
///
/// ```
/// let (x, mut y) = ([1.0; 100], [2.0; 100]);
/// isdc_grid::vectorized(#[inline(always)] |simd| {
///     for (y, x) in y.iter_mut().zip(x) {
///         *y = simd.mul_add(3.0, x, *y);
///     }
/// });
/// assert_eq!(y, [5.0; 100]);
/// ```
#[inline(always)]
pub fn vectorized<R>(kernel: impl FnOnce(Simd) -> R) -> R {
    struct Kernel<F>(F);

    impl<R, F: FnOnce(Simd) -> R> pulp::WithSimd for Kernel<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> R {
            let has_fma = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));
            self.0(Simd { fused: has_fma && !S::IS_SCALAR })
        }
    }

    pulp::Arch::new().dispatch(Kernel(kernel))
}

/// The loop of [`pointwise`](crate::lines::pointwise), for a kernel that is [`vectorized`] already,
/// and for lines of two types.
///
/// Rows are often so short that a scalar remainder would take most of the time. So the last points
/// are taken as one more vector, which overlaps the one before.
#[inline(always)]
pub fn in_vectors<O: Copy, T: Copy, U: Copy, const N: usize, const K: usize>(
    out: &mut [O],
    lines: ([&[T]; N], [&[U]; K]),
    value: impl Fn(O, [T; N], [U; K]) -> O,
) {
    match size_of::<O>() {
        4 => in_lanes::<_, _, _, N, K, 8>(out, lines, value),
        _ => in_lanes::<_, _, _, N, K, 4>(out, lines, value),
    }
}

#[inline(always)]
fn in_lanes<O: Copy, T: Copy, U: Copy, const N: usize, const K: usize, const LANES: usize>(
    out: &mut [O],
    (lines, others): ([&[T]; N], [&[U]; K]),
    value: impl Fn(O, [T; N], [U; K]) -> O,
) {
    let len = shortest(shortest(out.len(), lines), others);
    let (out, lines, others) = (&mut out[..len], part(lines, 0..len), part(others, 0..len));
    let Some(&last) = out.last_chunk::<LANES>() else {
        for (i, out) in out.iter_mut().enumerate() {
            *out = value(*out, column(lines, i), column(others, i));
        }
        return;
    };
    for count in 0..len.div_ceil(LANES) {
        let end = len.min(count * LANES + LANES);
        let Some(start) = end.checked_sub(LANES) else { return };
        let (lines, others) = (part(lines, start..end), part(others, start..end));
        let mut vector = last;
        if end < len {
            vector.copy_from_slice(&out[start..end]);
        }
        for (lane, own) in vector.iter_mut().enumerate() {
            *own = value(*own, column(lines, lane), column(others, lane));
        }
        out[start..end].copy_from_slice(&vector);
    }
}

#[inline(always)]
fn shortest<T, const N: usize>(len: usize, lines: [&[T]; N]) -> usize {
    lines.iter().fold(len, |len, line| len.min(line.len()))
}

#[inline(always)]
fn part<T, const N: usize>(mut lines: [&[T]; N], range: Range<usize>) -> [&[T]; N] {
    for line in &mut lines {
        *line = &line[range.clone()];
    }
    lines
}

#[inline(always)]
fn column<T: Copy, const N: usize>(lines: [&[T]; N], i: usize) -> [T; N] {
    std::array::from_fn(|n| lines[n][i])
}
