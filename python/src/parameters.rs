//! Bound parameters.

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use pyo3::prelude::*;

/// A value as `windrow/_parameters.py` hands it over.
#[derive(FromPyObject)]
pub enum Parameter {
    /// The name of an Arrow type, and the value as text.
    Scalar(String, Option<String>),
    List(Vec<Parameter>),
}

impl Parameter {
    pub fn value(self) -> Result<ScalarValue> {
        match self {
            Self::Scalar(_, None) => Ok(ScalarValue::Null),
            Self::Scalar(data_type, Some(text)) => {
                ScalarValue::try_from_string(text, &data_type.parse()?)
            }
            Self::List(items) => {
                let items = items
                    .into_iter()
                    .map(Self::value)
                    .collect::<Result<Vec<_>>>()?;
                let types = Vec::from_iter(items.iter().map(ScalarValue::data_type));
                let common = types
                    .iter()
                    .find(|own| own.is_floating())
                    .or(types.iter().find(|own| !own.is_null()));
                let common = common.unwrap_or(&DataType::Null);
                let items = items
                    .iter()
                    .map(|item| item.cast_to(common))
                    .collect::<Result<Vec<_>>>()?;
                Ok(ScalarValue::List(ScalarValue::new_list_nullable(
                    &items, common,
                )))
            }
        }
    }
}
