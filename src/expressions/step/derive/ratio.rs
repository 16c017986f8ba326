//! Symbolic steps of the form `(a * prev + b) / (c * prev + d)`.

use std::sync::Arc;

use datafusion::common::Result;

use super::lanes::map_kernel;
use super::lift::SymbolicForm;
use super::map_form::MapForm;
use crate::expressions::step::term::BinaryOp;
use crate::kernels::{Call, Kernel};
use crate::recurrences::checked::CheckedRatio;

/// A factor of `prev`, and a constant.
type LinearPart = [f64; 2];

#[derive(Clone, Copy)]
pub(super) struct RatioForm {
    top: LinearPart,
    bottom: LinearPart,
    /// Whether an infinite state gives its limit. It does where `prev` is used only once.
    passes_infinity: bool,
    /// Whether nothing is divided by 0 when the state is positive.
    regular: bool,
}

/// `None` if the product is not a line.
fn product(left: LinearPart, right: LinearPart) -> Option<LinearPart> {
    (left[0] == 0.0 || right[0] == 0.0)
        .then(|| [left[0] * right[1] + left[1] * right[0], left[1] * right[1]])
}

/// Whether a line keeps one sign for all positive states, and if so, whether that is plus.
fn sign([m, a]: LinearPart) -> Option<bool> {
    let (plus, minus) = (m > 0.0 || a > 0.0, m < 0.0 || a < 0.0);
    (plus != minus).then_some(plus)
}

impl RatioForm {
    fn is_constant(&self) -> bool {
        self.top[0] == 0.0 && self.bottom == [0.0, 1.0] && self.passes_infinity
    }
}

impl SymbolicForm for RatioForm {
    type Coefficient = f64;

    #[inline(always)]
    fn value(&self) -> f64 {
        self.top[1]
    }

    fn prev(_: usize) -> Self {
        Self {
            top: [1.0, 0.0],
            ..Self::constant(0.0)
        }
    }

    fn constant(value: f64) -> Self {
        Self {
            top: [0.0, value],
            bottom: [0.0, 1.0],
            passes_infinity: true,
            regular: true,
        }
    }

    #[inline(always)]
    fn multiplies(_: BinaryOp) -> bool {
        true
    }

    #[inline(always)]
    fn combine(op: BinaryOp, left: &Self, right: &Self) -> Option<Self> {
        let sum = |left: LinearPart, right: LinearPart| match op {
            BinaryOp::Add => [left[0] + right[0], left[1] + right[1]],
            _ => [left[0] - right[0], left[1] - right[1]],
        };
        let alike = left.bottom == right.bottom;
        let (top, bottom) = match op {
            BinaryOp::Add | BinaryOp::Subtract if alike => (sum(left.top, right.top), left.bottom),
            BinaryOp::Add | BinaryOp::Subtract => (
                sum(
                    product(left.top, right.bottom)?,
                    product(right.top, left.bottom)?,
                ),
                product(left.bottom, right.bottom)?,
            ),
            BinaryOp::Divide if alike => (left.top, right.top),
            BinaryOp::Divide if left.top == right.top && left.top[0] != 0.0 => {
                (right.bottom, left.bottom)
            }
            BinaryOp::Divide => (
                product(left.top, right.bottom)?,
                product(left.bottom, right.top)?,
            ),
            BinaryOp::Multiply => (
                product(left.top, right.top)?,
                product(left.bottom, right.bottom)?,
            ),
            _ => return None,
        };
        let once =
            (left.is_constant() || right.is_constant()) && top[0] * bottom[1] != top[1] * bottom[0];
        Some(Self {
            top,
            bottom,
            passes_infinity: left.passes_infinity && right.passes_infinity && once,
            regular: left.regular
                && right.regular
                && (op != BinaryOp::Divide || sign(right.top).is_some()),
        })
    }

    #[inline(always)]
    fn is_below(&self, limit: f64) -> bool {
        self.top
            .iter()
            .chain(&self.bottom)
            .all(|value| *value == 0.0 || (1.0 / limit..limit).contains(&value.abs()))
    }
}

impl MapForm for RatioForm {
    type Map = CheckedRatio;
    const NAME: &str = "ratio";

    #[inline(always)]
    fn row(self) -> ([f64; 6], bool) {
        let ([a, b], [c, d]) = (self.top, self.bottom);
        // A power of two, so that scaling is exact.
        let largest = a.abs().max(b.abs()).max(c.abs().max(d.abs()));
        let scale = f64::from_bits(2046_u64.saturating_sub(largest.to_bits() >> 52) << 52);
        let stays_positive =
            self.regular && sign(self.top).is_some() && sign(self.top) == sign(self.bottom);
        let flags = [self.passes_infinity, stays_positive].map(f64::from);
        (
            [
                a * scale,
                b * scale,
                c * scale,
                d * scale,
                flags[0],
                flags[1],
            ],
            true,
        )
    }

    fn kernel(limit: f64, call: &Call) -> Result<Arc<dyn Kernel>> {
        map_kernel::<Self, 7, 7>(limit, call)
    }

    fn is_awkward(state: f64) -> bool {
        state == 0.0
    }
}
