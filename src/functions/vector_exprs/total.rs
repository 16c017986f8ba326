//! `sum` with no GROUP BY. DataFusion casts FLOAT and INTEGER values to a new column, and adds in
//! vectors of 128 bits, which can take as long as the window below it.

use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, Float64Array, Int64Array};
use arrow::datatypes::{ArrowNativeType, ArrowNativeTypeOp, DataType, FieldRef, SchemaRef};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::expressions::CastExpr;

use super::with_stand_ins;
use crate::algebra::number::with_widest_vectors;
use crate::columns::{cast_to, raw_values};

const NAME: &str = "windrow_sum";

/// It is registered only so that a worker can find it.
pub(crate) static TOTAL: LazyLock<Arc<AggregateUDF>> =
    LazyLock::new(|| Arc::new(Total(Signature::any(1, Volatility::Immutable)).into()));

/// The stand-in for `call`, if that is DataFusion's `sum` of doubles or integers.
pub(crate) fn faster_total(
    call: &AggregateFunctionExpr,
    schema: &SchemaRef,
) -> Result<Option<AggregateFunctionExpr>> {
    let (args, result) = (call.expressions(), call.field().data_type().clone());
    let (Some(arg), true) = (
        args.first(),
        *call.fun() == *sum_udaf() && !call.is_distinct(),
    ) else {
        return Ok(None);
    };
    let uncast = arg.downcast_ref::<CastExpr>().map(CastExpr::expr);
    let fits = |kind| total_type(&kind).as_ref() == Some(&result);
    let Some(arg) =
        (uncast.into_iter().chain([arg])).find(|arg| arg.data_type(schema).is_ok_and(fits))
    else {
        return Ok(None);
    };
    let args = vec![with_stand_ins(Arc::clone(arg), schema)?.data];
    let builder = AggregateExprBuilder::new(Arc::clone(&TOTAL), args).schema(Arc::clone(schema));
    let shown = call.human_display().unwrap_or_default();
    builder
        .alias(call.name())
        .human_display(shown)
        .build()
        .map(Some)
}

fn total_type(values: &DataType) -> Option<DataType> {
    match values {
        DataType::Float32 | DataType::Float64 => Some(DataType::Float64),
        DataType::Int32 | DataType::Int64 => Some(DataType::Int64),
        _ => None,
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Total(Signature);

impl AggregateUDFImpl for Total {
    fn name(&self) -> &str {
        NAME
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        match types.first().and_then(total_type) {
            Some(kind) => Ok(kind),
            None => plan_err!("{NAME} is internal to Windrow; write sum"),
        }
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        sum_udaf().state_fields(args)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        if args.is_distinct {
            return plan_err!("{NAME} is internal to Windrow; write sum");
        }
        let kind = args.return_type().clone();
        Ok(Box::new(Subtotals(sum_udaf().accumulator(args)?, kind)))
    }
}

/// DataFusion's accumulator and its type. It is given one subtotal for each batch that has no NULL.
#[derive(Debug)]
struct Subtotals(Box<dyn Accumulator>, DataType);

impl Accumulator for Subtotals {
    fn update_batch(&mut self, args: &[ArrayRef]) -> Result<()> {
        let column = &args[0];
        let double = |sum: f64| Arc::new(Float64Array::from(vec![sum])) as ArrayRef;
        let integer = |sum: i64| Arc::new(Int64Array::from(vec![sum])) as ArrayRef;
        let terms = match column.data_type() {
            _ if column.is_empty() || column.null_count() > 0 => cast_to(column, &self.1)?,
            DataType::Float32 => double(subtotal::<f32, _>(column)),
            DataType::Float64 => double(subtotal::<f64, _>(column)),
            DataType::Int32 => integer(subtotal::<i32, _>(column)),
            _ => integer(subtotal::<i64, _>(column)),
        };
        self.0.update_batch(&[terms])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.0.merge_batch(states)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.0.state()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.0.evaluate()
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.0.size()
    }
}

fn subtotal<T: ArrowNativeType, Sum: ArrowNativeTypeOp + From<T>>(column: &ArrayRef) -> Sum {
    /// Four vectors, so that no addition waits for the one before it.
    const LANES: usize = 16;
    let values = raw_values::<T>(column);
    let (whole, rest) = values.as_chunks::<LANES>();
    let sums = with_widest_vectors(
        #[inline(always)]
        || {
            let mut sums = [Sum::ZERO; LANES];
            for values in whole {
                for lane in 0..LANES {
                    sums[lane] = sums[lane].add_wrapping(values[lane].into());
                }
            }
            sums
        },
    );
    let rest = rest.iter().map(|&value| Sum::from(value));
    sums.into_iter()
        .chain(rest)
        .fold(Sum::ZERO, Sum::add_wrapping)
}
