//! One test case: tables, a query and the settings to run it with.

use std::fmt::{self, Display, Formatter};

use super::oracle::{self, BareLimit, Relation};
use super::query::Query;
use super::tables::Table;

pub const KEEP_SOURCE_ORDER: (&str, &str) = ("windrow.keep_source_order", "true");
pub const SHUFFLE: (&str, &str) = ("windrow.shuffle", "true");

#[derive(Clone)]
pub struct Case {
    /// They are called `t0`, `t1` and so on.
    pub tables: Vec<Table>,
    pub query: Query,
    pub settings: Settings,
}

#[derive(Clone, PartialEq)]
pub struct Settings {
    pub threads: usize,
    pub batch_size: usize,
    pub memory_limit: Option<usize>,
    /// The addresses of a cluster's workers, or none.
    pub workers: Vec<String>,
    /// Names and values, as for `SET`.
    pub options: Vec<(&'static str, &'static str)>,
}

impl Case {
    /// The one right answer, if there is just one.
    pub fn expected(&self) -> Option<Relation> {
        let rows = |(index, table): (usize, &Table)| match self.query.reads(index) {
            true => table.rows(),
            false => Vec::new(),
        };
        let tables: Vec<_> = self.tables.iter().enumerate().map(rows).collect();
        let result = oracle::evaluate(&self.query, &tables)?;
        let follows_source = self.keeps_source_order() && result.ordered;
        (result.bare_limit != BareLimit::Unread || follows_source).then_some(result)
    }

    /// Whether a result with no ORDER BY must come in the order of its source.
    pub fn keeps_source_order(&self) -> bool {
        let calls = self.query.calls();
        self.settings.options.contains(&KEEP_SOURCE_ORDER)
            && self.settings.workers.is_empty()
            && !self.settings.options.contains(&SHUFFLE)
            && calls.iter().all(|call| call.window.order_by.is_empty())
    }

    pub fn used_tables(&self) -> impl Iterator<Item = (usize, &Table)> {
        let tables = self.tables.iter().enumerate();
        tables.filter(|(index, _)| self.query.reads(*index))
    }
}

impl Display for Case {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Settings {
            threads,
            batch_size,
            memory_limit,
            workers,
            options,
        } = &self.settings;
        write!(f, "  {threads} threads, batches of {batch_size}")?;
        if let Some(bytes) = memory_limit {
            write!(f, ", memory limit {}K", bytes >> 10)?;
        }
        if !workers.is_empty() {
            write!(f, ", {} workers", workers.len())?;
        }
        for (index, table) in self.used_tables() {
            write!(f, "\n  t{index}: {table}")?;
        }
        for (name, value) in options {
            write!(f, "\n  SET {name} = {value};")?;
        }
        write!(f, "\n  {};", self.query)
    }
}
