//! CASE over numbers without branches.
//!
//! DataFusion splits a batch by each condition and merges the results run by run. On a condition that
//! changes from row to row, such as the sign of a return, that takes longer than the window. Where no
//! branch can fail, it is faster to compute both and choose.

use std::sync::{Arc, LazyLock};

use arrow::array::ArrayRef;
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::functions::math;
use datafusion::logical_expr::{
    ColumnarValue, Operator, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr::expressions::{
    BinaryExpr, CaseExpr, CastExpr, Column, IsNotNullExpr, IsNullExpr, Literal, NegativeExpr,
    NotExpr, lit,
};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};

use super::arithmetic::can_fail;
use super::operand::{BLOCK, Operand, is_number};
use super::{Expr, call};
use crate::algebra::number::with_widest_vectors;
use crate::columns::{filter_mask, from_raw_values};

const NAME: &str = "windrow_if";
/// With more branches than this, too much would be computed in vain.
const MOST_BRANCHES: usize = 4;

/// `windrow_if(condition, then, otherwise)`.
pub(super) static CHOOSE: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| Arc::new(Choose(Signature::any(3, Volatility::Immutable)).into()));

/// Calls of [`CHOOSE`], if `expr` is a CASE that allows it.
pub(super) fn stand_in(expr: &Expr, schema: &Schema) -> Option<Result<Expr>> {
    let case = expr.downcast_ref::<CaseExpr>()?;
    can_be_eager(case, schema).then(|| {
        let field = expr.return_field(schema)?;
        let otherwise = match case.else_expr() {
            Some(otherwise) => Arc::clone(otherwise),
            None => lit(ScalarValue::try_from(field.data_type())?),
        };
        Ok(case
            .when_then_expr()
            .iter()
            .rfold(otherwise, |later, (when, then)| {
                call(
                    &CHOOSE,
                    vec![Arc::clone(when), Arc::clone(then), later],
                    Arc::clone(&field),
                )
            }))
    })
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
        None if expr.is::<CastExpr>() || expr.is::<NegativeExpr>() => own == DataType::Float64,
        None => {
            let call = expr.downcast_ref::<ScalarFunctionExpr>();
            call.is_some_and(|call| super::all().any(|own| **own == *call.fun() && !can_fail(own)))
                || call.is_some_and(|call| *call.fun() == *math::abs() && own == DataType::Float64)
                || expr.is::<Column>()
                || expr.is::<Literal>()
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
        let (rows, kind) = (args.number_rows, args.args[1].data_type());
        let holds = filter_mask(&args.args[0].to_array(rows)?).into_inner();
        let (yes, no) = (
            Operand::new(&args.args[1], rows)?,
            Operand::new(&args.args[2], rows)?,
        );
        choose(&holds, &yes, &no, &kind).map(ColumnarValue::Array)
    }
}

fn choose(holds: &BooleanBuffer, yes: &Operand, no: &Operand, kind: &DataType) -> Result<ArrayRef> {
    let (blocks, words) = (holds.len().div_ceil(BLOCK), holds.bit_chunks());
    let mut values = Vec::with_capacity(blocks * BLOCK);
    with_widest_vectors(
        #[inline(always)]
        || {
            for (index, word) in (0..blocks).zip(words.iter_padded()) {
                let (mut chosen, others) = (*yes.block(index), no.block(index));
                for bit in 0..BLOCK {
                    let mask = (word >> bit & 1).wrapping_neg().cast_signed();
                    chosen[bit] = chosen[bit] & mask | others[bit] & !mask;
                }
                values.extend_from_slice(&chosen);
            }
        },
    );
    values.truncate(holds.len());
    let nulls = (yes.nulls.is_some() || no.nulls.is_some()).then(|| {
        let among = |rows: BooleanBuffer, side: &Operand| match &side.nulls {
            Some(nulls) => &rows & nulls.inner(),
            None => rows,
        };
        NullBuffer::new(&among(holds.clone(), yes) | &among(!holds, no))
    });
    from_raw_values(values, nulls, kind)
}
