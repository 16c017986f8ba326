//! Running a vector recurrence's own arithmetic on [`Wide`] numbers.

use super::{UNIT, Wide, power_of_two};
use crate::Recurrence;
use crate::algebra::number::Sealed;
use crate::algebra::vector::splat_each;
use crate::algebra::{Number, VectorRecurrence, Words};

impl Sealed for Wide {}

impl Number<f64> for Wide {
    type Mask = bool;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value.into()
    }

    fn less_than(self, other: Self) -> bool {
        self < other
    }

    fn equals(self, other: Self) -> bool {
        self == other
    }

    fn is_identical(self, other: Self) -> bool {
        self.mantissa.is_identical(other.mantissa) && (self == other || self.mantissa.is_nan())
    }

    #[inline(always)]
    fn select(mask: bool, yes: Self, no: Self) -> Self {
        if mask { yes } else { no }
    }

    fn abs(self) -> Self {
        Self {
            mantissa: self.mantissa.abs(),
            ..self
        }
    }

    fn sqrt(self) -> Self {
        let mantissa = self.mantissa * power_of_two(self.shift.rem_euclid(2) * UNIT);
        Self::new(mantissa.sqrt(), self.shift.div_euclid(2))
    }
}

/// A [`VectorRecurrence`] of doubles with `K` words in a step, computed so that nothing overflows or
/// vanishes. Where nothing would have, it has the bits of plain doubles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Widened<V, const K: usize>(pub V);

impl<V: VectorRecurrence<Element = f64, Step = [f64; K]>, const K: usize> Widened<V, K> {
    /// The results of a frame of `count` rows, or `None` where they are NULL.
    #[inline(never)]
    pub fn finish(&self, frame: &[Wide; K], count: usize) -> Option<V::Output> {
        let count = Wide::from(count as f64);
        let results = self.0.finish(*frame, count);
        (self.0.is_null(*frame, count) != Some(true))
            .then(|| V::Output::from_fn(|index| results.as_ref()[index].into()))
    }
}

// Nothing is inlined: it is rarely run, and one copy of it is large already.
impl<V: VectorRecurrence<Element = f64, Step = [f64; K]>, const K: usize> Recurrence
    for Widened<V, K>
{
    type Row = V::Row;
    type Step = [Wide; K];
    type State = Option<[Wide; K]>;

    #[inline(never)]
    fn lift(&self, row: V::Row) -> [Wide; K] {
        self.0.lift::<Wide>(splat_each(&row))
    }

    #[inline(never)]
    fn compose(&self, new: &[Wide; K], old: &[Wide; K]) -> [Wide; K] {
        self.0.compose(*new, *old)
    }

    fn apply(&self, step: &[Wide; K], prev: &Self::State) -> Self::State {
        Some(prev.map_or(*step, |prev| self.compose(step, &prev)))
    }
}
