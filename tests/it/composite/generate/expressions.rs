//! Random expressions, conditions and window calls.

use fastrand::Rng;

use super::{direction, one_in, pick};
use crate::composite::query::{
    COLUMNS, Call, Comparison, Direction, Expr, Frame, Function, ID, K, Predicate, S, T, Units,
    Window, X, Y,
};

/// Makes expressions on the inputs of one SELECT.
pub struct Expressions<'a> {
    pub rng: &'a mut Rng,
    /// The inputs that may be named: 0 is the left one, and 1 the right one.
    pub sides: &'a [usize],
    /// The order that a table is stored in. Windows often ask for it, so that their sort is skipped.
    pub stored_order: &'a [(usize, Direction)],
}

impl Expressions<'_> {
    pub fn column(&mut self, choices: &[usize]) -> Expr {
        Expr::Column(pick(self.rng, self.sides) * COLUMNS.len() + pick(self.rng, choices))
    }

    pub fn number(&mut self) -> Expr {
        let column = Box::new(self.column(&[ID, K, T, X, X, X, Y]));
        match self.rng.u8(..14) {
            0 => Expr::Add(column, self.column(&[X, Y]).into()),
            1 => Expr::Times(column, -1),
            2 => Expr::Modulo(column, pick(self.rng, &[2, 7])),
            3 => Expr::Coalesce(column, 0),
            4 => Expr::Length(self.column(&[S]).into()),
            5 => {
                let negated = Expr::Times(self.column(&[X]).into(), -1);
                Expr::Add(Expr::Coalesce(column, 0).into(), negated.into())
            }
            _ => *column,
        }
    }

    pub fn predicate(&mut self) -> Predicate {
        let constant = Expr::Int(self.rng.i64(0..3));
        let inequality = pick(self.rng, &[Comparison::AtMost, Comparison::Greater]);
        match self.rng.u8(..14) {
            0..4 => Predicate::Compare(self.column(&[K, K, K, Y]), Comparison::Equal, constant),
            4 => Predicate::Compare(self.number(), Comparison::NotEqual, constant),
            5 => Predicate::IsNull(self.column(&[ID, K, T, X])),
            6 => Predicate::IsNotNull(self.column(&[ID, K, T, X, S])),
            7 => Predicate::And(self.predicate().into(), self.predicate().into()),
            8 => Predicate::Or(self.predicate().into(), self.predicate().into()),
            9 => Predicate::Compare(self.number(), inequality, self.number()),
            _ => Predicate::Compare(self.number(), inequality, Expr::Int(self.rng.i64(0..40))),
        }
    }

    pub fn window(&mut self) -> Window {
        let mut partition_by = match self.rng.u8(..12) {
            0..4 => vec![],
            4 => vec![Expr::Modulo(self.column(&[ID, T]).into(), 3)],
            5 => vec![Expr::Prefix(self.column(&[S]).into(), 1)],
            6 => vec![self.column(&[K]), self.column(&[Y, S])],
            7 => vec![self.column(&[Y, T])],
            _ => vec![self.column(&[K])],
        };
        let keys = match self.rng.u8(..14) {
            0..4 => vec![],
            4 => vec![self.number()],
            5 => vec![self.column(&[K, S, X]), self.column(&[T])],
            6 => vec![Expr::AsDouble(self.column(&[T, ID]).into())],
            7 => vec![Expr::Modulo(
                Expr::Times(self.column(&[ID]).into(), 7919).into(),
                100_003,
            )],
            _ => vec![self.column(&[T, T, ID])],
        };
        let keys = keys.into_iter().map(|key| (key, direction(self.rng)));
        let mut order_by: Vec<_> = keys.collect();
        if !self.stored_order.is_empty() && one_in(self.rng, 3) {
            let stored = self.stored_order.iter();
            order_by = stored
                .map(|(key, way)| (Expr::Column(*key), *way))
                .collect();
            if order_by.len() > 1 && order_by[0].0 == Expr::Column(K) {
                partition_by = vec![order_by.remove(0).0];
            }
        }
        if !order_by.is_empty() && self.rng.bool() {
            for side in self.sides {
                let id = Expr::Column(side * COLUMNS.len() + ID);
                if order_by.iter().all(|(key, _)| *key != id) {
                    order_by.push((id, Direction::ASCENDING));
                }
            }
        }
        let frame = (!one_in(self.rng, 6)).then(|| self.frame(&order_by));
        Window {
            partition_by,
            order_by,
            frame,
        }
    }

    pub fn frame(&mut self, order_by: &[(Expr, Direction)]) -> Frame {
        let units = match order_by {
            [] => Units::Rows,
            _ => pick(
                self.rng,
                &[Units::Rows, Units::Rows, Units::Range, Units::Groups],
            ),
        };
        let [near, far] = [self.rng.i64(1..4), pick(self.rng, &[3, 4, 9, 40])];
        let takes_offsets =
            units != Units::Range || matches!(order_by, [(key, _)] if !key.is_text());
        let (start, end) = match self.rng.u8(..if takes_offsets { 14 } else { 4 }) {
            0 => (None, Some(0)),
            1 => (Some(0), None),
            2 => (None, None),
            3 => (Some(0), Some(0)),
            4 => (None, Some(pick(self.rng, &[near, -near]))),
            5 => (Some(-far), Some(-near)),
            6 => (Some(near - 1), Some(far)),
            7 | 8 => (Some(-far), Some(near)),
            9 | 10 => (Some(-near), Some(0)),
            _ => (Some(-far), Some(0)),
        };
        Frame { units, start, end }
    }

    /// A call whose result is a text, or else a number.
    pub fn call(&mut self, window: Window, is_text: bool) -> Call {
        use Function::*;
        let offset = self.rng.usize(1..4);
        let of_any_type = [
            Min,
            Max,
            First,
            Last,
            LastNotNull,
            Lag(offset),
            Lead(offset),
        ];
        let function = match self.rng.u8(..10) {
            0..2 if is_text => StringAgg,
            _ if is_text => pick(self.rng, &of_any_type),
            0..3 => pick(self.rng, &of_any_type),
            3 => pick(self.rng, &[RowNumber, RowNumber, Rank, DenseRank]),
            4 | 5 => pick(self.rng, &[Linear, Alternating, MaxDrawdown]),
            6 | 7 => pick(self.rng, &[Count, CountDistinct, Avg, Variance, Median]),
            _ => Sum,
        };
        let argument = match function {
            StringAgg => Expr::Prefix(self.column(&[S]).into(), 14),
            _ if is_text => self.column(&[S]),
            _ => self.number(),
        };
        let takes_filter =
            function.reads_frame() && !matches!(function, First | Last | LastNotNull);
        Call {
            function,
            argument,
            filter: (takes_filter && one_in(self.rng, 8)).then(|| self.predicate()),
            window,
        }
    }
}
