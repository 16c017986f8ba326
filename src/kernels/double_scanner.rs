//! The scanner of a [`RowScan`].

use arrow::array::ArrayRef;
use arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::common::Result;

use super::simd::Input;
use super::{RowPartitioning, ScanRows, Scanner, Unfinished, deferring_scanner_from};
use crate::columns::{expanded_bits, f64_column, f64_values, present_in_all};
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

/// As [`double_scanner`], for rows that are made of `inputs`.
pub(crate) fn input_scanner<S: RowScan<N>, const N: usize>(
    fresh: S,
    inputs: [Input<f64>; N],
) -> Box<dyn Scanner> {
    Box::new(InputScanner(inputs, double_scanner(fresh)))
}

struct InputScanner<const N: usize>([Input<f64>; N], Box<dyn Scanner>);

impl<const N: usize> Scanner for InputScanner<N> {
    fn scan(&mut self, rows: &ScanRows) -> Result<Unfinished> {
        let args = &self.0.map(|input| input.to_array(rows.args));
        self.1.scan(&ScanRows { args, ..*rows })
    }

    fn size(&self) -> usize {
        self.1.size()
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
        let complete = complete_rows(args, rows.filter);
        let push = {
            #[inline(always)]
            |state: &mut S, row| {
                if complete.as_ref().is_none_or(|rows| rows.is_valid(row)) {
                    state.push(Some(read(row)));
                } else if rows.filter.is_none_or(|rows| rows.is_valid(row)) {
                    state.push(None);
                }
                state.result()
            }
        };
        match rows.partitions {
            RowPartitioning::Starts(starts) if complete.is_none() || rows.filter.is_none() => {
                let present = complete
                    .as_ref()
                    .map(|rows| expanded_bits(rows.inner(), [0.0, 1.0]));
                let columns: [_; N] = std::array::from_fn(|column| f64_values(&args[column]));
                states.for_each_stretch(starts, |state, mut rest| {
                    while let Some(row) = rest.next() {
                        results.set(row, push(state, row));
                        let columns = columns.map(|column| &column[rest.clone()]);
                        let values = &mut results.values[rest.clone()];
                        rest.start += match &present {
                            Some(present) => {
                                state.push_with_nulls(columns, &present[rest.clone()], values)
                            }
                            None => state.push_many(columns, values),
                        };
                    }
                })
            }
            partitions => states.for_each(
                partitions,
                #[inline(always)]
                |state, row| results.set(row, push(state, row)),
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
