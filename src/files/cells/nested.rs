//! Columns of JSON objects and arrays, which become structs and lists.

use std::sync::Arc;

use arrow::array::{ArrayRef, new_empty_array};
use arrow::datatypes::{DataType, Field, FieldRef};
use arrow::json::ReaderBuilder;
use serde_json::Value;

/// The type of the JSON in `text`; `None` if it has none, as `[1, [2]]` has not.
pub fn type_of_text(text: &str) -> Option<DataType> {
    type_of(&serde_json::from_str(text).ok()?)
}

fn type_of(value: &Value) -> Option<DataType> {
    Some(match value {
        Value::Null => DataType::Null,
        Value::Bool(_) => DataType::Boolean,
        Value::Number(number) if number.is_i64() => DataType::Int64,
        Value::Number(_) => DataType::Float64,
        // This is how the shell writes them.
        Value::String(text) if ["NaN", "inf", "-inf"].contains(&text.as_str()) => DataType::Float64,
        Value::String(_) => DataType::Utf8,
        Value::Array(items) => {
            let merge = |all, item| common_type(&all, &type_of(item)?);
            DataType::new_list(items.iter().try_fold(DataType::Null, merge)?, true)
        }
        Value::Object(members) => {
            let field = |(name, value)| Some(Field::new(name, type_of(value)?, true));
            DataType::Struct(members.iter().map(field).collect::<Option<_>>()?)
        }
    })
}

/// The type that holds the values of both.
pub fn common_type(first: &DataType, second: &DataType) -> Option<DataType> {
    Some(match (first, second) {
        _ if first == second => first.clone(),
        (DataType::Null, only) | (only, DataType::Null) => only.clone(),
        (DataType::List(first), DataType::List(second)) => {
            DataType::new_list(common_type(first.data_type(), second.data_type())?, true)
        }
        (DataType::Struct(first), DataType::Struct(second)) => {
            let mut fields: Vec<FieldRef> = first.to_vec();
            for field in second {
                match fields.iter_mut().find(|own| own.name() == field.name()) {
                    Some(own) => {
                        let common = common_type(own.data_type(), field.data_type())?;
                        *own = Arc::new(Field::new(field.name(), common, true));
                    }
                    None => fields.push(Arc::clone(field)),
                }
            }
            DataType::Struct(fields.into())
        }
        _ if first.is_nested() || second.is_nested() => return None,
        _ if first.is_numeric() && second.is_numeric() => DataType::Float64,
        _ => DataType::Utf8,
    })
}

/// An array of JSON `values`; `None` if one is not of that type.
pub fn decode(values: &[Option<&str>], data_type: &DataType) -> Option<ArrayRef> {
    let mut decoder = ReaderBuilder::new_with_field(Field::new("value", data_type.clone(), true))
        .with_coerce_primitive(true)
        .with_batch_size(values.len() + 1)
        .build_decoder()
        .ok()?;
    for value in values {
        decoder.decode(value.unwrap_or("null ").as_bytes()).ok()?;
    }
    Some(match decoder.flush().ok()? {
        Some(batch) => Arc::clone(batch.column(0)),
        None => new_empty_array(data_type),
    })
}
