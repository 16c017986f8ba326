//! `median` and `percentile_cont`.

use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt64Array, new_null_array};
use arrow::buffer::NullBuffer;
use arrow::compute::take;
use arrow::datatypes::{ArrowNativeType, DECIMAL256_MAX_PRECISION, DataType, i256};
use datafusion::common::Result;

use super::exact::digits;
use super::ranks::{
    Coding, DOUBLES, Integers, SINGLES, distinct_keys, select, select_among, stored,
};
use super::whole::by_length;
use crate::frames::{Shape, Span};
use crate::functions::native::{doubles, values_of};
use crate::functions::values::{Coder, Method, Order, comparable, fit, from_raw, raw};
use crate::functions::{Call, Kernel, Piece};

/// The value at `share` of the way through the sorted frame. Decimals take only one half.
pub(super) fn quantile(share: f64, call: &Call) -> Result<Arc<dyn Kernel>> {
    let method = Method::new(
        call,
        "order_statistics",
        "looks values up by their rank in the frame",
    )?;
    let quantile = Quantile {
        share,
        distinct: call.distinct,
        method,
    };
    use DataType::*;
    Ok(match call.types[0] {
        Float32 => quantile.by_length(SINGLES, call),
        Float64 => quantile.by_length(DOUBLES, call),
        Decimal32(..) => quantile.by_length::<i32>(Integers, call),
        Decimal64(..) => quantile.by_length::<i64>(Integers, call),
        Decimal128(..) => quantile.by_length::<i128>(Integers, call),
        Decimal256(..) => quantile.by_length::<i256>(Integers, call),
        _ => Arc::new(quantile),
    })
}

#[derive(Clone, Copy, Debug)]
struct Quantile {
    share: f64,
    distinct: bool,
    method: Method,
}

/// The rows of the two values around a quantile, and how far it is from the first to the second.
type Between = Option<([usize; 2], f64)>;

impl Quantile {
    /// As [`Between`], with ranks among `count` values in place of rows.
    fn ranks(&self, count: usize) -> Between {
        let place = self.share * count.checked_sub(1)? as f64;
        let (rank, fraction) = (place as usize, place - (place as usize) as f64);
        Some(([rank, rank + usize::from(fraction > 0.0)], fraction))
    }

    /// One frame needs no structure.
    fn select(&self, order: &Order, rows: impl Iterator<Item = usize>) -> Between {
        let mut values: Vec<_> = rows.map(|row| order.keyed(row)).collect();
        let (ranks, fraction) = self.ranks(values.len())?;
        let around = select(&mut values, ranks, |&left, &right| {
            order.compare(left, right)
        })?;
        Some((around.map(|(_, row)| row), fraction))
    }

    /// The kernel for values that are stored as `T`.
    fn by_length<T: ArrowNativeType + Ord + Hash>(
        self,
        coding: impl Coding<T> + Send + Sync + 'static,
        call: &Call,
    ) -> Arc<dyn Kernel> {
        let kind = call.types[0].clone();
        by_length(Arc::new(self), call, move |values, held| {
            let columns = stored::<T>(values, held)?;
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
            let around = from_raw(around.map(|key| coding.stored(key)).collect(), None, &kind)?;
            interpolate(&around, &[found.map(|(_, fraction)| ([0, 1], fraction))])
        })
    }

    fn slide(
        &self,
        coder: &Coder,
        rows: Range<usize>,
        spans: &[Span],
        piece: &Piece,
        found: &mut Vec<Between>,
    ) -> Result<()> {
        let mut tally = coder.sorted_tally(rows);
        let mut ranked = Ranked::new(tally.examples.len());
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

impl Kernel for Quantile {
    fn prepare(&self, args: Vec<ArrayRef>, _filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(vec![comparable(&args[0])?])
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(piece.args[0].logical_nulls().as_ref(), |piece| {
            let (column, spans) = (&piece.args[0], piece.frames.spans());
            if piece.frames.shape() == Shape::Whole && !self.distinct {
                let order = Order::new(column)?;
                let found = spans
                    .iter()
                    .map(|span| self.select(&order, span.start..span.end));
                return interpolate(column, &found.collect::<Vec<_>>());
            }
            let coder = Coder::reserved(column, piece.budget)?;
            let mut found = Vec::with_capacity(spans.len());
            self.method.for_each_series(piece, |rows, spans| {
                let only = match (spans, self.distinct) {
                    ([_], true) => {
                        self.select(&coder.order, coder.tally(rows).examples.into_iter())
                    }
                    ([_], false) => self.select(&coder.order, rows),
                    _ => return self.slide(&coder, rows, spans, piece, &mut found),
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

    fn reads_filter(&self) -> bool {
        true
    }

    fn is_slow(&self) -> bool {
        true
    }
}

fn interpolate(column: &ArrayRef, found: &[Between]) -> Result<ArrayRef> {
    let kind = column.data_type();
    if column.is_empty() {
        return Ok(new_null_array(kind, found.len()));
    }
    let nulls = Some(found.iter().map(Option::is_some).collect::<NullBuffer>());
    let side = |side: usize, wide: &DataType| {
        let rows = found
            .iter()
            .map(|between| between.map_or(0, |(rows, _)| rows[side] as u64));
        fit(
            &take(column, &UInt64Array::from_iter_values(rows), None)?,
            wide,
        )
    };
    let results = if let Some((_, scale)) = digits(kind) {
        // The sum of two values of 76 digits still fits.
        let wide = DataType::Decimal256(DECIMAL256_MAX_PRECISION, scale);
        let (lower, upper) = (raw::<i256>(&side(0, &wide)?), raw::<i256>(&side(1, &wide)?));
        let halfway =
            |(lower, upper): (&i256, &i256)| lower.wrapping_add(*upper).wrapping_div(2.into());
        from_raw(
            lower.iter().zip(&upper).map(halfway).collect(),
            nulls,
            &wide,
        )?
    } else {
        let (lower, upper) = (side(0, &DataType::Float64)?, side(1, &DataType::Float64)?);
        let pairs = values_of(&lower).iter().zip(values_of(&upper)).zip(found);
        let values = pairs.map(|((&lower, &upper), found)| {
            between(lower, upper, found.map_or(0.0, |(_, fraction)| fraction))
        });
        doubles(values.collect(), nulls)?
    };
    fit(&results, kind)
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

/// A multiset of the numbers below a bound, as a Fenwick tree: each operation takes the logarithm
/// of the bound.
struct Ranked {
    /// Entry `i` counts the numbers in `i - lowest_bit(i)..i`. The last counts all.
    counts: Vec<usize>,
}

impl Ranked {
    fn new(bound: usize) -> Self {
        Self {
            counts: vec![0; bound.next_power_of_two() + 1],
        }
    }

    fn len(&self) -> usize {
        self.counts[self.counts.len() - 1]
    }

    fn add(&mut self, number: usize, times: isize) {
        let mut entry = number + 1;
        while let Some(count) = self.counts.get_mut(entry) {
            *count = count.wrapping_add_signed(times);
            entry += entry & entry.wrapping_neg();
        }
    }

    /// The number that has `rank` others before it.
    fn nth(&self, mut rank: usize) -> usize {
        let (mut number, mut stride) = (0, (self.counts.len() - 1) / 2);
        while stride > 0 {
            let count = self.counts[number + stride];
            let passed = usize::from(count <= rank);
            (number, rank, stride) = (number + passed * stride, rank - passed * count, stride / 2);
        }
        number
    }
}
