//! `<`, `<=`, `>` and `>=` on doubles.
//!
//! DataFusion searches both sides for `-0.0` and then compares one pair at a time, which takes as long
//! as a moving sum.

use std::sync::{Arc, LazyLock};

use arrow::array::BooleanArray;
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::Result;
use datafusion::logical_expr::{
    ColumnarValue, Operator, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr::expressions::BinaryExpr;

use super::operand::{BLOCK, Operand};
use super::{Expr, call};
use crate::algebra::number::with_widest_vectors;

pub(super) static FUNCTIONS: LazyLock<[(Operator, Arc<ScalarUDF>); 4]> = LazyLock::new(|| {
    let function = |name, is_swapped, is_negated| {
        let signature = Signature::uniform(2, vec![DataType::Float64], Volatility::Immutable);
        Arc::new(ScalarUDF::from(Comparison {
            name,
            is_swapped,
            is_negated,
            signature,
        }))
    };
    [
        (Operator::Lt, function("windrow_lt", false, false)),
        (Operator::Gt, function("windrow_gt", true, false)),
        (Operator::GtEq, function("windrow_gt_eq", false, true)),
        (Operator::LtEq, function("windrow_lt_eq", true, true)),
    ]
});

pub(super) fn stand_in(expr: &Expr, schema: &Schema) -> Option<Result<Expr>> {
    let binary = expr.downcast_ref::<BinaryExpr>()?;
    let (_, function) = FUNCTIONS.iter().find(|(op, _)| op == binary.op())?;
    let sides = [binary.left(), binary.right()];
    let is_double = |side: &Expr| matches!(side.data_type(schema), Ok(DataType::Float64));
    (sides.into_iter().all(is_double)).then(|| {
        Ok(call(
            function,
            sides.map(Arc::clone).into(),
            expr.return_field(schema)?,
        ))
    })
}

/// `left < right`, with its sides swapped or its result negated.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Comparison {
    name: &'static str,
    is_swapped: bool,
    is_negated: bool,
    signature: Signature,
}

/// An integer that sorts as the double with these bits does in DataFusion: by its sign and then its
/// size, so that the two zeros are equal, and a NaN is beyond the infinity of its sign.
#[inline(always)]
fn rank(bits: i64) -> i64 {
    if bits < 0 {
        i64::MIN.wrapping_sub(bits)
    } else {
        bits
    }
}

impl ScalarUDFImpl for Comparison {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let rows = args.number_rows;
        let side = |is_right: bool| Operand::new(&args.args[usize::from(is_right)], rows);
        let (low, high) = (side(self.is_swapped)?, side(!self.is_swapped)?);
        let mut words = vec![0_u64; rows.div_ceil(BLOCK)];
        with_widest_vectors(
            #[inline(always)]
            || {
                for (index, word) in words.iter_mut().enumerate() {
                    let (low, high, mut less) = (low.block(index), high.block(index), 0);
                    for bit in 0..BLOCK {
                        less |= u64::from(rank(low[bit]) < rank(high[bit])) << bit;
                    }
                    *word = (if self.is_negated { !less } else { less }).to_le();
                }
            },
        );
        let values = BooleanBuffer::new(Buffer::from_vec(words), 0, rows);
        let nulls = NullBuffer::union(low.nulls.as_ref(), high.nulls.as_ref());
        Ok(ColumnarValue::Array(Arc::new(BooleanArray::new(
            values, nulls,
        ))))
    }
}
