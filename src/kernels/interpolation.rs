//! The kernel of `fill`.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanBufferBuilder, Float64Array, UInt64Array};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::{cast, is_null, kernels::zip::zip, take};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::{BasicKernel, Kernel, KernelProperties, Needs, Piece};
use crate::columns::sort_keys::words;
use crate::columns::{
    DAY, canonical_nan, cast_to, decimal_digits, for_each_null, from_integers, raw_values,
    unit_nanos,
};
use crate::frames::PieceSegment;

/// Fills the NULLs of its first argument, linearly along its second. It reads whole partitions,
/// whatever the frame.
pub(crate) fn interpolation_kernel() -> Arc<dyn Kernel> {
    Arc::new(Interpolation)
}

#[derive(Debug)]
struct Interpolation;

/// A column of numbers or times. Integers stay exact, as timestamps need.
enum Coordinates {
    Doubles(ScalarBuffer<f64>),
    Words(ScalarBuffer<i64>),
    Integers(Vec<i128>),
}

impl Coordinates {
    fn new(column: &ArrayRef) -> Result<Self> {
        Ok(match column.data_type() {
            kind if kind.is_floating() || matches!(kind, DataType::Decimal256(..)) => {
                Self::Doubles(raw_values(&cast_to(column, &DataType::Float64)?))
            }
            DataType::Decimal128(..) => Self::Integers(raw_values(column).to_vec()),
            DataType::UInt64 => Self::Integers(
                raw_values::<u64>(column)
                    .iter()
                    .map(|&v| v.into())
                    .collect(),
            ),
            _ => Self::Words(words(column)?),
        })
    }

    /// Half of the way from one row to another, which cannot overflow.
    fn half_gap(&self, from: usize, to: usize) -> f64 {
        match self {
            Self::Doubles(values) => values[to] / 2.0 - values[from] / 2.0,
            Self::Words(values) => match values[to].checked_sub(values[from]) {
                Some(gap) => gap as f64 / 2.0,
                None => (i128::from(values[to]) - i128::from(values[from])) as f64 / 2.0,
            },
            Self::Integers(values) => match values[to].checked_sub(values[from]) {
                Some(gap) => gap as f64 / 2.0,
                None => (values[to] / 2 - values[from] / 2) as f64,
            },
        }
    }

    /// Puts in order those of `rows` that have a finite coordinate, and drops the others.
    fn sort(&self, rows: &mut Vec<usize>) {
        match self {
            Self::Doubles(values) => {
                rows.retain(|&row| values[row].is_finite());
                rows.sort_by(|&left, &right| {
                    (values[left] + 0.0).total_cmp(&(values[right] + 0.0))
                });
            }
            Self::Words(values) => rows.sort_by_key(|&row| values[row]),
            Self::Integers(values) => rows.sort_by_key(|&row| values[row]),
        }
    }

    /// True only if [`Self::sort`] would leave all of `rows` as they are.
    fn are_sorted(&self, rows: Range<usize>) -> bool {
        matches!(self, Self::Words(values) if values[rows.clone()].is_sorted())
    }
}

/// A NULL row, which is `along / across` of the way from the row `from` to the row `to`.
struct Gap {
    row: usize,
    from: usize,
    to: usize,
    along: f64,
    across: f64,
}

impl Gap {
    /// How far the row's value is from that of `from`. Dividing last keeps whole numbers whole.
    fn offset(&self, values: &Coordinates) -> f64 {
        let half = values.half_gap(self.from, self.to);
        match half * self.along {
            product if product.is_normal() => 2.0 * (product / self.across),
            _ => 2.0 * (half * (self.along / self.across)),
        }
    }

    fn double(&self, values: &Coordinates, [from, to]: [f64; 2]) -> f64 {
        let share = self.along / self.across;
        match from + self.offset(values) {
            _ if share == 0.0 || from == to => from,
            value if value.is_finite() => value,
            _ if share == 1.0 => to,
            _ => from * (1.0 - share) + to * share,
        }
    }

    /// The whole part of the offset and its fraction, if the keys are whole and nothing overflows.
    fn exact_offset(&self, from: i128, to: i128) -> Option<(i128, f64)> {
        let whole = |half: f64| {
            ((2.0 * half).fract() == 0.0 && half.abs() < 1e30).then_some((2.0 * half) as i128)
        };
        let (product, across) = (
            to.checked_sub(from)?.checked_mul(whole(self.along)?)?,
            whole(self.across)?,
        );
        Some((
            product.div_euclid(across),
            product.rem_euclid(across) as f64 / across as f64,
        ))
    }

    /// As in DuckDB, it is cut toward zero between two values, and rounded beyond them.
    fn integer(&self, values: &Coordinates, [from, to]: [i128; 2]) -> Option<i128> {
        let (whole, rest) = self.exact_offset(from, to).or_else(|| {
            let offset = Some(self.offset(values)).filter(|offset| offset.is_finite())?;
            Some((offset.floor() as i128, offset - offset.floor()))
        })?;
        let below = from.checked_add(whole)?;
        let rounds_up = match (0.0..=self.across).contains(&self.along) {
            true => rest > 0.0 && below < 0,
            false => rest > 0.5 || rest == 0.5 && below >= 0,
        };
        below.checked_add(rounds_up.into())
    }
}

/// Visits the gaps among `count` rows in order of their `keys`. `row` gives the one at each place,
/// and `absent` has the places of the NULLs.
fn visit_gaps(
    (count, row): (usize, impl Fn(usize) -> usize),
    absent: &[usize],
    keys: &Coordinates,
    visit: &mut dyn FnMut(Gap),
) {
    let known = (0..count).filter(|place| absent.binary_search(place).is_err());
    let nearest_two = |known: &mut dyn Iterator<Item = usize>| {
        known
            .next()
            .map(|nearest| (nearest, known.next().unwrap_or(nearest)))
    };
    for run in absent.chunk_by(|place, next| place + 1 == *next) {
        // Before the first value and after the last, the line through the nearest two goes on.
        let ends = match (run[0].checked_sub(1), run[run.len() - 1] + 1) {
            (None, _) => nearest_two(&mut known.clone()),
            (_, after) if after == count => {
                nearest_two(&mut known.clone().rev()).map(|(to, from)| (from, to))
            }
            (Some(before), after) => Some((before, after)),
        };
        let Some((from, to)) = ends.map(|(from, to)| (row(from), row(to))) else {
            return;
        };
        for row in run.iter().map(|&place| row(place)) {
            let (along, across) = match keys.half_gap(from, to) {
                0.0 => (0.0, 1.0),
                across => (keys.half_gap(from, row), across),
            };
            visit(Gap {
                row,
                from,
                to,
                along,
                across,
            });
        }
    }
}

/// Visits the gaps of each partition of `piece`, whose values are `present`.
fn for_each_gap(piece: &Piece, present: &NullBuffer, visit: &mut dyn FnMut(Gap)) -> Result<()> {
    let key = &piece.args[1];
    let (keys, mut sorted, mut absent) = (Coordinates::new(key)?, Vec::new(), Vec::new());
    for PieceSegment { rows, .. } in piece.frames.segments() {
        absent.clear();
        if key.null_count() == 0 && keys.are_sorted(rows.clone()) {
            for_each_null(present, rows.start, rows.len(), |place| absent.push(place));
            visit_gaps(
                (rows.len(), |place| rows.start + place),
                &absent,
                &keys,
                visit,
            );
        } else {
            sorted.clear();
            sorted.extend(rows.clone().filter(|&row| key.is_valid(row)));
            keys.sort(&mut sorted);
            absent.extend((0..sorted.len()).filter(|&place| present.is_null(sorted[place])));
            visit_gaps((sorted.len(), |place| sorted[place]), &absent, &keys, visit);
        }
    }
    Ok(())
}

/// The integers that stand for values of this type.
fn stored_range(kind: &DataType) -> RangeInclusive<i128> {
    let bits = 8 * kind.primitive_width().unwrap_or(1);
    match (kind, decimal_digits(kind)) {
        (_, Some((digits, _))) => 1 - 10_i128.pow(digits.into())..=10_i128.pow(digits.into()) - 1,
        (DataType::Time32(unit) | DataType::Time64(unit), _) => 0..=DAY / unit_nanos(*unit) - 1,
        _ if kind.is_unsigned_integer() => 0..=(1 << bits) - 1,
        _ => -(1 << (bits - 1))..=(1 << (bits - 1)) - 1,
    }
}

/// The values of `piece`, with one in each gap unless their type cannot hold it.
fn filled(piece: &Piece, present: &NullBuffer) -> Result<ArrayRef> {
    let (column, mut valid) = (&piece.args[0], BooleanBufferBuilder::new(present.len()));
    let (kind, coordinates) = (column.data_type(), Coordinates::new(column)?);
    valid.append_buffer(present.inner());
    let mut values = match &coordinates {
        Coordinates::Words(values) => Vec::from_iter(values.iter().map(|&word| word.into())),
        Coordinates::Integers(values) => values.clone(),
        Coordinates::Doubles(values) => {
            let mut values = values.to_vec();
            for_each_gap(piece, present, &mut |gap| {
                values[gap.row] =
                    canonical_nan(gap.double(&coordinates, [values[gap.from], values[gap.to]]));
                valid.set_bit(gap.row, true);
            })?;
            let all = cast(
                &Float64Array::new(values.into(), Some(valid.finish().into())),
                kind,
            )?;
            // A decimal does not come back from a double as it was.
            return Ok(if kind.is_floating() {
                all
            } else {
                zip(&is_null(column)?, &all, column)?
            });
        }
    };
    let range = stored_range(kind);
    for_each_gap(piece, present, &mut |gap| {
        let value = gap.integer(&coordinates, [values[gap.from], values[gap.to]]);
        if let Some(value) = value.filter(|value| range.contains(value)) {
            values[gap.row] = value;
            valid.set_bit(gap.row, true);
        }
    })?;
    from_integers(values.into_iter(), Some(valid.finish().into()), kind)
}

impl BasicKernel for Interpolation {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            needs: Needs::Partition,
            reads_own_row: true,
            ..KernelProperties::default()
        }
    }

    fn describe(&self) -> String {
        "algorithm=interpolation".to_owned()
    }

    fn prepare(&self, args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let mut column = Arc::clone(&piece.args[0]);
        let segments = piece.frames.segments();
        if let Some(present) = column.nulls().filter(|nulls| nulls.null_count() > 0) {
            const BYTES_PER_ROW: usize = 80;
            piece.budget.reserve(column.len() * BYTES_PER_ROW)?;
            column = filled(piece, present)?;
        }
        if piece.frames.len() == column.len() {
            return Ok(column);
        }
        let wanted = segments.iter().flat_map(|segment| segment.wanted.clone());
        Ok(take(
            &column,
            &UInt64Array::from_iter_values(wanted.map(|row| row as u64)),
            None,
        )?)
    }
}
