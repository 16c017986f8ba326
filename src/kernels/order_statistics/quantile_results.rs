//! Where a quantile lies among a frame's values, and its results over many frames.

use arrow::array::{ArrayRef, NullBufferBuilder};
use arrow::datatypes::{DECIMAL256_MAX_PRECISION, DataType, i256};
use datafusion::common::Result;

use super::keys::ColumnKeys;
use crate::algorithms::ranks::{FrameVisitor, QuantileSink, SortedFrame, double_of, select_ranks};
use crate::columns::{cast_to, decimal_digits, f64_column, from_raw_values, raw_values};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Quantile {
    /// How far through the sorted frame it is, from 0 to 1.
    pub share: f64,
    /// Whether it may lie between two values, which are then floats. Decimals take the median too.
    pub continuous: bool,
    pub descending: bool,
}

impl Quantile {
    pub fn continuous(share: f64) -> Self {
        Self {
            share,
            continuous: true,
            descending: false,
        }
    }

    /// The ranks of the two values around it, among `count` values, and how far it is from the
    /// first to the second.
    #[inline(always)]
    pub(super) fn ranks(self, count: usize) -> Option<([usize; 2], f64)> {
        // Signed numbers convert to and from doubles in one instruction.
        let last = count.checked_sub(1)?.cast_signed();
        let (rank, fraction) = if self.continuous {
            let place = if self.descending {
                1.0 - self.share
            } else {
                self.share
            } * last as f64;
            (place as isize, place - (place as isize) as f64)
        } else {
            // A share such as 0.07 is a little more in binary, but must give the 7th of 100 values.
            let rank = (self.share * (last + 1) as f64 * (1.0 - 2.0 * f64::EPSILON)) as isize;
            (if self.descending { last - rank } else { rank }, 0.0)
        };
        let rank = rank.cast_unsigned();
        Some(([rank, rank + usize::from(fraction > 0.0)], fraction))
    }
}

enum QuantileValues {
    Keys(Vec<i64>),
    Doubles(Vec<f64>),
    /// The keys of the two decimals around a median.
    Pairs(Vec<[i64; 2]>),
}

/// One quantile of each frame so far.
pub(super) struct QuantileResults {
    pub quantile: Quantile,
    found: QuantileValues,
    nulls: NullBufferBuilder,
}

impl QuantileResults {
    pub fn new(quantile: Quantile, kind: &DataType, frames: usize) -> Self {
        let found = match quantile.continuous {
            false => QuantileValues::Keys(Vec::with_capacity(frames)),
            true if kind.is_floating() => QuantileValues::Doubles(Vec::with_capacity(frames)),
            true => QuantileValues::Pairs(Vec::with_capacity(frames)),
        };
        let nulls = NullBufferBuilder::new(frames);
        Self {
            quantile,
            found,
            nulls,
        }
    }

    /// Adds the results of frames that have these keys around the quantile.
    #[inline(always)]
    pub fn extend(&mut self, lower: &[i64], upper: &[i64], fraction: f64) {
        self.nulls.append_n_non_nulls(lower.len());
        let pairs = lower
            .iter()
            .zip(upper)
            .map(|(&lower, &upper)| [lower, upper]);
        match &mut self.found {
            QuantileValues::Keys(found) => found.extend_from_slice(lower),
            QuantileValues::Doubles(found) => {
                found.extend(pairs.map(|keys| interpolate(keys, fraction)))
            }
            QuantileValues::Pairs(found) => found.extend(pairs),
        }
    }

    /// Adds the result of one frame alone, which needs no sort. It reorders `keys`.
    pub fn select(&mut self, keys: &mut [i64]) {
        let ranks = self.quantile.ranks(keys.len());
        self.push(
            ranks.and_then(|(ranks, fraction)| {
                Some((select_ranks(keys, ranks, i64::cmp)?, fraction))
            }),
        );
    }

    pub fn finish(mut self, column: &ColumnKeys) -> Result<ArrayRef> {
        let (kind, nulls) = (column.data_type(), self.nulls.finish());
        let results = match self.found {
            QuantileValues::Keys(keys) => return column.values(keys.into_iter(), nulls),
            QuantileValues::Doubles(values) => f64_column(values, nulls)?,
            QuantileValues::Pairs(pairs) => {
                // The sum of two values of 76 digits still fits.
                let scale = decimal_digits(kind).map_or(0, |(_, scale)| scale);
                let wide = DataType::Decimal256(DECIMAL256_MAX_PRECISION, scale);
                let side = |side: usize| {
                    let values =
                        column.values(pairs.iter().map(|pair| pair[side]), nulls.clone())?;
                    cast_to(&values, &wide).map(|values| raw_values::<i256>(&values))
                };
                let (lower, upper) = (side(0)?, side(1)?);
                let halfway = |(&lower, &upper): (&i256, &i256)| match lower == upper {
                    true => lower,
                    false => lower.wrapping_add(upper).wrapping_div(2.into()),
                };
                from_raw_values(
                    lower.iter().zip(&upper).map(halfway).collect(),
                    nulls,
                    &wide,
                )?
            }
        };
        cast_to(&results, kind)
    }
}

impl QuantileSink for QuantileResults {
    #[inline(always)]
    fn rank(&self, count: usize) -> (usize, f64) {
        let ([rank, _], fraction) = self.quantile.ranks(count).unwrap_or_default();
        (rank, fraction)
    }

    #[inline(always)]
    fn push(&mut self, found: Option<([i64; 2], f64)>) {
        self.nulls.append(found.is_some());
        let (keys, fraction) = found.unwrap_or_default();
        match &mut self.found {
            QuantileValues::Keys(found) => found.push(keys[0]),
            QuantileValues::Doubles(found) => found.push(interpolate(keys, fraction)),
            QuantileValues::Pairs(found) => found.push(keys),
        }
    }
}

impl FrameVisitor for Vec<QuantileResults> {
    #[inline(always)]
    fn visit(&mut self, frame: &SortedFrame) {
        for results in self {
            let ranks = results.quantile.ranks(frame.len());
            results
                .push(ranks.map(|(ranks, fraction)| (ranks.map(|rank| frame.nth(rank)), fraction)));
        }
    }
}

#[inline(always)]
fn interpolate([lower, upper]: [i64; 2], fraction: f64) -> f64 {
    let (lower, upper) = (double_of(lower), double_of(upper));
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
