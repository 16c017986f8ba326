//! DataFusion's arithmetic on dates, timestamps and durations, as terms with the same results.

use arrow::datatypes::{IntervalMonthDayNano, TimeUnit};
use datafusion::common::exec_datafusion_err;
use datafusion::logical_expr::Operator;

use super::term::TermType::{Double, Integer, Time};
use super::term::TimeType::{Date, Duration, Timestamp};
use super::term::{BinaryOp, CellFunction, Term, TermNode, TimeType, UnaryOp};
use super::term_functions::call;
use crate::columns::{DAY, SECOND, unit_nanos};

/// A sum or a difference. `None` for any other `op`, and for operands of different units.
pub(super) fn time_arithmetic(op: Operator, operands: [Term; 2]) -> Option<Term> {
    use BinaryOp::{Add, Subtract};
    let op = match op {
        Operator::Plus => Add,
        Operator::Minus => Subtract,
        _ => return None,
    };
    let kind = match (operands[0].kind, op, operands[1].kind) {
        (Time(Date), Subtract, Time(Date)) => Integer(64),
        (Time(Timestamp { unit, .. }), Subtract, Time(Timestamp { unit: other, .. }))
            if unit == other =>
        {
            Time(Duration(unit))
        }
        (kind @ Time(Timestamp { unit, .. } | Duration(unit)), _, Time(Duration(other)))
        | (Time(Duration(other)), Add, kind @ Time(Timestamp { unit, .. }))
            if unit == other =>
        {
            kind
        }
        _ => return None,
    };
    let node = TermNode::Fold(op, operands.into());
    Some(Term { kind, node })
}

/// `time` plus or minus `interval`. `None` if the calendar or a zone's clock changes decide how far that is.
pub(super) fn shifted(time: Term, op: Operator, interval: IntervalMonthDayNano) -> Option<Term> {
    let sign = match (op, interval.months) {
        (Operator::Plus, 0) => 1,
        (Operator::Minus, 0) => -1,
        _ => return None,
    };
    let (days, nanos) = (
        sign * i128::from(interval.days),
        sign * i128::from(interval.nanoseconds),
    );
    let units = match time.kind {
        Time(Date) => days + nanos / DAY,
        Time(Timestamp { unit, has_zone }) if days == 0 || !has_zone => {
            (days * DAY + nanos).div_euclid(unit_nanos(unit))
        }
        _ => return None,
    };
    let shift = Term::of_bits(i64::try_from(units).ok()?.cast_unsigned(), time.kind);
    Term::fold(BinaryOp::Add, vec![time, shift])
}

/// `extract(epoch FROM time)`.
pub(super) fn epoch(time: Term) -> Option<Term> {
    let (op, factor) = match time.kind {
        Time(Date) => (BinaryOp::Multiply, DAY / SECOND),
        Time(Timestamp { unit, .. }) => (BinaryOp::Divide, SECOND / unit_nanos(unit)),
        _ => return None,
    };
    let factor = Term::of_bits((factor as f64).to_bits(), Double);
    Term::fold(op, vec![time.unary(UnaryOp::Widen, Double), factor])
}

/// A cast that keeps the count of units, or goes to a finer unit.
pub(super) fn time_cast(operand: Term, to: TimeType) -> Option<Term> {
    let refined = |operand, old: TimeUnit, new: TimeUnit| {
        let factor = (unit_nanos(old) / unit_nanos(new)) as u64;
        let multiply: CellFunction = |count, factor| {
            let (count, factor) = (count.cast_signed(), factor.cast_signed());
            (count.checked_mul(factor).map(i64::cast_unsigned)).ok_or_else(|| {
                exec_datafusion_err!(
                    "overflow on {count} * {factor}, in a cast to a finer unit of time"
                )
            })
        };
        (factor > 0).then(|| {
            call(
                multiply,
                Time(to),
                vec![operand, Term::of_bits(factor, Integer(64))],
            )
        })
    };
    match (operand.kind, to) {
        (Integer(64), Timestamp { .. } | Duration(_)) => {
            Some(operand.unary(UnaryOp::Widen, Time(to)))
        }
        (Time(Duration(old)), Duration(new)) => refined(operand, old, new),
        (
            Time(Timestamp {
                unit: old,
                has_zone: had_zone,
            }),
            Timestamp {
                unit: new,
                has_zone,
            },
        ) if had_zone == has_zone => refined(operand, old, new),
        _ => None,
    }
}
