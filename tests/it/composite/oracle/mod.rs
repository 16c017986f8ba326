//! Evaluates a query tree row by row, in plain Rust.
//!
//! It gives `None` for a query that is of no use as a test: one with several right answers, as when
//! a LIMIT cuts through tied rows, or one whose rows or numbers grow too large.

mod aggregates;
mod joins;
mod scalars;
mod windows;

use std::collections::BTreeMap;

use super::query::{Expr, Item, Query, Row, Select, Value, compare_rows};
use aggregates::Accumulator;
use scalars::{holds, value};

/// The result of a query, and what is promised of it.
#[derive(Clone)]
pub struct Relation {
    pub rows: Vec<Row>,
    /// Whether `docs/windows.md` gives these rows a source order.
    pub ordered: bool,
    pub bare_limit: BareLimit,
    pub load: Load,
}

/// A LIMIT with no ORDER BY may keep any rows, unless a window reads them in source order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum BareLimit {
    Absent,
    /// Such a window reads it. Its column must be kept, or the optimizer would remove the window.
    Read,
    Unread,
}

/// The size of a query's work, from which the bounds on its memory follow.
#[derive(Clone, Copy, Default)]
pub struct Load {
    /// The rows that all tables and clauses give, and their bytes.
    pub rows: usize,
    pub bytes: usize,
    /// The bytes of the rows that the windows cannot do without at one time.
    pub frame_bytes: usize,
}

impl Load {
    fn of(rows: &[Row]) -> Self {
        Self {
            rows: rows.len(),
            bytes: rows.iter().map(size).sum(),
            frame_bytes: 0,
        }
    }

    fn add(&mut self, other: Self) {
        self.rows += other.rows;
        self.bytes += other.bytes;
        self.frame_bytes += other.frame_bytes;
    }
}

fn size(row: &Row) -> usize {
    let size = |value: &Value| value.text().map_or(8, |text| 16 + text.len());
    row.iter().map(size).sum()
}

pub fn evaluate(query: &Query, tables: &[Vec<Row>]) -> Option<Relation> {
    let inputs = query.inputs().into_iter();
    let inputs: Option<Vec<_>> = inputs.map(|input| evaluate(input, tables)).collect();
    evaluate_top(query, &inputs?, tables)
}

/// Evaluates the top of a tree, given the results of its inputs.
pub fn evaluate_top(query: &Query, inputs: &[Relation], tables: &[Vec<Row>]) -> Option<Relation> {
    let mut result = match query {
        Query::Table(table) => Relation {
            rows: tables[*table].clone(),
            ordered: true,
            bare_limit: BareLimit::Absent,
            load: Load::default(),
        },
        Query::Select(query) => select(query, inputs)?,
        Query::Union { all, .. } => union(*all, inputs)?,
    };
    result.load.add(Load::of(&result.rows));
    Some(result)
}

fn union(all: bool, branches: &[Relation]) -> Option<Relation> {
    let mut result = branches[0].clone();
    for branch in &branches[1..] {
        result.rows.extend_from_slice(&branch.rows);
        result.ordered &= branch.ordered;
        result.bare_limit = result.bare_limit.max(branch.bare_limit);
        result.load.add(branch.load);
    }
    if !all {
        result.remove_duplicates()?;
    }
    Some(result)
}

fn select(select: &Select, inputs: &[Relation]) -> Option<Relation> {
    let mut result = inputs[0].clone();
    // Any SELECT may leave out the column of the window that reads a bare LIMIT.
    if result.bare_limit == BareLimit::Read {
        return None;
    }
    if let Some(join) = &select.join {
        let right = &inputs[1];
        if right.bare_limit != BareLimit::Absent {
            return None;
        }
        result.forget_order()?;
        result.rows = joins::join(join, &result.rows, &right.rows)?;
        result.load.add(right.load);
        result.load.add(Load::of(&result.rows));
    }
    if let Some(filter) = &select.filter {
        result.rows.retain(|row| holds(filter, row));
    }
    if select.is_grouped() {
        result.forget_order()?;
        result.rows = group(&select.items, &result.rows)?;
    } else {
        result.rows = project(select, &mut result)?;
    }
    let too_large = |value: &Value| value.int().is_some_and(|value| value.abs() > 1 << 30);
    if result.rows.iter().flatten().any(too_large) {
        return None;
    }
    if select.distinct {
        result.remove_duplicates()?;
    }
    if !select.order_by.is_empty() {
        result.forget_order()?;
        let order = |left: &Row, right: &Row| compare_rows(&select.order_by, left, right);
        result.rows.sort_by(order);
        let mut pairs = result.rows.windows(2);
        result.ordered = pairs.all(|pair| order(&pair[0], &pair[1]).is_ne() || pair[0] == pair[1]);
    }
    if let Some(limit) = select.limit {
        if !result.ordered {
            return None;
        }
        if select.order_by.is_empty() {
            result.bare_limit = BareLimit::Unread;
        }
        let rows = result.rows.into_iter().skip(limit.skip);
        result.rows = rows.take(limit.fetch).collect();
    }
    Some(result)
}

/// The SELECT list with its windows, and QUALIFY.
fn project(select: &Select, input: &mut Relation) -> Option<Vec<Row>> {
    let mut rows = vec![Row::new(); input.rows.len()];
    for item in &select.items {
        let column = match item {
            Item::Scalar(expr) => input.rows.iter().map(|row| value(expr, row)).collect(),
            Item::Window(call) => windows::evaluate(call, input)?,
            Item::Aggregate(..) => unreachable!("the query is not grouped"),
        };
        for (row, value) in rows.iter_mut().zip(column) {
            row.push(value);
        }
    }
    if let Some((call, comparison, bound)) = &select.qualify {
        let mut results = windows::evaluate(call, input)?.into_iter();
        rows.retain(|_| comparison.holds(&results.next().unwrap(), &Value::Int(*bound)));
    }
    let unread = input.bare_limit == BareLimit::Unread;
    (!unread || select.calls().next().is_none()).then_some(rows)
}

fn group(items: &[Item], rows: &[Row]) -> Option<Vec<Row>> {
    let key = |row: &Row| -> Row {
        let key = |item: &Item| match item {
            Item::Scalar(expr) => value(expr, row),
            _ => Value::Null,
        };
        items.iter().map(key).collect()
    };
    let mut groups: BTreeMap<Row, Vec<&Row>> = BTreeMap::new();
    let is_key = |item: &Item| matches!(item, Item::Scalar(key) if !matches!(key, Expr::Int(_)));
    if !items.iter().any(is_key) {
        groups.insert(key(&Row::new()), Vec::new());
    }
    for row in rows {
        groups.entry(key(row)).or_default().push(row);
    }
    let finish = |(mut result, rows): (Row, Vec<&Row>)| {
        for (cell, item) in result.iter_mut().zip(items) {
            if let Item::Aggregate(function, argument) = item {
                let mut accumulator = Accumulator::new(*function);
                for row in &rows {
                    accumulator.push(&value(argument, row));
                }
                *cell = accumulator.result()?;
            }
        }
        Some(result)
    };
    groups.into_iter().map(finish).collect()
}

impl Relation {
    /// Comes before a clause that reads rows in no particular order.
    fn forget_order(&mut self) -> Option<()> {
        self.ordered = false;
        (self.bare_limit != BareLimit::Unread).then_some(())
    }

    fn remove_duplicates(&mut self) -> Option<()> {
        self.rows.sort();
        self.rows.dedup();
        self.forget_order()
    }
}
