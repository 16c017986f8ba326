//! CASE over numbers without branches.
//!
//! DataFusion splits a batch by each condition and merges the results run by run. On a condition that
//! changes from row to row, such as the sign of a return, that takes longer than the window. Where no
//! branch can fail, it is faster to compute both and choose.

use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{
    ColumnarValue, Operator, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr::expressions::{
    BinaryExpr, CaseExpr, CastExpr, Column, IsNotNullExpr, IsNullExpr, Literal, NegativeExpr,
    NotExpr, lit,
};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};

use crate::columns::{filter_mask, from_raw_values, raw_values};

type Expr = Arc<dyn PhysicalExpr>;

const NAME: &str = "windrow_if";
/// With more branches than this, too much would be computed in vain.
const MOST_BRANCHES: usize = 4;

/// `windrow_if(condition, then, otherwise)`. It is registered only so that a worker can find it.
pub(crate) static CHOOSE: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| Arc::new(Choose(Signature::any(3, Volatility::Immutable)).into()));

/// `expr`, with the same values, and with each CASE that allows it as calls of [`CHOOSE`].
pub(crate) fn with_eager_cases(expr: Expr, schema: &Schema) -> Result<Transformed<Expr>> {
    static OPTIONS: LazyLock<Arc<ConfigOptions>> = LazyLock::new(Arc::default);
    expr.transform_up(|expr| {
        let Some(case) =
            (expr.downcast_ref::<CaseExpr>()).filter(|case| can_be_eager(case, schema))
        else {
            return Ok(Transformed::no(expr));
        };
        let field = expr.return_field(schema)?;
        let mut chosen = match case.else_expr() {
            Some(otherwise) => Arc::clone(otherwise),
            None => lit(ScalarValue::try_from(field.data_type())?),
        };
        for (when, then) in case.when_then_expr().iter().rev() {
            let args = vec![Arc::clone(when), Arc::clone(then), chosen];
            let (function, options) = (Arc::clone(&CHOOSE), Arc::clone(&OPTIONS));
            chosen = Arc::new(ScalarFunctionExpr::new(
                NAME,
                function,
                args,
                Arc::clone(&field),
                options,
            ));
        }
        Ok(Transformed::yes(chosen))
    })
}

fn is_number(kind: &DataType) -> bool {
    matches!(kind, DataType::Float64 | DataType::Int64)
}

fn can_be_eager(case: &CaseExpr, schema: &Schema) -> bool {
    let (branches, kind) = (case.when_then_expr(), case.data_type(schema).ok());
    let whens = || branches.iter().map(|(when, _)| when);
    let mut results = branches
        .iter()
        .map(|(_, then)| then)
        .chain(case.else_expr());
    case.expr().is_none()
        && branches.len() <= MOST_BRANCHES
        && kind.as_ref().is_some_and(is_number)
        && whens().all(|when| when.data_type(schema).ok() == Some(DataType::Boolean))
        // The first condition is evaluated on every row in any case.
        && whens().skip(1).all(|when| is_harmless(when, schema))
        && results.all(|result| result.data_type(schema).ok() == kind && is_harmless(result, schema))
}

/// Whether `expr` is quick, and fails on no row.
#[recursive::recursive]
fn is_harmless(expr: &Expr, schema: &Schema) -> bool {
    use Operator::*;
    let kind = |expr: &Expr| expr.data_type(schema).unwrap_or(DataType::Null);
    let (own, children) = (kind(expr), expr.children());
    let is_safe = match expr.downcast_ref::<BinaryExpr>().map(BinaryExpr::op) {
        Some(Plus | Minus | Multiply) => is_number(&own),
        Some(Divide) => own == DataType::Float64,
        Some(Eq | NotEq | Lt | LtEq | Gt | GtEq | And | Or) => true,
        Some(_) => false,
        None if expr.is::<CastExpr>() => own == DataType::Float64,
        None => {
            let call = expr.downcast_ref::<ScalarFunctionExpr>();
            call.is_some_and(|call| call.fun() == &**CHOOSE)
                || expr.is::<Column>()
                || expr.is::<Literal>()
                || expr.is::<NegativeExpr>()
                || expr.is::<NotExpr>()
                || expr.is::<IsNullExpr>()
                || expr.is::<IsNotNullExpr>()
        }
    };
    is_safe
        && (is_number(&own) || own == DataType::Boolean)
        && children.into_iter().all(|child| is_harmless(child, schema))
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Choose(Signature);

impl ScalarUDFImpl for Choose {
    fn name(&self) -> &str {
        NAME
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        match types {
            [DataType::Boolean, yes, no] if yes == no && is_number(yes) => Ok(yes.clone()),
            _ => plan_err!("{NAME} is internal to Windrow; write CASE"),
        }
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let column = |index: usize| args.args[index].to_array(args.number_rows);
        let holds = filter_mask(&column(0)?).into_inner();
        choose(&holds, &column(1)?, &column(2)?).map(ColumnarValue::Array)
    }
}

fn choose(holds: &BooleanBuffer, yes: &ArrayRef, no: &ArrayRef) -> Result<ArrayRef> {
    let (mut values, others) = (raw_values::<u64>(yes).to_vec(), raw_values::<u64>(no));
    let words = holds.bit_chunks();
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            let chunks = values.chunks_mut(64).zip(others.chunks(64));
            for ((values, others), word) in chunks.zip(words.iter_padded()) {
                for (bit, (value, other)) in values.iter_mut().zip(others).enumerate() {
                    let mask = (word >> bit & 1).wrapping_neg();
                    *value = *value & mask | other & !mask;
                }
            }
        },
    );
    let nulls = (yes.null_count() + no.null_count() > 0).then(|| {
        let among = |rows: BooleanBuffer, column: &ArrayRef| match column.nulls() {
            Some(nulls) => &rows & nulls.inner(),
            None => rows,
        };
        NullBuffer::new(&among(holds.clone(), yes) | &among(!holds, no))
    });
    from_raw_values(values, nulls, yes.data_type())
}
