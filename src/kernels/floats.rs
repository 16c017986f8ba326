//! `sum`, `avg`, `min`, `max`, `var*` and `stddev*` of doubles.

use std::sync::Arc;

use datafusion::common::Result;

use super::distinct::over_distinct;
use super::scalar::{ArrowAdapter, scalar_kernel};
use super::simd::{
    Compensated, OverflowFallback, PackedExtreme, Spreads, Totals, Words, simd_kernel,
};
use super::{Call, Kernel};
use crate::frames::Shape;

fn plain<N: ArrowAdapter>(function: N, call: &Call) -> Result<Arc<dyn Kernel>> {
    if call.distinct {
        over_distinct(function, call)
    } else {
        scalar_kernel(function, call)
    }
}

/// `sum`, or with `mean`, `avg`.
pub(crate) fn float_sum_kernel(mean: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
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
        Shape::Fixed { .. } | Shape::Sliding => simd_kernel(Totals::<MEAN>, call)?,
        _ => simd_kernel(Compensated::<MEAN>, call)?,
    };
    Ok(Arc::new(OverflowFallback {
        fast,
        careful: plain(Words::shrunk(Compensated::<MEAN>, SHRINK, false), call)?,
        safe_below: f64::MAX / SHRINK,
    }))
}

/// `var_samp`, or without `sample`, `var_pop`; with `root`, the standard deviation.
pub(crate) fn variance_kernel(sample: bool, root: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    let spreads = Spreads {
        lost: f64::from(sample),
        root,
    };
    let fast = if call.distinct {
        plain(Words::new(spreads), call)?
    } else {
        simd_kernel(spreads, call)?
    };
    let careful = plain(Words::shrunk(spreads, 2f64.powi(560), !root), call)?;
    Ok(Arc::new(OverflowFallback {
        fast,
        careful,
        safe_below: 1e140,
    }))
}

/// `max`, or without `greatest`, `min`.
pub(crate) fn float_extreme_kernel(greatest: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    if greatest {
        simd_kernel(PackedExtreme::<true>, call)
    } else {
        simd_kernel(PackedExtreme::<false>, call)
    }
}
