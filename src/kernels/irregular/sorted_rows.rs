//! The order that a call's own ORDER BY gives to rows.

use std::slice;

use arrow::array::ArrayRef;
use arrow::compute::SortOptions;
use datafusion::common::Result;

use crate::columns::sort_keys::{SortKey, sort_rows};
use crate::columns::to_comparable;
use crate::kernels::Piece;

/// The rows of a piece, sorted within each segment. Ties keep the window's order.
pub(super) struct SortedRows {
    /// The row in each place. A segment's places are the same numbers as its rows.
    pub rows: Vec<u64>,
    /// The place of each row.
    pub places: Vec<usize>,
}

impl SortedRows {
    pub fn new(piece: &Piece, keys: &[ArrayRef], order: &[SortOptions]) -> Result<Self> {
        let key = |(key, &options)| {
            Ok(SortKey::new(
                slice::from_ref(&to_comparable(key)?),
                options,
            )?)
        };
        let keys = keys
            .iter()
            .zip(order)
            .map(key)
            .collect::<Result<Vec<_>>>()?;
        piece.budget.reserve(keys.iter().map(SortKey::size).sum())?;
        let mut rows = Vec::from_iter(0..piece.args[0].len() as u64);
        for segment in piece.frames.segments() {
            piece.budget.check()?;
            sort_rows(&mut rows[segment.rows.clone()], &keys);
        }
        let mut places = vec![0; rows.len()];
        for (place, &row) in rows.iter().enumerate() {
            places[row as usize] = place;
        }
        Ok(Self { rows, places })
    }
}
