//! Four doubles at a time: in an AVX2 register, or in an array that the compiler may vectorize.

use std::ops::{Add, Div, Mul, Sub};

use super::real::{Real, mask};

/// What the SQL functions need beyond [`Real`].
pub(crate) trait Double: Real {
    fn below(self, other: Self) -> Self;
    /// `other` if either is NaN, or if both are zeros.
    fn greater(self, other: Self) -> Self;
    /// Likewise.
    fn lesser(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// Compares the bits, as signed integers.
    fn bits_equal(self, other: Self) -> Self;
    /// Compares the bits, as signed integers.
    fn bits_below(self, other: Self) -> Self;
}

impl Double for f64 {
    #[inline(always)]
    fn below(self, other: f64) -> f64 {
        mask(self < other)
    }
    #[inline(always)]
    fn greater(self, other: f64) -> f64 {
        if self > other { self } else { other }
    }
    #[inline(always)]
    fn lesser(self, other: f64) -> f64 {
        if self < other { self } else { other }
    }
    #[inline(always)]
    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn xor(self, other: f64) -> f64 {
        f64::from_bits(self.to_bits() ^ other.to_bits())
    }
    #[inline(always)]
    fn bits_equal(self, other: f64) -> f64 {
        mask(self.to_bits() == other.to_bits())
    }
    #[inline(always)]
    fn bits_below(self, other: f64) -> f64 {
        mask((self.to_bits() as i64) < other.to_bits() as i64)
    }
}

pub(super) trait Four: Double {
    fn load(self, values: [f64; 4]) -> Self;
    fn values(self) -> [f64; 4];
    fn transpose(rows: [Self; 4]) -> [Self; 4];

    /// Asks for `value` to be brought into the cache.
    #[inline(always)]
    fn prefetch(self, _value: &f64) {}
}

/// Work on vectors. A closure would not be inlined into the code that is compiled for AVX2.
pub(super) trait Vectorized {
    type Output;
    fn run<V: Four>(self, zero: V) -> Self::Output;
}

/// Runs `work` with the best instructions that the processor has.
#[inline(always)]
pub(super) fn vectorized<W: Vectorized>(work: W) -> W::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        return simd.vectorize(avx2::Wide(simd, work));
    }
    portably(work)
}

#[inline(never)]
pub(super) fn portably<W: Vectorized>(work: W) -> W::Output {
    work.run(Portable::default())
}

#[derive(Clone, Copy, Default)]
struct Portable([f64; 4]);

/// Methods that apply the method of the same name to each double.
macro_rules! each {
    ($($name:ident($($other:ident),*))*) => {$(
        #[inline(always)]
        fn $name(self, $($other: Self),*) -> Self {
            Self(std::array::from_fn(|lane| self.0[lane].$name($($other.0[lane]),*)))
        }
    )*};
}

impl Add for Portable {
    type Output = Self;
    each!(add(other));
}
impl Sub for Portable {
    type Output = Self;
    each!(sub(other));
}
impl Mul for Portable {
    type Output = Self;
    each!(mul(other));
}
impl Div for Portable {
    type Output = Self;
    each!(div(other));
}

impl Real for Portable {
    each!(equals(other) pick(yes, no) abs());

    #[inline(always)]
    fn of(self, value: f64) -> Self {
        Self([value; 4])
    }
}

impl Double for Portable {
    each!(below(other) greater(other) lesser(other) sqrt() xor(other) bits_equal(other) bits_below(other));
}

impl Four for Portable {
    #[inline(always)]
    fn load(self, values: [f64; 4]) -> Self {
        Self(values)
    }
    #[inline(always)]
    fn values(self) -> [f64; 4] {
        self.0
    }
    #[inline(always)]
    fn transpose(rows: [Self; 4]) -> [Self; 4] {
        std::array::from_fn(|column| Self(rows.map(|row| row.0[column])))
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{__m256d, _CMP_EQ_OQ, _CMP_LT_OQ, _MM_HINT_T0};

    use pulp::cast;
    use pulp::x86::V3;

    use super::*;

    /// The `V3` is the proof that the processor has the instructions.
    #[derive(Clone, Copy)]
    struct Avx2(V3, __m256d);

    pub(super) struct Wide<W>(pub V3, pub W);

    impl<W: Vectorized> pulp::NullaryFnOnce for Wide<W> {
        type Output = W::Output;

        #[inline(always)]
        fn call(self) -> W::Output {
            self.1.run(Avx2(self.0, cast([0.0f64; 4])))
        }
    }

    /// Methods that are one instruction each.
    macro_rules! one {
        ($($name:ident($($other:ident),*) = $set:ident.$instruction:ident$(::<$flag:ident>)?;)*) => {$(
            #[inline(always)]
            fn $name(self, $($other: Self),*) -> Self {
                Self(self.0, cast(self.0.$set.$instruction$(::<$flag>)?(cast(self.1), $(cast($other.1)),*)))
            }
        )*};
    }

    impl Add for Avx2 {
        type Output = Self;
        one!(add(other) = avx._mm256_add_pd;);
    }
    impl Sub for Avx2 {
        type Output = Self;
        one!(sub(other) = avx._mm256_sub_pd;);
    }
    impl Mul for Avx2 {
        type Output = Self;
        one!(mul(other) = avx._mm256_mul_pd;);
    }
    impl Div for Avx2 {
        type Output = Self;
        one!(div(other) = avx._mm256_div_pd;);
    }

    impl Real for Avx2 {
        one!(equals(other) = avx._mm256_cmp_pd::<_CMP_EQ_OQ>;);

        #[inline(always)]
        fn of(self, value: f64) -> Self {
            self.load([value; 4])
        }
        #[inline(always)]
        fn pick(self, yes: Self, no: Self) -> Self {
            Self(self.0, self.0.avx._mm256_blendv_pd(no.1, yes.1, self.1))
        }
        #[inline(always)]
        fn abs(self) -> Self {
            Self(self.0, self.0.avx._mm256_andnot_pd(self.of(-0.0).1, self.1))
        }
    }

    impl Double for Avx2 {
        one! {
            below(other) = avx._mm256_cmp_pd::<_CMP_LT_OQ>;
            greater(other) = avx._mm256_max_pd;
            lesser(other) = avx._mm256_min_pd;
            sqrt() = avx._mm256_sqrt_pd;
            xor(other) = avx._mm256_xor_pd;
            bits_equal(other) = avx2._mm256_cmpeq_epi64;
        }

        #[inline(always)]
        fn bits_below(self, other: Self) -> Self {
            Self(
                self.0,
                cast(self.0.avx2._mm256_cmpgt_epi64(cast(other.1), cast(self.1))),
            )
        }
    }

    impl Four for Avx2 {
        #[inline(always)]
        fn load(self, values: [f64; 4]) -> Self {
            Self(self.0, cast(values))
        }
        #[inline(always)]
        fn values(self) -> [f64; 4] {
            cast(self.1)
        }
        #[inline(always)]
        fn prefetch(self, value: &f64) {
            let address = std::ptr::from_ref(value).cast();
            self.0.sse._mm_prefetch::<_MM_HINT_T0>(address);
        }
        #[inline(always)]
        fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
            let (simd, avx) = (a.0, a.0.avx);
            let (even, odd) = (
                avx._mm256_unpacklo_pd(a.1, b.1),
                avx._mm256_unpackhi_pd(a.1, b.1),
            );
            let (more_even, more_odd) = (
                avx._mm256_unpacklo_pd(c.1, d.1),
                avx._mm256_unpackhi_pd(c.1, d.1),
            );
            [
                Self(simd, avx._mm256_permute2f128_pd::<0x20>(even, more_even)),
                Self(simd, avx._mm256_permute2f128_pd::<0x20>(odd, more_odd)),
                Self(simd, avx._mm256_permute2f128_pd::<0x31>(even, more_even)),
                Self(simd, avx._mm256_permute2f128_pd::<0x31>(odd, more_odd)),
            ]
        }
    }
}
