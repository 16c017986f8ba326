//! `sum`, `avg`, `min`, `max`, `var*` and `stddev*` of doubles.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::distinct::over_distinct;
use crate::Recurrence;
use crate::algorithms::lanes::Packed;
use crate::frames::Shape;
use crate::functions::native::{Guarded, Native, canonical, doubles, laned, native, values_of};
use crate::functions::{Call, Kernel};
use crate::recurrences::{CompensatedSum, Spread, Sum, Total, Variance};

/// `sum`, or with `mean`, `avg`.
pub(super) fn total(mean: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    /// Scaled down by this, no sum of finite values overflows.
    const SHRINK: f64 = (1u128 << 64) as f64;
    if call.distinct {
        let totals = |shrink| {
            over_distinct(
                Totals {
                    recurrence: CompensatedSum,
                    mean,
                    shrink,
                },
                call,
            )
        };
        return Ok(Arc::new(Guarded {
            fast: totals(1.0)?,
            careful: totals(SHRINK)?,
            safe_below: f64::MAX / SHRINK,
        }));
    }
    let careful = native(
        Totals {
            recurrence: CompensatedSum,
            mean,
            shrink: SHRINK,
        },
        call,
    )?;
    let fast = match call.shape {
        Shape::Fixed { .. } | Shape::Sliding => laned(
            Totals {
                recurrence: Sum,
                mean,
                shrink: 1.0,
            },
            call,
        )?,
        _ => native(
            Totals {
                recurrence: CompensatedSum,
                mean,
                shrink: 1.0,
            },
            call,
        )?,
    };
    Ok(Arc::new(Guarded {
        fast,
        careful,
        safe_below: f64::MAX / SHRINK,
    }))
}

/// `var_samp`, or without `sample`, `var_pop`; with `root`, the standard deviation.
pub(super) fn spread(sample: bool, root: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    let spreads = |shrink| Spreads {
        lost: f64::from(sample),
        root,
        shrink,
    };
    let (plain, shrunk) = (spreads(1.0), spreads(2f64.powi(560)));
    let (fast, careful) = match call.distinct {
        true => (over_distinct(plain, call)?, over_distinct(shrunk, call)?),
        false => (laned(plain, call)?, native(shrunk, call)?),
    };
    Ok(Arc::new(Guarded {
        fast,
        careful,
        safe_below: 1e140,
    }))
}

/// `max`, or without `greatest`, `min`.
pub(super) fn extreme(greatest: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    laned(
        Extreme {
            flip: -i64::from(!greatest),
        },
        call,
    )
}

fn shrunk(args: &[ArrayRef], shrink: f64) -> impl Fn(usize) -> f64 {
    let (values, factor) = (values_of(&args[0]), shrink.recip());
    move |row| values[row] * factor
}

#[derive(Debug)]
struct Totals<R> {
    recurrence: R,
    mean: bool,
    shrink: f64,
}

impl<R> Native for Totals<R>
where
    R: Recurrence<Row = f64, State = Total, Step: Send + Sync>
        + std::fmt::Debug
        + Send
        + Sync
        + 'static,
{
    type Recurrence = R;
    type Value = f64;

    fn recurrence(&self) -> &R {
        &self.recurrence
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> f64 + 'a {
        shrunk(args, self.shrink)
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&R::Step>) -> Option<f64> {
        let total = self.recurrence.apply(frame?, &Total::default());
        let value = if self.mean {
            total.sum() / total.count()
        } else {
            total.sum()
        };
        (total.count() > 0.0).then_some(value * self.shrink)
    }

    fn build(&self, values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        doubles(values, nulls)
    }
}

#[derive(Debug)]
struct Spreads {
    /// Degrees of freedom that the mean takes.
    lost: f64,
    root: bool,
    shrink: f64,
}

impl Native for Spreads {
    type Recurrence = Variance;
    type Value = f64;

    fn recurrence(&self) -> &Variance {
        &Variance
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> f64 + 'a {
        shrunk(args, self.shrink)
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&Spread>) -> Option<f64> {
        let freedom = frame?.count() - self.lost;
        let variance = frame?.squares() / freedom;
        let value = if self.root {
            variance.sqrt()
        } else {
            variance * self.shrink
        };
        (freedom > 0.0).then_some(value * self.shrink)
    }

    fn build(&self, values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        doubles(values, nulls)
    }
}

/// Doubles as integers that sort as they do, with NaN greatest, and all bits flipped for `min`.
#[derive(Debug)]
struct Extreme {
    flip: i64,
}

/// Between the bits of a double and an integer that sorts as it does, either way.
#[inline(always)]
fn sortable(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

impl Recurrence for Extreme {
    type Row = f64;
    type Step = i64;
    type State = i64;

    #[inline(always)]
    fn lift(&self, value: f64) -> i64 {
        sortable(canonical(value).to_bits() as i64) ^ self.flip
    }

    #[inline(always)]
    fn compose(&self, new: &i64, old: &i64) -> i64 {
        *new.max(old)
    }

    fn apply(&self, step: &i64, prev: &i64) -> i64 {
        self.compose(step, prev)
    }
}

impl Packed<1> for Extreme {
    const IDENTITY: i64 = i64::MIN;

    #[inline(always)]
    fn pack(step: i64) -> [f64; 1] {
        [f64::from_bits(step as u64)]
    }

    #[inline(always)]
    fn unpack([word]: [f64; 1]) -> i64 {
        word.to_bits() as i64
    }
}

impl Native for Extreme {
    type Recurrence = Self;
    type Value = f64;
    const SELECTS: bool = true;

    fn recurrence(&self) -> &Self {
        self
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> f64 + 'a {
        let values = values_of(&args[0]);
        move |row| values[row]
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&i64>) -> Option<f64> {
        let step = *frame?;
        (step != Self::IDENTITY).then_some(f64::from_bits(sortable(step ^ self.flip) as u64))
    }

    fn build(&self, values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        doubles(values, nulls)
    }

    fn keeps_new(&self, new: &i64, old: &i64) -> bool {
        new > old
    }
}
