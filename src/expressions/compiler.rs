//! Compiles a recipe's expressions into [`Program`]s.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result, ScalarValue, plan_err};
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{Expr, ScalarUDF, lit};
use datafusion::physical_expr::create_physical_expr;

use super::layers::{CompiledLayer, is_layer};
use super::program::Program;
use super::recipe::{Slot, SlotGroup, SlotTypes};
use crate::functions::corrections::{corrected, with_null_safe_casts};
use crate::functions::vector_exprs::with_stand_ins;

/// The arguments of `expr`, if it calls `function`. A user's function of the same name is another.
pub(super) fn call_of<'a>(expr: &'a Expr, function: &ScalarUDF) -> Option<&'a [Expr]> {
    match expr {
        Expr::ScalarFunction(call) if *call.func == *function => Some(&call.args),
        _ => None,
    }
}

pub(super) struct Compiler<'a> {
    pub types: SlotTypes,
    pub options: Arc<ConfigOptions>,
    /// The value of each argument that is a literal.
    pub constants: &'a [Option<ScalarValue>],
}

impl Compiler<'_> {
    /// Fills in the constants, and rewrites functions such as `coalesce` that cannot run as they
    /// are. DataFusion's full simplifier is not used: it can multiply the size of a nested CASE.
    pub fn lower(&self, expr: &Expr) -> Result<Expr> {
        Ok(self
            .types
            .rewrite(expr.clone(), &|layer, schema| {
                self.lower_layer(layer, schema)
            })?
            .0)
    }

    fn lower_layer(&self, expr: Expr, schema: DFSchema) -> Result<Expr> {
        let context = SimplifyContext::builder().with_schema(schema.clone().into());
        let context = context
            .with_config_options(Arc::clone(&self.options))
            .build();
        let lowered = expr.transform_up(|mut expr| {
            if let Some(Slot(SlotGroup::Constant, index)) = Slot::of(&expr) {
                let Some(Some(value)) = self.constants.get(index) else {
                    return plan_err!(
                        "only `step` and `lift` can hold a subquery or a column of an outer query"
                    );
                };
                expr = lit(value.clone());
            }
            while let Expr::ScalarFunction(ScalarFunction { func, args }) = expr {
                match func.simplify(args, &context)? {
                    ExprSimplifyResult::Simplified(simpler)
                        if call_of(&simpler, &func).is_none() =>
                    {
                        expr = simpler
                    }
                    ExprSimplifyResult::Simplified(same) => return Ok(Transformed::yes(same)),
                    ExprSimplifyResult::Original(args) => {
                        return Ok(Transformed::yes(func.call(args)));
                    }
                }
            }
            if let Expr::Cast(cast) = &expr
                && let Some(Ok(value)) = cast
                    .expr
                    .as_literal()
                    .map(|value| value.cast_to(cast.field.data_type()))
            {
                expr = lit(value);
            }
            Ok(Transformed::yes(expr))
        });
        let lowered = corrected(lowered?.data, &schema)?;
        Ok(with_null_safe_casts(lowered.data, &schema)?.data)
    }

    /// A program whose results have the given types.
    pub fn compile(&self, exprs: &[Expr], types: &[DataType]) -> Result<Program> {
        let seal = |part: Expr| {
            let is_case = |part: &Expr| Ok(matches!(part, Expr::Case(_)));
            let mut nests = false;
            if is_layer(&part) {
                part.apply_children(|child| {
                    nests |= child.exists(is_case)?;
                    Ok(TreeNodeRecursion::Continue)
                })?;
            }
            if !nests {
                return Ok(Transformed::no(part));
            }
            let kind = self.types.type_of(&part)?;
            Ok(Transformed::yes(CompiledLayer::call(
                self.link(&[part], std::slice::from_ref(&kind))?,
                kind,
            )))
        };
        let exprs = exprs
            .iter()
            .map(|expr| Ok(self.lower(expr)?.transform_up(seal)?.data));
        self.link(&exprs.collect::<Result<Vec<_>>>()?, types)
    }

    fn link(&self, exprs: &[Expr], types: &[DataType]) -> Result<Program> {
        let (slots, schema) = self.types.schema(exprs)?;
        let mut properties = ExecutionProps::new();
        properties.mark_start_execution(Arc::clone(&self.options));
        let physical = |expr| {
            let expr = create_physical_expr(
                expr,
                &schema,
                &properties,
                &PhysicalPlanningContext::default(),
            )?;
            Ok(with_stand_ins(expr, schema.as_arrow())?.data)
        };
        let exprs = exprs.iter().map(physical).collect::<Result<_>>()?;
        Ok(Program {
            slots,
            schema: Arc::clone(schema.inner()),
            exprs,
            types: types.to_vec(),
        })
    }
}
