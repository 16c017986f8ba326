//! The compensated sum or mean of all rows so far.

use super::row_scan::{RowScan, or_negative_zero};
use super::sum::CompensatedFloatSum;
use super::{Wide, Widened};
use crate::Recurrence;
use crate::algebra::{Scalarized, VectorRecurrence};

/// A step of [`CompensatedFloatSum`]. It is wide from the first value that could make it overflow.
#[derive(Clone, Copy, Debug)]
enum Subtotal {
    Plain([f64; 2]),
    Wide([Wide; 2]),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct RunningSum {
    function: CompensatedFloatSum,
    subtotal: Subtotal,
    count: usize,
}

/// Whether `x` is finite, and too small for any sum of its like to overflow. Integer instructions test
/// that, since the sum keeps the others busy.
#[inline(always)]
fn is_ordinary(x: f64) -> bool {
    x.to_bits() << 1 < CompensatedFloatSum::ORDINARY.end.to_bits() << 1
}

impl RunningSum {
    pub fn new(function: CompensatedFloatSum) -> Self {
        Self {
            function,
            subtotal: Subtotal::Plain([0.0; 2]),
            count: 0,
        }
    }

    #[cold]
    fn push_wide(&mut self, x: f64) {
        let wide = Widened::<_, 2>(self.function);
        let old = match self.subtotal {
            Subtotal::Plain(old) => old.map(Wide::from),
            Subtotal::Wide(old) => old,
        };
        self.subtotal = Subtotal::Wide(wide.compose(&wide.lift([x]), &old));
    }

    /// Adds values, each with whether it counts, up to one that is not ordinary.
    #[inline(never)]
    fn push_ordinary(
        &mut self,
        rows: impl Iterator<Item = (f64, bool)>,
        results: &mut [f64],
    ) -> usize {
        let (Subtotal::Plain(mut subtotal), 1..) = (self.subtotal, self.count) else {
            return 0;
        };
        let (function, mut count, mut done) = (self.function, self.count, 0);
        // An ordinary value changes neither an infinity nor a NaN.
        let fixed = Some(subtotal[0]).filter(|sum| !sum.is_finite());
        for (result, (x, counts)) in results.iter_mut().zip(rows) {
            if !is_ordinary(x) {
                break;
            }
            subtotal = function.compose(function.lift([x]), subtotal);
            (count, done) = (count + usize::from(counts), done + 1);
            *result = subtotal[0] + subtotal[1];
            if function.0.mean {
                *result /= count.cast_signed() as f64;
            }
        }
        fixed.inspect(|&sum| results[..done].fill(sum));
        (self.subtotal, self.count) = (Subtotal::Plain(subtotal), count);
        done
    }
}

impl RowScan<1> for RunningSum {
    #[inline(always)]
    fn push(&mut self, row: Option<[f64; 1]>) {
        let Some([x]) = row else { return };
        self.count += 1;
        match &mut self.subtotal {
            Subtotal::Plain(old) if is_ordinary(x) || !x.is_finite() => {
                *old = self.function.compose(self.function.lift([x]), *old);
            }
            _ => self.push_wide(x),
        }
    }

    #[inline(always)]
    fn result(&self) -> Option<f64> {
        let results = match &self.subtotal {
            _ if self.count == 0 => None,
            Subtotal::Plain(plain) => Scalarized(self.function).finish(plain, self.count),
            Subtotal::Wide(wide) => Widened::<_, 2>(self.function).finish(wide, self.count),
        };
        results.map(|[result]| result)
    }

    #[inline(always)]
    fn push_many(&mut self, [values]: [&[f64]; 1], results: &mut [f64]) -> usize {
        self.push_ordinary(values.iter().map(|&x| (x, true)), results)
    }

    #[inline(always)]
    fn push_with_nulls(
        &mut self,
        [values]: [&[f64]; 1],
        present: &[f64],
        results: &mut [f64],
    ) -> usize {
        let rows = values.iter().zip(present);
        self.push_ordinary(
            rows.map(|(&x, &present)| (or_negative_zero(x, present), present.to_bits() != 0)),
            results,
        )
    }
}
