//! Random query trees, built from the leaves up. A node that the oracle refuses is drawn again.

use fastrand::Rng;

use super::expressions::Expressions;
use super::{direction, one_in, pick};
use crate::composite::oracle::{BareLimit, Relation, evaluate_top};
use crate::composite::query::{
    COLUMNS, Comparison, Direction, Expr, Function, ID, Item, Join, JoinKind, K, Limit, Query, Row,
    S, Select, T, X, Y,
};
use crate::composite::tables::Table;

pub struct Generator {
    rng: Rng,
    tables: Vec<Vec<Row>>,
    stored_orders: Vec<Vec<(usize, Direction)>>,
    has_windows: bool,
}

/// What a SELECT does with its rows. It is drawn once, so that the kinds which the oracle often
/// refuses are not rarer for that.
#[derive(Clone, Copy, PartialEq)]
enum Body {
    Scalars,
    Windows,
    Groups,
}

impl Generator {
    pub fn new(rng: Rng, tables: &[Table], has_windows: bool) -> Self {
        let order = |table: &Table| table.sorting.clone().map(|sorting| sorting.keys);
        Self {
            rng,
            tables: tables.iter().map(Table::rows).collect(),
            stored_orders: tables
                .iter()
                .map(|t| order(t).unwrap_or_default())
                .collect(),
            has_windows,
        }
    }

    /// A query of at most this depth, and its result.
    pub fn query(&mut self, depth: usize) -> (Query, Relation) {
        if depth == 0 {
            let table = Query::Table(self.rng.usize(..self.tables.len()));
            let rows = evaluate_top(&table, &[], &self.tables).unwrap();
            return (table, rows);
        }
        let is_union = one_in(&mut self.rng, 7);
        let mut inputs = vec![self.query(depth - 1)];
        if is_union || one_in(&mut self.rng, 3) {
            let depth = self.rng.usize(..depth);
            inputs.push(self.query(depth));
            self.rng.shuffle(&mut inputs);
        }
        let (mut inputs, mut results): (Vec<_>, Vec<_>) = inputs.into_iter().unzip();
        let body = match self.rng.u8(..10) {
            _ if self.has_windows && results[0].bare_limit == BareLimit::Unread => Body::Windows,
            0 => Body::Groups,
            1..7 if self.has_windows => Body::Windows,
            _ => Body::Scalars,
        };
        for attempt in 0..12 {
            let query = match is_union {
                true => Query::Union {
                    all: !one_in(&mut self.rng, 5),
                    branches: inputs.clone(),
                },
                false => self.select(&inputs, body, results[0].rows.len()).into(),
            };
            let result = evaluate_top(&query, &results, &self.tables);
            if let Some(result) = result.filter(|result| result.rows.len() > 1 || attempt > 3) {
                return (query, result);
            }
        }
        (inputs.swap_remove(0), results.swap_remove(0))
    }

    fn select(&mut self, inputs: &[Query], body: Body, rows: usize) -> Select {
        let mut select = Select::all(inputs[0].clone());
        select.join = inputs.get(1).map(|right| self.join(right));
        let shows_right = select.join.iter().any(|join| join.kind.shows_right());
        let stored_order = self.order_of(&inputs[0]);
        let mut make = Expressions {
            rng: &mut self.rng,
            sides: if shows_right { &[0, 1] } else { &[0] },
            stored_order: &stored_order,
        };
        select.items = match body {
            Body::Groups => groups(&mut make),
            _ => scalars(&mut make),
        };
        if body == Body::Windows {
            add_windows(&mut select, &mut make);
        }
        select.filter = one_in(make.rng, 3).then(|| make.predicate());

        let rng = &mut self.rng;
        select.distinct = one_in(rng, 12);
        if one_in(rng, 3) {
            let mut keys = vec![pick(rng, &[ID, K, T, T, X, Y, S])];
            for (tie_breaker, times) in [(T, 4), (ID, 2)] {
                if one_in(rng, times) && !keys.contains(&tie_breaker) {
                    keys.push(tie_breaker);
                }
            }
            select.order_by = keys.into_iter().map(|key| (key, direction(rng))).collect();
        }
        if one_in(rng, if select.order_by.is_empty() { 8 } else { 3 }) {
            select.limit = Some(Limit {
                skip: pick(rng, &[0, 0, 3, rows / 4]),
                fetch: pick(rng, &[5, 20, rows / 2 + 1]),
            });
        }
        select
    }

    /// The order that DataFusion is likely to know for a query.
    fn order_of(&self, query: &Query) -> Vec<(usize, Direction)> {
        match query {
            Query::Table(table) => self.stored_orders[*table].clone(),
            Query::Select(select) if !select.order_by.is_empty() => select.order_by.clone(),
            _ => self.order_of(query.inputs()[0]),
        }
    }

    fn join(&mut self, right: &Query) -> Join {
        use JoinKind::*;
        let rng = &mut self.rng;
        let kind = match rng.u8(..4) {
            0 => pick(rng, &[Exists, NotExists, In, Scalar]),
            _ => pick(rng, &[Inner, Left, Left, Right, Full]),
        };
        let keys = pick(rng, &[(ID, ID), (ID, ID), (T, T), (K, K), (X, ID), (ID, T)]);
        let is_inequality = kind == Scalar || kind != In && one_in(rng, 6);
        let comparison = match is_inequality {
            true => pick(rng, &[Comparison::AtMost, Comparison::Greater]),
            false => Comparison::Equal,
        };
        let mut make = Expressions {
            rng,
            sides: if matches!(kind, In | Scalar) {
                &[1]
            } else {
                &[0, 1]
            },
            stored_order: &[],
        };
        Join {
            kind,
            right: right.clone(),
            keys,
            comparison,
            condition: make.rng.bool().then(|| make.predicate()),
        }
    }
}

fn scalars(make: &mut Expressions) -> Vec<Item> {
    let item = |column| match (column, make.rng.u8(..24)) {
        (ID, 0..12) if make.sides.len() > 1 => {
            let [left, right] = [ID, COLUMNS.len() + ID].map(|id| Expr::Column(id).into());
            let left = Expr::Times(Expr::Coalesce(left, -1).into(), 1009);
            Expr::Add(left.into(), Expr::Coalesce(right, -1).into())
        }
        (K | Y, 0) => Expr::Int(make.rng.i64(0..3)),
        (K | T, 1) | (X | Y, 1..5) => make.number(),
        _ => make.column(&[column]),
    };
    (0..COLUMNS.len()).map(item).map(Item::Scalar).collect()
}

fn groups(make: &mut Expressions) -> Vec<Item> {
    use Function::*;
    let choices: [&[usize]; 6] = [&[T], &[T], &[K, T], &[K, Y], &[K, S], &[]];
    let keys = pick(make.rng, &choices);
    let item = |column| match column {
        _ if keys.contains(&column) => Item::Scalar(make.column(&[column])),
        X | Y => Item::Aggregate(pick(make.rng, &[Sum, Count, CountDistinct]), make.number()),
        _ => Item::Aggregate(pick(make.rng, &[Min, Max]), make.column(&[column])),
    };
    (0..COLUMNS.len()).map(item).collect()
}

/// Puts up to three calls in the SELECT list, and perhaps one in QUALIFY. Some share their keys.
fn add_windows(select: &mut Select, make: &mut Expressions) {
    let mut window = make.window();
    let mut columns = [X, Y, pick(make.rng, &[K, T, S, S])];
    make.rng.shuffle(&mut columns[..2]);
    for column in columns.into_iter().take(make.rng.usize(1..=3)) {
        select.items[column] = Item::Window(make.call(window.clone(), column == S));
        match make.rng.u8(..4) {
            0 => {}
            1 => window.frame = Some(make.frame(&window.order_by)),
            _ => window = make.window(),
        }
    }
    if one_in(make.rng, 5) {
        let mut call = make.call(window, false);
        if make.rng.bool() {
            (call.function, call.filter) = (Function::RowNumber, None);
        }
        let comparison = pick(make.rng, &[Comparison::AtMost, Comparison::Greater]);
        select.qualify = Some((call, comparison, pick(make.rng, &[1, 3, 20])));
    }
}
