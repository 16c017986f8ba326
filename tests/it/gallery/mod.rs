//! The functions that Windrow adds.

mod case;
mod frames;
mod long_series;
mod loops;
mod own;
mod own_row;
mod range;
mod reference;
mod statistics;
mod tables;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::{DataType, Float64Type};
use datafusion::prelude::SessionContext;

/// A result as its numbers, row by row for a matrix; `None` for NULL.
type Numbers = Option<Vec<f64>>;

/// A call of each function, on the columns `i`, `k`, `x`, `s`, `p` and `b`.
pub fn calls() -> Vec<&'static str> {
    frames::cases().iter().map(|case| case.call).collect()
}

/// Stands among [`Numbers`] for an entry or a field that is NULL.
const NULL_ENTRY: f64 = -12_345.0;

async fn query(ctx: &SessionContext, sql: &str) -> RecordBatch {
    let run = async { ctx.sql(sql).await?.collect().await };
    let batches = run.await.unwrap_or_else(|error| panic!("{sql}\n{error}"));
    concat_batches(&batches[0].schema(), &batches).unwrap()
}

fn numbers(column: &ArrayRef) -> Vec<Numbers> {
    let flat = |parts: Vec<Numbers>| {
        Some(
            parts
                .into_iter()
                .flat_map(|part| part.unwrap_or(vec![NULL_ENTRY]))
                .collect(),
        )
    };
    let at = |row| match column.data_type() {
        _ if column.is_null(row) => None,
        DataType::List(_) => flat(numbers(&column.as_list::<i32>().value(row))),
        DataType::Struct(_) => flat(
            column
                .slice(row, 1)
                .as_struct()
                .columns()
                .iter()
                .flat_map(numbers)
                .collect(),
        ),
        _ => Some(vec![
            cast(&column.slice(row, 1), &DataType::Float64)
                .unwrap()
                .as_primitive::<Float64Type>()
                .value(0),
        ]),
    };
    (0..column.len()).map(at).collect()
}

/// Whether they differ by at most `tolerance` of the greater of `expected` and `floor`.
fn close(got: &Numbers, expected: &Numbers, tolerance: f64, floor: f64) -> bool {
    let same = |(&got, &expected): (&f64, &f64)| match expected {
        _ if expected.is_nan() => got.is_nan(),
        _ if expected.is_infinite() => got == expected,
        _ => (got - expected).abs() <= tolerance * expected.abs().max(floor),
    };
    match (got, expected) {
        (Some(got), Some(expected)) => {
            got.len() == expected.len() && got.iter().zip(expected).all(same)
        }
        _ => got == expected,
    }
}
