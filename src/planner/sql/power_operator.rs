//! Refuses `x ^ 2` on a fraction. It is a power in DuckDB and PostgreSQL, but DataFusion would cut
//! `x` to a whole number and give the exclusive or.

use datafusion::common::{DFSchema, Result, plan_err};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{Expr, ExprSchemable};
use datafusion::sql::sqlparser::ast::BinaryOperator;

use crate::columns::decoded_type;

#[derive(Debug)]
pub(crate) struct PowerOperatorGuard;

impl ExprPlanner for PowerOperatorGuard {
    fn plan_binary_op(
        &self,
        expr: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        let is_fraction = |side: &Expr| {
            let kind = side.get_type(schema);
            (kind.as_ref().map(decoded_type))
                .is_ok_and(|kind| kind.is_numeric() && !kind.is_integer())
        };
        if expr.op == BinaryOperator::BitwiseXor
            && (is_fraction(&expr.left) || is_fraction(&expr.right))
        {
            return plan_err!(
                "^ is the exclusive or of whole numbers; for a power, write power(x, y)"
            );
        }
        Ok(PlannerResult::Original(expr))
    }
}
