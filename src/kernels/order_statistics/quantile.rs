//! `median`, `percentile_cont` and `quantile_disc`.

use std::hash::Hash;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, ListArray, new_empty_array};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::interleave;
use arrow::datatypes::{ArrowNativeType, DataType, FieldRef, i256};
use datafusion::common::{Result, exec_err};

use super::keys::ColumnKeys;
use super::quantile_results::{Quantile, QuantileResults};
use super::runs::{by_rank, for_each_run, properties};
use crate::algorithms::ranks::{
    QuantileSink, SelectionNetwork, SortedFrame, follow_quantile, select_among,
};
use crate::columns::{cast_to, decoded_type, from_raw_values};
use crate::frames::{FrameShape, Frames};
use crate::kernels::fixed_algorithm::FixedAlgorithm;
use crate::kernels::long_partitions::with_long_partitions;
use crate::kernels::partition_keys::{
    Coding, DOUBLES, Integers, SINGLES, distinct_keys, stored_values,
};
use crate::kernels::{BasicKernel, Call, Kernel, KernelProperties, Piece};

/// The kernel of one quantile.
pub(crate) fn quantile_kernel(quantile: Quantile, call: &Call) -> Result<Arc<dyn Kernel>> {
    use DataType::*;
    let kernel = QuantileKernel::new(vec![quantile], None, call)?;
    Ok(match call.types[0] {
        Float32 => kernel.with_long_partitions(SINGLES, call),
        Float64 => kernel.with_long_partitions(DOUBLES, call),
        Int32 | Date32 | Decimal32(..) => kernel.with_long_partitions::<i32>(Integers, call),
        Int64 | Timestamp(..) | Decimal64(..) => kernel.with_long_partitions::<i64>(Integers, call),
        Decimal128(..) => kernel.with_long_partitions::<i128>(Integers, call),
        Decimal256(..) => kernel.with_long_partitions::<i256>(Integers, call),
        _ => Arc::new(kernel),
    })
}

/// The kernel that gives a list of quantiles, whose entries are `item`.
pub(crate) fn quantile_list_kernel(
    quantiles: Vec<Quantile>,
    item: &FieldRef,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    Ok(Arc::new(QuantileKernel::new(
        quantiles,
        Some(Arc::clone(item)),
        call,
    )?))
}

#[derive(Debug)]
struct QuantileKernel {
    quantiles: Vec<Quantile>,
    /// The entries of a result, if it is a list.
    item: Option<FieldRef>,
    distinct: bool,
    method: FixedAlgorithm,
    properties: KernelProperties,
}

/// Runs a selection network over fixed frames. Those that are cut short are selected one by one.
fn by_network(
    keys: &[i64],
    frames: &Frames,
    (first, length): (i64, usize),
    results: &mut QuantileResults,
) {
    let (ranks, fraction) = results.quantile.ranks(length).unwrap_or_default();
    let (network, mut spans, mut frame) =
        (SelectionNetwork::new(length, ranks), Vec::new(), Vec::new());
    for segment in frames.segments() {
        let mut cut_short = |results: &mut QuantileResults, rows| {
            frames.push_spans(segment, rows, &mut spans);
            for span in spans.drain(..) {
                keys[span.start..span.end].clone_into(&mut frame);
                results.select(&mut frame);
            }
        };
        let uncut = segment.uncut(first, length);
        cut_short(results, segment.wanted.start..uncut.start);
        if !uncut.is_empty() {
            let start = (uncut.start as i64 + first) as usize;
            network.select(
                &keys[start..][..uncut.len() + length - 1],
                #[inline(always)]
                |lower, upper| results.extend(lower, upper, fraction),
            );
        }
        cut_short(results, uncut.end..segment.wanted.end);
    }
}

/// A list of each frame's value in each of `columns`, or NULL for a frame that is empty.
fn lists(item: &FieldRef, columns: &[ArrayRef], frames: &Frames) -> Result<ArrayRef> {
    let count = columns.len() * frames.len();
    if i32::try_from(count).is_err() {
        return exec_err!("{count} quantiles are too many for one batch of lists");
    }
    let sources =
        Vec::from_iter((0..count).map(|entry| (entry % columns.len(), entry / columns.len())));
    let values = match columns {
        [] => new_empty_array(item.data_type()),
        _ => interleave(&Vec::from_iter(columns.iter().map(AsRef::as_ref)), &sources)?,
    };
    let nulls = frames
        .spans()
        .iter()
        .map(|span| span.start < span.end)
        .collect();
    let offsets = OffsetBuffer::from_repeated_length(columns.len(), frames.len());
    Ok(Arc::new(ListArray::try_new(
        Arc::clone(item),
        offsets,
        values,
        Some(nulls),
    )?))
}

impl QuantileKernel {
    fn new(quantiles: Vec<Quantile>, item: Option<FieldRef>, call: &Call) -> Result<Self> {
        let method = by_rank(call)?;
        Ok(Self {
            quantiles,
            item,
            distinct: call.distinct,
            method,
            properties: properties(method, call),
        })
    }

    /// The kernel of one quantile, for values that are stored as `T`.
    fn with_long_partitions<T: ArrowNativeType + Ord + Hash>(
        self,
        coding: impl Coding<T> + Send + Sync + 'static,
        call: &Call,
    ) -> Arc<dyn Kernel> {
        let (kind, quantile, distinct) = (call.types[0].clone(), self.quantiles[0], self.distinct);
        with_long_partitions(Arc::new(self), call, move |values, held| {
            let columns = stored_values::<T>(values, held)?;
            let found = if distinct {
                let keys = distinct_keys(&columns, coding);
                let ranks = quantile.ranks(keys.len());
                ranks.map(|(ranks, fraction)| (ranks.map(|rank| keys[rank]), fraction))
            } else {
                let ranks = quantile.ranks(columns.iter().map(|column| column.len()).sum());
                ranks.and_then(|(ranks, fraction)| {
                    Some((
                        select_among(&columns, |value| coding.key(value), ranks)?,
                        fraction,
                    ))
                })
            };
            let around = found.iter().flat_map(|&(keys, _)| keys);
            let around =
                from_raw_values(around.map(|key| coding.stored(key)).collect(), None, &kind)?;
            let (around, mut results) = (
                ColumnKeys::new(&around)?,
                QuantileResults::new(quantile, &kind, 1),
            );
            results.push(found.map(|(_, fraction)| ([around.keys[0], around.keys[1]], fraction)));
            results.finish(&around)
        })
    }

    fn find(&self, keys: &[i64], piece: &Piece, each: &mut Vec<QuantileResults>) -> Result<()> {
        if let FrameShape::Fixed { first, length } = piece.frames.shape()
            && length <= SelectionNetwork::LONGEST
            && !(self.distinct || self.method.is_naive())
        {
            (each.iter_mut())
                .for_each(|results| by_network(keys, piece.frames, (first, length), results));
            return Ok(());
        }
        let (mut frame, mut alone) = (SortedFrame::default(), Vec::new());
        for_each_run(piece, self.method, |rows, spans| {
            if let [_] = spans {
                keys[rows].clone_into(&mut alone);
                if self.distinct {
                    alone.sort_unstable();
                    alone.dedup();
                }
                return each
                    .iter_mut()
                    .for_each(|results| results.select(&mut alone));
            }
            frame.sort(keys, rows, self.distinct);
            match self.distinct {
                true => frame.slide(spans, each),
                false => (each.iter_mut())
                    .for_each(|results| follow_quantile(&mut frame, spans, results)),
            }
        })
    }
}

impl BasicKernel for QuantileKernel {
    fn properties(&self) -> KernelProperties {
        self.properties
    }

    fn prepare(&self, args: Vec<ArrayRef>, _filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(vec![cast_to(&args[0], decoded_type(args[0].data_type()))?])
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(piece.args[0].logical_nulls().as_ref(), |piece| {
            const BYTES_PER_ENTRY: usize = 32;
            let (column, frames) = (ColumnKeys::new(&piece.args[0])?, piece.frames.len());
            if self.item.is_some() {
                piece
                    .budget
                    .reserve(frames * self.quantiles.len() * BYTES_PER_ENTRY)?;
            }
            let results = |&quantile| QuantileResults::new(quantile, column.data_type(), frames);
            let mut each = Vec::from_iter(self.quantiles.iter().map(results));
            self.find(&column.keys, piece, &mut each)?;
            let columns = each.into_iter().map(|results| results.finish(&column));
            let mut columns = columns.collect::<Result<Vec<_>>>()?;
            match &self.item {
                Some(item) => lists(item, &columns, piece.frames),
                None => Ok(columns.swap_remove(0)),
            }
        })
    }

    fn describe(&self) -> String {
        self.method.describe()
    }
}
