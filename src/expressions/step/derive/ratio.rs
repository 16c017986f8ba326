//! `(a * prev + b) / (c * prev + d)`, composed as a matrix.
//!
//! A product of matrices passes through a pole as if nothing had happened. Row by row, the state
//! becomes infinite there. `x + 1 / prev` recovers from that just as the matrices do, but
//! `prev / (prev + x)` turns it into NaN. So a frame is trusted only if all its rows are of the
//! first kind, or if it has no pole because all is positive.

use super::lift::Form;
use super::number::larger;
use super::scalar::Map;
use crate::expressions::step::term::Op;

/// A sum this much smaller than its terms has lost too many digits.
const CANCELLED: f64 = 1e-4;

/// A coefficient this much smaller than the largest may vanish in the next product.
const VANISHING: f64 = 1e-140;

/// A factor of `prev`, and a constant.
type Line = [f64; 2];

#[derive(Clone, Copy)]
pub(super) struct Ratio {
    top: Line,
    bottom: Line,
    /// Whether an infinite state gives its limit. It does where `prev` is used only once.
    passes_infinity: bool,
    /// Whether nothing is divided by 0 when the state is positive.
    regular: bool,
}

/// `None` if the product is not a line.
fn product(left: Line, right: Line) -> Option<Line> {
    (left[0] == 0.0 || right[0] == 0.0)
        .then(|| [left[0] * right[1] + left[1] * right[0], left[1] * right[1]])
}

/// Whether a line keeps one sign for all positive states, and if so, whether that is plus.
fn sign([m, a]: Line) -> Option<bool> {
    let (plus, minus) = (m > 0.0 || a > 0.0, m < 0.0 || a < 0.0);
    (plus != minus).then_some(plus)
}

impl Ratio {
    fn is_constant(&self) -> bool {
        self.top[0] == 0.0 && self.bottom == [0.0, 1.0] && self.passes_infinity
    }

    /// The top of a line of this ratio, and whether it has kept its digits.
    #[inline(always)]
    fn through(&self, [m, a]: Line) -> (Line, bool) {
        let (left, right) = (
            [m * self.top[0], m * self.top[1]],
            [a * self.bottom[0], a * self.bottom[1]],
        );
        let size = |line: Line| line[0].abs() + line[1].abs();
        let line = [left[0] + right[0], left[1] + right[1]];
        (line, size(line) >= CANCELLED * (size(left) + size(right)))
    }

    /// Scales by a power of two, which is exact, so that the largest coefficient is about 1.
    #[inline(always)]
    fn normalized(self) -> Self {
        let sizes = [self.top[0], self.top[1], self.bottom[0], self.bottom[1]].map(f64::abs);
        let largest = sizes.into_iter().fold(f64::MIN_POSITIVE, larger);
        let scale = f64::from_bits(2046_u64.saturating_sub(largest.to_bits() >> 52) << 52);
        let sound = sizes
            .into_iter()
            .all(|size| size == 0.0 || size * scale > VANISHING);
        let [top, bottom] = [self.top, self.bottom].map(|line| line.map(|value| value * scale));
        Self {
            top,
            bottom,
            passes_infinity: self.passes_infinity && sound,
            regular: self.regular && sound,
        }
    }
}

impl Form for Ratio {
    type Number = f64;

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
    fn combine(op: Op, left: &Self, right: &Self) -> Option<Self> {
        let sum = |left: Line, right: Line| match op {
            Op::Add => [left[0] + right[0], left[1] + right[1]],
            _ => [left[0] - right[0], left[1] - right[1]],
        };
        let alike = left.bottom == right.bottom;
        let (top, bottom) = match op {
            Op::Add | Op::Subtract if alike => (sum(left.top, right.top), left.bottom),
            Op::Add | Op::Subtract => (
                sum(
                    product(left.top, right.bottom)?,
                    product(right.top, left.bottom)?,
                ),
                product(left.bottom, right.bottom)?,
            ),
            Op::Divide if alike => (left.top, right.top),
            Op::Divide if left.top == right.top && left.top[0] != 0.0 => {
                (right.bottom, left.bottom)
            }
            Op::Divide => (
                product(left.top, right.bottom)?,
                product(left.bottom, right.top)?,
            ),
            Op::Multiply => (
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
                && (op != Op::Divide || sign(right.top).is_some()),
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

impl Map for Ratio {
    type Number = f64;
    type Form = Self;
    const NAME: &str = "ratio";

    /// From here on, `regular` also says that a positive state stays positive.
    #[inline(always)]
    fn new(form: Self) -> (Self, bool) {
        let positive = sign(form.top).is_some() && sign(form.top) == sign(form.bottom);
        let ratio = Self {
            regular: form.regular && positive,
            ..form
        };
        (ratio.normalized(), true)
    }

    #[inline(always)]
    fn compose(new: &Self, old: &Self) -> Self {
        let ((top, top_sound), (bottom, bottom_sound)) =
            (old.through(new.top), old.through(new.bottom));
        let sound = top_sound && bottom_sound;
        let passes_infinity = new.passes_infinity && old.passes_infinity && sound;
        Self {
            top,
            bottom,
            passes_infinity,
            regular: new.regular && old.regular,
        }
        .normalized()
    }

    #[inline(always)]
    fn apply(&self, state: f64, limit: f64) -> Option<f64> {
        let at = |[m, a]: Line| {
            Some(m * state + a).filter(|sum| sum.abs() > CANCELLED * ((m * state).abs() + a.abs()))
        };
        let result = at(self.top)? / at(self.bottom)?;
        let in_range = |value: f64| (1.0 / limit..limit).contains(&value.abs());
        let trusted = self.passes_infinity || self.regular && state > 0.0;
        (trusted && in_range(result) && (state == 0.0 || in_range(state))).then_some(result)
    }

    fn is_awkward(state: f64) -> bool {
        state == 0.0
    }
}
