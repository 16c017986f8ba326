//! Keeps the NULL values of a dictionary when it is cast to a view type, such as SQL's VARCHAR.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Cast, Expr, ExprSchemable, TryCast, cast};

use super::rule::ExpressionRule;
use crate::columns::null_safe_detour;

/// Applies [`with_null_safe_casts`] to a whole plan. It is an optimizer rule so that it also sees
/// the casts that type coercion adds, and those that `arrow_cast` is simplified to.
pub(crate) const NULL_SAFE_CASTS: ExpressionRule = ExpressionRule {
    name: "windrow_dictionary_casts",
    rewrite: with_null_safe_casts,
    rewrite_key: with_null_safe_casts,
};

/// Splits in two each cast that would lose NULLs; see [`null_safe_detour`].
pub(crate) fn with_null_safe_casts(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    expr.transform_up(|mut expr| {
        if let Expr::Cast(Cast { expr: value, field })
        | Expr::TryCast(TryCast { expr: value, field }) = &mut expr
            && !field.data_type().is_primitive()
            && let Ok(from) = value.get_type(schema)
            && let Some(detour) = null_safe_detour(&from, field.data_type())
        {
            **value = cast(std::mem::take(&mut **value), detour);
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    })
}
