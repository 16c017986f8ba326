//! The ways to give an exponential weight: `alpha`, or by name `span`, `half_life` or `com`.

use std::f64::consts::LN_2;
use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, Float64Array};
use arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility,
};

use super::declaration::shown;
use crate::columns::{cast_to, decoded_type};
use crate::kernels::refuse;

/// The scalar function `(value, argument, function)` that gives the `alpha` for the `value` of one
/// of [`DECAYS`]. The name of the calling function is for messages.
pub(crate) const TO_ALPHA: &str = "__windrow_alpha";

/// An argument that can stand in place of `alpha`.
pub(crate) struct DecayArgument {
    pub name: &'static str,
    /// What its value must do, going on from "must".
    rule: &'static str,
    /// `None` if the value breaks the rule.
    alpha: fn(f64) -> Option<f64>,
}

pub(crate) static DECAYS: [DecayArgument; 3] = [
    DecayArgument {
        name: "span",
        rule: "be finite and at least 1",
        alpha: |span| (span >= 1.0).then(|| 2.0 / (span + 1.0)),
    },
    DecayArgument {
        name: "half_life",
        rule: "be finite and positive",
        alpha: |rows| (rows > 0.0).then(|| -(-LN_2 / rows).exp_m1()),
    },
    DecayArgument {
        name: "com",
        rule: "be finite and not negative",
        alpha: |com| (com >= 0.0).then(|| 1.0 / (1.0 + com)),
    },
];

pub(crate) fn to_alpha() -> Arc<ScalarUDF> {
    static FUNCTION: LazyLock<Arc<ScalarUDF>> =
        LazyLock::new(|| Arc::new(ToAlpha(Signature::any(3, Volatility::Immutable)).into()));
    Arc::clone(&FUNCTION)
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct ToAlpha(Signature);

/// The argument and the function that two constants name.
fn named<'a>(
    [argument, function]: [Option<&'a ScalarValue>; 2],
) -> Result<(&'static DecayArgument, &'a str)> {
    let text = |value: Option<&'a ScalarValue>| value?.try_as_str()?;
    let decay = DECAYS
        .iter()
        .find(|decay| Some(decay.name) == text(argument));
    match decay.zip(text(function)) {
        Some(named) => Ok(named),
        None => plan_err!("{TO_ALPHA} is internal; write ewma(x, span => 20)"),
    }
}

impl ScalarUDFImpl for ToAlpha {
    fn name(&self) -> &str {
        TO_ALPHA
    }

    fn schema_name(&self, args: &[Expr]) -> Result<String> {
        Ok(match args {
            [value, Expr::Literal(name, _), _] => format!("{name} => {}", value.schema_name()),
            _ => TO_ALPHA.to_owned(),
        })
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let constant = |index: usize| args.scalar_arguments.get(index).copied().flatten();
        let (DecayArgument { name, .. }, function) = named([constant(1), constant(2)])?;
        match decoded_type(args.arg_fields[0].data_type()) {
            kind if kind.is_numeric() || kind.is_null() => {
                Ok(Field::new(TO_ALPHA, DataType::Float64, true).into())
            }
            DataType::Interval(_) | DataType::Duration(_) => plan_err!(
                "{function}: {name} must be a number of rows, not an interval; for weights that fall with time, \
                 use decayed_avg(x, time, half_life)"
            ),
            kind => plan_err!("{function}: {name} must be a number, not {kind}"),
        }
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let constant = |index: usize| match args.args.get(index)? {
            ColumnarValue::Scalar(value) => Some(value),
            ColumnarValue::Array(_) => None,
        };
        let (decay, function) = named([constant(1), constant(2)])?;
        let alpha = |value: Option<f64>| match value
            .filter(|value| value.is_finite())
            .and_then(decay.alpha)
        {
            Some(alpha) => Ok(alpha),
            None => refuse(function, decay.name, decay.rule, shown(value)),
        };
        let values = cast_to(&args.args[0].to_array(1)?, &DataType::Float64)?;
        let alphas = values.as_primitive::<Float64Type>().iter().map(alpha);
        let alphas = alphas.collect::<Result<Vec<_>>>()?;
        Ok(match constant(0) {
            Some(_) => ScalarValue::from(alphas[0]).into(),
            None => (Arc::new(Float64Array::from(alphas)) as ArrayRef).into(),
        })
    }
}
