//! The arithmetic and the order of [`Wide`].

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub};

use super::{UNIT, Wide, power_of_two};

impl Add for Wide {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        if self.shift == other.shift {
            return Self::new(self.mantissa + other.mantissa, self.shift);
        }
        let (high, low) = if self.shift > other.shift {
            (self, other)
        } else {
            (other, self)
        };
        if high.mantissa == 0.0 && low.mantissa != 0.0 {
            return low;
        }
        // From three units apart, a finite `low` is rounded away.
        let apart = high.shift.saturating_sub(low.shift).min(3);
        Self::new(
            high.mantissa + low.mantissa * power_of_two(-apart * UNIT),
            high.shift,
        )
    }
}

impl Neg for Wide {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self {
            mantissa: -self.mantissa,
            ..self
        }
    }
}

impl Sub for Wide {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(
            self.mantissa * other.mantissa,
            self.shift.wrapping_add(other.shift),
        )
    }
}

impl Div for Wide {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        Self::new(
            self.mantissa / other.mantissa,
            self.shift.wrapping_sub(other.shift),
        )
    }
}

impl AddAssign for Wide {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl MulAssign for Wide {
    #[inline(always)]
    fn mul_assign(&mut self, other: Self) {
        *self = *self * other;
    }
}

impl PartialEq for Wide {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other).is_some_and(|order| order.is_eq())
    }
}

impl PartialOrd for Wide {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        if self.shift == other.shift || self.mantissa.is_infinite() {
            return self.mantissa.partial_cmp(&other.mantissa);
        }
        (*self - *other).mantissa.partial_cmp(&0.0)
    }
}

impl num_traits::Zero for Wide {
    fn zero() -> Self {
        Self::ZERO
    }

    fn is_zero(&self) -> bool {
        self.mantissa == 0.0
    }
}

impl num_traits::One for Wide {
    fn one() -> Self {
        Self::ONE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Moved far out of range and back, every operation gives the double's own result.
    #[test]
    fn rounds_as_doubles_do() {
        let mut random = fastrand::Rng::with_seed(7);
        let mut number = || match random.u8(..24) {
            special @ 0..5 => {
                [0.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN, 5e-324][special as usize]
            }
            _ => (random.f64() - 0.5) * power_of_two(random.i64(-1020..1020)),
        };
        let same = |got: Wide, expected: f64| {
            f64::from(got) == expected || (expected.is_nan() && got.sign().is_nan())
        };
        for round in 0..20_000 {
            let (a, b, c, far) = (
                number(),
                number(),
                number(),
                Wide::scaled(1.0, round % 4001 - 2000),
            );
            let (x, y, z) = (
                Wide::from(a) * far,
                Wide::from(b) * far,
                Wide::from(c) * far,
            );
            assert!(
                same(x / far, a) && same((x + y) / far, a + b),
                "{a:e} + {b:e}"
            );
            assert_eq!(x.partial_cmp(&y), a.partial_cmp(&b), "{a:e} against {b:e}");
            // A denormal result is rounded twice.
            assert!(
                (a / b).is_subnormal() || same(x / y, a / b),
                "{a:e} / {b:e}"
            );
            assert!(
                (a * b).is_subnormal() || same(x * y / far / far, a * b),
                "{a:e} * {b:e}"
            );
            let (fused, apart) = (x.mul_add(b.into(), z), x * b.into() + z);
            assert!(
                fused == apart || (fused.sign().is_nan() && apart.sign().is_nan()),
                "{a:e} * {b:e} + {c:e}"
            );
            assert!(
                Wide::all_from([a, b])
                    .into_iter()
                    .zip([a, b])
                    .all(|(got, expected)| same(got, expected))
            );
        }
    }
}
