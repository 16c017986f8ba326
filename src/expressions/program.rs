//! Expressions, compiled to run over whole arrays.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, UInt64Array, new_empty_array,
};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{filter, take};
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result, ScalarValue, internal_datafusion_err, plan_err};
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{Expr, ScalarUDF, lit};
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};

use super::layers::{Sealed, is_layer};
use super::recipe::{Group, Slot, Types};
use super::record::{Record, tidied};
use crate::columns::cast_to;
use crate::functions::with_null_safe_casts;

/// The columns of some groups.
pub(super) type Columns<'a> = [(Group, &'a [ArrayRef])];

/// The arguments of `expr`, if it calls `function`. A user's function of the same name is another.
pub(super) fn call_of<'a>(expr: &'a Expr, function: &ScalarUDF) -> Option<&'a [Expr]> {
    match expr {
        Expr::ScalarFunction(call) if *call.func == *function => Some(&call.args),
        _ => None,
    }
}

pub(super) struct Compiler<'a> {
    pub types: Types,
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
            if let Some(Slot(Group::Constant, index)) = Slot::of(&expr) {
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
        Ok(with_null_safe_casts(lowered?.data, &schema)?.data)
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
            Ok(Transformed::yes(Sealed::call(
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
            create_physical_expr(
                expr,
                &schema,
                &properties,
                &PhysicalPlanningContext::default(),
            )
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

#[derive(Debug)]
pub(super) struct Program {
    /// What it reads, in the order in which [`Self::evaluate`] takes them.
    pub slots: Vec<Slot>,
    schema: SchemaRef,
    exprs: Vec<Arc<dyn PhysicalExpr>>,
    types: Vec<DataType>,
}

impl Program {
    pub fn run(&self, columns: &Columns, rows: usize) -> Result<Record> {
        self.evaluate(self.read(columns)?, rows)
    }

    /// Runs on just the `wanted` rows, if given. The others get NULL, and raise no error.
    pub fn run_where(
        &self,
        columns: &Columns,
        rows: usize,
        wanted: Option<&BooleanBuffer>,
    ) -> Result<Record> {
        self.evaluate_where(self.read(columns)?, rows, wanted)
    }

    /// As [`Self::run_where`], on the columns that [`Self::read`] gave.
    pub fn evaluate_where(
        &self,
        columns: Vec<ArrayRef>,
        rows: usize,
        wanted: Option<&BooleanBuffer>,
    ) -> Result<Record> {
        let count = wanted.map_or(rows, BooleanBuffer::count_set_bits);
        let Some(wanted) = wanted.filter(|_| count < rows) else {
            return self.evaluate(columns, rows);
        };
        let mask = BooleanArray::new(wanted.clone(), None);
        let columns = columns
            .iter()
            .map(|column| filter(column, &mask))
            .collect::<Result<_, _>>()?;
        let mut ranks = 0..;
        let places: UInt64Array = wanted
            .iter()
            .map(|is| if is { ranks.next() } else { None })
            .collect();
        let results = self.evaluate(columns, count)?;
        Ok(Record(
            results
                .iter()
                .map(|column| take(column, &places, None))
                .collect::<Result<_, _>>()?,
        ))
    }

    /// The column of each of its slots.
    pub fn read(&self, columns: &Columns) -> Result<Vec<ArrayRef>> {
        let read = |&Slot(group, index): &Slot| {
            let column = columns
                .iter()
                .find(|(known, _)| *known == group)
                .and_then(|(_, arrays)| arrays.get(index));
            column.cloned().ok_or_else(|| {
                internal_datafusion_err!("no column {index} of {group:?} is at hand")
            })
        };
        self.slots.iter().map(read).collect()
    }

    pub fn evaluate(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<Record> {
        if rows == 0 {
            return Ok(Record(self.types.iter().map(new_empty_array).collect()));
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), columns, &options)?;
        let results =
            self.exprs.iter().zip(&self.types).map(|(expr, kind)| {
                tidied(cast_to(&expr.evaluate(&batch)?.into_array(rows)?, kind)?)
            });
        results.collect::<Result<_>>().map(Record)
    }
}
