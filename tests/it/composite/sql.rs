//! Prints a query tree as SQL. The inputs of every SELECT are called `a` and `b`.

use std::fmt::{self, Display, Formatter};

use super::query::{
    COLUMNS, Call, Comparison, Direction, Expr, Frame, Function, Item, Join, JoinKind, Limit,
    Predicate, Query, Select, Units, Window,
};

pub const CREATE_ALTERNATING: &str = "CREATE FUNCTION alternating(x DOUBLE) RETURNS DOUBLE \
    LANGUAGE recurrence AS $$ step => coalesce(x, 0) - prev, initial => 0.0 $$";

/// Added to a double before it is rounded down, so that an error in its last digits changes nothing.
pub const ROUNDING_OFFSET: f64 = 0.371_904_263;

/// The query with `sum` in place of the functions that stock DataFusion lacks.
pub fn for_stock(query: &Query) -> String {
    let sql = query.to_string().replace(", -1.0)", ")");
    let ours = ["alternating(", "linear_recurrence(", "max_drawdown("];
    ours.iter().fold(sql, |sql, name| sql.replace(name, "sum("))
}

pub fn order_by(keys: &[(usize, Direction)]) -> String {
    let key = |(column, direction): &(usize, Direction)| format!("{}{direction}", COLUMNS[*column]);
    clause("ORDER BY ", keys.iter().map(key), ", ")
}

/// A keyword and its parts, or nothing if there is no part.
fn clause(keyword: &str, parts: impl IntoIterator<Item = impl Display>, between: &str) -> String {
    let parts: Vec<_> = parts.into_iter().map(|part| part.to_string()).collect();
    match parts.is_empty() {
        true => String::new(),
        false => format!("{keyword}{}", parts.join(between)),
    }
}

fn words(parts: &[String]) -> String {
    clause("", parts.iter().filter(|part| !part.is_empty()), " ")
}

fn relation(query: &Query, alias: &str) -> String {
    match query {
        Query::Table(table) => format!("t{table} {alias}"),
        _ => format!("({query}) {alias}"),
    }
}

impl Display for Query {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Table(table) => write!(f, "SELECT * FROM t{table}"),
            Self::Select(select) => select.fmt(f),
            Self::Union { all, branches } => {
                let branches = branches.iter().map(|branch| format!("({branch})"));
                let between = if *all { " UNION ALL " } else { " UNION " };
                f.write_str(&clause("", branches, between))
            }
        }
    }
}

impl Display for Select {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let items = self.items.iter().zip(COLUMNS).map(|(item, name)| {
            let item = match item {
                Item::Scalar(expr) => expr.to_string(),
                Item::Window(call) => as_column(call),
                Item::Aggregate(function, argument) => invocation(*function, argument),
            };
            match item.get(2..) == Some(name) {
                true => item,
                false => format!("{item} AS {name}"),
            }
        });
        let mut groups = Vec::new();
        for item in self.items.iter().filter(|_| self.is_grouped()) {
            if let Item::Scalar(key) = item
                && !matches!(key, Expr::Int(_))
                && !groups.contains(&key)
            {
                groups.push(key);
            }
        }
        let (joins, subqueries): (Vec<&Join>, Vec<&Join>) =
            self.join.iter().partition(|join| join.kind.shows_right());
        let filters = self.filter.iter().map(Predicate::to_string);
        let filters = filters.chain(subqueries.iter().map(|join| join.to_string()));
        let qualify = self.qualify.iter();
        let qualify = qualify.map(
            |(call, comparison, bound)| match call.function.reads_frame() {
                true => format!("{} {comparison} {bound}", as_column(call)),
                false => format!("{call} {comparison} {bound}"),
            },
        );
        let distinct = if self.distinct { "DISTINCT " } else { "" };
        f.write_str(&words(&[
            clause(&format!("SELECT {distinct}"), items, ", "),
            format!("FROM {}", relation(&self.from, "a")),
            clause("", joins, ""),
            clause("WHERE ", filters, " AND "),
            clause("GROUP BY ", groups, ", "),
            clause("QUALIFY ", qualify, ""),
            order_by(&self.order_by),
            clause("LIMIT ", self.limit, ""),
        ]))
    }
}

impl Display for Limit {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self.skip {
            0 => write!(f, "{}", self.fetch),
            skip => write!(f, "{} OFFSET {skip}", self.fetch),
        }
    }
}

impl Display for Join {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let (left, right) = (COLUMNS[self.keys.0], COLUMNS[self.keys.1]);
        let (input, comparison) = (relation(&self.right, "b"), self.comparison);
        let also = clause(" AND ", &self.condition, "");
        let on = format!("a.{left} {comparison} b.{right}{also}");
        let only = clause(" WHERE ", &self.condition, "");
        match self.kind {
            JoinKind::Inner => write!(f, "JOIN {input} ON {on}"),
            JoinKind::Left => write!(f, "LEFT JOIN {input} ON {on}"),
            JoinKind::Right => write!(f, "RIGHT JOIN {input} ON {on}"),
            JoinKind::Full => write!(f, "FULL JOIN {input} ON {on}"),
            JoinKind::Exists => write!(f, "EXISTS (SELECT 1 FROM {input} WHERE {on})"),
            JoinKind::NotExists => write!(f, "NOT EXISTS (SELECT 1 FROM {input} WHERE {on})"),
            JoinKind::In => write!(f, "a.{left} IN (SELECT b.{right} FROM {input}{only})"),
            JoinKind::Scalar => write!(
                f,
                "a.{left} {comparison} (SELECT max(b.{right}) / 2 FROM {input}{only})"
            ),
        }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Column(column) => {
                let input = ["a", "b"][column / COLUMNS.len()];
                write!(f, "{input}.{}", COLUMNS[column % COLUMNS.len()])
            }
            Self::Int(value) => write!(f, "{value}"),
            Self::Add(left, right) => write!(f, "({left} + {right})"),
            Self::Times(expr, factor) => write!(f, "({expr} * {factor})"),
            Self::Modulo(expr, divisor) => write!(f, "({expr} % {divisor})"),
            Self::Coalesce(expr, otherwise) => write!(f, "coalesce({expr}, {otherwise})"),
            Self::Length(text) => write!(f, "length({text})"),
            Self::Prefix(text, length) => write!(f, "substr({text}, 1, {length})"),
            Self::AsDouble(expr) => write!(f, "CAST({expr} AS DOUBLE)"),
        }
    }
}

impl Display for Predicate {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Compare(left, comparison, right) => write!(f, "{left} {comparison} {right}"),
            Self::IsNull(expr) => write!(f, "({expr} IS NULL)"),
            Self::IsNotNull(expr) => write!(f, "({expr} IS NOT NULL)"),
            Self::And(left, right) => write!(f, "({left} AND {right})"),
            Self::Or(left, right) => write!(f, "({left} OR {right})"),
        }
    }
}

impl Display for Comparison {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Equal => "=",
            Self::NotEqual => "<>",
            Self::AtMost => "<=",
            Self::Greater => ">",
        })
    }
}

impl Display for Direction {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(match (self.descending, self.nulls_first) {
            (false, false) => "",
            (false, true) => " NULLS FIRST",
            (true, true) => " DESC",
            (true, false) => " DESC NULLS LAST",
        })
    }
}

fn invocation(function: Function, argument: &Expr) -> String {
    match function {
        Function::Sum => format!("sum({argument})"),
        Function::Count => format!("count({argument})"),
        Function::CountDistinct => format!("count(DISTINCT {argument})"),
        Function::Min => format!("min({argument})"),
        Function::Max => format!("max({argument})"),
        Function::Avg => format!("avg({argument})"),
        Function::Variance => format!("var_pop({argument})"),
        Function::Median => format!("median(CAST({argument} AS DOUBLE))"),
        Function::First => format!("first_value({argument})"),
        Function::Last => format!("last_value({argument})"),
        Function::LastNotNull => format!("last_value({argument}) IGNORE NULLS"),
        Function::StringAgg => format!("string_agg({argument}, ',')"),
        Function::MaxDrawdown => format!("max_drawdown({argument})"),
        Function::Linear => format!("linear_recurrence({argument}, -1.0)"),
        Function::Alternating => format!("alternating({argument})"),
        Function::Lag(offset) => format!("lag({argument}, {offset})"),
        Function::Lead(offset) => format!("lead({argument}, {offset})"),
        Function::RowNumber => "row_number()".to_owned(),
        Function::Rank => "rank()".to_owned(),
        Function::DenseRank => "dense_rank()".to_owned(),
    }
}

/// The result of a call as a signed integer or a text.
fn as_column(call: &Call) -> String {
    use Function::*;
    match call.function {
        Avg | Variance | Median => format!("CAST(floor(4 * {call} + {ROUNDING_OFFSET}) AS BIGINT)"),
        Linear | Alternating => format!("CAST(coalesce({call}, 0) AS BIGINT)"),
        MaxDrawdown | RowNumber | Rank | DenseRank => format!("CAST({call} AS BIGINT)"),
        _ => call.to_string(),
    }
}

impl Display for Call {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(&invocation(self.function, &self.argument))?;
        if let Some(filter) = &self.filter {
            write!(f, " FILTER (WHERE {filter})")?;
        }
        write!(f, " OVER ({})", self.window)
    }
}

impl Display for Window {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let keys = self.order_by.iter();
        let keys = keys.map(|(key, direction)| format!("{key}{direction}"));
        f.write_str(&words(&[
            clause("PARTITION BY ", &self.partition_by, ", "),
            clause("ORDER BY ", keys, ", "),
            clause("", self.frame, ""),
        ]))
    }
}

impl Display for Frame {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let units = match self.units {
            Units::Rows => "ROWS",
            Units::Range => "RANGE",
            Units::Groups => "GROUPS",
        };
        let bound = |offset: Option<i64>, side| match offset {
            None => format!("UNBOUNDED {side}"),
            Some(0) => "CURRENT ROW".to_owned(),
            Some(offset @ ..0) => format!("{} PRECEDING", -offset),
            Some(offset) => format!("{offset} FOLLOWING"),
        };
        let (start, end) = (bound(self.start, "PRECEDING"), bound(self.end, "FOLLOWING"));
        write!(f, "{units} BETWEEN {start} AND {end}")
    }
}
