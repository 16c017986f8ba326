//! A function, and the clauses of its call.

use std::any::Any;
use std::error::Error;
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::{FunctionRegistry, TaskContext};
use datafusion::logical_expr::{WindowFunctionDefinition, WindowUDF};
use datafusion_proto::protobuf;
use prost::Message;

use super::extension::ExtensionProto;
use super::malformed::{malformed, required};
use super::recipe::RecipeProto;
use crate::expressions::SqlRecurrence;
use crate::functions::{Extended, Function, Lowered};

/// The name of a function that the reader of a plan does not have.
#[derive(Debug)]
pub(crate) struct Missing(String);

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "there is no function '{}' here; one written in Rust must be added to every worker",
            self.0
        )
    }
}

impl Error for Missing {}

#[derive(Message)]
struct FunctionProto {
    #[prost(bool, tag = "1")]
    aggregate: bool,
    /// Without one, the function is looked up by its name.
    #[prost(message, optional, tag = "2")]
    recipe: Option<RecipeProto>,
    #[prost(message, optional, tag = "3")]
    clauses: Option<ClausesProto>,
    #[prost(message, optional, tag = "4")]
    extension: Option<ExtensionProto>,
}

/// What a [`Lowered`] adds to its function.
#[derive(Message)]
struct ClausesProto {
    #[prost(bool, tag = "1")]
    filtered: bool,
    #[prost(bool, tag = "2")]
    distinct: bool,
    #[prost(bool, tag = "3")]
    ignore_nulls: bool,
    #[prost(message, optional, tag = "4")]
    result: Option<protobuf::Field>,
}

/// Writes nothing where the name says it all.
pub(super) fn write(function: &WindowFunctionDefinition, buf: &mut Vec<u8>) -> Result<()> {
    let lowered = match function {
        WindowFunctionDefinition::WindowUDF(udf) => Lowered::behind(udf),
        WindowFunctionDefinition::AggregateUDF(_) => None,
    };
    let function = lowered.map_or(function, |lowered| &lowered.function);
    let extended = Extended::behind(function);
    let function = extended.map_or(function, |extended| &extended.function);
    let recipe = Function::behind(function)
        .and_then(|function| (function.0.as_ref() as &dyn Any).downcast_ref::<SqlRecurrence>())
        .map(|recurrence| RecipeProto::write(recurrence.recipe()))
        .transpose()?;
    let clauses = match lowered {
        Some(lowered) => Some(ClausesProto {
            filtered: lowered.filtered,
            distinct: lowered.distinct,
            ignore_nulls: lowered.ignore_nulls,
            result: Some(lowered.result.as_ref().try_into()?),
        }),
        None if recipe.is_none() && extended.is_none() => return Ok(()),
        None => None,
    };
    let proto = FunctionProto {
        aggregate: matches!(function, WindowFunctionDefinition::AggregateUDF(_)),
        recipe,
        clauses,
        extension: extended.map(ExtensionProto::write).transpose()?,
    };
    buf.extend(proto.encode_to_vec());
    Ok(())
}

/// DataFusion passes no bytes after it has looked for the name in vain.
pub(super) fn read(
    name: &str,
    buf: &[u8],
    context: &TaskContext,
) -> Result<WindowFunctionDefinition> {
    let missing = || DataFusionError::External(Box::new(Missing(name.to_owned())));
    if buf.is_empty() {
        return Err(missing());
    }
    let proto = FunctionProto::decode(buf).map_err(malformed)?;
    let function = match &proto.recipe {
        Some(recipe) => {
            let recurrence = SqlRecurrence::new(name.to_owned(), None, recipe.read(context)?)?;
            let function = Function::of(recurrence);
            match function.aggregate_udf().filter(|_| proto.aggregate) {
                Some(aggregate) => Arc::new(aggregate).into(),
                None => Arc::new(function.window_udf()).into(),
            }
        }
        None if proto.aggregate => context.udaf(name).map_err(|_| missing())?.into(),
        None => context.udwf(name).map_err(|_| missing())?.into(),
    };
    let function = match &proto.extension {
        Some(extension) => extension.read(function)?,
        None => function,
    };
    let Some(clauses) = &proto.clauses else {
        return Ok(function);
    };
    let lowered = Lowered {
        function,
        filtered: clauses.filtered,
        distinct: clauses.distinct,
        ignore_nulls: clauses.ignore_nulls,
        result: Arc::new(Field::try_from(required(&clauses.result)?)?),
    };
    Ok(Arc::new(WindowUDF::from(lowered)).into())
}
