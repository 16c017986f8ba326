//! `percent_rank`, `cume_dist` and `ntile`, which count rows once the size of their partition is known.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, UInt64Array};
use arrow::datatypes::{DataType, UInt64Type};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{Result, exec_err};

use super::Counter;
use crate::kernels::{Call, PartitionStates, RowPartitioning, Scanner, scanner_from};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Distribution {
    PercentRank,
    /// Each row must then take the result of its last peer.
    CumeDist,
    /// With its number of buckets, if that is known to be constant.
    Ntile(Option<u64>),
}

impl Distribution {
    pub fn with_constants(self, call: &Call) -> Result<Self> {
        let [Some(buckets)] = &call.constants[..] else {
            return Ok(self);
        };
        let buckets = bucket_counts(&buckets.to_array()?)?;
        let buckets = buckets.as_primitive::<UInt64Type>().value(0);
        Ok(Self::Ntile(Some(buckets)))
    }

    /// A scanner for the rows of `batches` alone, which hold whole partitions and fewer than 2^32 rows.
    pub fn scanner<'a>(
        self,
        batches: impl Iterator<Item = &'a RowPartitioning>,
    ) -> Box<dyn Scanner> {
        let mut sizes = partition_sizes(batches).into_iter();
        let mut next_size = move || sizes.next().unwrap_or(1);
        let mut counter = match self {
            Self::Ntile(Some(buckets)) => return bucket_filler(buckets, next_size),
            Self::PercentRank => Counter::Rank.scanner(),
            _ => Counter::RowNumber.scanner(),
        };
        scanner_from(0, move |rows, states| {
            let mut sizes = vec![0; rows.partitions.len()];
            states.for_each(rows.partitions, |size, row| {
                if *size == 0 {
                    *size = next_size();
                }
                sizes[row] = *size;
            });
            let counts = counter.scan(rows)?()?;
            let counts = counts.as_primitive::<UInt64Type>().values();
            let each = counts.iter().map(|&count| count as u32).zip(sizes);
            if self == Self::Ntile(None) {
                let buckets = bucket_counts(&rows.args[0])?;
                let each = each.zip(buckets.as_primitive::<UInt64Type>().values());
                return Ok(Arc::new(UInt64Array::from_iter_values(each.map(
                    |((number, size), &buckets)| bucket((number - 1).into(), size.into(), buckets),
                ))));
            }
            // `percent_rank` leaves the row itself out of both counts.
            let own = u32::from(self == Self::PercentRank);
            let share =
                |(count, size): (u32, u32)| f64::from(count - own) / f64::from((size - own).max(1));
            Ok(Arc::new(Float64Array::from(Vec::from_iter(
                each.map(share),
            ))))
        })
    }
}

/// The rows of each partition, in the order in which the partitions begin.
fn partition_sizes<'a>(batches: impl Iterator<Item = &'a RowPartitioning>) -> Vec<u32> {
    let (mut sizes, mut places) = (Vec::new(), PartitionStates::new(None));
    let mut count = |place: &mut Option<u32>, rows: usize| {
        let place = *place.get_or_insert_with(|| {
            sizes.push(0);
            sizes.len() as u32 - 1
        });
        sizes[place as usize] += rows as u32;
    };
    for batch in batches {
        match batch {
            RowPartitioning::Starts(starts) => places.for_each_stretch(starts, |place, rows| {
                if !rows.is_empty() {
                    count(place, rows.len());
                }
            }),
            RowPartitioning::Ids { .. } => places.for_each(batch, |place, _| count(place, 1)),
        }
    }
    sizes
}

/// How far `ntile` has come in one partition.
#[derive(Clone, Copy, Default)]
struct Filling {
    size: u64,
    bucket: u64,
    /// The rows that are yet to go into that bucket.
    room: u64,
}

/// `ntile` of a constant, which divides only when a bucket is full.
fn bucket_filler(
    buckets: u64,
    mut next_size: impl FnMut() -> u32 + Send + 'static,
) -> Box<dyn Scanner> {
    scanner_from(Filling::default(), move |rows, states| {
        let mut results = vec![0; rows.partitions.len()];
        states.for_each(rows.partitions, |state, row| {
            if state.room == 0 {
                if state.size == 0 {
                    state.size = next_size().into();
                }
                state.bucket += 1;
                state.room = state.size / buckets + u64::from(state.bucket <= state.size % buckets);
            }
            (state.room, results[row]) = (state.room - 1, state.bucket);
        });
        Ok(Arc::new(UInt64Array::from(results)))
    })
}

/// The argument of `ntile`, checked.
pub(crate) fn bucket_counts(column: &ArrayRef) -> Result<ArrayRef> {
    // A negative number becomes NULL.
    let counts = arrow::compute::cast(column, &DataType::UInt64)?;
    let mut each = counts.as_primitive::<UInt64Type>().iter();
    let Some(row) = each.position(|count| count.is_none_or(|count| count == 0)) else {
        return Ok(counts);
    };
    let values = ArrayFormatter::try_new(column, &FormatOptions::new().with_null("NULL"))?;
    exec_err!(
        "NTILE requires a positive integer, not {}",
        values.value(row)
    )
}

/// The bucket of the row at `place` among `rows`. The first buckets get the rows that are left over.
pub(crate) fn bucket(place: u64, rows: u64, buckets: u64) -> u64 {
    let (size, larger) = (rows / buckets, rows % buckets);
    match place.checked_sub(larger * (size + 1)) {
        None => place / (size + 1) + 1,
        Some(beyond) => larger + beyond / size + 1,
    }
}
