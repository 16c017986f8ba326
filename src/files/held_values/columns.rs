//! Follows what a file's column holds through the nodes of a plan.
//!
//! A field's metadata tells it for the column itself, but is lost in an expression such as `nullif(x, '?')`.

use std::collections::HashMap;

use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::files::cells::HeldKind;

/// Functions whose result is one of their arguments, or nearly.
pub const PASSES_ON: [&str; 16] = [
    "any_value",
    "btrim",
    "coalesce",
    "fill_forward",
    "first_value",
    "lag",
    "last_value",
    "lead",
    "ltrim",
    "mode",
    "nth_value",
    "nullif",
    "nvl",
    "replace",
    "rtrim",
    "trim",
];

/// The columns that a node's expressions can name, and what some of them hold.
pub struct HeldColumns {
    pub schema: DFSchema,
    /// Each with the error for a query that mistakes it.
    held: HashMap<Column, (HeldKind, String)>,
}

impl HeldColumns {
    pub fn below(node: &LogicalPlan) -> Self {
        let (inputs, mut held) = (node.inputs(), HashMap::new());
        for input in &inputs {
            let own = Self::below(input);
            for (index, (table, field)) in input.schema().iter().enumerate() {
                let column = Column::from((table, field));
                let passed_on = || match input {
                    LogicalPlan::Projection(projection) => own.held(&projection.expr[index]),
                    LogicalPlan::SubqueryAlias(alias) => {
                        own.of_column(&alias.input.schema().qualified_field(index).into())
                    }
                    LogicalPlan::Window(window)
                        if index >= window.input.schema().fields().len() =>
                    {
                        own.held(&window.window_expr[index - window.input.schema().fields().len()])
                    }
                    _ => own.of_column(&column),
                };
                if let Some((values, advice)) = HeldKind::of(field)
                    .filter(|(values, _)| *values != HeldKind::Codes)
                    .or_else(passed_on)
                {
                    held.insert(column, (values, advice.to_owned()));
                }
            }
        }
        let schema = merge_schema(&inputs);
        Self { schema, held }
    }

    fn of_column(&self, column: &Column) -> Option<(HeldKind, &str)> {
        let qualified = Column::from(self.schema.qualified_field_from_column(column).ok()?);
        self.held
            .get(&qualified)
            .map(|(values, advice)| (*values, advice.as_str()))
    }

    /// What `expr` holds, if it is a column whose type says otherwise, or has the values of one.
    pub fn held(&self, expr: &Expr) -> Option<(HeldKind, &str)> {
        let passed_on = |function: &str, args: &[Expr]| {
            self.held(args.first().filter(|_| PASSES_ON.contains(&function))?)
        };
        match expr {
            _ if self.held.is_empty() => None,
            Expr::Column(column) => self.of_column(column),
            Expr::Alias(alias) => self.held(&alias.expr),
            // What is replaced in a period may leave none.
            Expr::ScalarFunction(call) => passed_on(call.name(), &call.args)
                .filter(|(values, _)| call.name() != "replace" || *values == HeldKind::Mixed),
            Expr::WindowFunction(call) => passed_on(call.fun.name(), &call.params.args),
            // Its other results may be labels, unless the column is one that must not be ordered anyway.
            Expr::Case(case) => {
                let results = case.when_then_expr.iter().map(|(_, then)| then);
                let held = results
                    .chain(&case.else_expr)
                    .find_map(|result| self.held(result));
                held.filter(|(values, _)| *values == HeldKind::Mixed)
            }
            _ => None,
        }
    }
}
