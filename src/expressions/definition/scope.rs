//! What the names in an argument stand for.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{
    DFSchema, DataFusionError, Result, ScalarValue, SchemaError, plan_datafusion_err, plan_err,
};
use datafusion::functions::math::round;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable, Volatility, lit};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::sqlparser::ast;

use super::fields::{Variable, resolve};
use super::widen::plain;
use crate::expressions::compiler::call_of;
use crate::expressions::recipe::{Slot, SlotGroup, SlotTypes, StateLayout};

/// Where a definition stands.
pub(crate) struct DefinitionSource<'a> {
    /// The columns of a row.
    pub columns: &'a DFSchema,
    /// Whether those are the parameters of a function, which are then its only arguments.
    pub is_function: bool,
    pub options: Arc<ConfigOptions>,
    /// The session's planner of SQL expressions.
    pub plan: &'a mut dyn FnMut(ast::Expr, &DFSchema) -> Result<Expr>,
}

/// Gathers what the expressions read from outside.
pub(super) struct NameScope<'a> {
    pub source: DefinitionSource<'a>,
    /// What the window passes: columns, parameters of the statement and the like.
    pub arguments: Vec<Expr>,
    pub draws: Vec<Expr>,
    pub types: SlotTypes,
}

fn reads_rows(argument: &str) -> bool {
    matches!(argument, "step" | "lift" | "initial" | "first")
}

/// The type of a variable, with each field also under the lower-case name that SQL makes of it.
fn spellings(layout: &StateLayout) -> DataType {
    let Some(fields) = layout.fields() else {
        return layout.data_type();
    };
    let lowered = fields
        .iter()
        .map(|field| Field::clone(field).with_name(field.name().to_lowercase()));
    let lowered = lowered
        .filter(|field| fields.find(field.name()).is_none())
        .map(Arc::new);
    DataType::Struct(fields.iter().cloned().chain(lowered).collect())
}

impl<'a> NameScope<'a> {
    pub fn new(source: DefinitionSource<'a>) -> Result<Self> {
        let parameters = if source.is_function {
            source.columns.columns()
        } else {
            Vec::new()
        };
        let mut scope = Self {
            source,
            arguments: Vec::new(),
            draws: Vec::new(),
            types: SlotTypes::default(),
        };
        for parameter in parameters {
            scope.pass(Expr::Column(parameter), SlotGroup::Row)?;
        }
        Ok(scope)
    }

    /// Plans an argument. Its variables are left as columns; all other names become slots.
    pub fn plan(
        &mut self,
        argument: &str,
        sql: &ast::Expr,
        variables: &[Variable],
    ) -> Result<Expr> {
        let is_variable = |name: &str| variables.iter().any(|(group, _)| group.name() == name);
        let columns = self
            .source
            .columns
            .iter()
            .filter(|(_, field)| reads_rows(argument) && !is_variable(field.name()));
        let mut fields: Vec<_> = columns
            .map(|(table, field)| (table.cloned(), Arc::clone(field)))
            .collect();
        for (group, layout) in variables {
            fields.push((
                None,
                Field::new(group.name(), spellings(layout), true).into(),
            ));
            self.types.of(*group).clone_from(&layout.types);
        }
        let schema = DFSchema::new_with_metadata(fields, Default::default())?;
        let expr = (self.source.plan)(sql.clone(), &schema)
            .map_err(|error| explain(argument, variables, error))?;

        let fixed = if matches!(argument, "step" | "lift") {
            SlotGroup::Row
        } else {
            SlotGroup::Constant
        };
        let expr = expr.transform_down(|expr| {
            let slot = match &expr {
                Expr::Column(column) if is_variable(&column.name) => {
                    return Ok(Transformed::no(expr));
                }
                Expr::Column(_) => self.pass(expr, SlotGroup::Row)?,
                Expr::Placeholder(placeholder) if self.source.is_function => {
                    let index = placeholder.id[1..]
                        .parse::<usize>()
                        .ok()
                        .and_then(|number| number.checked_sub(1));
                    match index
                        .filter(|&index| index < self.arguments.len() && reads_rows(argument))
                    {
                        Some(index) => Slot(SlotGroup::Row, index),
                        None => return plan_err!("`{argument}` cannot read {}", placeholder.id),
                    }
                }
                Expr::AggregateFunction(call)
                    if call.params.args.len() > 1 && matches!(call.func.name(), "max" | "min") =>
                {
                    let name = call.func.name();
                    let scalar = if name == "max" { "greatest" } else { "least" };
                    return plan_err!(
                        "{name} is an aggregate; to compare values in `{argument}`, use {scalar}(...)"
                    );
                }
                Expr::AggregateFunction(_)
                | Expr::WindowFunction(_)
                | Expr::Unnest(_)
                | Expr::GroupingSet(_) => {
                    return plan_err!(
                        "`{argument}` works on one row at a time; compute {expr} in a subquery"
                    );
                }
                Expr::InSubquery(_) | Expr::SetComparison(_) | Expr::Exists(_) => {
                    return plan_err!(
                        "`{argument}` cannot search a subquery; make the answer a column of the input, as with a join"
                    );
                }
                _ if !self.is_outside(&expr) => return Ok(Transformed::no(expr)),
                _ if self.source.is_function => {
                    return plan_err!(
                        "a function's `{argument}` cannot hold {expr}; pass it as an argument"
                    );
                }
                _ if expr
                    .column_refs()
                    .iter()
                    .any(|column| is_variable(&column.name)) =>
                {
                    return plan_err!(
                        "a subquery in `{argument}` cannot be compared with the state"
                    );
                }
                _ => self.pass(expr, fixed)?,
            };
            Ok(Transformed::new(slot.expr(), true, TreeNodeRecursion::Jump))
        })?;
        let expr = expr.data.transform_up(|expr| {
            if !expr.is_volatile_node() || argument == "finish" {
                return Ok(Transformed::no(expr));
            }
            if fixed != SlotGroup::Row || expr.column_refs().iter().any(|column| is_variable(&column.name)) {
                return plan_err!(
                    "a volatile function is evaluated once a row, so it belongs in `step` or `lift` \
                     and cannot read `prev`; `{argument}` is {sql}"
                );
            }
            let (draw, kind) = self.coerce(expr, &[])?;
            self.types.of(SlotGroup::Draw).push(kind);
            self.draws.push(draw);
            Ok(Transformed::yes(Slot(SlotGroup::Draw, self.draws.len() - 1).expr()))
        });
        Ok(expr?.data)
    }

    /// Whether only the query around the recurrence can evaluate `expr`.
    fn is_outside(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Cast(cast) => {
                !self.source.is_function && matches!(*cast.expr, Expr::Placeholder(_))
            }
            Expr::ScalarFunction(call) => {
                call.args.is_empty() && call.func.signature().volatility == Volatility::Stable
            }
            Expr::Placeholder(_)
            | Expr::ScalarVariable(..)
            | Expr::OuterReferenceColumn(..)
            | Expr::ScalarSubquery(_) => true,
            _ => false,
        }
    }

    /// Makes `expr` an argument of the window.
    pub fn pass(&mut self, expr: Expr, group: SlotGroup) -> Result<Slot> {
        if let Some(index) = self.arguments.iter().position(|known| *known == expr) {
            return Ok(Slot(group, index));
        }
        let kind = plain(&expr.get_type(self.source.columns)?);
        if kind.is_null() && matches!(expr, Expr::Placeholder(_)) {
            return plan_err!(
                "the type of {expr} is not known; write it as in CAST({expr} AS DOUBLE)"
            );
        }
        self.types.of(SlotGroup::Constant).push(kind.clone());
        self.types.of(SlotGroup::Row).push(kind);
        self.arguments.push(expr);
        Ok(Slot(group, self.arguments.len() - 1))
    }

    /// Forgets all but the first `kept` volatile calls, so that an argument can be planned again.
    pub fn keep_draws(&mut self, kept: usize) {
        self.draws.truncate(kept);
        self.types.of(SlotGroup::Draw).truncate(kept);
    }

    /// The expression with slots for its variables and with every cast spelled out, and its type.
    pub fn coerce(&self, expr: Expr, variables: &[Variable]) -> Result<(Expr, DataType)> {
        let expr = resolve(expr, variables)?.transform_up(bare_places)?.data;
        let context =
            SimplifyContext::builder().with_config_options(Arc::clone(&self.source.options));
        let simplifier = ExprSimplifier::new(context.build());
        self.types
            .rewrite(expr, &|layer, schema| simplifier.coerce(layer, &schema))
    }
}

/// `round` takes its scale from a bare literal, which coercion would wrap in a cast.
fn bare_places(expr: Expr) -> Result<Transformed<Expr>> {
    if let Some([value, Expr::Literal(ScalarValue::Int64(Some(places)), _)]) =
        call_of(&expr, &round())
        && let Ok(places) = i32::try_from(*places)
    {
        return Ok(Transformed::yes(
            round().call(vec![value.clone(), lit(places)]),
        ));
    }
    Ok(Transformed::no(expr))
}

/// Says which names an argument can read, if it used another.
fn explain(argument: &str, variables: &[Variable], error: DataFusionError) -> DataFusionError {
    let DataFusionError::SchemaError(cause, _) = error.find_root() else {
        return error;
    };
    let SchemaError::FieldNotFound { field, .. } = cause.as_ref() else {
        return error;
    };
    let mut names: Vec<_> = variables
        .iter()
        .map(|(group, _)| format!("`{}`", group.name()))
        .collect();
    if reads_rows(argument) {
        names.insert(0, "the row's columns".to_owned());
    }
    let names = if names.is_empty() {
        "constants".to_owned()
    } else {
        names.join(" and ")
    };
    let hint = match argument {
        "compose" | "apply" => "Make what it needs of a row a field of `lift`.".to_owned(),
        "finish" => "Combine the result with a row's columns in the query around it.".to_owned(),
        _ => cause.to_string(),
    };
    let explained =
        plan_datafusion_err!("`{argument}` names {field}, but can read only {names}. {hint}");
    // A collection shows as its first error; the second tells a program which column is missing.
    DataFusionError::Collection(vec![explained, error])
}
