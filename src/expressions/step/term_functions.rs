//! DataFusion's functions, casts and bitwise operators on numbers, as terms with the same results.

use std::fmt::Debug;

use arrow::datatypes::DataType;
use datafusion::common::{Result, exec_err};
use datafusion::functions::{core, math};
use datafusion::logical_expr::{Operator, ScalarUDF};

use super::term::{BinaryOp, CellFunction, Rounding, Term, TermNode, TermType, UnaryOp};
use super::term_times::time_cast;

type DoubleFunction = fn(f64) -> f64;

/// A call of `function`. `None` if terms lack it, or lack it for such operands.
pub(super) fn function_term(function: &ScalarUDF, operands: Vec<Term>) -> Option<Term> {
    let kind = operands.first()?.kind;
    match function {
        _ if *function == *core::greatest() => Term::fold(BinaryOp::Greatest, operands),
        _ if *function == *core::least() => Term::fold(BinaryOp::Least, operands),
        _ if *function == *math::abs() && kind != TermType::Boolean && !kind.is_time() => {
            let [operand] = operands.try_into().ok()?;
            Some(operand.unary(UnaryOp::Abs, kind))
        }
        _ if kind != TermType::Double => None,
        _ if *function == *math::round() => rounded(Rounding::Nearest, operands),
        _ if *function == *math::trunc() => rounded(Rounding::TowardZero, operands),
        _ => match <[Term; 2]>::try_from(operands) {
            Ok(operands) => of_two_doubles(function, operands),
            Err(operands) => {
                let [operand] = operands.try_into().ok()?;
                of_one_double(function, operand)
            }
        },
    }
}

fn of_one_double(function: &ScalarUDF, operand: Term) -> Option<Term> {
    let instructions = [
        (math::sqrt(), UnaryOp::Sqrt),
        (math::signum(), UnaryOp::Sign),
        (math::floor(), UnaryOp::Round(Rounding::Down)),
        (math::ceil(), UnaryOp::Round(Rounding::Up)),
    ];
    let calls: [(_, DoubleFunction); _] = [
        (math::exp(), f64::exp),
        (math::ln(), f64::ln),
        (math::log(), |value| value.log(10.0)),
        (math::log2(), f64::log2),
        (math::log10(), f64::log10),
        (math::cbrt(), f64::cbrt),
        (math::sin(), f64::sin),
        (math::cos(), f64::cos),
        (math::tan(), f64::tan),
        (math::asin(), f64::asin),
        (math::acos(), f64::acos),
        (math::atan(), f64::atan),
        (math::sinh(), f64::sinh),
        (math::cosh(), f64::cosh),
        (math::tanh(), f64::tanh),
        (math::asinh(), f64::asinh),
        (math::acosh(), f64::acosh),
        (math::atanh(), f64::atanh),
        (math::degrees(), f64::to_degrees),
        (math::radians(), f64::to_radians),
    ];
    let test: CellFunction = match function {
        _ if *function == *math::isnan() => |value, _| Ok(double(value).is_nan().into()),
        _ if *function == *math::iszero() => |value, _| Ok((double(value) == 0.0).into()),
        _ => {
            let calls = calls.map(|(known, call)| (known, UnaryOp::Math(call)));
            let mut all = instructions.into_iter().chain(calls);
            let (_, op) = all.find(|(known, _)| **known == *function)?;
            return Some(operand.unary(op, TermType::Double));
        }
    };
    Some(call(test, TermType::Boolean, vec![operand]))
}

fn of_two_doubles(function: &ScalarUDF, [left, right]: [Term; 2]) -> Option<Term> {
    let apply: CellFunction = match function {
        _ if right.kind != TermType::Double => return None,
        _ if *function == *math::power() => |base, exponent| match (double(base), double(exponent))
        {
            (0.0, ..0.0) => exec_err!("zero raised to a negative power is undefined"),
            (base, exponent) => Ok(base.powf(exponent).to_bits()),
        },
        _ if *function == *math::log() => {
            |base, value| Ok(double(value).log(double(base)).to_bits())
        }
        _ if *function == *math::atan2() => |y, x| Ok(double(y).atan2(double(x)).to_bits()),
        _ => return None,
    };
    Some(call(apply, TermType::Double, vec![left, right]))
}

/// `round` or `trunc` of a double, to a constant number of places if one is given.
fn rounded(rounding: Rounding, operands: Vec<Term>) -> Option<Term> {
    let mut operands = operands.into_iter();
    let (value, places) = (operands.next()?, operands.next());
    let round = |value: Term| value.unary(UnaryOp::Round(rounding), TermType::Double);
    let with = |op, value, constant: f64| {
        Term::fold(
            op,
            vec![value, Term::of_bits(constant.to_bits(), TermType::Double)],
        )
    };
    match places {
        // DataFusion's `trunc(-0.0)` is `0.0`.
        None if rounding == Rounding::TowardZero => with(BinaryOp::Add, value, 0.0).map(round),
        None => Some(round(value)),
        Some(places) => {
            let places = places.constant().filter(|_| !places.kind.is_float())?;
            let factor = 10_f64.powi(places.cast_signed().try_into().ok()?);
            with(
                BinaryOp::Divide,
                round(with(BinaryOp::Multiply, value, factor)?),
                factor,
            )
        }
    }
}

/// `operand` as a `kind`.
pub(super) fn cast_term(operand: Term, kind: TermType) -> Option<Term> {
    use TermType::{Boolean, Double, Integer, Single, Time};
    fn narrowed<const BITS: u32>(from_float: bool) -> CellFunction {
        match from_float {
            true => |value, _| to_integer::<BITS>(num_traits::cast(double(value)), double(value)),
            false => |value, _| to_integer::<BITS>(Some(value.cast_signed()), value.cast_signed()),
        }
    }
    let from_float = operand.kind.is_float();
    let convert: CellFunction = match (operand.kind, kind) {
        (from, to) if from == to => return Some(operand),
        (_, Time(to)) => return time_cast(operand, to),
        (_, Double) | (Boolean, Integer(_)) | (Time(_), Integer(64)) => {
            return Some(operand.unary(UnaryOp::Widen, kind));
        }
        (Integer(from), Integer(to)) if from < to => {
            return Some(operand.unary(UnaryOp::Widen, kind));
        }
        (_, Integer(8)) => narrowed::<8>(from_float),
        (_, Integer(16)) => narrowed::<16>(from_float),
        (_, Integer(32)) => narrowed::<32>(from_float),
        (_, Integer(_)) => narrowed::<64>(from_float),
        (Double, Single) => |value, _| Ok(f64::from(double(value) as f32).to_bits()),
        (_, Single) => |value, _| Ok(f64::from(value.cast_signed() as f32).to_bits()),
        (_, Boolean) => return None,
    };
    Some(call(convert, kind, vec![operand]))
}

/// `whole`, if it fits in so many bits. It is the whole part of `value`.
fn to_integer<const BITS: u32>(whole: Option<i64>, value: impl Debug) -> Result<u64> {
    match whole.filter(|whole| whole << (64 - BITS) >> (64 - BITS) == *whole) {
        Some(whole) => Ok(whole.cast_unsigned()),
        None => {
            let kinds = [
                DataType::Int8,
                DataType::Int16,
                DataType::Int32,
                DataType::Int64,
            ];
            let kind = &kinds[BITS.ilog2() as usize - 3];
            exec_err!("Can't cast value {value:?} to type {kind}")
        }
    }
}

/// `None` unless `op` is a bitwise operator and its operands are integers of one type.
pub(super) fn bitwise_term(op: Operator, [left, right]: [Term; 2]) -> Option<Term> {
    let kind = left.kind;
    let apply: CellFunction = match (op, kind) {
        _ if kind != right.kind => return None,
        (Operator::BitwiseAnd, TermType::Integer(_)) => |left, right| Ok(left & right),
        (Operator::BitwiseOr, TermType::Integer(_)) => |left, right| Ok(left | right),
        (Operator::BitwiseXor, TermType::Integer(_)) => |left, right| Ok(left ^ right),
        (Operator::BitwiseShiftLeft, TermType::Integer(64)) => {
            |value, by| Ok(value.wrapping_shl(by as u32))
        }
        (Operator::BitwiseShiftRight, TermType::Integer(64)) => {
            |value, by| Ok(value.cast_signed().wrapping_shr(by as u32).cast_unsigned())
        }
        _ => return None,
    };
    Some(call(apply, kind, vec![left, right]))
}

pub(super) fn call(function: CellFunction, kind: TermType, operands: Vec<Term>) -> Term {
    let node = TermNode::Call(function, operands);
    Term { kind, node }
}

fn double(bits: u64) -> f64 {
    f64::from_bits(bits)
}
