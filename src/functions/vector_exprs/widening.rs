//! Casts of booleans and narrow numbers to wider ones, such as type coercion adds.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, Schema};
use datafusion::common::Result;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr::expressions::CastExpr;

use super::{Expr, call};
use crate::columns::{cast_to, is_widening};

pub(super) static FUNCTIONS: LazyLock<[(DataType, Arc<ScalarUDF>); 3]> = LazyLock::new(|| {
    [
        ("windrow_double", DataType::Float64),
        ("windrow_bigint", DataType::Int64),
        ("windrow_int", DataType::Int32),
    ]
    .map(|(name, to)| {
        let signature = Signature::any(1, Volatility::Immutable);
        (
            to.clone(),
            Arc::new(
                Widening {
                    name,
                    to,
                    signature,
                }
                .into(),
            ),
        )
    })
});

pub(super) fn stand_in(expr: &Expr, schema: &Schema) -> Option<Result<Expr>> {
    let cast = expr.downcast_ref::<CastExpr>()?;
    let (to, function) = FUNCTIONS.iter().find(|(to, _)| to == cast.cast_type())?;
    is_widening(&cast.expr().data_type(schema).ok()?, to).then(|| {
        Ok(call(
            function,
            vec![Arc::clone(cast.expr())],
            expr.return_field(schema)?,
        ))
    })
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Widening {
    name: &'static str,
    to: DataType,
    signature: Signature,
}

impl ScalarUDFImpl for Widening {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.to.clone())
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        cast_to(&args.args[0].to_array(args.number_rows)?, &self.to).map(ColumnarValue::Array)
    }
}
