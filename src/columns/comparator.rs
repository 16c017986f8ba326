//! The order of a column's values.

use std::cmp::Ordering;
use std::fmt;

use arrow::array::{ArrayRef, DynComparator, make_comparator, new_null_array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::hash_utils::{RandomState, create_hashes};

use super::primitive::{canonical_nan, f64_values};
use super::sort_keys::{float_word, is_word, words};
use super::time_spans::with_lengths_first;
use super::types::decoded_type;

/// A row, with the word by which it is compared first.
pub(crate) type KeyedRow = (i64, usize);

/// Compares rows that are not NULL. NaN is greatest, and so is a NULL inside a list or a struct.
pub(crate) struct RowComparator {
    /// For values of up to 64 bits, integers that sort as they do. Otherwise zeros.
    words: ScalarBuffer<i64>,
    /// Decides between equal words, for all other values.
    rest: Option<DynComparator>,
}

impl RowComparator {
    /// Whether values of this type can be compared and hashed.
    pub fn exists(kind: &DataType) -> bool {
        let column = new_null_array(decoded_type(kind), 1);
        Self::new(&column).is_ok()
            && create_hashes([&column], &RandomState::default(), &mut [0]).is_ok()
    }

    pub fn new(column: &ArrayRef) -> Result<Self> {
        use DataType::*;
        let kind = column.data_type();
        let words = match kind {
            Null => return Ok(Self::level(column.len())),
            _ if kind.is_floating() => f64_values(&cast(column, &Float64)?)
                .iter()
                .map(|&value| float_word(canonical_nan(value)))
                .collect(),
            _ if is_word(kind) => words(column)?,
            _ => {
                let keys = with_lengths_first(column)?;
                let rest = make_comparator(&keys, &keys, SortOptions::default().nulls_last())?;
                return Ok(Self {
                    rest: Some(rest),
                    ..Self::level(column.len())
                });
            }
        };
        Ok(Self { words, rest: None })
    }

    /// The order in which all rows are equal.
    pub fn level(rows: usize) -> Self {
        Self {
            words: vec![0; rows].into(),
            rest: None,
        }
    }

    #[inline(always)]
    pub fn keyed(&self, row: usize) -> KeyedRow {
        (self.words[row], row)
    }

    #[inline(always)]
    pub fn compare(&self, left: KeyedRow, right: KeyedRow) -> Ordering {
        match &self.rest {
            Some(rest) => rest(left.1, right.1),
            None => left.0.cmp(&right.0),
        }
    }
}

impl fmt::Debug for RowComparator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Order({} rows)", self.words.len())
    }
}
