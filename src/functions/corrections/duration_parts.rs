//! Counts the seconds, and the parts of a second, in a difference of timestamps.
//!
//! DataFusion's `date_part` counts a duration's nanoseconds in 32 bits, so that
//! `extract(epoch FROM later - earlier)` is 5 for 5.5 seconds.

use arrow::compute::kernels::cast_utils::IntervalUnit as Part;
use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::functions::datetime::date_part;
use datafusion::logical_expr::{Expr, ExprSchemable, cast, lit};

use crate::columns::{SECOND, unit_nanos};

/// For a call of `date_part`, the name of the part in lower case, and the value.
pub(crate) fn date_part_of(expr: &Expr) -> Option<(String, &Expr)> {
    let Expr::ScalarFunction(call) = expr else {
        return None;
    };
    let [Expr::Literal(part, _), value] = &call.args[..] else {
        return None;
    };
    let part = part.try_as_str().filter(|_| call.func == date_part())??;
    Some((part.trim_matches(['\'', '"']).to_lowercase(), value))
}

pub(super) fn rewrite(expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    counted(&expr, schema).map_or(Transformed::no(expr), Transformed::yes)
}

fn counted(expr: &Expr, schema: &DFSchema) -> Option<Expr> {
    let (part, value) = date_part_of(expr)?;
    let DataType::Duration(unit) = value.get_type(schema).ok()? else {
        return None;
    };
    let count = |unit| {
        cast(
            cast(value.clone(), DataType::Duration(unit)),
            DataType::Int64,
        )
    };
    Some(match part.parse() {
        Ok(Part::Millisecond) => cast(count(TimeUnit::Millisecond), DataType::Int32),
        Ok(Part::Microsecond) => cast(count(TimeUnit::Microsecond), DataType::Int32),
        Ok(Part::Nanosecond) => count(TimeUnit::Nanosecond),
        _ if part == "epoch" => {
            cast(count(unit), DataType::Float64) / lit((SECOND / unit_nanos(unit)) as f64)
        }
        _ => return None,
    })
}
