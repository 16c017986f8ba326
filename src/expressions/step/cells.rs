//! Between Arrow arrays and [`StateCell`]s.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array, Int64Array, NullBufferBuilder};
use arrow::buffer::{BooleanBuffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::term::{StateCell, TermType};
use crate::columns::{cast_to, raw_values};

pub(super) struct CellColumn {
    pub values: ScalarBuffer<u64>,
    pub nulls: Option<NullBuffer>,
}

impl CellColumn {
    /// Empty for a column of a type that no term reads.
    pub fn new(column: &ArrayRef) -> Result<Self> {
        let Some(kind) = TermType::of(column.data_type()) else {
            return Ok(Self {
                values: Vec::new().into(),
                nulls: None,
            });
        };
        let column = cast_to(column, &kind.storage())?;
        Ok(Self {
            values: raw_values(&column),
            nulls: column
                .nulls()
                .filter(|nulls| nulls.null_count() > 0)
                .cloned(),
        })
    }

    pub fn all(columns: &[ArrayRef]) -> Result<Vec<Self>> {
        columns.iter().map(Self::new).collect()
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> StateCell {
        self.nulls
            .as_ref()
            .is_none_or(|nulls| nulls.is_valid(row))
            .then(|| self.values[row])
    }

    /// One field of states that are `width` cells each.
    pub fn of_field(states: &[StateCell], width: usize, field: usize) -> Self {
        let mut any_null = false;
        let values = states.chunks_exact(width).map(|state| {
            any_null |= state[field].is_none();
            state[field].unwrap_or(0)
        });
        let values = ScalarBuffer::from(values.collect::<Vec<u64>>());
        let is_valid = |row: usize| states[row * width + field].is_some();
        let nulls = any_null.then(|| BooleanBuffer::collect_bool(values.len(), is_valid).into());
        Self { values, nulls }
    }

    /// The rows that are NULL.
    pub fn null_rows(&self) -> Vec<usize> {
        let nulls = self.nulls.as_ref().map(|valid| !valid.inner());
        nulls.map_or(Vec::new(), |nulls| nulls.set_indices().collect())
    }

    /// Puts `cells` in the place of the [`Self::null_rows`].
    pub fn fill_nulls(self, rows: &[usize], cells: &[StateCell]) -> Self {
        let (mut values, mut valid) = (Vec::from(self.values), NullBufferBuilder::new(0));
        valid.append_n_non_nulls(values.len());
        for (&row, cell) in rows.iter().zip(cells) {
            match cell {
                Some(bits) => values[row] = *bits,
                None => valid.set_bit(row, false),
            }
        }
        Self {
            values: values.into(),
            nulls: valid.finish(),
        }
    }

    /// As a column of type `kind`.
    pub fn into_array(self, kind: &DataType) -> Result<ArrayRef> {
        let values = self.values.into_inner();
        let wide: ArrayRef = match kind.is_floating() {
            true => Arc::new(Float64Array::new(values.into(), self.nulls)),
            false => Arc::new(Int64Array::new(values.into(), self.nulls)),
        };
        cast_to(&wide, kind)
    }
}
