//! Changes numbers in their last digits, to see whether a result is sensitive to rounding.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, Decimal128Array, Float32Array, Float64Array, make_array,
};
use arrow::datatypes::{DataType, Decimal128Type, Float32Type, Float64Type};
use datafusion::common::Result;

use super::agree::rounds;
use crate::expressions::record::RecordColumns;

/// The record with each number that is subject to rounding moved by a few thousand units in its
/// last place, or a few for a narrow type. `seed` picks the directions. 0, 1 and -1 stay, since they
/// often serve as flags.
pub(super) fn nudged(record: &RecordColumns, seed: u64) -> Result<RecordColumns> {
    let mut state = seed;
    // Between -1 and 1, from a linear congruential generator.
    let mut random = || {
        state = state.wrapping_add(1).wrapping_mul(0xD134_2543_DE82_EF95);
        state.cast_signed() as f64 / i64::MAX as f64
    };
    let columns = record.iter().map(|column| nudge(column, &mut random));
    columns.collect::<Result<_>>().map(RecordColumns)
}

fn nudge(column: &ArrayRef, random: &mut dyn FnMut() -> f64) -> Result<ArrayRef> {
    let mut moved = |value: f64, share: f64| match value.abs() {
        1.0 => value,
        _ => value * (1.0 + share * random()),
    };
    Ok(match column.data_type() {
        DataType::Float64 => {
            let values = column.as_primitive::<Float64Type>().iter();
            Arc::new(Float64Array::from_iter(
                values.map(|value| Some(moved(value?, 1e-12))),
            ))
        }
        DataType::Float32 => {
            let values = column.as_primitive::<Float32Type>().iter();
            Arc::new(Float32Array::from_iter(
                values.map(|value| Some(moved(value?.into(), 1e-6) as f32)),
            ))
        }
        kind @ DataType::Decimal128(..) if rounds(kind) => {
            let values = column.as_primitive::<Decimal128Type>().iter();
            let values = values.map(|value| Some(value? + random().round() as i128));
            Arc::new(Decimal128Array::from_iter(values).with_data_type(kind.clone()))
        }
        kind if kind.is_nested() => {
            let data = column.to_data();
            let child = |data: &ArrayData| Ok(nudge(&make_array(data.clone()), random)?.to_data());
            let children = data.child_data().iter().map(child).collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => Arc::clone(column),
    })
}
