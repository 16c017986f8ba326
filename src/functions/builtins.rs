//! DataFusion's own functions, run over windows by Windrow.

use std::any::Any;
use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::functions_aggregate as stock;
use datafusion::functions_window::nth_value::{NthValue, NthValueKind};
use datafusion::logical_expr::{AggregateUDF, WindowFunctionDefinition, WindowUDF};

use crate::columns::{RowComparator, decimal_digits, word_type};
use crate::frames::FrameShape;
use crate::kernels::collect::{Collection, collect_kernel};
use crate::kernels::distinct::count_distinct_kernel;
use crate::kernels::distinct_rows::{distinct_rows_kernel, without_distinct};
use crate::kernels::exact_sum::exact_sum_kernel;
use crate::kernels::integers::{Bitwise, bitwise_kernel, count_kernel};
use crate::kernels::long_partitions::{select_by_batch, with_accumulator};
use crate::kernels::merged_states::{merged_states_kernel, stock_aggregate};
use crate::kernels::order_statistics::{Quantile, quantile_kernel};
use crate::kernels::running_integer_sum::with_running_sum;
use crate::kernels::selection::{Pick, SelectBy, SelectionKernel};
use crate::kernels::statistics::{
    decimal_sum_kernel, extremum_kernel, float_sum_kernel, integer_sum_kernel, pair_kernel,
    paired_mean_kernel, variance_kernel,
};
use crate::kernels::tiled::with_tiled_extremum;
use crate::kernels::{Call, Kernel, on_words};
use crate::recurrences::{Dispersion, PairStatistic};

/// `None` where Windrow does not run the call.
type Found = Option<Result<Arc<dyn Kernel>>>;

type Find = fn(&Call) -> Found;

/// A function is known by being equal to DataFusion's, since a user's may have taken its name.
static AGGREGATES: LazyLock<Vec<(Arc<AggregateUDF>, Find)>> = LazyLock::new(|| {
    use stock::{bit_and_or_xor as bits, regr};
    vec![
        (stock::sum::sum_udaf(), |call| total(false, call)),
        (stock::average::avg_udaf(), |call| total(true, call)),
        (stock::count::count_udaf(), count),
        (stock::min_max::min_udaf(), |call| extreme(false, call)),
        (stock::min_max::max_udaf(), |call| extreme(true, call)),
        (stock::bool_and_or::bool_and_udaf(), |call| {
            extreme(false, call)
        }),
        (stock::bool_and_or::bool_or_udaf(), |call| {
            extreme(true, call)
        }),
        (bits::bit_and_udaf(), |call| bitwise(Bitwise::And, call)),
        (bits::bit_or_udaf(), |call| bitwise(Bitwise::Or, call)),
        (bits::bit_xor_udaf(), |call| bitwise(Bitwise::Xor, call)),
        (stock::variance::var_samp_udaf(), |call| {
            spread(true, false, call)
        }),
        (stock::variance::var_pop_udaf(), |call| {
            spread(false, false, call)
        }),
        (stock::stddev::stddev_udaf(), |call| {
            spread(true, true, call)
        }),
        (stock::stddev::stddev_pop_udaf(), |call| {
            spread(false, true, call)
        }),
        (stock::covariance::covar_samp_udaf(), |call| {
            statistic(PairStatistic::CovarSamp, call)
        }),
        (stock::covariance::covar_pop_udaf(), |call| {
            statistic(PairStatistic::CovarPop, call)
        }),
        (stock::correlation::corr_udaf(), |call| {
            statistic(PairStatistic::Corr, call)
        }),
        (regr::regr_slope_udaf(), |call| {
            statistic(PairStatistic::Slope, call)
        }),
        (regr::regr_intercept_udaf(), |call| {
            statistic(PairStatistic::Intercept, call)
        }),
        (regr::regr_r2_udaf(), |call| {
            statistic(PairStatistic::R2, call)
        }),
        (regr::regr_sxx_udaf(), |call| {
            statistic(PairStatistic::Sxx, call)
        }),
        (regr::regr_syy_udaf(), |call| {
            statistic(PairStatistic::Syy, call)
        }),
        (regr::regr_sxy_udaf(), |call| {
            statistic(PairStatistic::Sxy, call)
        }),
        (regr::regr_avgy_udaf(), |call| {
            is_pair(call).then(|| paired_mean_kernel::<0>(call))
        }),
        (regr::regr_avgx_udaf(), |call| {
            is_pair(call).then(|| paired_mean_kernel::<1>(call))
        }),
        (regr::regr_count_udaf(), |call| {
            is_pair(call).then(|| count_kernel(call))
        }),
        (stock::median::median_udaf(), median),
        (stock::percentile_cont::percentile_cont_udaf(), percentile),
        (stock::array_agg::array_agg_udaf(), array_agg),
        (stock::string_agg::string_agg_udaf(), string_agg),
    ]
});

/// The kernel for a call of a function that is not Windrow's, or `None` to leave it to DataFusion.
pub(super) fn kernel(
    function: &WindowFunctionDefinition,
    call: &Call,
) -> Result<Option<Arc<dyn Kernel>>> {
    let found = match function {
        _ if call.types.is_empty() => None,
        WindowFunctionDefinition::WindowUDF(udf) => first_or_last(udf, call).or_else(|| {
            // DataFusion would ignore it.
            call.distinct
                .then(|| plan_err!("{} does not take DISTINCT", call.name))
        }),
        WindowFunctionDefinition::AggregateUDF(udf) => own_kernel(udf, call)
            .or_else(|| over_distinct_rows(udf, call))
            .or_else(|| rescue(udf, call)),
    };
    found.transpose()
}

fn own_kernel(udf: &Arc<AggregateUDF>, call: &Call) -> Found {
    let (_, find) = AGGREGATES.iter().find(|(known, _)| known == udf)?;
    find(call)
}

/// DataFusion leaves DISTINCT in a window to the aggregate's accumulator, and many ignore it.
fn over_distinct_rows(udf: &Arc<AggregateUDF>, call: &Call) -> Found {
    let changes_nothing = *udf == stock::approx_distinct::approx_distinct_udaf();
    if !call.distinct || changes_nothing || !call.types.iter().all(RowComparator::exists) {
        return None;
    }
    let plain = without_distinct(call);
    let inner = own_kernel(udf, &plain).or_else(|| {
        // An accumulator that does heed DISTINCT may also sort its values for it.
        let aggregate = stock_aggregate(udf, call).or_else(|| stock_aggregate(udf, &plain))?;
        Some(merged_states_kernel(aggregate, &plain))
    })?;
    Some(inner.and_then(|inner| distinct_rows_kernel(inner, call)))
}

/// The kernel for a call that was taken over, and whose window has been reversed since: a frame
/// that lost rows may now only gain them.
pub(super) fn reversed_kernel(
    function: &WindowFunctionDefinition,
    call: &Call,
) -> Result<Option<Arc<dyn Kernel>>> {
    let WindowFunctionDefinition::AggregateUDF(udf) = function else {
        return Ok(None);
    };
    stock_aggregate(udf, call)
        .map(|aggregate| merged_states_kernel(aggregate, call))
        .transpose()
}

/// Takes the calls that DataFusion would refuse, for want of a way to take rows out of a state.
fn rescue(udf: &Arc<AggregateUDF>, call: &Call) -> Found {
    if matches!(call.shape, FrameShape::Growing | FrameShape::Whole) {
        return None;
    }
    let aggregate = stock_aggregate(udf, call)?;
    aggregate
        .create_sliding_accumulator()
        .is_err()
        .then(|| merged_states_kernel(aggregate, call))
}

fn total(mean: bool, call: &Call) -> Found {
    let exact = || exact_sum_kernel(mean, call);
    let sum = match call.types[0] {
        DataType::Float64 => return Some(float_sum_kernel(mean, call)),
        _ if mean => return exact(),
        DataType::Int64 | DataType::UInt64 => {
            exact()?.and_then(|exact| integer_sum_kernel(exact, call))
        }
        _ => decimal_sum_kernel(call).or_else(exact)?,
    };
    Some(sum.map(|sum| with_running_sum(sum, call)))
}

fn count(call: &Call) -> Found {
    match call.distinct {
        false => Some(count_kernel(call)),
        true => call
            .types
            .iter()
            .all(RowComparator::exists)
            .then(|| count_distinct_kernel(call)),
    }
}

/// DISTINCT changes no extreme.
fn extreme(greatest: bool, call: &Call) -> Found {
    let ours = composed_extreme(greatest, call)?;
    let udf = if greatest {
        stock::min_max::max_udaf()
    } else {
        stock::min_max::min_udaf()
    };
    // On these DataFusion's order is the same, and its reductions use vector instructions.
    let kind = &call.types[0];
    let alike = kind.is_string()
        || *kind == DataType::Boolean
        || kind.is_primitive() && !kind.is_floating() && !matches!(kind, DataType::Interval(_));
    Some(ours.map(|ours| match kind {
        DataType::Float16 | DataType::Float32 => select_by_batch(ours, call),
        _ if alike => with_accumulator(udf, ours, call),
        _ => ours,
    }))
}

fn composed_extreme(greatest: bool, call: &Call) -> Found {
    use DataType::*;
    let rank = if greatest {
        SelectBy::Greatest
    } else {
        SelectBy::Least
    };
    let in_lanes = |inner, kind: &DataType| with_tiled_extremum(inner, greatest, kind, call);
    let kind = &call.types[0];
    let inner = match kind {
        Float64 | Int64 | Date64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..) => {
            extremum_kernel(greatest, kind, call)
        }
        _ if let Some(words) = word_type(kind) => extremum_kernel(greatest, &words, call)
            .map(|inner| on_words(in_lanes(inner, &words), call)),
        _ => RowComparator::exists(kind)
            .then(|| SelectionKernel::kernel(rank, Pick::Earliest, call))?,
    };
    Some(inner.map(|inner| match *kind == call.result {
        true => in_lanes(inner, kind),
        false => inner,
    }))
}

fn bitwise(operation: Bitwise, call: &Call) -> Found {
    let udf = match operation {
        Bitwise::And => stock::bit_and_or_xor::bit_and_udaf(),
        Bitwise::Or => stock::bit_and_or_xor::bit_or_udaf(),
        Bitwise::Xor => stock::bit_and_or_xor::bit_xor_udaf(),
    };
    let ours = call.types[0]
        .is_integer()
        .then(|| bitwise_kernel(operation, call))?;
    Some(ours.map(|ours| with_accumulator(udf, ours, call)))
}

fn spread(sample: bool, root: bool, call: &Call) -> Found {
    (call.types == [DataType::Float64])
        .then(|| variance_kernel(Dispersion::new(sample, root), call))
}

fn is_pair(call: &Call) -> bool {
    call.types == [DataType::Float64, DataType::Float64] && !call.distinct
}

fn statistic(statistic: PairStatistic, call: &Call) -> Found {
    is_pair(call).then(|| pair_kernel(statistic, call))
}

fn median(call: &Call) -> Found {
    let kind = &call.types[0];
    (kind.is_floating() || decimal_digits(kind).is_some())
        .then(|| quantile_kernel(Quantile::continuous(0.5), call))
}

fn percentile(call: &Call) -> Found {
    match call.constants[..] {
        [_, Some(ScalarValue::Float64(Some(share @ 0.0..=1.0)))] if call.types[0].is_floating() => {
            Some(quantile_kernel(Quantile::continuous(share), call))
        }
        _ => None,
    }
}

fn array_agg(call: &Call) -> Found {
    let list = Collection::List {
        keeps_nulls: !call.ignore_nulls,
    };
    (!call.distinct || RowComparator::exists(&call.types[0]))
        .then(|| collect_kernel(list, call.distinct, call))
}

fn string_agg(call: &Call) -> Found {
    let delimiter = match call.constants.get(1)?.as_ref()? {
        null if null.is_null() => "",
        text => text.try_as_str()??,
    };
    Some(collect_kernel(
        Collection::Text(delimiter.to_owned()),
        call.distinct,
        call,
    ))
}

/// DISTINCT changes neither.
fn first_or_last(udf: &WindowUDF, call: &Call) -> Found {
    let pick = match (udf.inner().as_ref() as &dyn Any)
        .downcast_ref::<NthValue>()?
        .kind()
    {
        NthValueKind::First => Pick::Earliest,
        NthValueKind::Last => Pick::Latest,
        NthValueKind::Nth => return None,
    };
    let rank = if call.ignore_nulls {
        SelectBy::Present
    } else {
        SelectBy::Any
    };
    (call.types.len() == 1 && !call.filtered).then(|| SelectionKernel::kernel(rank, pick, call))
}
