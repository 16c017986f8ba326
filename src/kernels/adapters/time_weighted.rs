//! The kernel of `time_weighted_avg`.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type, Int64Type};
use datafusion::common::Result;

use crate::columns::cast_to;
use crate::kernels::scalar::numeric_kernel;
use crate::kernels::{Call, Kernel, with_prepare};
use crate::recurrences::{TimeWeighted, split_integer};

pub(crate) fn time_weighted_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    let row = |row: [Option<f64>; 3]| {
        let [x, time, rest] = row.map(Option::unwrap_or_default);
        (x, [time, rest])
    };
    let kernel = numeric_kernel(call, TimeWeighted, 2, row, |_, held| Some(held.mean()))?;
    Ok(with_prepare(kernel, |mut args, _| {
        if *args[1].data_type() != DataType::Float64 {
            let times = cast_to(&args[1], &DataType::Int64)?;
            let times = times.as_primitive::<Int64Type>();
            let part = |part: usize| {
                Arc::new(times.unary::<_, Float64Type>(|time| split_integer(time)[part]))
                    as ArrayRef
            };
            args.truncate(1);
            args.extend([part(0), part(1)]);
        }
        Ok(args)
    }))
}
