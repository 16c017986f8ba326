//! One double, or four: arithmetic that is written once and gives the same bits for both.

use std::ops::{Add, Div, Mul, Sub};

/// A comparison gives a mask, whose sign bit is set where it holds.
pub(crate) trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// A constant. `self` stands for the instructions that may be used.
    fn of(self, value: f64) -> Self;
    fn equals(self, other: Self) -> Self;
    /// `yes` where the sign bit of `self` is set, else `no`.
    fn pick(self, yes: Self, no: Self) -> Self;
    fn abs(self) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn of(self, value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn equals(self, other: f64) -> f64 {
        mask(self == other)
    }
    #[inline(always)]
    fn pick(self, yes: f64, no: f64) -> f64 {
        if self.is_sign_negative() { yes } else { no }
    }
    #[inline(always)]
    fn abs(self) -> f64 {
        f64::abs(self)
    }
}

#[inline(always)]
pub(super) fn mask(holds: bool) -> f64 {
    f64::from_bits(u64::from(holds).wrapping_neg())
}
