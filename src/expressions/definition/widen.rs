//! The type that holds the values of two others.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType, Field};
use datafusion::logical_expr::type_coercion::binary::comparison_coercion;

/// The type in which a value is kept from one row to the next.
pub(crate) fn plain(kind: &DataType) -> DataType {
    match kind {
        DataType::Dictionary(_, values) => plain(values),
        DataType::RunEndEncoded(_, values) => plain(values.data_type()),
        DataType::List(item) => DataType::new_list(plain(item.data_type()), true),
        other => other.clone(),
    }
}

/// `None` if the two are different kinds of thing, such as numbers and text.
pub(crate) fn widen(left: &DataType, right: &DataType) -> Option<DataType> {
    use DataType::{Decimal128, Decimal256, FixedSizeList, Float64, LargeList, List, Null, Struct};
    Some(match (&plain(left), &plain(right)) {
        (left, right) if left == right => left.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (left, right) if left.is_numeric() && right.is_numeric() => {
            if left.is_floating() || right.is_floating() {
                return Some(Float64);
            }
            // A sum gains a digit on every row, so go to the end at once.
            match comparison_coercion(left, right)? {
                Decimal256(_, scale) => Decimal256(DECIMAL256_MAX_PRECISION, scale),
                decimal if decimal.is_decimal() => {
                    Decimal128(DECIMAL128_MAX_PRECISION, scale(&decimal)?)
                }
                integer => integer,
            }
        }
        (
            List(left) | LargeList(left) | FixedSizeList(left, _),
            List(right) | LargeList(right) | FixedSizeList(right, _),
        ) => DataType::new_list(widen(left.data_type(), right.data_type())?, true),
        (Struct(left), Struct(right)) if left.len() == right.len() => {
            let fields = left.iter().map(|field| {
                let kind = widen(field.data_type(), right.find(field.name())?.1.data_type())?;
                Some(Field::new(field.name(), kind, true))
            });
            Struct(fields.collect::<Option<_>>()?)
        }
        (left, right) if class(left).is_some() && class(left) == class(right) => {
            comparison_coercion(left, right)?
        }
        _ => return None,
    })
}

fn class(kind: &DataType) -> Option<u8> {
    match kind {
        _ if kind.is_string() => Some(0),
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView => Some(1),
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => Some(2),
        DataType::Duration(_) | DataType::Interval(_) => Some(3),
        DataType::Time32(_) | DataType::Time64(_) => Some(4),
        DataType::Map(..) => Some(5),
        _ => None,
    }
}

/// The digits after the point, for a decimal.
pub(crate) fn scale(kind: &DataType) -> Option<i8> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    match kind {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Some(*scale)
        }
        _ => None,
    }
}
