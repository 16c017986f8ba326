//! Scalar functions that the planner puts around order keys. They are registered only so that a
//! worker can find them by name.

use std::sync::Arc;

use arrow::array::Array;
use arrow::compute::SortOptions;
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, SortField};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, cast,
    create_udf,
};

use crate::columns::{INTERVAL, INTERVAL_LENGTH, interval_lengths, to_comparable};

pub(crate) const SORT_KEY: &str = "windrow_sort_key";

pub(crate) fn all() -> [ScalarUDF; 2] {
    let sort_key = CombinedKey(Signature::variadic_any(Volatility::Immutable));
    [interval_length(), sort_key.into()]
}

/// The nanoseconds in an interval, with months of 30 days. Arrow sorts intervals field by field,
/// which puts 40 days before a month.
pub(crate) fn length_of(interval: Expr) -> Expr {
    interval_length().call(vec![cast(interval, INTERVAL)])
}

fn interval_length() -> ScalarUDF {
    let length = |args: &[ColumnarValue]| {
        let lengths = interval_lengths(&ColumnarValue::values_to_arrays(args)?[0])?;
        Ok(match args[0] {
            ColumnarValue::Scalar(_) => ScalarValue::try_from_array(&lengths, 0)?.into(),
            ColumnarValue::Array(_) => ColumnarValue::Array(Arc::new(lengths)),
        })
    };
    static FUNCTION: std::sync::OnceLock<ScalarUDF> = std::sync::OnceLock::new();
    let create = || {
        let name = "windrow_interval_length";
        create_udf(
            name,
            vec![INTERVAL],
            INTERVAL_LENGTH,
            Volatility::Immutable,
            Arc::new(length),
        )
    };
    FUNCTION.get_or_init(create).clone()
}

/// Several keys as one that sorts alike. Each is followed by `descending` and `nulls_first`.
#[derive(Debug, PartialEq, Eq, Hash)]
struct CombinedKey(Signature);

impl ScalarUDFImpl for CombinedKey {
    fn name(&self) -> &str {
        SORT_KEY
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Binary)
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        use ColumnarValue::Scalar;
        use ScalarValue::Boolean;
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for key in args.args.chunks(3) {
            let [
                key,
                Scalar(Boolean(Some(descending))),
                Scalar(Boolean(Some(nulls_first))),
            ] = key
            else {
                return plan_err!("{SORT_KEY} takes two constant flags after each key");
            };
            let column = to_comparable(&key.to_array(args.number_rows)?)?;
            let options = SortOptions::new(*descending, *nulls_first);
            fields.push(SortField::new_with_options(
                column.data_type().clone(),
                options,
            ));
            columns.push(column);
        }
        let rows = RowConverter::new(fields)?.convert_columns(&columns)?;
        Ok(ColumnarValue::Array(Arc::new(rows.try_into_binary()?)))
    }
}
