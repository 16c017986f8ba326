//! `arg_max`, `arg_min`, their forms for ties, `max_count` and `min_count`.

use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::columns::decoded_type;
use crate::functions::Function;
use crate::functions::argument_type::{ArgumentType, list_of};
use crate::functions::declaration::Declaration;
use crate::kernels::selection::{Pick, SelectBy, SelectionKernel};

/// `value` at the greatest `key`; the earliest on ties.
pub fn arg_max(value: Expr, key: Expr) -> Expr {
    FAMILY.call("arg_max", [value, key])
}

/// `value` at the greatest `key`; the latest on ties.
pub fn arg_max_last(value: Expr, key: Expr) -> Expr {
    FAMILY.call("arg_max_last", [value, key])
}

/// A list of each `value` at the greatest `key`.
pub fn arg_max_all(value: Expr, key: Expr) -> Expr {
    FAMILY.call("arg_max_all", [value, key])
}

/// `value` at the least `key`; the earliest on ties.
pub fn arg_min(value: Expr, key: Expr) -> Expr {
    FAMILY.call("arg_min", [value, key])
}

/// `value` at the least `key`; the latest on ties.
pub fn arg_min_last(value: Expr, key: Expr) -> Expr {
    FAMILY.call("arg_min_last", [value, key])
}

/// A list of each `value` at the least `key`.
pub fn arg_min_all(value: Expr, key: Expr) -> Expr {
    FAMILY.call("arg_min_all", [value, key])
}

/// How many rows hold the greatest `x`.
pub fn max_count(x: Expr) -> Expr {
    FAMILY.call("max_count", [x])
}

/// How many rows hold the least `x`.
pub fn min_count(x: Expr) -> Expr {
    FAMILY.call("min_count", [x])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let mut functions = Vec::new();
    for (side, extreme, rank) in [
        ("max", "greatest", SelectBy::Greatest),
        ("min", "least", SelectBy::Least),
    ] {
        let example = |declaration: Declaration, call: String| {
            let rows = "('a', 5), ('b', 9), ('c', 9), ('d', 2), ('e', 2)";
            declaration.example_over(&call, "ROWS 2 PRECEDING", "lot, price", rows)
        };
        for (ending, pick, ties) in [
            ("", Pick::Earliest, "On ties, the earliest."),
            ("_last", Pick::Latest, "On ties, the latest."),
            ("_all", Pick::All, "All that tie, as a list, oldest first."),
        ] {
            let name = format!("arg_{side}{ending}");
            let description =
                format!("`value` at the {extreme} `key`, among the rows that have both. {ties}");
            let declaration = Declaration::new(&name, sections::EXTREMES, &description)
                .argument("value", ArgumentType::Any, "What to return, of any type.")
                .argument(
                    "key",
                    ArgumentType::Comparable,
                    "What to compare, of any type. NaN is greatest.",
                )
                .returns(move |types| match pick {
                    Pick::All => list_of(decoded_type(&types[0]).clone()),
                    _ => decoded_type(&types[0]).clone(),
                });
            let declaration = example(declaration, format!("{name}(lot, price)"));
            functions
                .push(declaration.kernel(move |call| SelectionKernel::kernel(rank, pick, call)));
        }
        let name = format!("{side}_count");
        let description =
            format!("How many rows hold the {extreme} value, as BIGINT. 0 if there is no value.");
        let declaration = Declaration::new(&name, sections::EXTREMES, &description)
            .argument(
                "x",
                ArgumentType::Comparable,
                "The values, of any type. NaN is greatest.",
            )
            .returns(|_| DataType::Int64)
            .on_empty(0i64);
        let declaration = example(declaration, format!("{name}(price)"));
        functions
            .push(declaration.kernel(move |call| SelectionKernel::kernel(rank, Pick::Count, call)));
    }
    functions
}
