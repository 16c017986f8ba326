//! `sum`, `avg`, `min`, `max`, `var*` and `stddev*` of doubles.

use std::sync::Arc;

use datafusion::common::Result;

use super::distinct::over_distinct;
use super::packed::{Compensated, Extreme, Spreads, Totals};
use crate::frames::Shape;
use crate::functions::native::{Guarded, Native, Words, laned, native};
use crate::functions::{Call, Kernel};

fn plain<N: Native>(function: N, call: &Call) -> Result<Arc<dyn Kernel>> {
    if call.distinct {
        over_distinct(function, call)
    } else {
        native(function, call)
    }
}

/// `sum`, or with `mean`, `avg`.
pub(super) fn total(mean: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    match mean {
        true => total_or_mean::<true>(call),
        false => total_or_mean::<false>(call),
    }
}

fn total_or_mean<const MEAN: bool>(call: &Call) -> Result<Arc<dyn Kernel>> {
    /// Scaled down by this, no sum of finite values overflows.
    const SHRINK: f64 = (1u128 << 64) as f64;
    let fast = match call.shape {
        _ if call.distinct => plain(Words::new(Compensated::<MEAN>), call)?,
        Shape::Fixed { .. } | Shape::Sliding => laned(Totals::<MEAN>, call)?,
        _ => laned(Compensated::<MEAN>, call)?,
    };
    Ok(Arc::new(Guarded {
        fast,
        careful: plain(Words::shrunk(Compensated::<MEAN>, SHRINK, false), call)?,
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
