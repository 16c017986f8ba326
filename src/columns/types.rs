//! Questions about Arrow types.

use arrow::datatypes::DataType;

/// The type of the values behind a dictionary or run-end encoding.
pub(crate) fn decoded_type(kind: &DataType) -> &DataType {
    match kind {
        DataType::Dictionary(_, values) => decoded_type(values),
        DataType::RunEndEncoded(_, values) => decoded_type(values.data_type()),
        plain => plain,
    }
}

/// The precision and the scale of a decimal.
pub(crate) fn decimal_digits(kind: &DataType) -> Option<(u8, i8)> {
    use DataType::*;
    match *kind {
        Decimal32(p, s) | Decimal64(p, s) | Decimal128(p, s) | Decimal256(p, s) => Some((p, s)),
        _ => None,
    }
}
