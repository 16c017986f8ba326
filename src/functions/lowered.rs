//! A window call that Windrow has taken over.

use std::any::Any;
use std::sync::{Arc, LazyLock};

use arrow::array::ArrayRef;
use arrow::compute::SortOptions;
use arrow::datatypes::{Field, FieldRef};
use datafusion::common::{DataFusionError, Result, plan_datafusion_err};
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{
    LimitEffect, PartitionEvaluator, ReversedUDAF, ReversedUDWF, Signature, TypeSignature,
    Volatility, WindowFunctionDefinition, WindowUDF, WindowUDFImpl,
};
use datafusion::physical_expr::PhysicalExpr;

use super::{Extended, Function, Navigation, builtins};
use crate::kernels::navigation::CountFrom;
use crate::kernels::stock::KernelEvaluator;
use crate::kernels::{Call, Kernel};

/// Stands in the logical plan for the function that the user called.
///
/// A physical window expression hides its FILTER, DISTINCT and IGNORE NULLS, and loses them when it
/// is serialized. Here they are part of the function, and the filter is its last argument.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Lowered {
    pub function: WindowFunctionDefinition,
    pub filtered: bool,
    pub distinct: bool,
    pub ignore_nulls: bool,
    /// The type and nullability that the user's call has.
    pub result: FieldRef,
}

static SIGNATURE: LazyLock<Signature> = LazyLock::new(|| {
    let any = vec![TypeSignature::VariadicAny, TypeSignature::Nullary];
    Signature::one_of(any, Volatility::Immutable)
});

impl Lowered {
    pub fn behind(udf: &WindowUDF) -> Option<&Self> {
        (udf.inner().as_ref() as &dyn Any).downcast_ref()
    }

    /// The call, on sliding frames and with the default settings. `args` ends with the filter.
    pub fn call(&self, args: &[Arc<dyn PhysicalExpr>], fields: &[FieldRef]) -> Call {
        let arity = args.len().saturating_sub(self.filtered.into());
        let result = self.result.data_type().clone();
        Call {
            filtered: self.filtered,
            distinct: self.distinct,
            ignore_nulls: self.ignore_nulls,
            ..Call::new(
                self.function.name(),
                &args[..arity],
                &fields[..arity],
                result,
            )
        }
    }

    /// Which function of a row's place it is, if it is one.
    pub fn navigation(&self) -> Option<Navigation> {
        Navigation::behind(&self.function).filter(|_| !self.filtered && !self.distinct)
    }

    /// Whether it is `lead ... IGNORE NULLS`.
    pub fn skips_nulls_ahead(&self) -> bool {
        self.ignore_nulls && self.navigation() == Some(Navigation::NthRow(CountFrom::RowForwards))
    }

    /// `None` if Windrow has no kernel for this call.
    pub fn find_kernel(&self, call: &Call) -> Result<Option<Arc<dyn Kernel>>> {
        if let Some(extended) = Extended::behind(&self.function) {
            let function = extended.function.clone();
            let own = Self {
                function,
                ..self.clone()
            };
            return extended.kernel(call, &|call| own.kernel(call)).map(Some);
        }
        if let Some(navigation) = self.navigation() {
            return navigation.kernel(call).transpose();
        }
        match Function::behind(&self.function) {
            Some(function) => function.kernel(call).map(Some),
            None => builtins::kernel(&self.function, call),
        }
    }

    pub fn kernel(&self, call: &Call) -> Result<Arc<dyn Kernel>> {
        let kernel = match self.find_kernel(call)? {
            None => builtins::reversed_kernel(&self.function, call)?,
            found => found,
        };
        kernel.ok_or_else(|| {
            plan_datafusion_err!(
                "{} cannot run with these arguments over this frame",
                call.name
            )
        })
    }
}

impl WindowUDFImpl for Lowered {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        &SIGNATURE
    }

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        Ok(Field::clone(&self.result).with_name(args.name()).into())
    }

    fn partition_evaluator(
        &self,
        args: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        if let (Some(_), WindowFunctionDefinition::WindowUDF(udf)) =
            (self.navigation(), &self.function)
        {
            let (exprs, fields) = (args.input_exprs(), args.input_fields());
            let args = PartitionEvaluatorArgs::new(exprs, fields, false, self.ignore_nulls);
            // DataFusion makes an evaluator while it plans, though `WindrowExec` then takes its place.
            let refusing = |error| Box::new(RefusingEvaluator(Arc::new(error))) as _;
            return Ok(udf
                .partition_evaluator_factory(args)
                .unwrap_or_else(refusing));
        }
        let call = self.call(args.input_exprs(), args.input_fields());
        Ok(Box::new(KernelEvaluator::new(self.kernel(&call)?, &call)))
    }

    fn sort_options(&self) -> Option<SortOptions> {
        let counts = matches!(self.navigation(), Some(Navigation::Counter(_)));
        counts.then(|| SortOptions::new(false, false))
    }

    fn reverse_expr(&self) -> ReversedUDWF {
        if let Some(reversed) = self.navigation().and_then(Navigation::reversed) {
            let reversed = Self {
                function: reversed.into(),
                ..self.clone()
            };
            return ReversedUDWF::Reversed(Arc::new(reversed.into()));
        }
        match &self.function {
            WindowFunctionDefinition::AggregateUDF(udf)
                if matches!(udf.reverse_udf(), ReversedUDAF::Identical) =>
            {
                ReversedUDWF::Identical
            }
            _ => ReversedUDWF::NotSupported,
        }
    }

    fn limit_effect(&self, _args: &[Arc<dyn PhysicalExpr>]) -> LimitEffect {
        match self.navigation() {
            Some(_) => LimitEffect::Unknown,
            None => LimitEffect::None,
        }
    }
}

/// Stands in for an evaluator that DataFusion could not make, and gives its error if it is run.
#[derive(Debug)]
struct RefusingEvaluator(Arc<DataFusionError>);

impl PartitionEvaluator for RefusingEvaluator {
    fn evaluate_all(&mut self, _: &[ArrayRef], _: usize) -> Result<ArrayRef> {
        Err((&self.0).into())
    }
}
