//! Numbers of any width that vector instructions compare.

use pulp::bytemuck::Pod;
use pulp::{Simd, cast};

pub(crate) trait Ordered: Pod + Default + PartialEq {
    /// As many as fill a register. It needs no more alignment than one of them.
    type Vector<S: Simd>: Pod;

    const LEAST: Self;
    const GREATEST: Self;

    fn greater<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn lesser<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;

    /// Adds to `marks` each lane whose value those two have no place for: a NaN or `-0.0`.
    #[inline(always)]
    fn mark_unordered<S: Simd>(
        _: S,
        marks: Self::Vector<S>,
        _values: Self::Vector<S>,
    ) -> Self::Vector<S> {
        marks
    }

    /// Whether this lane of those marks is marked. All zeros is not.
    #[inline(always)]
    fn is_marked(self) -> bool {
        false
    }
}

macro_rules! comparisons {
    ($vector:ident, $greater:ident, $lesser:ident) => {
        type Vector<S: Simd> = S::$vector;

        #[inline(always)]
        fn greater<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
            simd.$greater(a, b)
        }

        #[inline(always)]
        fn lesser<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
            simd.$lesser(a, b)
        }
    };
}

macro_rules! integer {
    ($type:ident, $vector:ident, $greater:ident, $lesser:ident) => {
        impl Ordered for $type {
            const LEAST: Self = Self::MIN;
            const GREATEST: Self = Self::MAX;

            comparisons!($vector, $greater, $lesser);
        }
    };
}

integer!(i8, i8s, max_i8s, min_i8s);
integer!(u8, u8s, max_u8s, min_u8s);
integer!(i16, i16s, max_i16s, min_i16s);
integer!(u16, u16s, max_u16s, min_u16s);
integer!(i32, i32s, max_i32s, min_i32s);
integer!(u32, u32s, max_u32s, min_u32s);

/// AVX2 has no maximum of 64-bit integers, and that of `pulp` compares them one by one.
macro_rules! long_integer {
    ($type:ident, $vector:ident, $is_greater:ident) => {
        impl Ordered for $type {
            type Vector<S: Simd> = S::$vector;

            const LEAST: Self = Self::MIN;
            const GREATEST: Self = Self::MAX;

            #[inline(always)]
            fn greater<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                cast(simd.select_u64s(simd.$is_greater(a, b), cast(a), cast(b)))
            }

            #[inline(always)]
            fn lesser<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                cast(simd.select_u64s(simd.$is_greater(a, b), cast(b), cast(a)))
            }
        }
    };
}

long_integer!(i64, i64s, greater_than_i64s);
long_integer!(u64, u64s, greater_than_u64s);

macro_rules! float {
    ($type:ident, $vector:ident, $greater:ident, $lesser:ident, [$splat:ident, $sub:ident, $and:ident, $or:ident]) => {
        impl Ordered for $type {
            const LEAST: Self = Self::NEG_INFINITY;
            const GREATEST: Self = Self::INFINITY;

            comparisons!($vector, $greater, $lesser);

            #[inline(always)]
            fn mark_unordered<S: Simd>(
                simd: S,
                marks: S::$vector,
                values: S::$vector,
            ) -> S::$vector {
                // Each of these tests leaves its answer in the sign bit.
                let bits = cast(values);
                let size = simd.$and(bits, simd.$splat(!(-0.0 as Self).to_bits()));
                let is_nan = simd.$sub(simd.$splat(Self::INFINITY.to_bits()), size);
                let is_zero = simd.$sub(size, simd.$splat(1));
                cast(simd.$or(cast(marks), simd.$or(is_nan, simd.$and(is_zero, bits))))
            }

            #[inline(always)]
            fn is_marked(self) -> bool {
                self.is_sign_negative()
            }
        }
    };
}

float! { f32, f32s, max_f32s, min_f32s, [splat_u32s, sub_u32s, and_u32s, or_u32s] }
float! { f64, f64s, max_f64s, min_f64s, [splat_u64s, sub_u64s, and_u64s, or_u64s] }
