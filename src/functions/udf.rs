//! A [`Function`] as DataFusion's `WindowUDF` and `AggregateUDF`.

use std::any::Any;
use std::fmt::Debug;
use std::hash::Hash;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::function::{
    AccumulatorArgs, PartitionEvaluatorArgs, StateFieldsArgs, WindowUDFFieldArgs,
};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, Expr, LimitEffect,
    PartitionEvaluator, Signature, WindowFunctionDefinition, WindowUDF, WindowUDFImpl,
};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::prelude::SessionContext;

use super::Function;
use crate::kernels::stock::{KernelAccumulator, KernelEvaluator};
use crate::kernels::{Call, types_of};

impl Function {
    /// The function behind a window expression, if it is one of Windrow's.
    pub(crate) fn behind(function: &WindowFunctionDefinition) -> Option<&Self> {
        match function {
            WindowFunctionDefinition::AggregateUDF(udf) => {
                let udf: &dyn Any = udf.inner().as_ref();
                udf.downcast_ref().map(|AsAggregate(function)| function)
            }
            WindowFunctionDefinition::WindowUDF(udf) => {
                let udf: &dyn Any = udf.inner().as_ref();
                udf.downcast_ref().map(|AsWindow(function)| function)
            }
        }
    }

    /// It, as a window function. This gives right answers in any session, and fast ones in a
    /// session that has Windrow's rules.
    pub fn window_udf(&self) -> WindowUDF {
        AsWindow(self.clone()).into()
    }

    /// It, as an aggregate, which also serves windows with a FILTER. There is none for a function
    /// that reads the row before its frame, or the current row.
    pub fn aggregate_udf(&self) -> Option<AggregateUDF> {
        (!self.0.reads_row_before() && !self.0.reads_own_row())
            .then(|| AsAggregate(self.clone()).into())
    }

    /// Adds both forms to a session, in place of any of the same name.
    pub fn register(&self, ctx: &SessionContext) {
        ctx.register_udwf(self.window_udf());
        match self.aggregate_udf() {
            Some(aggregate) => ctx.register_udaf(aggregate),
            None => ctx.deregister_udaf(self.name()),
        }
    }

    /// A window expression for the DataFrame API. Give it a window through
    /// [`ExprFunctionExt`](datafusion::logical_expr::ExprFunctionExt).
    pub fn call(&self, args: Vec<Expr>) -> Expr {
        let function = match self.aggregate_udf() {
            Some(aggregate) => WindowFunctionDefinition::AggregateUDF(aggregate.into()),
            None => WindowFunctionDefinition::WindowUDF(self.window_udf().into()),
        };
        WindowFunction::new(function, args).into()
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct AsWindow(Function);

impl WindowUDFImpl for AsWindow {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn aliases(&self) -> &[String] {
        self.0.0.aliases()
    }

    fn signature(&self) -> &Signature {
        self.0.0.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.0.0.coerce_types(types)
    }

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        let result = self.0.0.return_type(&types_of(args.input_fields()))?;
        Ok(Field::new(args.name(), result, true).into())
    }

    fn partition_evaluator(
        &self,
        args: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        let result = self.0.0.return_type(&types_of(args.input_fields()))?;
        let call = Call {
            ignore_nulls: args.ignore_nulls(),
            ..Call::new(self.name(), args.input_exprs(), args.input_fields(), result)
        };
        Ok(Box::new(KernelEvaluator::new(self.0.kernel(&call)?, &call)))
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.0.0.documentation()
    }

    fn limit_effect(&self, _args: &[Arc<dyn PhysicalExpr>]) -> LimitEffect {
        LimitEffect::None
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct AsAggregate(Function);

impl AggregateUDFImpl for AsAggregate {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn aliases(&self) -> &[String] {
        self.0.0.aliases()
    }

    fn signature(&self) -> &Signature {
        self.0.0.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.0.0.coerce_types(types)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.0.0.return_type(types)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        let call = Call {
            distinct: args.is_distinct,
            ignore_nulls: args.ignore_nulls,
            ..Call::new(
                self.name(),
                args.exprs,
                args.expr_fields,
                args.return_type().clone(),
            )
        };
        let keys = args
            .order_bys
            .iter()
            .map(|key| key.expr.data_type(args.schema));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let order = args.order_bys.iter().map(|key| key.options).collect();
        let fields = row_fields(call.types.iter().chain(&keys));
        Ok(Box::new(KernelAccumulator::new(
            self.0.kernel(&call)?,
            fields,
            order,
        )))
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let columns = args.input_fields.iter().chain(args.ordering_fields);
        let row = DataType::Struct(row_fields(columns.map(|field| field.data_type())));
        let name = format_state_name(args.name, "rows");
        Ok(vec![
            Field::new_list(name, Field::new_list_field(row, true), true).into(),
        ])
    }

    /// The accumulator sorts its own rows, so it needs no order and tolerates any.
    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Beneficial
    }

    fn with_beneficial_ordering(
        self: Arc<Self>,
        _ordered: bool,
    ) -> Result<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }

    fn default_value(&self, result: &DataType) -> Result<ScalarValue> {
        self.0
            .0
            .on_empty()
            .map_or_else(|| ScalarValue::try_from(result), Ok)
    }

    fn supports_null_handling_clause(&self) -> bool {
        true
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.0.0.documentation()
    }
}

fn row_fields<'a>(types: impl Iterator<Item = &'a DataType>) -> Fields {
    let field =
        |(index, kind): (usize, &DataType)| Field::new(format!("c{index}"), kind.clone(), true);
    types.enumerate().map(field).collect()
}
