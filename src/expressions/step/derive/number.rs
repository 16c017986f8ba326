//! The numbers that coefficients are, and how far a composed step can be trusted.

use std::num::Wrapping;
use std::ops::{Add, Mul, Sub};

use crate::expressions::step::term::{Kind, Op};
use crate::expressions::step::walk::float;

pub(super) trait Number:
    Copy + PartialEq + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + 'static
{
    const ZERO: Self;
    const ONE: Self;

    /// From the bits of a cell.
    fn read(bits: u64, kind: Kind) -> Self;
    fn write(self, kind: Kind) -> u64;

    /// How near it is to trouble. Not below any limit for NaN.
    fn size(self) -> f64;

    /// `None` for an operation that these numbers lack.
    fn compute(op: Op, left: Self, right: Self) -> Option<Self>;

    /// Whether the other operand of `op` is always its result.
    fn is_no_bound(self, _op: Op) -> bool {
        false
    }
}

/// Doubles also stand for integers, while those are small enough to be exact.
impl Number for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;

    #[inline(always)]
    fn read(bits: u64, kind: Kind) -> Self {
        if kind.is_float() {
            Self::from_bits(bits)
        } else {
            bits.cast_signed() as Self
        }
    }

    #[inline(always)]
    fn write(self, kind: Kind) -> u64 {
        if kind.is_float() {
            self.to_bits()
        } else {
            (self as i64).cast_unsigned()
        }
    }

    #[inline(always)]
    fn size(self) -> f64 {
        self.abs()
    }

    #[inline(always)]
    fn compute(op: Op, left: Self, right: Self) -> Option<Self> {
        Some(float(op, left, right))
    }

    #[inline(always)]
    fn is_no_bound(self, op: Op) -> bool {
        (op, self) == (Op::Greatest, Self::NEG_INFINITY)
            || (op, self) == (Op::Least, Self::INFINITY)
    }
}

/// BIGINT arithmetic wraps, and so is a ring: sums and products compose exactly at any size.
impl Number for Wrapping<i64> {
    const ZERO: Self = Self(0);
    const ONE: Self = Self(1);

    fn read(bits: u64, _: Kind) -> Self {
        Self(bits.cast_signed())
    }

    fn write(self, _: Kind) -> u64 {
        self.0.cast_unsigned()
    }

    fn size(self) -> f64 {
        0.0
    }

    fn compute(op: Op, left: Self, right: Self) -> Option<Self> {
        match op {
            Op::Add => Some(left + right),
            Op::Subtract => Some(left - right),
            Op::Multiply => Some(left * right),
            Op::Greatest => Some(left.max(right)),
            Op::Least => Some(left.min(right)),
            Op::Divide | Op::Remainder => None,
        }
    }
}

/// Ignores a NaN in `other`. One only arises after an infinity has been recorded.
#[inline(always)]
pub(super) fn larger(known: f64, other: f64) -> f64 {
    if other > known { other } else { known }
}

/// The largest factor and the largest term met while a step was composed.
#[derive(Clone, Copy)]
pub(super) struct Risk {
    /// By how much the starting state is multiplied at most, on the way through the rows.
    pub gain: f64,
    /// The largest gain of any part that was composed.
    worst: f64,
    term: f64,
}

impl Risk {
    /// A factor above this magnifies rounding errors enough to matter.
    const UNSTABLE: f64 = 1e4;

    #[inline(always)]
    pub fn new(factor: f64, term: f64) -> Self {
        Self {
            gain: factor,
            worst: factor,
            term,
        }
    }

    /// Of "`old`, then `new`", given the factor of `old` and the term of the two together.
    #[inline(always)]
    pub fn join(new: &Self, old: &Self, old_factor: f64, term: f64) -> Self {
        let gain = larger(old.gain, new.gain * old_factor);
        Self {
            gain,
            worst: larger(larger(new.worst, old.worst), gain),
            term: larger(larger(new.term, old.term), term),
        }
    }

    /// Whether row-by-row evaluation stays in range too, and `result` is not the small difference of
    /// large numbers that it would never have formed.
    #[inline(always)]
    pub fn allows(&self, start: f64, result: f64, limit: f64) -> bool {
        let in_range =
            larger(1.0, self.worst) * (1.0 + start + self.term) < limit && result < limit;
        in_range
            && (self.worst < Self::UNSTABLE
                || self.term + self.gain * start <= result * Self::UNSTABLE)
    }
}
