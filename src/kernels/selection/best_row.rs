//! The recurrence that finds the number of the best row in a frame.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::{ArrayRef, UInt64Array};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::Pick;
use crate::Recurrence;
use crate::columns::{KeyedRow, RowComparator};
use crate::kernels::scalar::ArrowAdapter;

/// The best row of some, and how many are as good.
#[derive(Clone, Copy)]
pub(super) struct BestRow {
    pub row: KeyedRow,
    pub ties: usize,
}

/// The selection among the rows of one piece. It gives row numbers, or counts.
#[derive(Debug)]
pub(super) struct RowSelection {
    pub order: RowComparator,
    pub wins: Ordering,
    pub pick: Pick,
    pub present: Option<NullBuffer>,
}

impl Recurrence for RowSelection {
    type Row = usize;
    type Step = BestRow;
    type State = BestRow;

    #[inline(always)]
    fn lift(&self, row: usize) -> BestRow {
        BestRow {
            row: self.order.keyed(row),
            ties: 1,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &BestRow, old: &BestRow) -> BestRow {
        match self.order.compare(new.row, old.row) {
            Ordering::Equal => {
                let row = if self.pick == Pick::Latest {
                    new.row
                } else {
                    old.row
                };
                BestRow {
                    row,
                    ties: new.ties + old.ties,
                }
            }
            outcome => *std::hint::select_unpredictable(outcome == self.wins, new, old),
        }
    }

    fn apply(&self, step: &BestRow, prev: &BestRow) -> BestRow {
        self.compose(step, prev)
    }
}

impl ArrowAdapter for RowSelection {
    type Recurrence = Self;
    type Value = u64;
    /// But for `ties`, which `SelectionKernel::kernel` keeps from algorithms that rely on this.
    const SELECTS: bool = true;

    fn recurrence(&self) -> &Self {
        self
    }

    fn present(&self, _args: &[ArrayRef]) -> Option<NullBuffer> {
        self.present.clone()
    }

    fn read<'a>(&'a self, _args: &'a [ArrayRef]) -> impl Fn(usize) -> usize + 'a {
        |row| row
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&BestRow>) -> Option<u64> {
        match self.pick {
            Pick::Count => Some(frame.map_or(0, |best| best.ties as u64)),
            _ => frame.map(|best| best.row.1 as u64),
        }
    }

    fn build(&self, values: Vec<u64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        Ok(Arc::new(UInt64Array::try_new(values.into(), nulls)?))
    }

    fn keeps_new(&self, new: &BestRow, old: &BestRow) -> bool {
        self.compose(new, old).row == new.row
    }
}
