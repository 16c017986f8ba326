//! A recurrence written in SQL.

use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::Expr;
use datafusion_proto::logical_plan::DefaultLogicalExtensionCodec;
use datafusion_proto::logical_plan::from_proto::parse_exprs;
use datafusion_proto::logical_plan::to_proto::serialize_exprs;
use datafusion_proto::protobuf::{ArrowType, LogicalExprNode};
use prost::Message;

use super::malformed::required;
use crate::expressions::recipe::{Body, Recipe, StateLayout};

/// Where a [`Recipe`] may lack a list or an expression, the list here is empty.
#[derive(Message)]
pub(super) struct RecipeProto {
    #[prost(message, repeated, tag = "1")]
    arguments: Vec<ArrowType>,
    #[prost(message, repeated, tag = "2")]
    draws: Vec<LogicalExprNode>,
    #[prost(message, repeated, tag = "3")]
    step: Vec<LogicalExprNode>,
    #[prost(message, optional, tag = "4")]
    operations: Option<OperationsProto>,
    #[prost(message, optional, tag = "5")]
    state: Option<LayoutProto>,
    #[prost(message, repeated, tag = "6")]
    origin: Vec<LogicalExprNode>,
    #[prost(message, repeated, tag = "7")]
    initial: Vec<LogicalExprNode>,
    #[prost(message, repeated, tag = "8")]
    finish: Vec<LogicalExprNode>,
    #[prost(message, optional, tag = "9")]
    result: Option<ArrowType>,
    #[prost(uint64, tag = "10")]
    min_rows: u64,
    #[prost(string, optional, tag = "11")]
    time_zone: Option<String>,
    #[prost(bool, tag = "12")]
    from_first_row: bool,
}

#[derive(Message)]
struct OperationsProto {
    #[prost(message, optional, tag = "1")]
    data: Option<LayoutProto>,
    #[prost(message, repeated, tag = "2")]
    lift: Vec<LogicalExprNode>,
    #[prost(message, repeated, tag = "3")]
    compose: Vec<LogicalExprNode>,
    #[prost(message, repeated, tag = "4")]
    apply: Vec<LogicalExprNode>,
    #[prost(bool, tag = "5")]
    check: bool,
}

#[derive(Message)]
struct LayoutProto {
    #[prost(string, repeated, tag = "1")]
    names: Vec<String>,
    #[prost(message, repeated, tag = "2")]
    types: Vec<ArrowType>,
}

impl RecipeProto {
    pub fn write(recipe: &Recipe) -> Result<Self> {
        let Recipe {
            arguments,
            draws,
            body,
            state,
            origin,
            initial,
            from_first_row,
            finish,
            result,
            min_rows,
            time_zone,
        } = recipe;
        let (step, operations) = match body {
            Body::Step(step) => (write_exprs(step)?, None),
            Body::Operations {
                data,
                lift,
                compose,
                apply,
                check,
            } => {
                let operations = OperationsProto {
                    data: Some(LayoutProto::write(data)?),
                    lift: write_exprs(lift)?,
                    compose: write_exprs(compose)?,
                    apply: write_exprs(apply.as_deref().unwrap_or_default())?,
                    check: *check,
                };
                (Vec::new(), Some(operations))
            }
        };
        Ok(Self {
            arguments: write_types(arguments)?,
            draws: write_exprs(draws)?,
            step,
            operations,
            state: Some(LayoutProto::write(state)?),
            origin: write_exprs(origin)?,
            initial: write_exprs(initial.as_deref().unwrap_or_default())?,
            from_first_row: *from_first_row,
            finish: write_exprs(finish.as_slice())?,
            result: Some(result.try_into()?),
            min_rows: *min_rows as u64,
            time_zone: time_zone.clone(),
        })
    }

    pub fn read(&self, context: &TaskContext) -> Result<Recipe> {
        let exprs = |nodes: &[LogicalExprNode]| {
            parse_exprs(nodes, context, &DefaultLogicalExtensionCodec {})
        };
        let body = match &self.operations {
            None => Body::Step(exprs(&self.step)?),
            Some(operations) => Body::Operations {
                data: required(&operations.data)?.read()?,
                lift: exprs(&operations.lift)?,
                compose: exprs(&operations.compose)?,
                apply: unless_empty(exprs(&operations.apply)?),
                check: operations.check,
            },
        };
        Ok(Recipe {
            arguments: read_types(&self.arguments)?,
            draws: exprs(&self.draws)?,
            body,
            state: required(&self.state)?.read()?,
            origin: exprs(&self.origin)?,
            initial: unless_empty(exprs(&self.initial)?),
            from_first_row: self.from_first_row,
            finish: exprs(&self.finish)?.pop(),
            result: required(&self.result)?.try_into()?,
            min_rows: usize::try_from(self.min_rows).unwrap_or(usize::MAX),
            time_zone: self.time_zone.clone(),
        })
    }
}

impl LayoutProto {
    fn write(layout: &StateLayout) -> Result<Self> {
        Ok(Self {
            names: layout.names.clone().unwrap_or_default(),
            types: write_types(&layout.types)?,
        })
    }

    fn read(&self) -> Result<StateLayout> {
        Ok(StateLayout {
            names: unless_empty(self.names.clone()),
            types: read_types(&self.types)?,
        })
    }
}

fn write_exprs(exprs: &[Expr]) -> Result<Vec<LogicalExprNode>> {
    Ok(serialize_exprs(exprs, &DefaultLogicalExtensionCodec {})?)
}

fn write_types(types: &[DataType]) -> Result<Vec<ArrowType>> {
    types.iter().map(|kind| Ok(kind.try_into()?)).collect()
}

fn read_types(types: &[ArrowType]) -> Result<Vec<DataType>> {
    types.iter().map(|kind| Ok(kind.try_into()?)).collect()
}

fn unless_empty<T>(list: Vec<T>) -> Option<Vec<T>> {
    (!list.is_empty()).then_some(list)
}
