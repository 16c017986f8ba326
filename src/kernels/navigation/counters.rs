//! `row_number`, `rank` and `dense_rank`, which count rows as they arrive.

use std::sync::Arc;

use arrow::array::UInt64Array;

use crate::kernels::{Scanner, scanner_from};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Counter {
    RowNumber,
    Rank,
    DenseRank,
}

/// How far the ranking of one partition has come.
#[derive(Clone, Copy, Default)]
struct Ranking {
    rows: u64,
    rank: u64,
    /// The run of tied rows that its last row is in. Runs are numbered from 1, over all partitions.
    run: u64,
}

impl Counter {
    /// Whether its scanner reads [`ScanRows::ties`](crate::kernels::ScanRows::ties).
    pub fn reads_ties(self) -> bool {
        self != Self::RowNumber
    }

    pub fn scanner(self) -> Box<dyn Scanner> {
        if self == Self::RowNumber {
            return scanner_from(0, |rows, states| {
                let mut numbers = vec![0; rows.partitions.len()];
                states.for_each(rows.partitions, |count, row| {
                    *count += 1;
                    numbers[row] = *count;
                });
                Ok(Arc::new(UInt64Array::from(numbers)))
            });
        }
        let mut run = 0;
        scanner_from(Ranking::default(), move |rows, states| {
            let mut ranks = vec![0; rows.ties.len()];
            states.for_each(rows.partitions, |state, row| {
                run += u64::from(!rows.ties.value(row));
                state.rows += 1;
                let next = match self {
                    Self::DenseRank => state.rank + 1,
                    _ => state.rows,
                };
                state.rank = if state.run == run { state.rank } else { next };
                (state.run, ranks[row]) = (run, state.rank);
            });
            Ok(Arc::new(UInt64Array::from(ranks)))
        })
    }
}
