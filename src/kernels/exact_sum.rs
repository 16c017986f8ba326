//! `sum` and `avg` of integers, decimals, durations and intervals.
//!
//! A value is cut into lanes, each summed in 128 bits with room for any number of rows. So only a
//! frame's own result can overflow.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::datatypes::{
    ArrowNativeType, DataType, IntervalDayTime, IntervalMonthDayNano, IntervalUnit, i256,
};
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, internal_err};
use num_bigint::BigInt;

use super::distinct::over_distinct_exactly;
use super::scalar::{ArrowAdapter, scalar_kernel};
use super::{
    Algorithm, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece, Scanner,
    evaluate_each,
};
use crate::Recurrence;
use crate::algorithms::Chain;
use crate::columns::{decimal_digits, filter_rows, from_raw_values, raw_values};
use crate::frames::FrameShape;

/// Decimals of so many digits are one lane: 10^14 of them fit.
pub(super) const LANE_DIGITS: u8 = 24;

/// `sum`, or with `mean`, `avg`. `None` for a type that is not exact.
pub(crate) fn exact_sum_kernel(mean: bool, call: &Call) -> Option<Result<Arc<dyn Kernel>>> {
    fn kernel<const N: usize>(totals: ExactSumAdapter<N>, call: &Call) -> Result<Arc<dyn Kernel>> {
        if call.distinct {
            over_distinct_exactly(totals, ExactTotal::without, call)
        } else if (call.shape, call.settings.algorithm) == (FrameShape::Whole, Algorithm::Auto) {
            Ok(Arc::new(ExactReduction(totals)))
        } else {
            scalar_kernel(totals, call)
        }
    }
    let (input, layout) = (&call.types[0], ExactStorage::of(&call.types[0])?);
    let gained = decimal_digits(&call.result).map_or(0, |(_, scale)| scale)
        - decimal_digits(input).map_or(0, |(_, scale)| scale);
    let output = ExactOutput {
        name: call.name.clone(),
        kind: call.result.clone(),
        layout: ExactStorage::of(&call.result)?,
        mean: if mean {
            Some(10i128.pow(u32::try_from(gained).ok()?))
        } else {
            None
        },
    };
    Some(match layout {
        ExactStorage::I32 | ExactStorage::I64 | ExactStorage::U64 | ExactStorage::Short => {
            kernel(ExactSumAdapter::<1> { layout, output }, call)
        }
        _ => kernel(ExactSumAdapter::<4> { layout, output }, call),
    })
}

pub(super) fn overflow(name: &str, kind: &DataType) -> DataFusionError {
    exec_datafusion_err!(
        "{name} overflow: the result of a frame does not fit {kind}; cast the argument to a wider type"
    )
}

/// How a type is stored.
#[derive(Clone, Copy, Debug)]
enum ExactStorage {
    I32,
    I64,
    U64,
    /// In 128 bits, with at most [`LANE_DIGITS`] digits.
    Short,
    I128,
    I256,
    DayTime,
    MonthDayNano,
}

impl ExactStorage {
    fn of(kind: &DataType) -> Option<Self> {
        Some(match kind {
            DataType::Decimal32(..) | DataType::Interval(IntervalUnit::YearMonth) => Self::I32,
            DataType::Int64 | DataType::Decimal64(..) | DataType::Duration(_) => Self::I64,
            DataType::UInt64 => Self::U64,
            DataType::Decimal128(..=LANE_DIGITS, _) => Self::Short,
            DataType::Decimal128(..) => Self::I128,
            DataType::Decimal256(..) => Self::I256,
            DataType::Interval(IntervalUnit::DayTime) => Self::DayTime,
            DataType::Interval(IntervalUnit::MonthDayNano) => Self::MonthDayNano,
            _ => return None,
        })
    }
}

/// The parts of an interval, or the digits of a number in base 2^64, lowest first.
#[derive(Clone, Copy)]
struct ExactTotal<const N: usize> {
    lanes: [i128; N],
    count: u64,
}

impl<const N: usize> ExactTotal<N> {
    fn without(&self, part: &Self) -> Self {
        let lanes = std::array::from_fn(|lane| self.lanes[lane].wrapping_sub(part.lanes[lane]));
        Self {
            lanes,
            count: self.count - part.count,
        }
    }
}

impl<const N: usize> Default for ExactTotal<N> {
    fn default() -> Self {
        Self {
            lanes: [0; N],
            count: 0,
        }
    }
}

enum ExactColumn {
    I32(ScalarBuffer<i32>),
    I64(ScalarBuffer<i64>),
    U64(ScalarBuffer<u64>),
    Short(ScalarBuffer<i128>),
    I128(ScalarBuffer<i128>),
    I256(ScalarBuffer<i256>),
    DayTime(ScalarBuffer<IntervalDayTime>),
    MonthDayNano(ScalarBuffer<IntervalMonthDayNano>),
}

impl ExactColumn {
    fn new(layout: ExactStorage, column: &ArrayRef) -> Self {
        match layout {
            ExactStorage::I32 => Self::I32(raw_values(column)),
            ExactStorage::I64 => Self::I64(raw_values(column)),
            ExactStorage::U64 => Self::U64(raw_values(column)),
            ExactStorage::Short => Self::Short(raw_values(column)),
            ExactStorage::I128 => Self::I128(raw_values(column)),
            ExactStorage::I256 => Self::I256(raw_values(column)),
            ExactStorage::DayTime => Self::DayTime(raw_values(column)),
            ExactStorage::MonthDayNano => Self::MonthDayNano(raw_values(column)),
        }
    }

    fn total<const N: usize>(&self, rows: Range<usize>) -> ExactTotal<N> {
        let (count, sum) = (rows.len() as u64, self.sum(rows));
        ExactTotal {
            lanes: std::array::from_fn(|lane| sum[lane]),
            count,
        }
    }

    /// The sums of the lanes of some rows, with loops of their own for the commonest types.
    fn sum(&self, rows: Range<usize>) -> [i128; 4] {
        match self {
            Self::I64(values) => [
                values[rows].iter().map(|&value| i128::from(value)).sum(),
                0,
                0,
                0,
            ],
            Self::Short(values) => [
                values[rows].iter().copied().fold(0, i128::wrapping_add),
                0,
                0,
                0,
            ],
            Self::I128(values) => values[rows].iter().fold([0; 4], |[low, high, ..], &value| {
                [low + i128::from(value as u64), high + (value >> 64), 0, 0]
            }),
            _ => rows.fold([0; 4], |sum, row| {
                let lanes = self.lanes(row);
                std::array::from_fn(|lane| sum[lane] + lanes[lane])
            }),
        }
    }

    #[inline(always)]
    fn lanes(&self, row: usize) -> [i128; 4] {
        let low = |value: i128| i128::from(value as u64);
        match self {
            Self::I32(values) => [values[row].into(), 0, 0, 0],
            Self::I64(values) => [values[row].into(), 0, 0, 0],
            Self::U64(values) => [values[row].into(), 0, 0, 0],
            Self::Short(values) => [values[row], 0, 0, 0],
            Self::I128(values) => [low(values[row]), values[row] >> 64, 0, 0],
            Self::I256(values) => {
                let (lower, upper) = values[row].to_parts();
                [
                    low(lower as i128),
                    (lower >> 64) as i128,
                    low(upper),
                    upper >> 64,
                ]
            }
            Self::DayTime(values) => [
                values[row].days.into(),
                values[row].milliseconds.into(),
                0,
                0,
            ],
            Self::MonthDayNano(values) => {
                let value = values[row];
                [
                    value.months.into(),
                    value.days.into(),
                    value.nanoseconds.into(),
                    0,
                ]
            }
        }
    }
}

#[derive(Debug)]
struct ExactOutput {
    name: String,
    kind: DataType,
    layout: ExactStorage,
    /// For a mean: the power of ten that gives it its further decimal places.
    mean: Option<i128>,
}

impl ExactOutput {
    /// The sum or the truncated mean, if it and all that leads to it fit in 128 bits.
    #[inline(always)]
    fn small<const N: usize>(&self, total: &ExactTotal<N>) -> Option<i128> {
        let shifted = |high: i128| Some(i128::from(i64::try_from(high).ok()?) << 64);
        let sum = total
            .lanes
            .iter()
            .rev()
            .try_fold(0, |high, &lane| shifted(high)?.checked_add(lane))?;
        match self.mean {
            Some(factor) => {
                let (sum, count) = (sum.checked_mul(factor)?, total.count.max(1).cast_signed());
                // The processor divides 64 bits, and a slow function 128.
                Some(
                    i64::try_from(sum)
                        .map_or_else(|_| sum / i128::from(count), |sum| (sum / count).into()),
                )
            }
            None => Some(sum),
        }
    }

    #[cold]
    fn large(&self, lanes: &[i128], count: u64) -> Option<i256> {
        let sum = lanes
            .iter()
            .rev()
            .fold(BigInt::ZERO, |high, &lane| (high << 64) + lane);
        let value = match self.mean {
            Some(factor) => sum * factor / count,
            None => sum,
        };
        let high = i128::try_from(&value >> 128).ok()?;
        Some(i256::from_parts(
            u128::try_from(value & BigInt::from(u128::MAX)).ok()?,
            high,
        ))
    }

    fn column<T: ArrowNativeType, V>(
        &self,
        totals: &[V],
        nulls: Option<NullBuffer>,
        narrow: impl Fn(&V) -> Option<T>,
    ) -> Result<ArrayRef> {
        let mut fits = true;
        let values = totals.iter().map(|total| {
            let value = narrow(total);
            fits &= value.is_some();
            value.unwrap_or_default()
        });
        let values = values.collect();
        if !fits {
            return Err(overflow(&self.name, &self.kind));
        }
        from_raw_values(values, nulls, &self.kind)
    }
}

#[derive(Debug)]
struct ExactSumAdapter<const N: usize> {
    layout: ExactStorage,
    output: ExactOutput,
}

impl<const N: usize> Recurrence for ExactSumAdapter<N> {
    type Row = [i128; N];
    type Step = ExactTotal<N>;
    type State = ExactTotal<N>;

    #[inline(always)]
    fn lift(&self, lanes: [i128; N]) -> ExactTotal<N> {
        ExactTotal { lanes, count: 1 }
    }

    #[inline(always)]
    fn compose(&self, new: &ExactTotal<N>, old: &ExactTotal<N>) -> ExactTotal<N> {
        let lanes = std::array::from_fn(|lane| new.lanes[lane].wrapping_add(old.lanes[lane]));
        ExactTotal {
            lanes,
            count: new.count + old.count,
        }
    }

    fn apply(&self, step: &ExactTotal<N>, prev: &ExactTotal<N>) -> ExactTotal<N> {
        self.compose(step, prev)
    }
}

impl<const N: usize> ArrowAdapter for ExactSumAdapter<N> {
    type Recurrence = Self;
    type Value = ExactTotal<N>;

    fn recurrence(&self) -> &Self {
        self
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> [i128; N] + 'a {
        let column = ExactColumn::new(self.layout, &args[0]);
        #[inline(always)]
        move |row| {
            let lanes = column.lanes(row);
            std::array::from_fn(|lane| lanes[lane])
        }
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&ExactTotal<N>>) -> Option<ExactTotal<N>> {
        frame.copied()
    }

    fn build(&self, totals: Vec<ExactTotal<N>>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let output = &self.output;
        let beyond = decimal_digits(&output.kind)
            .and_then(|(precision, _)| i256::from(10).checked_pow(precision.into()));
        let beyond = beyond.unwrap_or(i256::MAX);
        let small_beyond = beyond.to_i128().map_or(u128::MAX, i128::unsigned_abs);
        let large = |total: &ExactTotal<N>| output.large(&total.lanes, total.count);
        let number = {
            #[inline(always)]
            |total: &ExactTotal<N>| {
                let value = match output.small(total) {
                    Some(value) => value,
                    None => large(total)?.to_i128()?,
                };
                (value.unsigned_abs() < small_beyond).then_some(value)
            }
        };
        let lane = |total: &ExactTotal<N>, lane: usize| i64::try_from(*total.lanes.get(lane)?).ok();
        let part = |total: &ExactTotal<N>, index| i32::try_from(lane(total, index)?).ok();
        match output.layout {
            ExactStorage::I32 => {
                output.column(&totals, nulls, |total| i32::try_from(number(total)?).ok())
            }
            ExactStorage::I64 => {
                output.column(&totals, nulls, |total| i64::try_from(number(total)?).ok())
            }
            ExactStorage::U64 => {
                output.column(&totals, nulls, |total| u64::try_from(number(total)?).ok())
            }
            ExactStorage::Short | ExactStorage::I128 => output.column(&totals, nulls, number),
            ExactStorage::I256 => output.column(&totals, nulls, |total| {
                let value = output
                    .small(total)
                    .map(i256::from_i128)
                    .or_else(|| large(total))?;
                (value.checked_abs()? < beyond).then_some(value)
            }),
            ExactStorage::DayTime => output.column(&totals, nulls, |total| {
                Some(IntervalDayTime::new(part(total, 0)?, part(total, 1)?))
            }),
            ExactStorage::MonthDayNano => output.column(&totals, nulls, |total| {
                Some(IntervalMonthDayNano::new(
                    part(total, 0)?,
                    part(total, 1)?,
                    lane(total, 2)?,
                ))
            }),
        }
    }
}

/// Totals of whole partitions.
#[derive(Debug)]
struct ExactReduction<const N: usize>(ExactSumAdapter<N>);

impl<const N: usize> ExactReduction<N> {
    fn build(&self, totals: Vec<ExactTotal<N>>) -> Result<ArrayRef> {
        let nulls = totals.iter().map(|total| total.count > 0).collect();
        self.0.build(totals, Some(nulls))
    }
}

impl<const N: usize> Kernel for ExactReduction<N> {
    fn properties(&self) -> KernelProperties {
        KernelProperties::default()
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(piece.args[0].nulls(), |piece| {
            let column = ExactColumn::new(self.0.layout, &piece.args[0]);
            let spans = piece.frames.spans().iter();
            self.build(
                spans
                    .map(|span| column.total(span.start..span.end))
                    .collect(),
            )
        })
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let Some(partitions) = parts.long_partitions() else {
            return Ok(None);
        };
        let totals = partitions.map(|mut partition| {
            partition.try_fold(ExactTotal::default(), |old, part| {
                let part = part?;
                let values = filter_rows(&part.args[0], part.present().as_ref())?;
                let new = ExactColumn::new(self.0.layout, &values).total(0..values.len());
                Ok(self.0.compose(&new, &old))
            })
        });
        Ok(Some(self.build(totals.collect::<Result<_>>()?)?.into()))
    }

    fn describe(&self) -> String {
        "algorithm=reduction".to_owned()
    }

    fn prepare(&self, args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(args)
    }

    fn evaluate_along(&self, _: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        evaluate_each(self, pieces)
    }

    fn absorb(&self, _: &Piece) -> Result<Vec<Option<Carry>>> {
        internal_err!("a whole partition has no carry")
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        None
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        None
    }
}
