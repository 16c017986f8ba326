//! The analyzer rule: finds each use of such a column, and rewrites or refuses it.

use arrow::datatypes::{DataType, FieldRef, TimeUnit};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::expr::{Sort, WindowFunction};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{
    Distinct, Expr, ExprSchemable, LogicalPlan, Operator, WindowFrameUnits,
};
use datafusion::optimizer::AnalyzerRule;

use super::columns::{HeldColumns, PASSES_ON};
use super::period_start::as_date;
use crate::files::cells::{HeldKind, period_start};
use crate::functions::Extended;
use crate::functions::key_functions::SORT_KEY;
use crate::planner::window_call::FullCall;

/// Aggregates that neither order their values nor compute with them, and do not pass them on.
const TAKES_TEXT: [&str; 6] = [
    "approx_distinct",
    "array_agg",
    "count",
    "entropy",
    "grouping",
    "string_agg",
];

#[derive(Debug)]
pub struct UseHeldValues;

impl AnalyzerRule for UseHeldValues {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let mut is_needed = false;
        plan.apply_with_subqueries(|node| {
            let is_odd = |field: &FieldRef| HeldKind::of(field).is_some() || field.data_type().is_null();
            is_needed |= matches!(node, LogicalPlan::TableScan(scan) if scan.projected_schema.fields().iter().any(is_odd));
            Ok(TreeNodeRecursion::Continue)
        })?;
        match is_needed {
            true => plan.transform_up_with_subqueries(rewrite_node).data(),
            false => Ok(plan),
        }
    }

    fn name(&self) -> &str {
        "windrow_held_values"
    }
}

fn rewrite_node(mut plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let uses = ColumnUses::of(&plan);
    match &mut plan {
        LogicalPlan::Sort(sort) => uses.order_by(&mut sort.expr)?,
        LogicalPlan::Distinct(Distinct::On(distinct)) => {
            // The first keys of the order must be those that rows are told apart by.
            if let Some(keys) = &mut distinct.sort_expr {
                uses.order_by(keys)?;
                distinct
                    .on_expr
                    .iter_mut()
                    .try_for_each(|key| uses.as_key(key))?;
            }
        }
        _ => {}
    }
    let names = NamePreserver::new(&plan);
    plan.map_expressions(|expr| {
        let name = names.save(&expr);
        let rewritten =
            expr.transform_up(|mut expr| uses.rewrite(&mut expr).map(|()| Transformed::yes(expr)))?;
        Ok(rewritten.update_data(|expr| name.restore(expr)))
    })
}

/// The expressions of one node, over the columns of its inputs.
struct ColumnUses(HeldColumns);

impl ColumnUses {
    fn of(node: &LogicalPlan) -> Self {
        Self(HeldColumns::below(node))
    }

    fn held(&self, expr: &Expr) -> Option<(HeldKind, &str)> {
        self.0.held(expr)
    }

    fn has_type(&self, expr: &Expr, test: fn(&DataType) -> bool) -> bool {
        expr.get_type(&self.0.schema)
            .is_ok_and(|data_type| test(&data_type))
    }

    /// DataFusion lets `avg` take a column with no values, and then cannot compute it.
    fn empty_columns_as_doubles(&self, expr: &mut Expr) -> Result<()> {
        let is_call = matches!(expr, Expr::AggregateFunction(_) | Expr::WindowFunction(_));
        let args = match (is_call && self.has_type(expr, DataType::is_floating), expr) {
            (true, Expr::AggregateFunction(call)) => &mut call.params.args,
            (true, Expr::WindowFunction(call)) => &mut call.params.args,
            _ => return Ok(()),
        };
        for arg in args {
            if matches!(arg, Expr::Column(_)) && self.has_type(arg, DataType::is_null) {
                *arg = arg.clone().cast_to(&DataType::Float64, &self.0.schema)?;
            }
        }
        Ok(())
    }

    fn rewrite(&self, expr: &mut Expr) -> Result<()> {
        self.empty_columns_as_doubles(expr)?;
        match expr {
            Expr::Cast(cast) => self.cast(&mut cast.expr, cast.field.data_type(), false),
            Expr::TryCast(cast) => self.cast(&mut cast.expr, cast.field.data_type(), true),
            Expr::BinaryExpr(binary) => {
                let operands = &mut [&mut *binary.left, &mut *binary.right];
                match binary.op {
                    Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq => {
                        self.compare(operands, true)?
                    }
                    Operator::Eq | Operator::NotEq => self.compare(operands, false)?,
                    _ => {}
                }
            }
            Expr::Between(between) => {
                self.compare(
                    &mut [&mut *between.expr, &mut *between.low, &mut *between.high],
                    true,
                )?;
            }
            Expr::ScalarFunction(call) if call.name() == SORT_KEY => {
                call.args.iter_mut().try_for_each(|key| self.as_key(key))?;
            }
            Expr::ScalarFunction(call) if ["greatest", "least"].contains(&call.name()) => {
                self.compute(call.name(), &call.args)?;
            }
            Expr::ScalarFunction(call) => {
                let place = match (call.name(), call.args.len()) {
                    ("date_part" | "date_trunc" | "date_bin", 2..) => 1,
                    ("to_char", 2) | ("to_date" | "to_timestamp" | "to_unixtime", 1) => 0,
                    _ => return Ok(()),
                };
                let (value, moment) = (
                    &mut call.args[place],
                    DataType::Timestamp(TimeUnit::Nanosecond, None),
                );
                if self
                    .held(value)
                    .is_some_and(|(held, _)| held != HeldKind::Mixed)
                {
                    *value = as_date(value.clone(), false).cast_to(&moment, &self.0.schema)?;
                }
            }
            Expr::AggregateFunction(call) => {
                self.compute(call.func.name(), &call.params.args)?;
                self.order_by(&mut call.params.order_by)?;
            }
            Expr::WindowFunction(call) => self.window(call)?,
            _ => {}
        }
        Ok(())
    }

    fn cast(&self, value: &mut Expr, target: &DataType, is_lenient: bool) {
        if is_date(target)
            && self
                .held(value)
                .is_some_and(|(held, _)| held != HeldKind::Mixed)
        {
            *value = as_date(value.clone(), is_lenient);
        }
    }

    fn compare(&self, operands: &mut [&mut Expr], is_ordering: bool) -> Result<()> {
        let Some((held, advice)) = operands.iter().find_map(|operand| self.held(operand)) else {
            return Ok(());
        };
        let any = |test| operands.iter().any(|operand| self.has_type(operand, test));
        let is_dated_text = |operand: &&mut Expr| match &**operand {
            Expr::Literal(value, _) => value
                .try_as_str()
                .flatten()
                .is_some_and(|text| text.contains('-')),
            _ => false,
        };
        let as_dates = match held {
            // `x <> '?'` is how the odd cells are left out.
            HeldKind::Mixed if is_ordering || any(DataType::is_numeric) => {
                return plan_err!("{advice}");
            }
            HeldKind::Mixed | HeldKind::Codes => false,
            HeldKind::Periods => is_ordering || any(is_date),
            HeldKind::SortablePeriods => {
                // `'2020-02' < '2020-02-01'` as text.
                let is_day = |operand: &&mut Expr| {
                    matches!(&**operand, Expr::Literal(value, _)
                    if value.try_as_str().flatten().is_some_and(|text| text.len() == "yyyy-mm-dd".len() && period_start(text).is_some()))
                };
                any(is_date) || operands.iter().any(is_day)
            }
            HeldKind::DigitDays | HeldKind::DigitMonths => {
                any(is_date) || operands.iter().any(is_dated_text)
            }
        };
        for operand in operands.iter_mut().filter(|_| as_dates) {
            if !self.has_type(operand, is_date) {
                **operand = as_date((**operand).clone(), false);
            }
        }
        Ok(())
    }

    /// Fails if `function` would order or add up text that holds something else.
    fn compute(&self, function: &str, args: &[Expr]) -> Result<()> {
        let takes_text = PASSES_ON.contains(&function)
            || TAKES_TEXT.contains(&function)
            || function.contains("recurrence");
        let mut held = args.iter().filter_map(|arg| self.held(arg));
        match held.find(|(held, _)| matches!(held, HeldKind::Mixed | HeldKind::Periods)) {
            Some((_, advice)) if !takes_text => plan_err!("{advice}"),
            _ => Ok(()),
        }
    }

    fn order_by(&self, keys: &mut [Sort]) -> Result<()> {
        keys.iter_mut()
            .try_for_each(|key| self.as_key(&mut key.expr))
    }

    /// Makes `key` sort as what it holds.
    fn as_key(&self, key: &mut Expr) -> Result<()> {
        match self.held(key) {
            Some((HeldKind::Mixed, advice)) => return plan_err!("{advice}"),
            Some((HeldKind::Periods, _)) => *key = as_date(key.clone().unalias(), false),
            _ => {}
        }
        Ok(())
    }

    fn window(&self, call: &mut WindowFunction) -> Result<()> {
        let mut full = FullCall::of(call.clone());
        let (name, params) = (full.call.fun.name().to_owned(), &mut full.call.params);
        let before = (params.clone(), full.order.clone());
        // `rank(ORDER BY x)` and its kin have their key as their first argument.
        if let Some(key) = params
            .args
            .first_mut()
            .filter(|_| name.starts_with("frame_"))
        {
            self.as_key(key)?;
        }
        self.compute(&name, &params.args)?;
        self.order_by(&mut params.order_by)?;
        self.order_by(&mut full.order)?;
        self.measure(&mut full)?;
        if (&before.0, &before.1) != (&full.call.params, &full.order) {
            *call = match Extended::behind(&call.fun) {
                Some(_) => full.extended(false),
                None => full.call,
            };
        }
        Ok(())
    }

    /// Makes the key of a `RANGE` frame a date, if the frame has an offset.
    fn measure(&self, full: &mut FullCall) -> Result<()> {
        let is_number = full
            .offsets_mut()
            .into_iter()
            .flatten()
            .find_map(|offset| match offset {
                (_, Some(expr)) => Some(self.has_type(expr, DataType::is_numeric)),
                (constant, None) => (!constant.is_null()).then(|| is_bare_number(constant)),
            });
        let params = &mut full.call.params;
        if params.window_frame.units == WindowFrameUnits::Range
            && let Some((is_number, key)) = is_number.zip(params.order_by.first_mut())
            && let Some((held, _)) = self.held(&key.expr)
            // A bare number counts days, as on a date. That would mean nothing on `202401`.
            && !(is_number && held == HeldKind::DigitMonths)
        {
            key.expr = as_date(key.expr.clone().unalias(), false);
        }
        Ok(())
    }
}

fn is_date(data_type: &DataType) -> bool {
    matches!(
        data_type,
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..)
    )
}

/// Until types are coerced, an offset is the text that it was written as.
fn is_bare_number(offset: &ScalarValue) -> bool {
    let text = offset.try_as_str().flatten();
    offset.data_type().is_numeric() || text.is_some_and(|text| text.parse::<f64>().is_ok())
}
