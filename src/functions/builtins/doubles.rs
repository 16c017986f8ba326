//! `sum`, `avg`, `min`, `max`, `var*` and `stddev*` of doubles.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::distinct::over_distinct;
use super::packed::{Extreme, Spreads, Totals};
use crate::Recurrence;
use crate::frames::Shape;
use crate::functions::native::{Guarded, Native, Words, doubles, laned, native, values_of};
use crate::functions::{Call, Kernel};
use crate::recurrences::{CompensatedSum, Total};

fn plain<N: Native>(function: N, call: &Call) -> Result<Arc<dyn Kernel>> {
    if call.distinct {
        over_distinct(function, call)
    } else {
        native(function, call)
    }
}

/// `sum`, or with `mean`, `avg`.
pub(super) fn total(mean: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    /// Scaled down by this, no sum of finite values overflows.
    const SHRINK: f64 = (1u128 << 64) as f64;
    let compensated = |shrink| plain(Compensated { mean, shrink }, call);
    let fast = match call.shape {
        _ if call.distinct => compensated(1.0)?,
        Shape::Fixed { .. } | Shape::Sliding if mean => laned(Totals::<true>, call)?,
        Shape::Fixed { .. } | Shape::Sliding => laned(Totals::<false>, call)?,
        _ => compensated(1.0)?,
    };
    Ok(Arc::new(Guarded {
        fast,
        careful: compensated(SHRINK)?,
        safe_below: f64::MAX / SHRINK,
    }))
}

/// `var_samp`, or without `sample`, `var_pop`; with `root`, the standard deviation.
pub(super) fn spread(sample: bool, root: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    let spreads = Spreads {
        lost: f64::from(sample),
        root,
    };
    let fast = if call.distinct {
        plain(Words::new(spreads), call)?
    } else {
        laned(spreads, call)?
    };
    let careful = plain(Words::shrunk(spreads, 2f64.powi(560), !root), call)?;
    Ok(Arc::new(Guarded {
        fast,
        careful,
        safe_below: 1e140,
    }))
}

/// `max`, or without `greatest`, `min`.
pub(super) fn extreme(greatest: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    if greatest {
        laned(Extreme::<true>, call)
    } else {
        laned(Extreme::<false>, call)
    }
}

/// A sum or a mean whose error does not grow with the frame, of values divided by `shrink`.
#[derive(Debug)]
struct Compensated {
    mean: bool,
    shrink: f64,
}

impl Native for Compensated {
    type Recurrence = CompensatedSum;
    type Value = f64;

    fn recurrence(&self) -> &CompensatedSum {
        &CompensatedSum
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> f64 + 'a {
        let (values, factor) = (values_of(&args[0]), self.shrink.recip());
        move |row| values[row] * factor
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&(Total, f64)>) -> Option<f64> {
        let total = CompensatedSum.apply(frame?, &Total::default());
        let value = if self.mean {
            total.sum() / total.count()
        } else {
            total.sum()
        };
        Some(value * self.shrink)
    }

    fn build(&self, values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        doubles(values, nulls)
    }
}
