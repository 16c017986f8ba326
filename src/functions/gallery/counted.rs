//! `distinct_values` and `histogram`.

use arrow::datatypes::{DataType, Field};
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::functions::Function;
use crate::functions::argument_type::{ArgumentType, list_of};
use crate::functions::declaration::Declaration;
use crate::kernels::collect::{Collection, collect_kernel};

/// A sorted list of the values, each once.
pub fn distinct_values(x: Expr) -> Expr {
    FAMILY.call("distinct_values", [x])
}

/// A map from each value to its count, sorted by value.
pub fn histogram(x: Expr) -> Expr {
    FAMILY.call("histogram", [x])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let declare = |name: &str, description| {
        let rows = "(1, 'sun'), (2, 'rain'), (3, 'sun'), (4, NULL), (5, 'fog')";
        Declaration::new(name, sections::COLLECTIONS, description)
            .argument(
                "x",
                ArgumentType::Comparable,
                "The values, of any type. NaN sorts last.",
            )
            .example_over(
                &format!("{name}(sky)"),
                "ROWS 2 PRECEDING",
                "day, sky",
                rows,
            )
    };
    vec![
        declare(
            "distinct_values",
            "A sorted list of the values, each once. NULL if there are none.",
        )
        .returns(|types| list_of(types[0].clone()))
        .kernel(|call| collect_kernel(Collection::List { keeps_nulls: false }, true, call)),
        declare(
            "histogram",
            "A map from each value to its count, sorted by value. NULL if there are no values.",
        )
        .returns(|types| counts_of(&types[0]))
        .kernel(|call| collect_kernel(Collection::Histogram, true, call)),
    ]
}

/// The type that DataFusion's `map` function gives, so that the two can be compared.
fn counts_of(key: &DataType) -> DataType {
    let fields = vec![
        Field::new("key", key.clone(), false),
        Field::new("value", DataType::Int64, true),
    ];
    DataType::Map(Field::new_struct("entries", fields, false).into(), false)
}
