//! Four doubles or four integers in an AVX2 register.

use std::arch::x86_64::{__m256d, _CMP_EQ_OQ, _CMP_LT_OQ, _MM_HINT_T0};
use std::marker::PhantomData;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use pulp::x86::V3;
use pulp::{NullaryFnOnce, bytemuck::Pod, cast};

use super::portable::Portable;
use super::traits::{LANES, Number, Sealed, Vector, VectorWork};

/// Runs `work`, compiled for AVX2. Holding a `V3` proves that the processor has it.
#[inline(always)]
pub(super) fn run<E, W: VectorWork<E>>(simd: V3, work: W) -> W::Output
where
    Avx2<E>: Vector<E>,
{
    simd.vectorize(Compiled(work, PhantomData))
}

struct Compiled<E, W>(W, PhantomData<E>);

impl<E, W: VectorWork<E>> NullaryFnOnce for Compiled<E, W>
where
    Avx2<E>: Vector<E>,
{
    type Output = W::Output;

    #[inline(always)]
    fn call(self) -> W::Output {
        self.0.run::<Avx2<E>>()
    }
}

/// Leave to use the instructions. A vector cannot carry it, since `splat` makes one from nothing,
/// and `V3::try_new` would add a load and a branch to every instruction.
#[inline(always)]
fn simd() -> V3 {
    // SAFETY: only the methods of `Avx2` and `Avx2Mask` call this. No other file names those types,
    // so code reaches them only through `run`, whose argument proves the processor's support.
    unsafe { V3::new_unchecked() }
}

#[derive(Clone, Copy)]
pub(super) struct Avx2<E>(__m256d, PhantomData<E>);

/// Each lane is all ones or all zeros.
#[derive(Clone, Copy)]
pub(super) struct Avx2Mask(__m256d);

impl<E> Avx2<E> {
    #[inline(always)]
    fn new(bits: impl Pod) -> Self {
        Self(cast(bits), PhantomData)
    }
}

impl Avx2Mask {
    #[inline(always)]
    fn new(bits: impl Pod) -> Self {
        Self(cast(bits))
    }
}

/// Methods that are one instruction each.
macro_rules! instructions {
    ($($name:ident($($other:ident)?) -> $output:ident = $set:ident.$instruction:ident$(::<$flag:ident>)?;)*) => {$(
        #[inline(always)]
        fn $name(self, $($other: Self)?) -> $output {
            $output::new(simd().$set.$instruction$(::<$flag>)?(cast(self.0), $(cast($other.0))?))
        }
    )*};
}

macro_rules! instruction_operators {
    ($($trait:ident for $type:ty: $name:ident = $set:ident.$instruction:ident;)*) => {$(
        impl $trait for $type {
            type Output = Self;
            instructions!($name(other) -> Self = $set.$instruction;);
        }
    )*};
}

instruction_operators! {
    Add for Avx2<f64>: add = avx._mm256_add_pd;
    Sub for Avx2<f64>: sub = avx._mm256_sub_pd;
    Mul for Avx2<f64>: mul = avx._mm256_mul_pd;
    Div for Avx2<f64>: div = avx._mm256_div_pd;
    Add for Avx2<i64>: add = avx2._mm256_add_epi64;
    Sub for Avx2<i64>: sub = avx2._mm256_sub_epi64;
    BitAnd for Avx2Mask: bitand = avx._mm256_and_pd;
    BitOr for Avx2Mask: bitor = avx._mm256_or_pd;
}

impl Not for Avx2Mask {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(simd().avx._mm256_xor_pd(self.0, cast([u64::MAX; LANES])))
    }
}

impl Neg for Avx2<f64> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(simd().avx._mm256_xor_pd(self.0, Self::splat(-0.0).0))
    }
}

impl Neg for Avx2<i64> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::splat(0) - self
    }
}

/// AVX2 has no instruction to multiply or divide 64-bit integers, or to take their root.
impl Avx2<i64> {
    #[inline(always)]
    fn portable(self) -> Portable<i64> {
        Portable::load(self.values())
    }
}

impl Mul for Avx2<i64> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::load((self.portable() * other.portable()).values())
    }
}

impl Div for Avx2<i64> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        Self::load((self.portable() / other.portable()).values())
    }
}

impl<E> Sealed for Avx2<E> {}

impl Number<f64> for Avx2<f64> {
    type Mask = Avx2Mask;

    instructions! {
        less_than(other) -> Avx2Mask = avx._mm256_cmp_pd::<_CMP_LT_OQ>;
        equals(other) -> Avx2Mask = avx._mm256_cmp_pd::<_CMP_EQ_OQ>;
        is_identical(other) -> Avx2Mask = avx2._mm256_cmpeq_epi64;
        max(other) -> Self = avx._mm256_max_pd;
        min(other) -> Self = avx._mm256_min_pd;
        sqrt() -> Self = avx._mm256_sqrt_pd;
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self::load([value; LANES])
    }
    #[inline(always)]
    fn select(mask: Avx2Mask, yes: Self, no: Self) -> Self {
        Self::new(simd().avx._mm256_blendv_pd(no.0, yes.0, mask.0))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self::new(simd().avx._mm256_andnot_pd(Self::splat(-0.0).0, self.0))
    }
}

impl Number<i64> for Avx2<i64> {
    type Mask = Avx2Mask;

    instructions! {
        equals(other) -> Avx2Mask = avx2._mm256_cmpeq_epi64;
        is_identical(other) -> Avx2Mask = avx2._mm256_cmpeq_epi64;
    }

    #[inline(always)]
    fn less_than(self, other: Self) -> Avx2Mask {
        Avx2Mask::new(simd().avx2._mm256_cmpgt_epi64(cast(other.0), cast(self.0)))
    }
    #[inline(always)]
    fn splat(value: i64) -> Self {
        Self::load([value; LANES])
    }
    #[inline(always)]
    fn select(mask: Avx2Mask, yes: Self, no: Self) -> Self {
        Self::new(simd().avx._mm256_blendv_pd(no.0, yes.0, mask.0))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self::select(self.less_than(Self::splat(0)), -self, self)
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self::load(self.portable().sqrt().values())
    }
}

impl<E: Pod> Vector<E> for Avx2<E>
where
    Self: Number<E, Mask = Avx2Mask>,
{
    #[inline(always)]
    fn load(values: [E; LANES]) -> Self {
        Self::new(values)
    }
    #[inline(always)]
    fn values(self) -> [E; LANES] {
        cast(self.0)
    }
    #[inline(always)]
    fn transpose([a, b, c, d]: [Self; LANES]) -> [Self; LANES] {
        let avx = simd().avx;
        let (even, odd) = (
            avx._mm256_unpacklo_pd(a.0, b.0),
            avx._mm256_unpackhi_pd(a.0, b.0),
        );
        let (more_even, more_odd) = (
            avx._mm256_unpacklo_pd(c.0, d.0),
            avx._mm256_unpackhi_pd(c.0, d.0),
        );
        [
            Self::new(avx._mm256_permute2f128_pd::<0x20>(even, more_even)),
            Self::new(avx._mm256_permute2f128_pd::<0x20>(odd, more_odd)),
            Self::new(avx._mm256_permute2f128_pd::<0x31>(even, more_even)),
            Self::new(avx._mm256_permute2f128_pd::<0x31>(odd, more_odd)),
        ]
    }
    #[inline(always)]
    fn bits(mask: Avx2Mask) -> u8 {
        simd().avx._mm256_movemask_pd(mask.0) as u8
    }
    #[inline(always)]
    fn prefetch(address: *const E) {
        simd().sse._mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
}
