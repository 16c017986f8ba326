//! Scanners that keep one value of each partition: for `first_value`, `fill_forward` and `lag`.

use std::hint::select_unpredictable;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanBufferBuilder};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::common::Result;

use crate::columns::{all_but, append_shifted, for_each_null, from_raw_values, raw_values};
use crate::kernels::{
    PartitionStates, RowPartitioning, ScanRows, Scanner, Unfinished, deferring_scanner_from,
    scanner_from,
};

/// Which of the rows so far gives a row its result. A present one is one that is not NULL.
#[derive(Clone, Copy, Debug)]
pub(crate) enum KeptValue {
    First,
    FirstPresent,
    LastPresent,
    Previous,
    PreviousPresent,
}

/// `None` unless `kind` is a number or a time.
pub(crate) fn value_scanner(kept: KeptValue, kind: &DataType) -> Option<Box<dyn Scanner>> {
    fn stored_as<T: ArrowNativeType>(kept: KeptValue) -> Box<dyn Scanner> {
        let last = || scanner_from((T::default(), false), last_present);
        let previous = || deferring_scanner_from((T::default(), false), previous);
        match kept {
            KeptValue::First => scanner_from(None, |rows, states| first::<T>(rows, states, false)),
            KeptValue::FirstPresent => {
                scanner_from(None, |rows, states| first::<T>(rows, states, true))
            }
            KeptValue::LastPresent => last(),
            KeptValue::Previous => previous(),
            KeptValue::PreviousPresent => Box::new(ChainedScanners(last(), previous())),
        }
    }
    match (kind, kind.primitive_width()?) {
        (DataType::Interval(_), _) => None,
        (_, 4) => Some(stored_as::<u32>(kept)),
        (_, 8) => Some(stored_as::<u64>(kept)),
        (_, 16) => Some(stored_as::<i128>(kept)),
        _ => None,
    }
}

/// A value, and whether it is not NULL.
type Held<T> = (T, bool);

fn first<T: ArrowNativeType>(
    rows: &ScanRows,
    states: &mut PartitionStates<Option<Held<T>>>,
    skips_nulls: bool,
) -> Result<ArrayRef> {
    let (column, mut missing) = (&rows.args[0], Vec::new());
    let (values, mut firsts) = (raw_values::<T>(column), vec![T::default(); column.len()]);
    let (values, places) = (&values[..], &mut firsts[..]);
    states.for_each(
        rows.partitions,
        #[inline(always)]
        |state, row| {
            if let Some((value, true)) = *state {
                return places[row] = value;
            }
            std::hint::cold_path();
            let is_kept = rows.filter.is_none_or(|rows| rows.is_valid(row));
            if state.is_none() && is_kept && (!skips_nulls || column.is_valid(row)) {
                (*state, places[row]) = (Some((values[row], column.is_valid(row))), values[row]);
            }
            missing.extend(state.is_none_or(|(_, is_valid)| !is_valid).then_some(row));
        },
    );
    from_raw_values(firsts, all_but(&missing, column.len()), column.data_type())
}

fn last_present<T: ArrowNativeType>(
    rows: &ScanRows,
    states: &mut PartitionStates<Held<T>>,
) -> Result<ArrayRef> {
    let column = &rows.args[0];
    let present = NullBuffer::union(column.nulls(), rows.filter);
    let present = present.unwrap_or_else(|| NullBuffer::new_valid(column.len()));
    let (mut values, mut missing) = (raw_values::<T>(column).to_vec(), Vec::new());
    let filled = &mut values[..];
    match rows.partitions {
        // Only the NULLs need a visit.
        RowPartitioning::Starts(starts) => states.for_each_stretch(starts, |state, rows| {
            let ((last, has_value), first) = (state, rows.start);
            let (own, mut leading) = (&mut filled[rows], 0);
            for_each_null(&present, first, own.len(), |row| {
                leading += usize::from(row == leading);
                own[row] = if row == 0 { *last } else { own[row - 1] };
            });
            if !*has_value {
                missing.extend(first..first + leading);
            }
            *last = own.last().copied().unwrap_or(*last);
            *has_value |= leading < own.len();
        }),
        interleaved => states.for_each(interleaved, |(last, has_value), row| {
            let is_valid = present.is_valid(row);
            *last = select_unpredictable(is_valid, filled[row], *last);
            (filled[row], *has_value) = (*last, *has_value | is_valid);
            if !*has_value {
                missing.push(row);
            }
        }),
    }
    from_raw_values(values, all_but(&missing, column.len()), column.data_type())
}

fn previous<T: ArrowNativeType>(
    rows: &ScanRows,
    states: &mut PartitionStates<Held<T>>,
) -> Result<Unfinished> {
    let column = Arc::clone(&rows.args[0]);
    let (values, count) = (raw_values::<T>(&column), column.len());
    let nulls = column
        .nulls()
        .filter(|nulls| nulls.null_count() > 0)
        .cloned();
    let held = |row: usize| {
        (
            values[row],
            nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)),
        )
    };
    let RowPartitioning::Starts(starts) = rows.partitions else {
        let (mut before, mut valid_rows) = (vec![T::default(); count], vec![false; count]);
        states.for_each(rows.partitions, |state, row| {
            (before[row], valid_rows[row]) = std::mem::replace(state, held(row));
        });
        return Ok(Box::new(move || {
            let valid = || BooleanBuffer::collect_bool(count, |row| valid_rows[row]).into();
            from_raw_values(
                before,
                valid_rows.contains(&false).then(valid),
                column.data_type(),
            )
        }));
    };
    let mut incoming = None;
    states.for_each_stretch(starts, |state, rows| {
        incoming.get_or_insert(*state);
        *state = rows.last().map_or(*state, held);
    });
    let ((first, is_first_valid), continues) = (incoming.unwrap_or_default(), !starts);
    Ok(Box::new(move || {
        let mut valid = BooleanBufferBuilder::new(count);
        valid.append(is_first_valid);
        match nulls {
            Some(nulls) => valid.append_buffer(&nulls.inner().slice(0, count - 1)),
            None => valid.append_n(count - 1, true),
        }
        let valid = NullBuffer::new(&valid.finish() & &continues);
        let nulls = Some(valid).filter(|valid| valid.null_count() > 0);
        let mut before = Vec::with_capacity(count);
        before.push(first);
        append_shifted(&mut before, &values[..count - 1]);
        from_raw_values(before, nulls, column.data_type())
    }))
}

/// The second scans the results of the first.
struct ChainedScanners(Box<dyn Scanner>, Box<dyn Scanner>);

impl Scanner for ChainedScanners {
    fn scan(&mut self, rows: &ScanRows) -> Result<Unfinished> {
        let args = &[self.0.scan(rows)?()?];
        self.1.scan(&ScanRows { args, ..*rows })
    }

    fn size(&self) -> usize {
        self.0.size() + self.1.size()
    }
}
