//! DataFusion's own aggregates, run over windows by Windrow.

mod doubles;

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::functions_aggregate::average::Avg;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::functions_aggregate::stddev::{Stddev, StddevPop};
use datafusion::functions_aggregate::sum::Sum;
use datafusion::functions_aggregate::variance::{VariancePopulation, VarianceSample};
use datafusion::logical_expr::WindowFunctionDefinition;

use super::{Call, Kernel};

/// The kernel for a call of a function that is not Windrow's, or `None` to leave it to DataFusion.
///
/// Built-ins are known by their Rust type, since a user's function may have taken the name.
pub(super) fn kernel(
    function: &WindowFunctionDefinition,
    call: &Call,
) -> Result<Option<Arc<dyn Kernel>>> {
    let WindowFunctionDefinition::AggregateUDF(udf) = function else {
        return Ok(None);
    };
    let udf: &dyn Any = udf.inner().as_ref();
    if call.distinct || call.types != [DataType::Float64] {
        return Ok(None);
    }
    Ok(Some(match () {
        () if udf.is::<Sum>() => doubles::total(false, call)?,
        () if udf.is::<Avg>() => doubles::total(true, call)?,
        () if udf.is::<Min>() => doubles::extreme(false, call)?,
        () if udf.is::<Max>() => doubles::extreme(true, call)?,
        () if udf.is::<VarianceSample>() => doubles::spread(true, false, call)?,
        () if udf.is::<VariancePopulation>() => doubles::spread(false, false, call)?,
        () if udf.is::<Stddev>() => doubles::spread(true, true, call)?,
        () if udf.is::<StddevPop>() => doubles::spread(false, true, call)?,
        () => return Ok(None),
    }))
}
