//! `quantile_disc`, `quantile_cont_list`, `mad`, `mode` and `entropy`.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::functions::Function;
use crate::functions::argument_type::{ArgumentType, list_of};
use crate::functions::declaration::Declaration;
use crate::kernels::order_statistics::{
    Frequency, Quantile, frequency_kernel, mad_kernel, quantile_kernel, quantile_list_kernel,
};
use crate::kernels::{Call, Kernel, constant_flag, refuse};

/// The least `x` that a share `p` of the values do not exceed. A list for `p` gives a list.
pub fn quantile_disc(x: Expr, p: Expr) -> Expr {
    FAMILY.call("quantile_disc", [x, p])
}

/// A list of interpolated quantiles of `x`, one for each share in the list `p`.
pub fn quantile_cont_list(x: Expr, p: Expr) -> Expr {
    FAMILY.call(QUANTILE_CONT_LIST, [x, p])
}

/// The median of the distances of `x` from its median.
pub fn mad(x: Expr) -> Expr {
    FAMILY.call("mad", [x])
}

/// The commonest `x`, and of several the one that comes first.
pub fn mode(x: Expr) -> Expr {
    FAMILY.call("mode", [x])
}

/// The entropy of `x`, in bits.
pub fn entropy(x: Expr) -> Expr {
    FAMILY.call("entropy", [x])
}

const QUANTILE_CONT_LIST: &str = "quantile_cont_list";

/// What DataFusion's `quantile_cont` becomes when it is given a list.
pub(crate) fn quantile_cont_of_list() -> &'static Function {
    FAMILY.named(QUANTILE_CONT_LIST)
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    const PRICES: &str = "(1, 10), (2, 14), (3, 11), (4, 90), (5, 12)";
    const SKIES: &str = "(1, 'sun'), (2, 'rain'), (3, 'rain'), (4, NULL), (5, 'fog')";
    let declare = |name: &str, kind, values: &str, description: &str| {
        Declaration::new(name, sections::ORDER_STATISTICS, description).argument("x", kind, values)
    };
    let of_any_type = |name: &str, description: &str| {
        declare(
            name,
            ArgumentType::Comparable,
            "The values, of any type.",
            description,
        )
    };
    let with_shares = |declaration: Declaration, kind, shares| {
        declaration
            .argument("p", kind, shares)
            .constant()
            .argument(
                "descending",
                ArgumentType::Boolean,
                "A constant, by default false. If true, shares are counted from the greatest value.",
            )
            .optional()
            .constant()
    };
    let discrete = of_any_type(
        "quantile_disc",
        "The least value that a share `p` of the values do not exceed. It is one of the values, and has \
         their type; `quantile_cont` interpolates. Also called `percentile_disc` and `quantile`.",
    );
    let continuous = declare(
        QUANTILE_CONT_LIST,
        ArgumentType::Number,
        "The values.",
        "Several interpolated quantiles from one sort, as a list. `quantile_cont` and `percentile_cont` \
         call it when they are given a list.",
    );
    vec![
        with_shares(discrete, ArgumentType::NumberOrVector, "A constant from 0 to 1. A list of them gives a list.")
            .aliases(["percentile_disc", "quantile"])
            .returns(|types| match types[1] {
                DataType::List(_) => list_of(types[0].clone()),
                _ => types[0].clone(),
            })
            .distinct_by_kernel()
            .example_over("quantile_disc(price, 0.5)", "ROWS 3 PRECEDING", "day, price", PRICES)
            .kernel(|call| quantiles(call, false)),
        with_shares(continuous, ArgumentType::Vector, "A constant list of numbers from 0 to 1.")
            .returns(|_| list_of(DataType::Float64))
            .distinct_by_kernel()
            .example_over("quantile_cont_list(price, [0.25, 0.75])", "ROWS 3 PRECEDING", "day, price", PRICES)
            .kernel(|call| quantiles(call, true)),
        declare(
            "mad",
            ArgumentType::Number,
            "The values.",
            "The median absolute deviation: the median of `abs(x - median(x))`. Multiply it by 1.4826 to \
             estimate a standard deviation that outliers do not affect.",
        )
        .distinct_by_filter()
        .example_over("mad(price)", "ROWS 3 PRECEDING", "day, price", PRICES)
        .kernel(mad_kernel),
        of_any_type("mode", "The commonest value. Of several, the one that comes first in the frame.")
            .returns(|types| types[0].clone())
            .distinct_by_filter()
            .example_over("mode(sky)", "ROWS 2 PRECEDING", "day, sky", SKIES)
            .kernel(|call| frequency_kernel(Frequency::Mode, call)),
        of_any_type(
            "entropy",
            "Shannon's entropy in bits, `-sum(share * log2(share))` over the distinct values. 0 if there are none.",
        )
        .on_empty(0.0)
        .distinct_by_filter()
        .example_over("entropy(sky)", "ROWS 1 PRECEDING", "day, sky", SKIES)
        .kernel(|call| frequency_kernel(Frequency::Entropy, call)),
    ]
}

fn quantiles(call: &Call, continuous: bool) -> Result<Arc<dyn Kernel>> {
    let given = match &call.constants[1] {
        Some(ScalarValue::List(lists)) if let Some(list) = lists.iter().flatten().next() => {
            list.as_primitive::<Float64Type>().iter().collect()
        }
        Some(ScalarValue::Float64(share)) => vec![*share],
        _ => vec![None],
    };
    let name = if continuous {
        "quantile_cont"
    } else {
        &call.name
    };
    let checked = |share| match share {
        Some(share @ 0.0..=1.0) => Ok(share),
        Some(share) => refuse(name, "p", "be from 0 to 1", share),
        None => refuse(name, "p", "be from 0 to 1", "NULL"),
    };
    let descending = constant_flag(call, 2, "descending")?.unwrap_or(false);
    let quantile = |share| {
        checked(share).map(|share| Quantile {
            share,
            continuous,
            descending,
        })
    };
    let quantiles = given
        .into_iter()
        .map(quantile)
        .collect::<Result<Vec<_>>>()?;
    match (&call.types[1], &call.result) {
        (DataType::List(_), DataType::List(item)) => quantile_list_kernel(quantiles, item, call),
        _ => quantile_kernel(quantiles[0], call),
    }
}
