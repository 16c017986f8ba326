//! Questions about Arrow types.

use arrow::datatypes::{DataType, Field, FieldRef};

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

/// The type to go through first, if a direct cast from `from` to `to` would lose NULLs.
///
/// Arrow's cast from a dictionary of `Utf8` or `Binary` to a view type looks for NULLs in the keys
/// alone, so a NULL among the values becomes `''`. Its cast from a dictionary of views is right,
/// and copies no text either.
pub(crate) fn null_safe_detour(from: &DataType, to: &DataType) -> Option<DataType> {
    has_views(to)
        .then(|| with_view_dictionaries(from))
        .filter(|detour| detour != from && detour != to)
}

fn has_views(kind: &DataType) -> bool {
    use DataType::*;
    match kind {
        Utf8View | BinaryView => true,
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => has_views(item.data_type()),
        Struct(fields) => fields.iter().any(|field| has_views(field.data_type())),
        _ => false,
    }
}

fn with_view_dictionaries(kind: &DataType) -> DataType {
    use DataType::*;
    let within = |field: &FieldRef| -> FieldRef {
        let kind = with_view_dictionaries(field.data_type());
        Field::clone(field).with_data_type(kind).into()
    };
    match kind {
        Dictionary(keys, values) if **values == Utf8 => Dictionary(keys.clone(), Utf8View.into()),
        Dictionary(keys, values) if **values == Binary => {
            Dictionary(keys.clone(), BinaryView.into())
        }
        List(item) => List(within(item)),
        LargeList(item) => LargeList(within(item)),
        ListView(item) => ListView(within(item)),
        LargeListView(item) => LargeListView(within(item)),
        FixedSizeList(item, size) => FixedSizeList(within(item), *size),
        Map(entry, sorted) => Map(within(entry), *sorted),
        Struct(fields) => Struct(fields.iter().map(within).collect()),
        other => other.clone(),
    }
}
