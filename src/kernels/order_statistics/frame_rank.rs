//! `rank(ORDER BY x)` and its kin: the current row's place among the rows of its frame.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, UInt64Type};
use datafusion::common::Result;

use super::keys::order_keys;
use super::runs::{by_rank, properties, reserve_sort};
use crate::algorithms::ranks::{Ties, places};
use crate::columns::{by_length, cast_to, f64_column, to_comparable};
use crate::kernels::fixed_algorithm::FixedAlgorithm;
use crate::kernels::navigation::{bucket, bucket_counts};
use crate::kernels::{BasicKernel, Call, Kernel, KernelProperties, PeakReservation, Piece};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameRank {
    Rank,
    RowNumber,
    PercentRank,
    CumeDist,
    /// Its last argument is the number of buckets.
    Ntile,
}

pub(crate) fn frame_rank_kernel(
    function: FrameRank,
    order: SortOptions,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    let method = by_rank(call)?;
    Ok(Arc::new(FrameRankKernel {
        function,
        order,
        method,
        properties: KernelProperties {
            reads_own_row: true,
            takes_holes: true,
            ..properties(method, call)
        },
    }))
}

#[derive(Debug)]
struct FrameRankKernel {
    function: FrameRank,
    order: SortOptions,
    method: FixedAlgorithm,
    properties: KernelProperties,
}

impl BasicKernel for FrameRankKernel {
    fn properties(&self) -> KernelProperties {
        self.properties
    }

    fn describe(&self) -> String {
        self.method.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        let mut prepared = vec![match args[0].data_type() {
            DataType::Null => cast_to(&args[0], &DataType::Int64)?,
            _ => by_length(to_comparable(&args[0])?)?,
        }];
        prepared.extend(args.get(3).map(bucket_counts).transpose()?);
        Ok(prepared)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let (keys, count) = (order_keys(&piece.args[0], self.order)?, piece.frames.len());
        reserve_sort(keys.len(), &mut PeakReservation::new(piece.budget))?;
        let mut current = Vec::with_capacity(count);
        for segment in piece.frames.segments() {
            current.extend(segment.wanted.clone());
        }
        let ties = match self.function {
            FrameRank::Rank | FrameRank::PercentRank => Ties::None,
            FrameRank::RowNumber | FrameRank::Ntile => Ties::Earlier,
            FrameRank::CumeDist => Ties::All,
        };
        let (stretches, how) = (piece.frames.stretches(), (ties, self.method.is_naive()));
        let each = stretches.iter().map(|stretch| {
            let mut before = Vec::with_capacity(count);
            places(&keys, (&current, stretch.spans()), how, &mut before);
            before
        });
        let add = |old: Vec<u64>, new: Vec<u64>| {
            old.into_iter()
                .zip(new)
                .map(|(old, new)| old + new)
                .collect()
        };
        let mut before = each.reduce(add).unwrap_or_default();
        let lengths = (0..count).map(|frame| {
            let spans = stretches.iter().map(|stretch| stretch.spans()[frame]);
            spans
                .map(|span| (span.end - span.start) as u64)
                .sum::<u64>()
        });
        Ok(match self.function {
            FrameRank::Rank | FrameRank::RowNumber => {
                before.iter_mut().for_each(|before| *before += 1);
                Arc::new(UInt64Array::from(before))
            }
            FrameRank::PercentRank | FrameRank::CumeDist => {
                let others = u64::from(self.function == FrameRank::PercentRank);
                let share = |(before, rows): (u64, u64)| match rows.saturating_sub(others) {
                    0 => 0.0,
                    rows => before as f64 / rows as f64,
                };
                f64_column(before.into_iter().zip(lengths).map(share).collect(), None)?
            }
            FrameRank::Ntile => {
                let counts = piece.args[1].as_primitive::<UInt64Type>().values();
                let each = before.into_iter().zip(lengths).zip(current);
                Arc::new(UInt64Array::from_iter(each.map(|((before, rows), row)| {
                    // A row outside its frame can sort after all of it.
                    Some(bucket(before.min(rows.checked_sub(1)?), rows, counts[row]))
                })))
            }
        })
    }
}
