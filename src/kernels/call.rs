//! What a kernel is built from: one call of a function in a query.

use std::fmt::{Debug, Display};
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, ScalarValue, exec_err};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Literal;

use super::Settings;
use crate::frames::FrameShape;

/// One use of a function, as far as it is known before any row is read.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    /// The function's name, for messages.
    pub name: String,
    /// The types of the arguments, after coercion.
    pub types: Vec<DataType>,
    /// The value of each argument that is a literal. It is passed as a column all the same.
    pub constants: Vec<Option<ScalarValue>>,
    /// The type of the result.
    pub result: DataType,
    /// The frames of the window. A kernel must also serve frames of other shapes: a filter turns
    /// fixed ones into sliding ones, and the adapters ask for single frames.
    pub shape: FrameShape,
    pub filtered: bool,
    pub distinct: bool,
    pub ignore_nulls: bool,
    pub settings: Settings,
}

impl Call {
    /// A plain call on sliding frames, with the default settings.
    pub fn new(
        name: &str,
        args: &[Arc<dyn PhysicalExpr>],
        fields: &[FieldRef],
        result: DataType,
    ) -> Self {
        let constant =
            |arg: &Arc<dyn PhysicalExpr>| Some(arg.downcast_ref::<Literal>()?.value().clone());
        Self {
            name: name.to_owned(),
            types: types_of(fields),
            constants: args.iter().map(constant).collect(),
            result,
            shape: FrameShape::Sliding,
            filtered: false,
            distinct: false,
            ignore_nulls: false,
            settings: Settings::default(),
        }
    }
}

pub(crate) fn types_of(fields: &[FieldRef]) -> Vec<DataType> {
    fields
        .iter()
        .map(|field| field.data_type().clone())
        .collect()
}

/// The error for a bad value. `rule` goes on from "must", as in "be positive".
pub(crate) fn refuse<T>(
    function: &str,
    argument: &str,
    rule: &str,
    value: impl Display,
) -> Result<T> {
    exec_err!("{function}: {argument} must {rule}, not {value}")
}

/// The value of an argument that is given, is a constant number, and is not NULL.
pub(crate) fn constant_number(call: &Call, index: usize) -> Option<f64> {
    match call.constants.get(index) {
        Some(Some(ScalarValue::Float64(value))) => *value,
        _ => None,
    }
}

/// The value of a constant boolean argument called `name`, or `None` if it is left out.
pub(crate) fn constant_flag(call: &Call, index: usize, name: &str) -> Result<Option<bool>> {
    match call.constants.get(index) {
        None => Ok(None),
        Some(Some(ScalarValue::Boolean(Some(flag)))) => Ok(Some(*flag)),
        Some(_) => refuse(&call.name, name, "be true or false", "NULL"),
    }
}
