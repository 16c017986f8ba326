//! A column or a constant of 64-bit values, read in blocks that match the words of a bitmap.

use arrow::array::Array;
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::ColumnarValue;

use crate::columns::raw_values;

pub(super) const BLOCK: usize = 64;

/// Whether an [`Operand`] can have this type.
pub(super) fn is_number(kind: &DataType) -> bool {
    matches!(kind, DataType::Float64 | DataType::Int64)
}

pub(super) struct Operand {
    /// Empty for a constant.
    values: ScalarBuffer<i64>,
    /// Each block after the whole ones of `values`.
    rest: [i64; BLOCK],
    pub nulls: Option<NullBuffer>,
}

impl Operand {
    pub fn new(value: &ColumnarValue, rows: usize) -> Result<Self> {
        Ok(match value {
            ColumnarValue::Array(column) => {
                let (values, mut rest) = (raw_values(column), [0; BLOCK]);
                let (_, last) = values.as_chunks::<BLOCK>();
                rest[..last.len()].copy_from_slice(last);
                Self {
                    values,
                    rest,
                    nulls: column
                        .nulls()
                        .filter(|nulls| nulls.null_count() > 0)
                        .cloned(),
                }
            }
            ColumnarValue::Scalar(constant) => Self {
                values: ScalarBuffer::default(),
                rest: [raw_values(&constant.to_array()?)[0]; BLOCK],
                nulls: constant.is_null().then(|| NullBuffer::new_null(rows)),
            },
        })
    }

    #[inline(always)]
    pub fn block(&self, index: usize) -> &[i64; BLOCK] {
        self.values.as_chunks().0.get(index).unwrap_or(&self.rest)
    }
}
