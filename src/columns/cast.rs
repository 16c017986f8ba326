//! Casts that fail on a value that does not fit.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, DictionaryArray, StructArray, UInt64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::{CastOptions, cast_with_options, take};
use arrow::datatypes::{ArrowNativeType, DataType, Field, Float64Type};
use datafusion::common::Result;

use super::primitive::mapped;
use super::{
    ValueIds, canonical_nan, decoded_type, expanded_bits, from_raw_values, null_safe_detour,
};

type Widen = fn(&ArrayRef, &DataType) -> Result<ArrayRef>;

/// The commonest casts that cannot fail, in vector instructions. Arrow's check each value by itself.
fn widening(from: &DataType, to: &DataType) -> Option<Widen> {
    use DataType::{Boolean, Float32, Float64, Int8, Int16, Int32, Int64};
    Some(match (from, to) {
        (Float32, Float64) => |column, kind| mapped::<f32, f64>(column, kind, f64::from),
        (Boolean, Int32) => |column, kind| from_booleans(column, kind, [0_i32, 1]),
        (Boolean, Int64) => |column, kind| from_booleans(column, kind, [0_i64, 1]),
        (Boolean, Float64) => |column, kind| from_booleans(column, kind, [0.0_f64, 1.0]),
        (Int8, Int64) => |column, kind| mapped::<i8, i64>(column, kind, i64::from),
        (Int16, Int64) => |column, kind| mapped::<i16, i64>(column, kind, i64::from),
        (Int16, Float64) => |column, kind| mapped::<i16, f64>(column, kind, f64::from),
        (Int32, Float64) => |column, kind| mapped::<i32, f64>(column, kind, f64::from),
        (Int32, Int64) => |column, kind| mapped::<i32, i64>(column, kind, i64::from),
        (Int64, Float64) => |column, kind| mapped(column, kind, nearest_double),
        _ => return None,
    })
}

fn from_booleans<T: ArrowNativeType>(
    column: &ArrayRef,
    kind: &DataType,
    choices: [T; 2],
) -> Result<ArrayRef> {
    let values = expanded_bits(column.as_boolean().values(), choices);
    from_raw_values(values, column.nulls().cloned(), kind)
}

/// `value as f64`, for which AVX2 has no instruction. Each half of the integer is put in the low bits
/// of a power of two, which is then taken off exactly. So only the last sum is rounded.
#[inline(always)]
fn nearest_double(value: i64) -> f64 {
    const LOW: f64 = (1_u64 << 52) as f64;
    const HIGH: f64 = (1_u128 << 84) as f64;
    const BIAS: f64 = (1_u64 << 63) as f64;
    let unsigned = (value ^ i64::MIN).cast_unsigned();
    let high = f64::from_bits(HIGH.to_bits() | unsigned >> 32);
    let low = f64::from_bits(LOW.to_bits() | unsigned & 0xFFFF_FFFF);
    (high - (HIGH + BIAS + LOW)) + low
}

/// Whether [`cast_to`] has a faster way than Arrow's, with the same results.
pub(crate) fn is_widening(from: &DataType, to: &DataType) -> bool {
    widening(from, to).is_some()
}

/// The column as one of type `kind`. A value that does not fit is an error.
pub(crate) fn cast_to(column: &ArrayRef, kind: &DataType) -> Result<ArrayRef> {
    if column.data_type() == kind {
        return Ok(Arc::clone(column));
    }
    if let Some(widen) = widening(column.data_type(), kind) {
        return widen(column, kind);
    }
    if let Some(detour) = null_safe_detour(column.data_type(), kind) {
        return cast_to(&cast_to(column, &detour)?, kind);
    }
    // Arrow builds dictionaries of only some types.
    if let DataType::Dictionary(_, values) = kind
        && column.data_type() == &**values
    {
        let tally = ValueIds::new(column)?.tally(0..column.len());
        let keys = (0..column.len())
            .map(|row| tally.code(row) as u64)
            .collect();
        let examples = UInt64Array::from_iter_values(tally.examples.iter().map(|&row| row as u64));
        let keys = UInt64Array::new(keys, column.logical_nulls());
        let encoded = DictionaryArray::try_new(keys, take(column, &examples, None)?)?;
        return cast_to(&(Arc::new(encoded) as ArrayRef), kind);
    }
    let options = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    Ok(cast_with_options(column, kind, &options)?)
}

/// The column decoded, and with one zero and one NaN, so that equal values have equal bits.
pub(crate) fn to_comparable(column: &ArrayRef) -> Result<ArrayRef> {
    let kind = decoded_type(column.data_type());
    if !kind.is_floating() {
        return cast_to(column, kind);
    }
    let doubles = cast_to(column, &DataType::Float64)?;
    let (doubles, one) = (doubles.as_primitive::<Float64Type>(), |value: f64| {
        canonical_nan(value + 0.0)
    });
    let changes = |any, &value: &f64| any | (one(value).to_bits() ^ value.to_bits());
    if doubles.values().iter().fold(0, changes) == 0 {
        return cast_to(column, kind);
    }
    cast_to(
        &(Arc::new(doubles.unary::<_, Float64Type>(one)) as ArrayRef),
        kind,
    )
}

/// Several columns as one struct column, each after [`to_comparable`].
pub(crate) fn comparable_rows(columns: &[ArrayRef], nulls: Option<NullBuffer>) -> Result<ArrayRef> {
    let columns = columns
        .iter()
        .map(to_comparable)
        .collect::<Result<Vec<_>>>()?;
    let field = |column: &ArrayRef| Field::new("", column.data_type().clone(), true);
    let fields = columns.iter().map(field).collect();
    Ok(Arc::new(StructArray::try_new(fields, columns, nulls)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_of_every_size_round_as_a_cast_does() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let halfway = [(1 << 53) + 1, (1 << 53) + 3, -(1 << 53) - 1];
        let random = (0..20_000).map(|_| rng.i64(..) >> rng.u32(..64));
        for value in random.chain(halfway).chain([0, i64::MIN, i64::MAX]) {
            assert_eq!(nearest_double(value).to_bits(), (value as f64).to_bits());
        }
    }
}
