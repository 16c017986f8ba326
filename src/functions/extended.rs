//! A window call that says more than DataFusion's expressions can hold.

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{Result, plan_err};
use datafusion::functions_aggregate::{average, sum};
use datafusion::functions_window::nth_value::{NthValue, NthValueKind};
use datafusion::logical_expr::expr::WindowFunctionParams;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, TypeSignature, Volatility, WindowFrame,
    WindowFunctionDefinition, udaf_default_window_function_display_name,
    udaf_default_window_function_schema_name,
};

use super::{Function, Navigation};
use crate::frames::Exclusion;
use crate::kernels::irregular::{CallClauses, Evaluator, PickFrom, irregular_kernel};
use crate::kernels::navigation::CountFrom;
use crate::kernels::{Algorithm, Call, Kernel, types_of};

/// Stands in a plan for a function whose call has EXCLUDE, offsets that are expressions, an ORDER BY
/// of its own, or a frame that DataFusion would refuse. The expression's own frame is a dummy.
///
/// It is an aggregate, whatever the function is, because only those may have a FILTER.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Extended {
    pub function: WindowFunctionDefinition,
    pub clauses: CallClauses,
    /// How many order keys its window has, once types and parameters are known and its offsets have
    /// been read. It cannot run before that.
    pub settled_keys: Option<usize>,
}

/// Functions that keep counts of values: the order of rows changes no bit of their results.
const COUNTING: &str = "median percentile_cont quantile_cont quantile_cont_list quantile_disc mad \
                        entropy histogram";

/// Functions to whose results the order of rows matters only by rounding. With DISTINCT they keep
/// counts of values.
const COMMUTING: &str = "count sum avg min max var var_pop stddev stddev_pop sem \
                         bool_and bool_or bit_and bit_or bit_xor";

fn is_among(names: &str, function: &WindowFunctionDefinition) -> bool {
    names.split(' ').any(|name| name == function.name())
}

/// Whether an ORDER BY among the function's arguments changes nothing.
pub(crate) fn ignores_order(function: &WindowFunctionDefinition) -> bool {
    is_among(COUNTING, function) || is_among(COMMUTING, function)
}

impl Extended {
    pub fn behind(function: &WindowFunctionDefinition) -> Option<&Self> {
        match function {
            WindowFunctionDefinition::AggregateUDF(udf) => {
                (udf.inner().as_ref() as &dyn Any).downcast_ref()
            }
            WindowFunctionDefinition::WindowUDF(_) => None,
        }
    }

    pub fn into_function(self) -> WindowFunctionDefinition {
        Arc::new(AggregateUDF::from(self)).into()
    }

    /// The frame that the operator is to hold.
    pub fn hull(&self) -> WindowFrame {
        let frame = &self.clauses.frame;
        let by_row = !frame.is_plain() || self.pick().is_some();
        frame.hull(self.settled_keys.unwrap_or_default(), by_row)
    }

    /// If it picks a row by its position, and the function's own kernel cannot: from where.
    fn pick(&self) -> Option<PickFrom> {
        let WindowFunctionDefinition::WindowUDF(udf) = &self.function else {
            return None;
        };
        let is_ordered = !self.clauses.call_order.is_empty();
        let has_holes = self.clauses.frame.exclusion != Exclusion::NoOthers;
        let kind = (udf.inner().as_ref() as &dyn Any)
            .downcast_ref()
            .map(NthValue::kind);
        match (Navigation::behind(&self.function), kind) {
            (_, Some(NthValueKind::Nth)) if is_ordered || has_holes => Some(PickFrom::First),
            _ if !is_ordered => None,
            (_, Some(NthValueKind::First)) => Some(PickFrom::First),
            (_, Some(NthValueKind::Last)) => Some(PickFrom::Last),
            (Some(Navigation::NthRow(CountFrom::RowBackwards)), _) => Some(PickFrom::RowBackwards),
            (Some(Navigation::NthRow(CountFrom::RowForwards)), _) => Some(PickFrom::RowForwards),
            _ => None,
        }
    }

    /// `build` gives the function's own kernel for a call.
    pub fn kernel(
        &self,
        call: &Call,
        build: &dyn Fn(&Call) -> Result<Arc<dyn Kernel>>,
    ) -> Result<Arc<dyn Kernel>> {
        let mut call = call.clone();
        let arity = self.clauses.split(&call.types)[0].len();
        call.types.truncate(arity);
        call.constants.truncate(arity);
        let function = &self.function;
        if call.distinct && matches!(function, WindowFunctionDefinition::WindowUDF(_))
            || call.distinct && Function::behind(function).is_some() && !ignores_order(function)
        {
            return plan_err!("{} does not take DISTINCT", call.name);
        }
        let evaluator = match self.pick() {
            Some(from) => Evaluator::Pick(from),
            None if Navigation::behind(function).is_some()
                && !self.clauses.call_order.is_empty() =>
            {
                return plan_err!("{} takes no ORDER BY among its arguments", call.name);
            }
            None => {
                let sorts_values =
                    is_among(COMMUTING, function) || is_among("array_agg string_agg", function);
                let sums_doubles = call.types == [DataType::Float64]
                    && !call.distinct
                    && call.settings.algorithm == Algorithm::Auto;
                let totals = [(sum::sum_udaf(), false), (average::avg_udaf(), true)];
                let total = totals
                    .into_iter()
                    .find(|(udf, _)| *function == Arc::clone(udf).into());
                Evaluator::Kernel {
                    build,
                    counts_values: is_among(COUNTING, function) || call.distinct && sorts_values,
                    float_mean: total.filter(|_| sums_doubles).map(|(_, mean)| mean),
                }
            }
        };
        irregular_kernel(evaluator, &self.clauses, &call)
    }

    /// The fields of the function's own arguments, as it takes them.
    fn coerced(&self, fields: &[FieldRef]) -> Result<Vec<FieldRef>> {
        let [own, ..] = self.clauses.split(fields);
        let coerced = match &self.function {
            WindowFunctionDefinition::AggregateUDF(udf) => fields_with_udf(own, udf.as_ref()),
            WindowFunctionDefinition::WindowUDF(udf) => fields_with_udf(own, udf.as_ref()),
        };
        // DataFusion's own message would count the offsets and keys among the arguments.
        coerced.or_else(
            |error| match error.message().split_once("coercion failed with: ") {
                Some((_, cause)) => {
                    plan_err!("{}", cause.trim_start_matches("Error during planning: "))
                }
                None => {
                    let types =
                        Vec::from_iter(own.iter().map(|field| field.data_type().to_string()));
                    plan_err!(
                        "it does not take the argument types '{}({})'",
                        self.name(),
                        types.join(", ")
                    )
                }
            },
        )
    }

    /// The name that `usual` gives a call, with the true frame in place of the dummy.
    fn named(
        &self,
        params: &WindowFunctionParams,
        usual: fn(&Self, &WindowFunctionParams) -> Result<String>,
    ) -> Result<String> {
        let [args, offsets, keys, _] = self.clauses.split(&params.args);
        let args = args.to_vec();
        let usual = usual(
            self,
            &WindowFunctionParams {
                args,
                ..params.clone()
            },
        )?;
        let mut name = usual
            .trim_end_matches(&params.window_frame.to_string())
            .to_owned();
        name += &(self.clauses.frame).describe(
            offsets
                .iter()
                .map(|offset| offset.schema_name().to_string()),
        );
        let keys = keys.iter().zip(&self.clauses.call_order);
        let keys =
            Vec::from_iter(keys.map(|(key, order)| format!("{} {order}", key.schema_name())));
        if !keys.is_empty() {
            name += &format!(" WITHIN GROUP [{}]", keys.join(", "));
        }
        Ok(name)
    }
}

fn unnamed_fields(types: &[DataType]) -> Vec<FieldRef> {
    let field = |kind: &DataType| Field::new("", kind.clone(), true).into();
    types.iter().map(field).collect()
}

impl AggregateUDFImpl for Extended {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        static SIGNATURE: Signature = Signature {
            type_signature: TypeSignature::UserDefined,
            volatility: Volatility::Immutable,
            parameter_names: None,
        };
        &SIGNATURE
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let mut coerced = types_of(&self.coerced(&unnamed_fields(types))?);
        coerced.extend_from_slice(&types[coerced.len()..]);
        Ok(coerced)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(self
            .return_field(&unnamed_fields(types))?
            .data_type()
            .clone())
    }

    fn return_field(&self, fields: &[FieldRef]) -> Result<FieldRef> {
        self.function
            .return_field(&self.coerced(fields)?, self.name())
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        plan_err!(
            "this call of {} needs Windrow's rules; run it in a session that has them",
            self.name()
        )
    }

    fn window_function_schema_name(&self, params: &WindowFunctionParams) -> Result<String> {
        self.named(params, udaf_default_window_function_schema_name)
    }

    fn window_function_display_name(&self, params: &WindowFunctionParams) -> Result<String> {
        self.named(params, udaf_default_window_function_display_name)
    }
}
