//! A column as integers that sort as its values do, and the way back.

use arrow::array::{Array, ArrayRef, UInt64Array, new_null_array};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::{SortOptions, take};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use crate::algorithms::ranks::double_of;
use crate::columns::sort_keys::{SortKey, is_word, sort_rows, words};
use crate::columns::{cast_to, f64_column, from_integers, raw_values, with_lengths_first};
use crate::kernels::partition_keys::{Coding, DOUBLES};

/// The keys of a column that has no NULLs.
pub(super) struct ColumnKeys {
    pub keys: ScalarBuffer<i64>,
    column: ArrayRef,
    /// Where keys are ranks, and not the values themselves: a row for each.
    examples: Option<Vec<u64>>,
}

impl ColumnKeys {
    pub fn new(column: &ArrayRef) -> Result<Self> {
        let narrow = || {
            let values = raw_values::<i128>(column);
            let fits = values.iter().all(|&value| i64::try_from(value).is_ok());
            fits.then(|| values.iter().map(|&value| value as i64).collect())
        };
        let values = match column.data_type() {
            kind if kind.is_floating() => {
                let bits = raw_values::<i64>(&cast_to(column, &DataType::Float64)?);
                Some(Vec::from_iter(bits.iter().map(|&bits| DOUBLES.key(bits))).into())
            }
            kind if kind.is_primitive() && is_word(kind) => Some(words(column)?),
            DataType::Decimal128(..) => narrow(),
            _ => None,
        };
        let (keys, examples) = match values {
            Some(values) => (values, None),
            None => {
                let (ranks, examples) = dense_ranks(
                    sort_key(column, SortOptions::default().nulls_last())?,
                    column.len(),
                );
                (ranks, Some(examples))
            }
        };
        let column = column.clone();
        Ok(Self {
            keys,
            column,
            examples,
        })
    }

    pub fn data_type(&self) -> &DataType {
        self.column.data_type()
    }

    /// The values of `keys`. The key of a NULL must be 0.
    pub fn values(
        &self,
        keys: impl ExactSizeIterator<Item = i64>,
        nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef> {
        match (&self.examples, self.data_type()) {
            (_, kind) if self.keys.is_empty() => Ok(new_null_array(kind, keys.len())),
            (Some(examples), _) => {
                let rows = Vec::from_iter(keys.map(|key| examples[key as usize]));
                Ok(take(
                    &self.column,
                    &UInt64Array::new(rows.into(), nulls),
                    None,
                )?)
            }
            (None, kind) if kind.is_floating() => {
                cast_to(&f64_column(keys.map(double_of).collect(), nulls)?, kind)
            }
            (None, kind) => {
                let shift = if *kind == DataType::UInt64 {
                    i64::MIN
                } else {
                    0
                };
                from_integers(keys.map(|key| i128::from(key ^ shift)), nulls, kind)
            }
        }
    }
}

/// Keys for a column that may have NULLs. They give its order, and not its values.
pub(super) fn order_keys(column: &ArrayRef, options: SortOptions) -> Result<ScalarBuffer<i64>> {
    Ok(match sort_key(column, options)? {
        SortKey::Words(words) => words,
        bytes @ SortKey::Bytes(_) => dense_ranks(bytes, column.len()).0,
    })
}

fn sort_key(column: &ArrayRef, options: SortOptions) -> Result<SortKey> {
    Ok(SortKey::new(&[with_lengths_first(column)?], options)?)
}

/// For each row, how many distinct values are less than its own; and a row for each such value.
fn dense_ranks(key: SortKey, rows: usize) -> (ScalarBuffer<i64>, Vec<u64>) {
    let mut order = Vec::from_iter(0..rows as u64);
    sort_rows(&mut order, std::slice::from_ref(&key));
    let are_equal = |&one: &u64, &other: &u64| match &key {
        SortKey::Words(words) => words[one as usize] == words[other as usize],
        SortKey::Bytes(bytes) => bytes.row(one as usize) == bytes.row(other as usize),
    };
    let (mut ranks, mut examples) = (vec![0; rows], Vec::new());
    for (rank, equal) in (0..).zip(order.chunk_by(are_equal)) {
        equal.iter().for_each(|&row| ranks[row as usize] = rank);
        examples.push(equal[0]);
    }
    (ranks.into(), examples)
}
