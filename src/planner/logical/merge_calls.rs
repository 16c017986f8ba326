//! The optimizer's rule that computes equal window calls once.
//!
//! Calls can become equal, as `sum(x * i)` and `sum(i * x)` do. DataFusion would take them for a
//! common subexpression, and move them into a projection, where no window can run.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator, Projection, Window};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

#[derive(Debug)]
pub(crate) struct MergeEqualCalls;

impl OptimizerRule for MergeEqualCalls {
    fn name(&self) -> &str {
        "windrow_merge"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Window(window) = &plan else {
            return Ok(Transformed::no(plan));
        };
        let (mut earlier, mut below) = (Vec::new(), window.input.as_ref());
        while let LogicalPlan::Window(window) = below {
            for (expr, column) in results(window) {
                earlier.push((canonical(expr)?, column));
            }
            below = &window.input;
        }
        let inputs = window.input.schema().columns().into_iter();
        let (mut columns, mut kept) = (Vec::from_iter(inputs.map(Expr::Column)), Vec::new());
        for (expr, column) in results(window) {
            let call = canonical(expr)?;
            if let Some((_, same)) = earlier
                .iter()
                .find(|(other, _)| call.is_some() && call == *other)
            {
                columns
                    .push(Expr::Column(same.clone()).alias_qualified(column.relation, column.name));
            } else {
                columns.push(Expr::Column(column.clone()));
                earlier.push((call, column));
                kept.push(expr);
            }
        }
        if kept.len() == window.window_expr.len() {
            return Ok(Transformed::no(plan));
        }
        let mut input = Arc::clone(&window.input);
        if !kept.is_empty() {
            let kept = kept.into_iter().cloned().collect();
            input = Arc::new(LogicalPlan::Window(Window::try_new(kept, input)?));
        }
        Ok(Transformed::yes(LogicalPlan::Projection(
            Projection::try_new(columns, input)?,
        )))
    }
}

/// Each expression of the node, with its column.
fn results(window: &Window) -> impl Iterator<Item = (&Expr, Column)> {
    let columns = window
        .schema
        .iter()
        .skip(window.input.schema().fields().len());
    window.window_expr.iter().zip(columns.map(Column::from))
}

/// The call without aliases, and with the operands of each symmetric operator in a fixed order.
/// `None` if it is volatile, and so equal to no other.
fn canonical(call: &Expr) -> Result<Option<Expr>> {
    use Operator::*;
    let sorted = call.clone().unalias_nested().data.transform_up(|mut expr| {
        if let Expr::BinaryExpr(BinaryExpr {
            left,
            op: Plus | Multiply | BitwiseAnd | BitwiseOr | BitwiseXor | Eq | NotEq,
            right,
        }) = &mut expr
            && left.to_string() > right.to_string()
        {
            std::mem::swap(left, right);
        }
        Ok(Transformed::yes(expr))
    });
    Ok(Some(sorted?.data).filter(|call| !call.is_volatile()))
}
