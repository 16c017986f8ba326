//! `least(high, greatest(low, a + m * prev))`, for either sign of `m`.

use super::lift::Form;
use super::number::{Risk, larger};
use super::scalar::Map;
use crate::expressions::step::term::Op;

const NONE: f64 = f64::INFINITY;

/// `base * prev + clamp(a + m * prev, low, high)`.
///
/// `base` lets the parts of `prev + least(x, cap - prev)` be written down. It is 0 in a whole step.
#[derive(Clone, Copy)]
pub(super) struct Bent {
    base: f64,
    m: f64,
    a: f64,
    low: f64,
    high: f64,
}

/// The size of a bound, or 0 if there is none.
#[inline(always)]
fn finite(bound: f64) -> f64 {
    if bound.abs() == NONE {
        0.0
    } else {
        bound.abs()
    }
}

impl Bent {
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
            low: larger(form.low, line.a),
            high: larger(form.high, line.a),
            ..form
        })
    }
}

impl Form for Bent {
    type Number = f64;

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
    fn combine(op: Op, left: &Self, right: &Self) -> Option<Self> {
        match op {
            Op::Add if right.is_line() => Some(left.plus(right)),
            Op::Add if left.is_line() => Some(right.plus(left)),
            Op::Subtract if right.is_line() => Some(left.plus(&right.negated())),
            Op::Subtract if left.is_line() => Some(right.negated().plus(left)),
            Op::Multiply if right.is_constant() => {
                Some(left.scaled(right.a, |value| value * right.a))
            }
            Op::Multiply if left.is_constant() => {
                Some(right.scaled(left.a, |value| value * left.a))
            }
            Op::Divide if right.is_constant() => {
                Some(left.scaled(right.a, |value| value / right.a))
            }
            Op::Greatest => Self::greatest(left, right),
            Op::Least => {
                Self::greatest(&left.negated(), &right.negated()).map(|form| form.negated())
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn is_below(&self, limit: f64) -> bool {
        self.base.abs() + self.m.abs() + self.a.abs() + finite(self.low) + finite(self.high) < limit
    }
}

#[derive(Clone, Copy)]
pub(super) struct Clamped {
    m: f64,
    a: f64,
    low: f64,
    high: f64,
    risk: Risk,
}

impl Clamped {
    #[inline(always)]
    fn at(&self, state: f64) -> f64 {
        let value = larger(self.a + self.m * state, self.low);
        if value > self.high { self.high } else { value }
    }
}

#[inline(always)]
fn largest_term(a: f64, low: f64, high: f64) -> f64 {
    larger(a.abs(), larger(finite(low), finite(high)))
}

impl Map for Clamped {
    type Number = f64;
    type Form = Bent;
    const NAME: &str = "clamped";

    #[inline(always)]
    fn new(form: Bent) -> (Self, bool) {
        let Bent {
            base,
            m,
            a,
            low,
            high,
        } = if form.base == 0.0 {
            form
        } else {
            form.based(0.0).unwrap_or(form)
        };
        (
            Self {
                m,
                a,
                low,
                high,
                risk: Risk::new(m.abs(), largest_term(a, low, high)),
            },
            base == 0.0,
        )
    }

    #[inline(always)]
    fn compose(new: &Self, old: &Self) -> Self {
        let (low, high) = match new.m {
            0.0 => (new.at(0.0), new.at(0.0)),
            ..0.0 => (new.at(old.high), new.at(old.low)),
            _ => (new.at(old.low), new.at(old.high)),
        };
        let a = new.a + new.m * old.a;
        Self {
            m: new.m * old.m,
            a,
            low,
            high,
            risk: Risk::join(
                &new.risk,
                &old.risk,
                old.m.abs(),
                largest_term(a, low, high),
            ),
        }
    }

    #[inline(always)]
    fn apply(&self, state: f64, limit: f64) -> Option<f64> {
        let result = self.at(state);
        self.risk
            .allows(state.abs(), result.abs(), limit)
            .then_some(result)
    }
}
