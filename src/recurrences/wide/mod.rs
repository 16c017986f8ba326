//! Doubles that neither overflow nor vanish.

mod number;
mod ops;

use std::ops::{Add, Div, Mul, Sub};

pub(crate) use number::Widened;

/// The bits of exponent that one unit of [`Wide::shift`] stands for. Four mantissas can be
/// multiplied without leaving the normal doubles.
const UNIT: i64 = 250;

/// A double with an exponent of unlimited range.
///
/// The steps of a long frame can compose to 10^1000 where the result is ordinary. This type rounds
/// as a double does, and has its zeros, infinities and NaN.
///
/// ```
/// use windrow::recurrences::Wide;
///
/// let huge = Wide::from(1e300) * Wide::from(1e300);
/// assert_eq!(f64::from(huge), f64::INFINITY);
/// assert_eq!(f64::from(huge / huge), 1.0);
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Wide {
    /// Zero, not finite, or within `2^±UNIT`.
    mantissa: f64,
    shift: i64,
}

/// `2^exponent`, for the exponent of a normal double.
#[inline(always)]
pub(super) fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// The exponent of a normal double; -1023 for a smaller one and 1024 for one that is not finite.
#[inline(always)]
pub(super) fn exponent_of(value: f64) -> i64 {
    ((value.to_bits() >> 52) & 0x7FF) as i64 - 1023
}

impl Wide {
    /// Zero.
    pub const ZERO: Self = Self {
        mantissa: 0.0,
        shift: 0,
    };
    /// One.
    pub const ONE: Self = Self {
        mantissa: 1.0,
        shift: 0,
    };

    #[inline(always)]
    fn new(mantissa: f64, shift: i64) -> Self {
        if (-UNIT..UNIT).contains(&exponent_of(mantissa)) || mantissa == 0.0 {
            Self { mantissa, shift }
        } else {
            Self::rescaled(mantissa, shift)
        }
    }

    #[cold]
    fn rescaled(mantissa: f64, shift: i64) -> Self {
        let units = exponent_of(mantissa) / UNIT;
        Self {
            mantissa: mantissa * power_of_two(-units * UNIT),
            shift: shift.saturating_add(units),
        }
    }

    /// A double of the same sign, which is zero, infinite or NaN only if this is.
    #[inline(always)]
    pub(super) fn sign(self) -> f64 {
        self.mantissa
    }

    /// `mantissa * 2^exponent`, for a mantissa near 1.
    #[inline(always)]
    pub(super) fn scaled(mantissa: f64, exponent: i64) -> Self {
        Self::new(mantissa * power_of_two(exponent % UNIT), exponent / UNIT)
    }

    /// Its binary exponent, unless it is zero or not finite.
    pub(super) fn exponent(self) -> Option<i64> {
        self.mantissa
            .is_normal()
            .then(|| exponent_of(self.mantissa) + self.shift * UNIT)
    }

    /// It as a double, if that needs no scaling.
    #[inline(always)]
    pub(super) fn plain(self) -> Option<f64> {
        (self.shift == 0).then_some(self.mantissa)
    }

    /// The way back from [`Self::plain`].
    #[inline(always)]
    pub(super) fn unchecked(mantissa: f64) -> Self {
        Self { mantissa, shift: 0 }
    }

    #[inline(always)]
    pub(super) fn all_plain<const N: usize>(values: &[Self; N]) -> Option<[f64; N]> {
        let shifts = values.iter().fold(0, |shifts, value| shifts | value.shift);
        (shifts == 0).then(|| std::array::from_fn(|index| values[index].mantissa))
    }

    /// Converts several doubles, with one branch for all.
    #[inline(always)]
    pub(super) fn all_from<const N: usize>(values: [f64; N]) -> [Self; N] {
        #[cold]
        fn one_by_one<const N: usize>(values: [f64; N]) -> [Wide; N] {
            values.map(Wide::from)
        }
        Self::all_if_plain(values).unwrap_or_else(|| one_by_one(values))
    }

    /// Converts several doubles, if none needs scaling.
    #[inline(always)]
    pub(super) fn all_if_plain<const N: usize>(values: [f64; N]) -> Option<[Self; N]> {
        let fits = |size: f64| {
            (size < power_of_two(UNIT)) & ((size >= power_of_two(-UNIT)) | (size == 0.0))
        };
        let all = values
            .iter()
            .fold(true, |all, value| all & fits(value.abs()));
        all.then(|| std::array::from_fn(|index| Self::unchecked(values[index])))
    }

    /// `self * other + plus`, with the same rounding and mostly with one check of range.
    #[inline(always)]
    pub(super) fn mul_add(self, other: Self, plus: Self) -> Self {
        let (product, shift) = (
            self.mantissa * other.mantissa,
            self.shift.wrapping_add(other.shift),
        );
        if shift == plus.shift {
            Self::new(product + plus.mantissa, shift)
        } else if shift < plus.shift.wrapping_sub(3) && product.is_finite() && plus.mantissa != 0.0
        {
            plus
        } else {
            Self::new(product, shift) + plus
        }
    }

    /// The same number, and plain if it can be.
    pub(super) fn tidied(self) -> Self {
        match self.exponent() {
            None => Self::unchecked(self.mantissa),
            Some(exponent) if exponent.abs() < UNIT => Self::unchecked(self.double()),
            Some(_) => self,
        }
    }

    /// A weight of at most 1 as a double, or 0 if it is below about 10^-150.
    #[inline(always)]
    pub(super) fn flushed(self) -> f64 {
        if self.shift < -2 { 0.0 } else { self.double() }
    }

    /// `self * value + plus`. A vanishing factor costs no denormal arithmetic.
    #[inline(always)]
    pub(super) fn times_plus(self, value: f64, plus: f64) -> f64 {
        #[inline(never)]
        fn careful(factor: Wide, value: f64, plus: f64) -> f64 {
            (factor * value.into() + plus.into()).double()
        }
        if (-3..=3).contains(&self.shift) {
            self.double() * value + plus
        } else if self.shift < 0 && value.is_finite() && value.abs() <= plus.abs() * 1e200 {
            plus
        } else {
            careful(self, value, plus)
        }
    }

    #[cfg(feature = "datafusion")]
    pub(crate) fn to_words(self) -> [f64; 2] {
        [self.mantissa, self.shift as f64]
    }

    #[cfg(feature = "datafusion")]
    pub(crate) fn from_words([mantissa, shift]: [f64; 2]) -> Self {
        Self {
            mantissa,
            shift: shift as i64,
        }
    }

    #[inline(always)]
    fn double(self) -> f64 {
        if self.shift == 0 {
            return self.mantissa;
        }
        if (-3..=3).contains(&self.shift) {
            return self.mantissa * power_of_two(self.shift * UNIT);
        }
        if self.shift < -5 && self.mantissa.is_finite() {
            return self.mantissa * 0.0;
        }
        // Only the last product can round.
        let first = 3 * self.shift.signum();
        let second = self.shift.clamp(-7, 7) - first;
        self.mantissa * power_of_two(first * UNIT) * power_of_two(second * UNIT)
    }
}

/// A double or a [`Wide`], so that a formula is written once for both.
pub(super) trait Arithmetic:
    Copy + From<f64> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
}

impl Arithmetic for f64 {}

impl Arithmetic for Wide {}

impl From<f64> for Wide {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl From<Wide> for f64 {
    #[inline(always)]
    fn from(value: Wide) -> f64 {
        value.double()
    }
}
