//! The scanner of a [`RowScan`].

use arrow::array::ArrayRef;
use arrow::buffer::{BooleanBuffer, NullBuffer};

use super::{RowPartitioning, Scanner, deferring_scanner_from};
use crate::columns::{f64_column, f64_values, present_in_all};
use crate::recurrences::RowScan;

/// Reads rows of the first `N` of `args` by number.
pub(crate) fn row_reader<const N: usize>(args: &[ArrayRef]) -> impl Fn(usize) -> [f64; N] {
    let columns: [_; N] = std::array::from_fn(|column| f64_values(&args[column]));
    #[inline(always)]
    move |row| std::array::from_fn(|column| columns[column][row])
}

/// Marks as null the rows that are filtered out or have a NULL, if any do.
pub(crate) fn complete_rows(args: &[ArrayRef], filter: Option<&NullBuffer>) -> Option<NullBuffer> {
    NullBuffer::union(present_in_all(args).as_ref(), filter).filter(|rows| rows.null_count() > 0)
}

/// The results of a batch. Most have no NULL, so `valid` is empty until it is needed.
struct ScanResults {
    values: Vec<f64>,
    valid: Vec<bool>,
}

impl ScanResults {
    #[inline(always)]
    fn set(&mut self, row: usize, result: Option<f64>) {
        match result {
            Some(result) => self.values[row] = result,
            None => self.set_null(row),
        }
    }

    #[cold]
    fn set_null(&mut self, row: usize) {
        self.valid.resize(self.values.len(), true);
        self.valid[row] = false;
    }
}

/// The scanner of the first `N` arguments, whose states start as `fresh`.
pub(crate) fn double_scanner<S: RowScan<N>, const N: usize>(fresh: S) -> Box<dyn Scanner> {
    deferring_scanner_from(fresh, move |rows, states| {
        let (args, read) = (&rows.args[..N], row_reader::<N>(rows.args));
        let mut results = ScanResults {
            values: vec![0.0; rows.partitions.len()],
            valid: Vec::new(),
        };
        match (complete_rows(args, rows.filter), rows.partitions) {
            (None, RowPartitioning::Starts(starts)) => {
                states.for_each_stretch(starts, |state, mut rest| {
                    let columns: [_; N] = std::array::from_fn(|column| f64_values(&args[column]));
                    while let Some(row) = rest.next() {
                        state.push(Some(read(row)));
                        results.set(row, state.result());
                        let columns = columns.map(|column| &column[rest.clone()]);
                        rest.start += state.push_many(columns, &mut results.values[rest.clone()]);
                    }
                })
            }
            (complete, partitions) => states.for_each(
                partitions,
                #[inline(always)]
                |state, row| {
                    if complete.as_ref().is_none_or(|rows| rows.is_valid(row)) {
                        state.push(Some(read(row)));
                    } else if rows.filter.is_none_or(|rows| rows.is_valid(row)) {
                        state.push(None);
                    }
                    results.set(row, state.result());
                },
            ),
        }
        let ScanResults { values, valid } = results;
        Ok(Box::new(move || {
            f64_column(
                values,
                (!valid.is_empty()).then(|| BooleanBuffer::from(valid).into()),
            )
        }))
    })
}
