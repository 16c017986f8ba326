//! Between Arrow arrays and [`Cell`]s.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array, Int64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::term::{Cell, Kind};
use crate::columns::cast_to;

/// The type whose bits the cells of a kind hold.
pub(super) fn wide(kind: Kind) -> DataType {
    if kind.is_float() {
        DataType::Float64
    } else {
        DataType::Int64
    }
}

pub(super) struct Cells {
    pub values: ScalarBuffer<u64>,
    pub nulls: Option<NullBuffer>,
}

impl Cells {
    /// Empty for a column of a type that no term reads.
    pub fn new(column: &ArrayRef) -> Result<Self> {
        let Some(kind) = Kind::of(column.data_type()) else {
            return Ok(Self {
                values: Vec::new().into(),
                nulls: None,
            });
        };
        let data = cast_to(column, &wide(kind))?.to_data();
        let values = ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len());
        Ok(Self {
            values,
            nulls: data.nulls().filter(|nulls| nulls.null_count() > 0).cloned(),
        })
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> Cell {
        self.nulls
            .as_ref()
            .is_none_or(|nulls| nulls.is_valid(row))
            .then(|| self.values[row])
    }
}

/// One field of states that are `width` cells each, as a column of type `kind`.
pub(super) fn column(
    states: &[Cell],
    width: usize,
    field: usize,
    kind: &DataType,
) -> Result<ArrayRef> {
    let rows = states.len() / width;
    let mut any_null = false;
    let values = states.chunks_exact(width).map(|state| {
        any_null |= state[field].is_none();
        state[field].unwrap_or(0)
    });
    let values = ScalarBuffer::from(values.collect::<Vec<u64>>()).into_inner();
    let nulls = any_null.then(|| {
        BooleanBuffer::collect_bool(rows, |row| states[row * width + field].is_some()).into()
    });
    let wide: ArrayRef = match kind.is_floating() {
        true => Arc::new(Float64Array::new(values.into(), nulls)),
        false => Arc::new(Int64Array::new(values.into(), nulls)),
    };
    cast_to(&wide, kind)
}
