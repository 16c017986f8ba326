//! The numbers that a [`VectorRecurrence`](super::VectorRecurrence) computes with.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod ordered;
mod portable;
mod prefetcher;
mod scalar;
mod traits;

pub(crate) use ordered::Ordered;
use portable::Portable;
pub(crate) use prefetcher::Prefetcher;
use scalar::WrappingInteger;
pub(crate) use traits::{Dispatch, LANES, Sealed, Vector, VectorWork};
pub use traits::{Element, Number};

/// Runs `work` with the instructions that every processor has.
#[inline(never)]
pub(crate) fn portably<E: Element, W: VectorWork<E>>(work: W) -> W::Output {
    work.run::<Portable<E>>()
}

/// The methods of [`Dispatch`] that choose the instructions, for an element of 64 bits.
macro_rules! avx2_dispatch {
    () => {
        #[inline(always)]
        fn vectorized<W: VectorWork<Self>>(work: W) -> W::Output {
            #[cfg(target_arch = "x86_64")]
            if let Some(simd) = pulp::x86::V3::try_new() {
                return avx2::run(simd, work);
            }
            portably(work)
        }

        #[cfg(target_arch = "x86_64")]
        fn has_lanes() -> bool {
            pulp::x86::V3::is_available()
        }

        #[cfg(target_arch = "x86_64")]
        #[inline(always)]
        fn in_lanes<W: VectorWork<Self, Output = ()>>(work: W) {
            if let Some(simd) = pulp::x86::V3::try_new() {
                avx2::run(simd, work);
            }
        }
    };
}

/// The other methods, for a float.
macro_rules! float_conversions {
    () => {
        type Scalar = Self;

        #[inline(always)]
        fn from_scalar(number: Self) -> Self {
            number
        }

        #[inline(always)]
        fn from_count(count: usize) -> Self {
            count.cast_signed() as Self
        }
    };
}

impl Element for f64 {}

impl Dispatch for f64 {
    float_conversions!();
    avx2_dispatch!();
}

impl Element for f32 {}

impl Dispatch for f32 {
    float_conversions!();

    #[inline(always)]
    fn vectorized<W: VectorWork<Self>>(work: W) -> W::Output {
        // Four floats fill a 128-bit register, which the compiler uses by itself.
        portably(work)
    }
}

impl Element for i64 {}

impl Dispatch for i64 {
    type Scalar = WrappingInteger;

    #[inline(always)]
    fn from_scalar(number: WrappingInteger) -> Self {
        number.0
    }

    #[inline(always)]
    fn from_count(count: usize) -> Self {
        count.cast_signed() as Self
    }

    avx2_dispatch!();
}

/// Runs plain loops, which the compiler vectorizes, with the processor's widest vectors. Only what is
/// inlined into `work` gets them, so mark it `#[inline(always)]`.
///
/// The bound matters: a closure that is not known to be `FnOnce` is called through a shim, which is
/// compiled for the oldest processors.
#[inline(always)]
pub(crate) fn with_widest_vectors<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}
