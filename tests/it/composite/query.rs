//! The query tree.
//!
//! Every table and every query has the same six columns. So any part of a tree can stand in for any
//! other, and the two sides of a join have all their column names in common.

use std::cmp::Ordering;

pub const COLUMNS: [&str; 6] = ["id", "k", "t", "x", "y", "s"];
pub const ID: usize = 0;
pub const K: usize = 1;
pub const T: usize = 2;
pub const X: usize = 3;
pub const Y: usize = 4;
/// The one column of text. The others hold integers.
pub const S: usize = 5;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Null,
    Int(i64),
    Text(std::sync::Arc<str>),
}

impl Value {
    pub fn int(&self) -> Option<i64> {
        match self {
            Self::Int(value) => Some(*value),
            _ => None,
        }
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }
}

impl From<Option<i64>> for Value {
    fn from(value: Option<i64>) -> Self {
        value.map_or(Self::Null, Self::Int)
    }
}

/// The six values of a row. Inside a join there are twelve: the left row's, then the right row's.
pub type Row = Vec<Value>;

#[derive(Clone, Debug)]
pub enum Query {
    Table(usize),
    Select(Box<Select>),
    Union { all: bool, branches: Vec<Query> },
}

#[derive(Clone, Debug)]
pub struct Select {
    pub distinct: bool,
    /// One for each column. If any is an aggregate, the query groups by the scalar ones.
    pub items: Vec<Item>,
    pub from: Query,
    pub join: Option<Join>,
    pub filter: Option<Predicate>,
    pub qualify: Option<(Call, Comparison, i64)>,
    /// Columns of the result.
    pub order_by: Vec<(usize, Direction)>,
    pub limit: Option<Limit>,
}

#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub skip: usize,
    pub fetch: usize,
}

#[derive(Clone, Debug)]
pub enum Item {
    Scalar(Expr),
    Window(Call),
    Aggregate(Function, Expr),
}

/// A second input, in a join or in a subquery of the WHERE clause.
#[derive(Clone, Debug)]
pub struct Join {
    pub kind: JoinKind,
    pub right: Query,
    /// A column of the left input, and one of the right.
    pub keys: (usize, usize),
    pub comparison: Comparison,
    pub condition: Option<Predicate>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
    Exists,
    NotExists,
    /// `left IN (SELECT right ...)`
    In,
    /// Compares the left key with `(SELECT max(right) / 2 ...)`.
    Scalar,
}

impl JoinKind {
    /// Whether the SELECT list can name the right input's columns.
    pub fn shows_right(self) -> bool {
        matches!(self, Self::Inner | Self::Left | Self::Right | Self::Full)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    /// From 6 on, a column of the right input.
    Column(usize),
    Int(i64),
    Add(Box<Expr>, Box<Expr>),
    Times(Box<Expr>, i64),
    Modulo(Box<Expr>, i64),
    Coalesce(Box<Expr>, i64),
    Length(Box<Expr>),
    /// The first characters of a text.
    Prefix(Box<Expr>, usize),
    /// A cast that changes no value. It is used in keys only.
    AsDouble(Box<Expr>),
}

impl Expr {
    pub fn is_text(&self) -> bool {
        match self {
            Self::Column(column) => column % COLUMNS.len() == S,
            other => matches!(other, Self::Prefix(..)),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Predicate {
    Compare(Expr, Comparison, Expr),
    IsNull(Expr),
    IsNotNull(Expr),
    And(Box<Predicate>, Box<Predicate>),
    Or(Box<Predicate>, Box<Predicate>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    Equal,
    NotEqual,
    AtMost,
    Greater,
}

impl Comparison {
    pub fn holds(self, left: &Value, right: &Value) -> bool {
        let holds = match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::AtMost => left <= right,
            Self::Greater => left > right,
        };
        holds && *left != Value::Null && *right != Value::Null
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Direction {
    pub descending: bool,
    pub nulls_first: bool,
}

impl Direction {
    pub const ASCENDING: Self = Self {
        descending: false,
        nulls_first: false,
    };

    pub fn compare(self, left: &Value, right: &Value) -> Ordering {
        let by_null = (*left == Value::Null).cmp(&(*right == Value::Null));
        let (order, reversed) = match by_null {
            Ordering::Equal => (left.cmp(right), self.descending),
            _ => (by_null, self.nulls_first),
        };
        if reversed { order.reverse() } else { order }
    }
}

/// Compares two rows by some of their columns.
pub fn compare_rows(keys: &[(usize, Direction)], left: &Row, right: &Row) -> Ordering {
    keys.iter()
        .map(|(column, direction)| direction.compare(&left[*column], &right[*column]))
        .find(|order| order.is_ne())
        .unwrap_or(Ordering::Equal)
}

#[derive(Clone, Debug)]
pub struct Call {
    pub function: Function,
    pub argument: Expr,
    pub filter: Option<Predicate>,
    pub window: Window,
}

#[derive(Clone, Debug)]
pub struct Window {
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<(Expr, Direction)>,
    pub frame: Option<Frame>,
}

/// A bound is an offset from the current row, negative if it precedes, or `None` if unbounded.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub units: Units,
    pub start: Option<i64>,
    pub end: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Units {
    Rows,
    Range,
    Groups,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Sum,
    Count,
    CountDistinct,
    Min,
    Max,
    Avg,
    Variance,
    Median,
    First,
    Last,
    LastNotNull,
    StringAgg,
    MaxDrawdown,
    /// `linear_recurrence` with a scale of -1.
    Linear,
    /// The same sum, from `CREATE FUNCTION`.
    Alternating,
    Lag(usize),
    Lead(usize),
    RowNumber,
    Rank,
    DenseRank,
}

impl Function {
    /// Whether two rows that swap places can change a result.
    pub fn is_order_sensitive(self) -> bool {
        use Function::*;
        !matches!(
            self,
            Sum | Count | CountDistinct | Min | Max | Avg | Variance | Median | Rank | DenseRank
        )
    }

    pub fn reads_frame(self) -> bool {
        use Function::*;
        !matches!(self, Lag(_) | Lead(_) | RowNumber | Rank | DenseRank)
    }
}

impl Select {
    /// `SELECT * FROM from`
    pub fn all(from: Query) -> Self {
        let columns = (0..COLUMNS.len()).map(|column| Item::Scalar(Expr::Column(column)));
        Self {
            distinct: false,
            items: columns.collect(),
            from,
            join: None,
            filter: None,
            qualify: None,
            order_by: Vec::new(),
            limit: None,
        }
    }

    pub fn is_grouped(&self) -> bool {
        let mut items = self.items.iter();
        items.any(|item| matches!(item, Item::Aggregate(..)))
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        let listed = self.items.iter().filter_map(|item| match item {
            Item::Window(call) => Some(call),
            _ => None,
        });
        listed.chain(self.qualify.iter().map(|(call, ..)| call))
    }
}

impl From<Select> for Query {
    fn from(select: Select) -> Self {
        Self::Select(Box::new(select))
    }
}

impl Query {
    pub fn inputs(&self) -> Vec<&Query> {
        match self {
            Self::Table(_) => Vec::new(),
            Self::Select(select) => {
                let right = select.join.iter().map(|join| &join.right);
                [&select.from].into_iter().chain(right).collect()
            }
            Self::Union { branches, .. } => branches.iter().collect(),
        }
    }

    /// The window calls at all depths.
    pub fn calls(&self) -> Vec<&Call> {
        let mut calls: Vec<_> = self.inputs().into_iter().flat_map(Self::calls).collect();
        if let Self::Select(select) = self {
            calls.extend(select.calls());
        }
        calls
    }

    pub fn reads(&self, table: usize) -> bool {
        matches!(self, Self::Table(own) if *own == table)
            || self.inputs().iter().any(|input| input.reads(table))
    }
}
