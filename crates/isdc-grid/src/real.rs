use std::cell::RefCell;
use std::fmt::Debug;
use std::ops::{Add, Div, Mul, Neg, Sub};

mod sealed {
    pub trait Sealed: bytemuck::Pod {
        fn fused_mul_add(self, factor: Self, addend: Self) -> Self;
        fn largest_magnitude(values: &[Self]) -> f64;
    }
}

/// `f32` or `f64`, for kernels that run in either precision.
pub trait Real:
    sealed::Sealed
    + Copy
    + Debug
    + Send
    + Sync
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + 'static
{
    /// Zero.
    const ZERO: Self;

    /// The nearest number of this type.
    fn from_f64(value: f64) -> Self;

    /// The same number as an `f64`.
    fn to_f64(self) -> f64;

    /// Lends `len` numbers of arbitrary value. Each thread keeps its buffers, so only the first
    /// call of a size allocates. Calls may be nested.
    fn with_scratch<R>(len: usize, work: impl FnOnce(&mut [Self]) -> R) -> R;
}

macro_rules! impl_real {
    ($real:ty, $signed:ty) => {
        impl sealed::Sealed for $real {
            #[inline(always)]
            fn fused_mul_add(self, factor: Self, addend: Self) -> Self {
                self.mul_add(factor, addend)
            }

            // Magnitudes are ordered like their bits, with NaN above infinity.
            #[inline(always)]
            fn largest_magnitude(values: &[Self]) -> f64 {
                let mut largest: $signed = 0;
                for value in values {
                    largest = largest.max(value.abs().to_bits().cast_signed());
                }
                Self::from_bits(largest.cast_unsigned()).into()
            }
        }

        impl Real for $real {
            const ZERO: Self = 0.0;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }

            #[inline]
            fn with_scratch<R>(len: usize, work: impl FnOnce(&mut [Self]) -> R) -> R {
                thread_local! {
                    static BUFFERS: RefCell<Vec<Vec<$real>>> = const { RefCell::new(Vec::new()) };
                }
                const CACHE_LINE: usize = 64;
                let mut buffer = BUFFERS.with_borrow_mut(Vec::pop).unwrap_or_default();
                if buffer.len() < len + CACHE_LINE {
                    buffer.resize(len + CACHE_LINE, 0.0);
                }
                let start = buffer.as_ptr().align_offset(CACHE_LINE).min(CACHE_LINE);
                let result = work(&mut buffer[start..start + len]);
                BUFFERS.with_borrow_mut(|buffers| buffers.push(buffer));
                result
            }
        }
    };
}

impl_real!(f32, i32);
impl_real!(f64, i64);
