//! Symbolic steps of the form `least(high, greatest(low, a + m * prev))`.

use std::sync::Arc;

use datafusion::common::Result;

use super::coefficient::Coefficient;
use super::lanes::map_kernel;
use super::lift::SymbolicForm;
use super::map_form::MapForm;
use crate::expressions::step::term::BinaryOp;
use crate::kernels::{Call, Kernel};
use crate::recurrences::checked::{CheckedClamp, bound_size};

const NONE: f64 = f64::INFINITY;

/// `base * prev + clamp(a + m * prev, low, high)`.
///
/// `base` lets the parts of `prev + least(x, cap - prev)` be written down. It is 0 in a whole step.
#[derive(Clone, Copy)]
pub(super) struct ClampForm {
    base: f64,
    m: f64,
    a: f64,
    low: f64,
    high: f64,
}

impl ClampForm {
    fn line(m: f64, a: f64) -> Self {
        Self {
            base: 0.0,
            m,
            a,
            low: -NONE,
            high: NONE,
        }
    }

    fn is_line(&self) -> bool {
        self.low == -NONE && self.high == NONE
    }

    fn is_constant(&self) -> bool {
        self.is_line() && self.m == 0.0
    }

    /// With `scale` applied to every coefficient; `by` is its sign.
    #[inline(always)]
    fn scaled(&self, by: f64, scale: impl Fn(f64) -> f64) -> Self {
        let (low, high) = match by {
            0.0 => (-NONE, NONE),
            ..0.0 => (scale(self.high), scale(self.low)),
            _ => (scale(self.low), scale(self.high)),
        };
        Self {
            base: scale(self.base),
            m: scale(self.m),
            a: scale(self.a),
            low,
            high,
        }
    }

    #[inline(always)]
    fn negated(&self) -> Self {
        self.scaled(-1.0, |value| 0.0 - value)
    }

    #[inline(always)]
    fn plus(&self, line: &Self) -> Self {
        let (base, m) = if self.is_line() {
            (0.0, self.m + line.m)
        } else {
            (self.base + line.m, self.m)
        };
        Self {
            base,
            m,
            a: self.a + line.a,
            low: self.low + line.a,
            high: self.high + line.a,
        }
    }

    /// The same function with the given `base`. With one bend, either of its lines can be that.
    #[inline(always)]
    fn based(&self, base: f64) -> Option<Self> {
        let Self {
            m, a, low, high, ..
        } = *self;
        match (low == -NONE, high == NONE) {
            _ if self.base == base => Some(*self),
            (true, true) => Some(Self {
                base,
                m: m - base,
                ..*self
            }),
            _ if self.base + m != base => None,
            (true, false) => Some(Self {
                base,
                m: -m,
                a: high,
                low,
                high: a,
            }),
            (false, true) => Some(Self {
                base,
                m: -m,
                a: low,
                low: a,
                high,
            }),
            (false, false) => None,
        }
    }

    #[inline(always)]
    fn greatest(left: &Self, right: &Self) -> Option<Self> {
        let (form, line) = match (left.is_line(), right.is_line()) {
            (true, true) if left.m == right.m => {
                return Some(Self::line(left.m, left.a.max(right.a)));
            }
            (true, true) if left.m.abs() < right.m.abs() => (right, left),
            (_, true) => (left, right),
            (true, false) => (right, left),
            (false, false) => return None,
        };
        let form = form.based(line.m)?;
        Some(Self {
            low: form.low.max(line.a),
            high: form.high.max(line.a),
            ..form
        })
    }
}

impl SymbolicForm for ClampForm {
    type Coefficient = f64;

    #[inline(always)]
    fn value(&self) -> f64 {
        self.a
    }

    fn prev(_: usize) -> Self {
        Self::line(1.0, 0.0)
    }

    fn constant(value: f64) -> Self {
        Self::line(0.0, value)
    }

    #[inline(always)]
    fn combine(op: BinaryOp, left: &Self, right: &Self) -> Option<Self> {
        match op {
            BinaryOp::Add if right.is_line() => Some(left.plus(right)),
            BinaryOp::Add if left.is_line() => Some(right.plus(left)),
            BinaryOp::Subtract if right.is_line() => Some(left.plus(&right.negated())),
            BinaryOp::Subtract if left.is_line() => Some(right.negated().plus(left)),
            BinaryOp::Multiply if right.is_constant() => {
                Some(left.scaled(right.a, |value| value * right.a))
            }
            BinaryOp::Multiply if left.is_constant() => {
                Some(right.scaled(left.a, |value| value * left.a))
            }
            BinaryOp::Divide if right.is_constant() => {
                Some(left.scaled(right.a, |value| value / right.a))
            }
            BinaryOp::Greatest => Self::greatest(left, right),
            BinaryOp::Least => {
                Self::greatest(&left.negated(), &right.negated()).map(|form| form.negated())
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn is_below(&self, limit: f64) -> bool {
        let size = self.base.abs()
            + self.m.abs()
            + self.a.abs()
            + bound_size(self.low)
            + bound_size(self.high);
        (size < limit) & !self.m.is_faint() & !self.base.is_faint()
    }
}

impl MapForm for ClampForm {
    type Map = CheckedClamp;
    const NAME: &str = "clamped";

    #[inline(always)]
    fn row(self) -> ([f64; 4], bool) {
        let Self {
            base,
            m,
            a,
            low,
            high,
        } = self.based(0.0).unwrap_or(self);
        ([m, a, low, high], base == 0.0)
    }

    fn kernel(limit: f64, call: &Call) -> Result<Arc<dyn Kernel>> {
        map_kernel::<Self, 5, 9>(limit, call)
    }
}
