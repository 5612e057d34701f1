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
