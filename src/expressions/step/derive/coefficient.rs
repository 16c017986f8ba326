//! The numbers that the coefficients of a derived step are.

use std::num::Wrapping;
use std::ops::{Add, Mul, Sub};

use crate::expressions::step::term::{BinaryOp, TermType};
use crate::expressions::step::walk::float;
use crate::kernels::simd::ArrowElement;
use crate::recurrences::checked::FAINT;

pub(super) trait Coefficient:
    Copy + PartialEq + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + 'static
{
    /// The same number in a vector kernel.
    type Element: ArrowElement;

    const ZERO: Self;
    const ONE: Self;

    fn element(self) -> Self::Element;
    fn from_element(element: Self::Element) -> Self;

    /// The limit of a step on these numbers, as one of them.
    fn of_limit(limit: f64) -> Self;

    /// From the bits of a cell.
    fn read(bits: u64, kind: TermType) -> Self;
    fn write(self, kind: TermType) -> u64;

    /// Its absolute value, or 0 for a type that is exact at any size.
    fn size(self) -> f64;

    /// Whether it is so small, though not 0, that a product with it may underflow.
    #[inline(always)]
    fn is_faint(self) -> bool {
        (0.0 < self.size()) & (self.size() < FAINT)
    }

    /// `None` for an operation that these numbers lack.
    fn compute(op: BinaryOp, left: Self, right: Self) -> Option<Self>;

    /// Whether the other operand of `op` is always its result.
    fn is_no_bound(self, _op: BinaryOp) -> bool {
        false
    }
}

/// Doubles also stand for integers, while those are small enough to be exact.
impl Coefficient for f64 {
    type Element = f64;

    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;

    #[inline(always)]
    fn element(self) -> f64 {
        self
    }

    #[inline(always)]
    fn from_element(element: f64) -> Self {
        element
    }

    #[inline(always)]
    fn of_limit(limit: f64) -> Self {
        limit
    }

    #[inline(always)]
    fn read(bits: u64, kind: TermType) -> Self {
        if kind.is_float() {
            Self::from_bits(bits)
        } else {
            bits.cast_signed() as Self
        }
    }

    #[inline(always)]
    fn write(self, kind: TermType) -> u64 {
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
    fn compute(op: BinaryOp, left: Self, right: Self) -> Option<Self> {
        Some(float(op, left, right))
    }

    #[inline(always)]
    fn is_no_bound(self, op: BinaryOp) -> bool {
        (op, self) == (BinaryOp::Greatest, Self::NEG_INFINITY)
            || (op, self) == (BinaryOp::Least, Self::INFINITY)
    }
}

/// BIGINT arithmetic wraps, and so is a ring: sums and products compose exactly at any size.
impl Coefficient for Wrapping<i64> {
    type Element = i64;

    const ZERO: Self = Self(0);
    const ONE: Self = Self(1);

    #[inline(always)]
    fn element(self) -> i64 {
        self.0
    }

    #[inline(always)]
    fn from_element(element: i64) -> Self {
        Self(element)
    }

    fn of_limit(_: f64) -> Self {
        Self(i64::MAX)
    }

    fn read(bits: u64, _: TermType) -> Self {
        Self(bits.cast_signed())
    }

    fn write(self, _: TermType) -> u64 {
        self.0.cast_unsigned()
    }

    fn size(self) -> f64 {
        0.0
    }

    fn compute(op: BinaryOp, left: Self, right: Self) -> Option<Self> {
        match op {
            BinaryOp::Add => Some(left + right),
            BinaryOp::Subtract => Some(left - right),
            BinaryOp::Multiply => Some(left * right),
            BinaryOp::Greatest => Some(left.max(right)),
            BinaryOp::Least => Some(left.min(right)),
            BinaryOp::Divide | BinaryOp::Remainder => None,
        }
    }
}
