//! `percent_rank`, `cume_dist` and `ntile`, which depend on the size of the partition.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, UInt64Array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, UInt64Type};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{Result, exec_err};

use crate::frames::{PieceSegment, SpanTile};
use crate::kernels::{BasicKernel, Call, Kernel, KernelProperties, Needs, Piece};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Distribution {
    /// Its frames must begin at the current row's first peer.
    PercentRank,
    /// Its frames must end at the current row's last peer.
    CumeDist,
    Ntile,
}

pub(crate) fn distribution_kernel(kind: Distribution, call: &Call) -> Result<Arc<dyn Kernel>> {
    if let [Some(buckets)] = &call.constants[..] {
        let buckets = bucket_counts(&buckets.to_array()?)?;
        return Ok(Arc::new(FixedBuckets(
            buckets.as_primitive::<UInt64Type>().value(0),
        )));
    }
    Ok(Arc::new(kind))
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

impl BasicKernel for Distribution {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            needs: Needs::Partition,
            ..KernelProperties::default()
        }
    }

    fn describe(&self) -> String {
        "algorithm=count".to_owned()
    }

    fn prepare(&self, args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        args.iter().map(bucket_counts).collect()
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        if *self == Self::Ntile {
            let buckets = piece.args[0].as_primitive::<UInt64Type>().values();
            let mut results = Vec::with_capacity(piece.args[0].len());
            for PieceSegment { rows, wanted, .. } in piece.frames.segments() {
                let place = |row: usize| (row - rows.start) as u64;
                let each = wanted.clone();
                results.extend(each.map(|row| bucket(place(row), rows.len() as u64, buckets[row])));
            }
            return Ok(Arc::new(UInt64Array::from(results)));
        }
        let mut results = Vec::with_capacity(piece.frames.len());
        piece
            .frames
            .for_each_tile(&mut |SpanTile { segment, spans, .. }| {
                let rows = &piece.frames.segments()[segment].rows;
                results.extend(spans.iter().map(|span| {
                    let (part, whole) = match self {
                        Self::PercentRank => (span.start - rows.start, (rows.len() - 1).max(1)),
                        _ => (span.end - rows.start, rows.len()),
                    };
                    part.cast_signed() as f64 / whole.cast_signed() as f64
                }));
            });
        Ok(Arc::new(Float64Array::from(results)))
    }
}

/// `ntile` of a constant, which fills a bucket at a time.
#[derive(Debug)]
struct FixedBuckets(u64);

impl BasicKernel for FixedBuckets {
    fn properties(&self) -> KernelProperties {
        BasicKernel::properties(&Distribution::Ntile)
    }

    fn describe(&self) -> String {
        BasicKernel::describe(&Distribution::Ntile)
    }

    fn prepare(&self, _: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(Vec::new())
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let mut results = Vec::with_capacity(piece.frames.len());
        for PieceSegment { rows, wanted, .. } in piece.frames.segments() {
            let (count, before) = (rows.len() as u64, results.len());
            let (size, larger) = (count / self.0, count % self.0);
            for bucket in 1..=self.0.min(count) {
                let end = rows.start + (bucket * size + bucket.min(larger)) as usize;
                results.resize(
                    before + end.clamp(wanted.start, wanted.end) - wanted.start,
                    bucket,
                );
            }
        }
        Ok(Arc::new(UInt64Array::from(results)))
    }
}
