//! `median` and `percentile_cont`.

use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt64Array, new_null_array};
use arrow::buffer::NullBuffer;
use arrow::compute::take;
use arrow::datatypes::{ArrowNativeType, DECIMAL256_MAX_PRECISION, DataType, i256};
use datafusion::common::Result;

use super::fixed_algorithm::{FixedAlgorithm, reserved_value_ids};
use super::long_partitions::with_long_partitions;
use super::partition_keys::{Coding, DOUBLES, Integers, SINGLES, distinct_keys, stored_values};
use super::{BasicKernel, Call, Kernel, KernelProperties, Piece};
use crate::algorithms::ranks::{FenwickTree, select_among, select_ranks};
use crate::columns::{
    RowComparator, ValueIds, cast_to, decimal_digits, f64_column, f64_values, from_raw_values,
    raw_values, to_comparable,
};
use crate::frames::{Shape, Span};

/// The value at `share` of the way through the sorted frame. Decimals take only one half.
pub(crate) fn quantile_kernel(share: f64, call: &Call) -> Result<Arc<dyn Kernel>> {
    let method = FixedAlgorithm::new(
        call,
        "order_statistics",
        "looks values up by their rank in the frame",
    )?;
    let quantile = QuantileKernel {
        share,
        distinct: call.distinct,
        method,
    };
    use DataType::*;
    Ok(match call.types[0] {
        Float32 => quantile.with_long_partitions(SINGLES, call),
        Float64 => quantile.with_long_partitions(DOUBLES, call),
        Decimal32(..) => quantile.with_long_partitions::<i32>(Integers, call),
        Decimal64(..) => quantile.with_long_partitions::<i64>(Integers, call),
        Decimal128(..) => quantile.with_long_partitions::<i128>(Integers, call),
        Decimal256(..) => quantile.with_long_partitions::<i256>(Integers, call),
        _ => Arc::new(quantile),
    })
}

#[derive(Clone, Copy, Debug)]
struct QuantileKernel {
    share: f64,
    distinct: bool,
    method: FixedAlgorithm,
}

/// The rows of the two values around a quantile, and how far it is from the first to the second.
type QuantileRows = Option<([usize; 2], f64)>;

impl QuantileKernel {
    /// As [`QuantileRows`], with ranks among `count` values in place of rows.
    fn ranks(&self, count: usize) -> QuantileRows {
        let place = self.share * count.checked_sub(1)? as f64;
        let (rank, fraction) = (place as usize, place - (place as usize) as f64);
        Some(([rank, rank + usize::from(fraction > 0.0)], fraction))
    }

    /// One frame needs no structure.
    fn select(&self, order: &RowComparator, rows: impl Iterator<Item = usize>) -> QuantileRows {
        let mut values: Vec<_> = rows.map(|row| order.keyed(row)).collect();
        let (ranks, fraction) = self.ranks(values.len())?;
        let around = select_ranks(&mut values, ranks, |&left, &right| {
            order.compare(left, right)
        })?;
        Some((around.map(|(_, row)| row), fraction))
    }

    /// The kernel for values that are stored as `T`.
    fn with_long_partitions<T: ArrowNativeType + Ord + Hash>(
        self,
        coding: impl Coding<T> + Send + Sync + 'static,
        call: &Call,
    ) -> Arc<dyn Kernel> {
        let kind = call.types[0].clone();
        with_long_partitions(Arc::new(self), call, move |values, held| {
            let columns = stored_values::<T>(values, held)?;
            let found = if self.distinct {
                let keys = distinct_keys(&columns, coding);
                let ranks = self.ranks(keys.len());
                ranks.map(|(ranks, fraction)| (ranks.map(|rank| keys[rank]), fraction))
            } else {
                let ranks = self.ranks(columns.iter().map(|column| column.len()).sum());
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
            interpolate(&around, &[found.map(|(_, fraction)| ([0, 1], fraction))])
        })
    }

    fn slide(
        &self,
        ids: &ValueIds,
        rows: Range<usize>,
        spans: &[Span],
        piece: &Piece,
        found: &mut Vec<QuantileRows>,
    ) -> Result<()> {
        let mut tally = ids.sorted_tally(rows);
        let mut ranked = FenwickTree::new(tally.examples.len());
        for span in spans {
            piece.budget.check()?;
            tally.slide(span, |code, enters, alone| {
                if alone || !self.distinct {
                    ranked.add(code, if enters { 1 } else { -1 });
                }
            });
            found.push(self.ranks(ranked.len()).map(|([low, high], fraction)| {
                let lower = ranked.nth(low);
                let upper = if high > low { ranked.nth(high) } else { lower };
                ([tally.examples[lower], tally.examples[upper]], fraction)
            }));
        }
        Ok(())
    }
}

impl BasicKernel for QuantileKernel {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            is_slow: true,
            ..KernelProperties::default()
        }
    }

    fn prepare(&self, args: Vec<ArrayRef>, _filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(vec![to_comparable(&args[0])?])
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(piece.args[0].logical_nulls().as_ref(), |piece| {
            let (column, spans) = (&piece.args[0], piece.frames.spans());
            if piece.frames.shape() == Shape::Whole && !self.distinct {
                let order = RowComparator::new(column)?;
                let found = spans
                    .iter()
                    .map(|span| self.select(&order, span.start..span.end));
                return interpolate(column, &found.collect::<Vec<_>>());
            }
            let ids = reserved_value_ids(column, piece.budget)?;
            let mut found = Vec::with_capacity(spans.len());
            self.method.for_each_series(piece, |rows, spans| {
                let only = match (spans, self.distinct) {
                    ([_], true) => self.select(&ids.order, ids.tally(rows).examples.into_iter()),
                    ([_], false) => self.select(&ids.order, rows),
                    _ => return self.slide(&ids, rows, spans, piece, &mut found),
                };
                found.push(only);
                Ok(())
            })?;
            interpolate(column, &found)
        })
    }

    fn describe(&self) -> String {
        self.method.describe()
    }
}

fn interpolate(column: &ArrayRef, found: &[QuantileRows]) -> Result<ArrayRef> {
    let kind = column.data_type();
    if column.is_empty() {
        return Ok(new_null_array(kind, found.len()));
    }
    let nulls = Some(found.iter().map(Option::is_some).collect::<NullBuffer>());
    let side = |side: usize, wide: &DataType| {
        let rows = found
            .iter()
            .map(|between| between.map_or(0, |(rows, _)| rows[side] as u64));
        cast_to(
            &take(column, &UInt64Array::from_iter_values(rows), None)?,
            wide,
        )
    };
    let results = if let Some((_, scale)) = decimal_digits(kind) {
        // The sum of two values of 76 digits still fits.
        let wide = DataType::Decimal256(DECIMAL256_MAX_PRECISION, scale);
        let (lower, upper) = (
            raw_values::<i256>(&side(0, &wide)?),
            raw_values::<i256>(&side(1, &wide)?),
        );
        let halfway =
            |(lower, upper): (&i256, &i256)| lower.wrapping_add(*upper).wrapping_div(2.into());
        from_raw_values(
            lower.iter().zip(&upper).map(halfway).collect(),
            nulls,
            &wide,
        )?
    } else {
        let (lower, upper) = (side(0, &DataType::Float64)?, side(1, &DataType::Float64)?);
        let pairs = f64_values(&lower).iter().zip(f64_values(&upper)).zip(found);
        let values = pairs.map(|((&lower, &upper), found)| {
            between(lower, upper, found.map_or(0.0, |(_, fraction)| fraction))
        });
        f64_column(values.collect(), nulls)?
    };
    cast_to(&results, kind)
}

fn between(lower: f64, upper: f64, fraction: f64) -> f64 {
    let gap = upper - lower;
    if fraction == 0.0 {
        lower
    } else if fraction == 0.5 {
        lower.midpoint(upper)
    } else if gap.is_finite() {
        lower + gap * fraction
    } else {
        lower * (1.0 - fraction) + upper * fraction
    }
}
