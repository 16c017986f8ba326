//! `greatest`, `least`, `power(x, 2)` and `sqrt`.
//!
//! DataFusion copies the winners of the first two run by run, calls `pow` for each square, and takes
//! roots one by one. Each takes several times as long as a moving sum.

use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::functions::{core, math};
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::Literal;

use super::operand::{BLOCK, Operand, is_number};
use super::{Expr, call};
use crate::algebra::number::with_widest_vectors;
use crate::columns::{any_value, f64_values, for_each_null, from_raw_values, mapped};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Operation {
    Greatest,
    Least,
    Square,
    Root,
}

/// One for each [`Operation`], in that order.
pub(super) static FUNCTIONS: LazyLock<[Arc<ScalarUDF>; 4]> = LazyLock::new(|| {
    [
        (Operation::Greatest, 2),
        (Operation::Least, 2),
        (Operation::Square, 1),
        (Operation::Root, 1),
    ]
    .map(|(operation, operands)| {
        let signature = Signature::any(operands, Volatility::Immutable);
        Arc::new(Arithmetic(operation, signature).into())
    })
});

/// Whether this stand-in can raise an error.
pub(super) fn can_fail(function: &ScalarUDF) -> bool {
    *function == *FUNCTIONS[Operation::Root as usize]
}

pub(super) fn stand_in(expr: &Expr, schema: &Schema) -> Option<Result<Expr>> {
    let old = expr.downcast_ref::<ScalarFunctionExpr>()?;
    let (kind, (first, others)) = (old.return_type(), old.args().split_first()?);
    let is_of_kind = |arg: &Expr| arg.data_type(schema).is_ok_and(|own| own == *kind);
    let is_two = |arg: &Expr| {
        (arg.downcast_ref::<Literal>()).is_some_and(|two| *two.value() == ScalarValue::from(2.0))
    };
    let operation = match old.fun() {
        _ if !is_number(kind) || !old.args().iter().all(is_of_kind) => return None,
        function if *function == *core::greatest() => Operation::Greatest,
        function if *function == *core::least() => Operation::Least,
        function if *function == *math::power() && is_two(others.first()?) => Operation::Square,
        function if *function == *math::sqrt() => Operation::Root,
        _ => return None,
    };
    Some(expr.return_field(schema).map(|field| {
        let call = |args| call(&FUNCTIONS[operation as usize], args, Arc::clone(&field));
        match operation {
            Operation::Square | Operation::Root => call(vec![Arc::clone(first)]),
            _ => (others.iter()).fold(Arc::clone(first), |best, next| {
                call(vec![best, Arc::clone(next)])
            }),
        }
    }))
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Arithmetic(Operation, Signature);

impl ScalarUDFImpl for Arithmetic {
    fn name(&self) -> &str {
        match self.0 {
            Operation::Greatest => "windrow_greatest",
            Operation::Least => "windrow_least",
            Operation::Square => "windrow_square",
            Operation::Root => "windrow_sqrt",
        }
    }

    fn signature(&self) -> &Signature {
        &self.1
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        match types {
            [DataType::Float64] => Ok(DataType::Float64),
            [left, right] if left == right && is_number(left) => Ok(left.clone()),
            _ => plan_err!("{} is internal to Windrow", self.name()),
        }
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let (rows, kind) = (args.number_rows, args.return_type());
        let side = |side: usize| Operand::new(&args.args[side], rows);
        let results = match self.0 {
            Operation::Square => squares(&args.args[0].to_array(rows)?),
            Operation::Root => match args.args[0].to_array(rows)? {
                // DataFusion looks whether that row is NULL, and raises the error.
                column if any_value(f64_values(&column), |x| x < 0.0) => {
                    return math::sqrt().invoke_with_args(args);
                }
                column => mapped(&column, kind, f64::sqrt),
            },
            operation => extremes(
                operation == Operation::Greatest,
                [side(0)?, side(1)?],
                rows,
                kind,
            ),
        };
        results.map(ColumnarValue::Array)
    }
}

/// `pow` is off by at most 0.56 of the last place. So it gives the nearest double, which is the product,
/// unless the exact square is near halfway between two. Only then is it called.
fn squares(column: &ArrayRef) -> Result<ArrayRef> {
    let (values, mut squares) = (f64_values(column), Vec::with_capacity(column.len()));
    with_widest_vectors(
        #[inline(always)]
        || {
            squares.extend(values.iter().map(|&x| {
                let (product, lost) = (x * x, x.mul_add(x, -(x * x)));
                // `lost` is then under 0.5 / 1.15 = 0.435 of the last place, and has not underflowed.
                let is_sure = (product + 1.15 * lost == product) & (product > 1e-290) | (x == 0.0);
                if is_sure { product } else { f64::NAN }
            }))
        },
    );
    let sure = NullBuffer::new(BooleanBuffer::collect_bool(squares.len(), |row| {
        !squares[row].is_nan()
    }));
    // The compiler would make a product of `powf(2.0)`.
    let two = std::hint::black_box(2.0);
    for_each_null(&sure, 0, values.len(), |row| {
        squares[row] = values[row].powf(two)
    });
    from_raw_values(squares, column.nulls().cloned(), &DataType::Float64)
}

/// Doubles are in their total order, as in DataFusion. A NULL is passed over.
fn extremes(
    greatest: bool,
    [left, right]: [Operand; 2],
    rows: usize,
    kind: &DataType,
) -> Result<ArrayRef> {
    let size_bits = if kind.is_floating() { i64::MAX } else { 0 };
    let turn = -i64::from(!greatest);
    let mut values = Vec::with_capacity(rows.next_multiple_of(BLOCK));
    with_widest_vectors(
        #[inline(always)]
        || {
            let rank = |bits: i64| bits ^ (bits >> 63 & size_bits) ^ turn;
            for block in 0..rows.div_ceil(BLOCK) {
                let pairs = left.block(block).iter().zip(right.block(block));
                values.extend(pairs.map(|(&left, &right)| {
                    if rank(left) < rank(right) {
                        right
                    } else {
                        left
                    }
                }));
            }
        },
    );
    values.truncate(rows);
    for (side, other) in [(&left, &right), (&right, &left)] {
        if let Some(nulls) = &side.nulls {
            for_each_null(nulls, 0, rows, |row| {
                values[row] = other.block(row / BLOCK)[row % BLOCK]
            });
        }
    }
    let nulls = left.nulls.zip(right.nulls);
    from_raw_values(
        values,
        nulls.map(|(left, right)| NullBuffer::new(left.inner() | right.inner())),
        kind,
    )
}
