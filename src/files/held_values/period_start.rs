//! The scalar function that reads a period as a date.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Date32Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Date32Type};
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use crate::files::cells::period_start;

/// The first day of the period that `value` names. If it names none: NULL if `is_lenient`, or else an error.
pub fn as_date(value: Expr, is_lenient: bool) -> Expr {
    let signature = Signature::any(1, Volatility::Immutable);
    ScalarUDF::from(PeriodStart {
        signature,
        is_lenient,
    })
    .call(vec![value])
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct PeriodStart {
    signature: Signature,
    is_lenient: bool,
}

impl ScalarUDFImpl for PeriodStart {
    fn name(&self) -> &str {
        if self.is_lenient {
            "try_period_start"
        } else {
            "period_start"
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Date32)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let texts = cast(&call.args[0].to_array(call.number_rows)?, &DataType::Utf8)?;
        let day = |text: Option<&str>| match text.map(|text| (text, period_start(text))) {
            Some((text, None)) if !self.is_lenient => exec_err!("'{text}' is no date or period"),
            found => Ok(found
                .and_then(|(_, start)| start)
                .map(Date32Type::from_naive_date)),
        };
        let days: Date32Array = texts
            .as_string::<i32>()
            .iter()
            .map(day)
            .collect::<Result<_>>()?;
        Ok(ColumnarValue::Array(Arc::new(days) as ArrayRef))
    }
}
