//! `frame_rank` and its kin, which `rank(ORDER BY x)` and the like stand for.

use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, SortExpr, lit};

use super::family::FunctionFamily;
use super::sections;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::order_statistics::{FrameRank, frame_rank_kernel};
use crate::kernels::{Call, Kernel, constant_flag};

/// 1 more than the number of rows of the frame that sort before the current row.
pub fn frame_rank(order: SortExpr) -> Expr {
    FAMILY.call("frame_rank", arguments(order))
}

/// As [`frame_rank`], with ties broken by the order of the window.
pub fn frame_row_number(order: SortExpr) -> Expr {
    FAMILY.call("frame_row_number", arguments(order))
}

/// `(frame_rank - 1) / (rows - 1)`.
pub fn frame_percent_rank(order: SortExpr) -> Expr {
    FAMILY.call("frame_percent_rank", arguments(order))
}

/// The share of the frame's rows that do not sort after the current row.
pub fn frame_cume_dist(order: SortExpr) -> Expr {
    FAMILY.call("frame_cume_dist", arguments(order))
}

/// Which of `buckets` parts of the sorted frame holds the current row.
pub fn frame_ntile(order: SortExpr, buckets: Expr) -> Expr {
    FAMILY.call("frame_ntile", arguments(order).into_iter().chain([buckets]))
}

fn arguments(order: SortExpr) -> [Expr; 3] {
    [order.expr, lit(!order.asc), lit(order.nulls_first)]
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let declare = |(function, name, description): (FrameRank, &str, &str)| {
        let (buckets, example) = match function {
            FrameRank::Ntile => ("buckets ", "ntile(2 ORDER BY price)".to_owned()),
            _ => ("", format!("{name}(ORDER BY price)")),
        };
        let description = format!("Usually written `{name}({buckets}ORDER BY x)`. {description}");
        let mut declaration =
            Declaration::new(&format!("frame_{name}"), sections::RANKS, &description)
                .argument(
                    "x",
                    ArgumentType::Comparable,
                    "What to sort by, of any type. NULL is a value here.",
                )
                .argument(
                    "descending",
                    ArgumentType::Boolean,
                    "A constant, by default false.",
                )
                .skippable("false")
                .constant()
                .argument(
                    "nulls_first",
                    ArgumentType::Boolean,
                    "A constant, by default false.",
                )
                .skippable("false")
                .constant();
        if function == FrameRank::Ntile {
            declaration = declaration.argument(
                "buckets",
                ArgumentType::Integer,
                "How many parts there are.",
            );
        }
        declaration
            .returns(move |_| match function {
                FrameRank::PercentRank | FrameRank::CumeDist => DataType::Float64,
                _ => DataType::UInt64,
            })
            .reads_own_row()
            .example_over(
                &example,
                "ROWS 3 PRECEDING",
                "day, price",
                "(1, 10), (2, 14), (3, 11), (4, 11), (5, 9)",
            )
            .kernel(move |call| kernel(function, call))
    };
    let each = [
        (
            FrameRank::Rank,
            "rank",
            "The current row's place among the rows of its frame: 1 more than the number that sort before it. \
             The row itself need not be in the frame. This and the other ranks are window functions only, with \
             no FILTER.",
        ),
        (
            FrameRank::RowNumber,
            "row_number",
            "As `frame_rank`, with ties broken by the order of the window.",
        ),
        (
            FrameRank::PercentRank,
            "percent_rank",
            "`(frame_rank - 1) / (rows - 1)`, or 0 below 2 rows.",
        ),
        (
            FrameRank::CumeDist,
            "cume_dist",
            "The share of the frame's rows that sort before the current row or tie with it. 0 for an empty frame.",
        ),
        (
            FrameRank::Ntile,
            "ntile",
            "Which part of the sorted frame holds the current row, counted from 1.",
        ),
    ];
    each.map(declare).into()
}

fn kernel(function: FrameRank, call: &Call) -> Result<Arc<dyn Kernel>> {
    let order = SortOptions {
        descending: constant_flag(call, 1, "descending")?.unwrap_or(false),
        nulls_first: constant_flag(call, 2, "nulls_first")?.unwrap_or(false),
    };
    frame_rank_kernel(function, order, call)
}
