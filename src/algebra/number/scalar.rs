//! One value as a [`Number`].

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::traits::{Number, Sealed};

macro_rules! float {
    ($type:ident) => {
        impl Sealed for $type {}

        impl Number<$type> for $type {
            type Mask = bool;

            #[inline(always)]
            fn splat(value: Self) -> Self {
                value
            }
            #[inline(always)]
            fn less_than(self, other: Self) -> bool {
                self < other
            }
            #[inline(always)]
            fn equals(self, other: Self) -> bool {
                self == other
            }
            #[inline(always)]
            fn is_identical(self, other: Self) -> bool {
                self.to_bits() == other.to_bits()
            }
            #[inline(always)]
            fn select(mask: bool, yes: Self, no: Self) -> Self {
                if mask { yes } else { no }
            }
            #[inline(always)]
            fn abs(self) -> Self {
                $type::abs(self)
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                $type::sqrt(self)
            }
        }
    };
}

float!(f64);
float!(f32);

/// An `i64` whose operators never panic, as those of a vector do not.
#[derive(Clone, Copy)]
pub struct WrappingInteger(pub(super) i64);

macro_rules! wrapping {
    ($($trait:ident $name:ident($($other:ident)?) = $wrapping:ident;)*) => {$(
        impl $trait for WrappingInteger {
            type Output = Self;

            #[inline(always)]
            fn $name(self, $($other: Self)?) -> Self {
                Self(self.0.$wrapping($($other.0)?))
            }
        }
    )*};
}

wrapping! {
    Add add(other) = wrapping_add;
    Sub sub(other) = wrapping_sub;
    Mul mul(other) = wrapping_mul;
    Neg neg() = wrapping_neg;
}

impl Div for WrappingInteger {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        match other.0 {
            0 => Self(0),
            divisor => Self(self.0.wrapping_div(divisor)),
        }
    }
}

impl Sealed for WrappingInteger {}

impl Number<i64> for WrappingInteger {
    type Mask = bool;

    #[inline(always)]
    fn splat(value: i64) -> Self {
        Self(value)
    }
    #[inline(always)]
    fn less_than(self, other: Self) -> bool {
        self.0 < other.0
    }
    #[inline(always)]
    fn equals(self, other: Self) -> bool {
        self.0 == other.0
    }
    #[inline(always)]
    fn is_identical(self, other: Self) -> bool {
        self.equals(other)
    }
    #[inline(always)]
    fn select(mask: bool, yes: Self, no: Self) -> Self {
        std::hint::select_unpredictable(mask, yes, no)
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.wrapping_abs())
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.checked_isqrt().unwrap_or(0))
    }
}
