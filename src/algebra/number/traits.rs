//! What a number can do, alone or four at a time.

use std::fmt::Debug;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

/// One value of type `E`, or a vector of them that are all treated alike.
///
/// Every implementation gives the same bits. There are no branches: compare to get a
/// [`Mask`](Self::Mask), and [`select`](Self::select) by it. Floats follow IEEE 754. Integers wrap
/// on overflow, and an integer divided by zero is 0.
///
/// This trait is sealed.
pub trait Number<E>:
    Sealed
    + Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The result of a comparison. Combine masks with `&`, `|` and `!`.
    type Mask: Copy
        + BitAnd<Output = Self::Mask>
        + BitOr<Output = Self::Mask>
        + Not<Output = Self::Mask>;

    /// A constant.
    fn splat(value: E) -> Self;

    /// `self < other`, which is false if either is NaN.
    fn less_than(self, other: Self) -> Self::Mask;

    /// `self == other`, which is false if either is NaN.
    fn equals(self, other: Self) -> Self::Mask;

    /// Whether both have the same bits. Unlike [`equals`](Self::equals), it tells `-0.0` from `0.0`.
    fn is_identical(self, other: Self) -> Self::Mask;

    /// `if mask { yes } else { no }`.
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;

    /// `if self > other { self } else { other }`. Unlike [`f64::max`], it gives `other` if either
    /// is NaN.
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::select(other.less_than(self), self, other)
    }

    /// `if self < other { self } else { other }`. Unlike [`f64::min`], it gives `other` if either
    /// is NaN.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::select(self.less_than(other), self, other)
    }

    /// The absolute value.
    fn abs(self) -> Self;

    /// The square root. That of an integer is rounded down, and is 0 for a negative one.
    fn sqrt(self) -> Self;
}

/// The type of the values in a [`VectorRecurrence`](crate::algebra::VectorRecurrence)'s columns:
/// `f64`, `f32` or `i64`.
///
/// This trait is sealed.
pub trait Element: Dispatch {}

// The traits below are `pub` because public traits name them. No public path leads to them.

pub trait Sealed {}

/// Finds the [`Number`] types of an [`Element`].
pub trait Dispatch: Copy + Default + PartialEq + Debug + Send + Sync + 'static {
    /// One element as a number.
    type Scalar: Number<Self, Mask = bool>;

    fn from_scalar(number: Self::Scalar) -> Self;

    fn from_count(count: usize) -> Self;

    /// Runs `work` with the best instructions that the processor has.
    fn vectorized<W: VectorWork<Self>>(work: W) -> W::Output;

    /// False on x86-64 without AVX2. Scalar code serves such old processors, since a second copy of
    /// every vector algorithm would take a third of the crate's compile time.
    fn has_lanes() -> bool {
        true
    }

    /// As [`Self::vectorized`], for work that is given only if [`Self::has_lanes`].
    #[inline(always)]
    fn in_lanes<W: VectorWork<Self, Output = ()>>(work: W) {
        Self::vectorized(work);
    }
}

/// How many values a [`Vector`] holds.
pub const LANES: usize = 4;

/// A [`Number`] of [`LANES`] values.
pub trait Vector<E>: Number<E> {
    fn load(values: [E; LANES]) -> Self;

    fn values(self) -> [E; LANES];

    /// Lane `i` of vector `j` becomes lane `j` of vector `i`.
    fn transpose(vectors: [Self; LANES]) -> [Self; LANES];

    /// Bit `i` is set if the mask holds in lane `i`.
    fn bits(mask: Self::Mask) -> u8;

    /// Asks for the cache line of `address`, which need not be valid.
    #[inline(always)]
    fn prefetch(_address: *const E) {}
}

/// A closure that is generic over the vector type.
///
/// Only code that is inlined into `run` is compiled for the vector instructions. So `run`, and all
/// that it calls with a `V`, closures too, must be `#[inline(always)]`.
pub trait VectorWork<E> {
    type Output;

    fn run<V: Vector<E>>(self) -> Self::Output;
}
