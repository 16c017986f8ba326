//! `sum`, `avg`, `min`, `max`, `var*`, `stddev*`, `covar*`, `corr` and `regr_*` on the vector kernel.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::double_scanner::double_scanner;
use super::reverse_scan::scan_in_reverse;
use super::shortcut::with_shortcut;
use super::simd::{
    VectorSpec, distinct_vector_kernel, vector_kernel, with_fallback, with_wide_fallback,
};
use super::tiled::with_tiled_sum;
use super::{Algorithm, Call, Kernel, on_words, with_casts, with_scanner};
use crate::columns::{decimal_digits, present_in_all, raw_values, word_type};
use crate::frames::FrameShape;
use crate::recurrences::{
    CheckedSum, CompensatedFloatSum, Dispersion, FiniteExtremum, FloatSum, PairStatistic,
    RunningSum, WordExtremum,
};

/// `sum`, or with `mean`, `avg`, of doubles.
pub(crate) fn float_sum_kernel(mean: bool, call: &Call) -> Result<Arc<dyn Kernel>> {
    let (plain, spec) = (FloatSum { mean }, VectorSpec::of_arguments(1));
    let compensated = CompensatedFloatSum(plain);
    let fast = match call.shape {
        _ if call.distinct => distinct_vector_kernel(compensated, call)?,
        FrameShape::Fixed { .. } | FrameShape::Sliding => vector_kernel(plain, spec, call)?,
        _ => vector_kernel(compensated, spec.commuting(), call)?,
    };
    let kernel = with_wide_fallback(fast, compensated, CompensatedFloatSum::ORDINARY, call)?;
    let scanner = move || double_scanner(RunningSum::new(compensated));
    Ok(match (call.shape, call.settings.algorithm) {
        _ if call.distinct => kernel,
        (FrameShape::Growing, _) => with_scanner(kernel, scanner),
        (FrameShape::Shrinking, Algorithm::Auto) => {
            with_shortcut(kernel, move |parts| scan_in_reverse(parts, scanner()))
        }
        _ => kernel,
    })
}

/// `exact`, a `sum` of BIGINT or BIGINT UNSIGNED, with faster ways for the fixed frames that cannot
/// overflow.
pub(crate) fn integer_sum_kernel(exact: Arc<dyn Kernel>, call: &Call) -> Result<Arc<dyn Kernel>> {
    let is_unsigned = call.types[0] == DataType::UInt64;
    match call.shape {
        _ if call.distinct => Ok(exact),
        _ if is_unsigned => Ok(with_tiled_sum(exact, true, call)),
        FrameShape::Fixed { length, .. } => {
            let spec = VectorSpec::of_arguments(1);
            let in_lanes = with_fallback(CheckedSum::new(length), spec, exact, call)?;
            Ok(with_tiled_sum(in_lanes, false, call))
        }
        _ => Ok(exact),
    }
}

/// A variance, a standard deviation or a standard error.
pub(crate) fn variance_kernel(dispersion: Dispersion, call: &Call) -> Result<Arc<dyn Kernel>> {
    let fast = match call.distinct {
        true => distinct_vector_kernel(dispersion, call)?,
        false => vector_kernel(dispersion, VectorSpec::of_arguments(1).commuting(), call)?,
    };
    with_wide_fallback(fast, dispersion, Dispersion::ORDINARY, call)
}

/// A statistic of the rows that have both arguments.
pub(crate) fn pair_kernel(statistic: PairStatistic, call: &Call) -> Result<Arc<dyn Kernel>> {
    let fast = vector_kernel(statistic, VectorSpec::of_arguments(2).commuting(), call)?;
    with_wide_fallback(fast, statistic, statistic.ordinary(), call)
}

/// The mean of argument `SIDE`, over the rows that have both arguments.
pub(crate) fn paired_mean_kernel<const SIDE: usize>(call: &Call) -> Result<Arc<dyn Kernel>> {
    let side = |args: &[ArrayRef]| {
        let values = Float64Array::try_new(raw_values(&args[SIDE]), present_in_all(args))?;
        Ok(Arc::new(values) as ArrayRef)
    };
    Ok(with_casts(side, float_sum_kernel(true, call)?, call))
}

/// `max`, or without `greatest`, `min`, of a `kind` that is stored as a double or as an `i64`.
pub(crate) fn extremum_kernel(
    greatest: bool,
    kind: &DataType,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    let of_doubles = kind.is_floating();
    let spec = VectorSpec {
        result: kind.clone(),
        selects: true,
        ..VectorSpec::of_arguments(1).commuting()
    };
    let exact = match greatest {
        true => vector_kernel(WordExtremum::<true> { of_doubles }, spec, call),
        false => vector_kernel(WordExtremum::<false> { of_doubles }, spec, call),
    }?;
    let spec = VectorSpec {
        selects: true,
        ..VectorSpec::of_arguments(1)
    };
    match (of_doubles, call.shape, greatest) {
        (true, FrameShape::Fixed { .. }, true) => {
            with_fallback(FiniteExtremum::<true>, spec, exact, call)
        }
        (true, FrameShape::Fixed { .. }, false) => {
            with_fallback(FiniteExtremum::<false>, spec, exact, call)
        }
        _ => Ok(exact),
    }
}

/// `sum` of decimals as integers, if no frame's sum can leave 64 bits.
pub(crate) fn decimal_sum_kernel(call: &Call) -> Option<Result<Arc<dyn Kernel>>> {
    let (FrameShape::Fixed { length, .. }, Some((digits, _))) =
        (call.shape, decimal_digits(&call.types[0]))
    else {
        return None;
    };
    let most = 10_i64
        .checked_pow(digits.into())?
        .checked_mul(length.try_into().ok()?)?;
    let (result_digits, _) = decimal_digits(&call.result)?;
    let fits =
        most.ilog10() < result_digits.into() && !matches!(call.result, DataType::Decimal256(..));
    (fits && word_type(&call.types[0]).is_some() && !call.distinct).then(|| {
        let sums = vector_kernel(CheckedSum::new(length), VectorSpec::of_arguments(1), call)?;
        Ok(on_words(with_tiled_sum(sums, false, call), call))
    })
}
