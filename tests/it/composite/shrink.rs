//! Makes a failing case smaller, one change at a time, for as long as it fails in the same way.

use std::time::Instant;

use datafusion::arrow::datatypes::DataType;

use super::case::{Case, Settings};
use super::judge::{Failure, Verdict, judge};
use super::query::{Call, Expr, Function, Item, Predicate, Query, S, Select};
use super::tables::{Storage, Table};

pub async fn shrink(mut case: Case, mut failure: Failure, end: Instant) -> (Case, Failure) {
    // After a change that helps, the search goes on from the same place in the new list of changes.
    let (mut next, mut tried) = (0, 0);
    let mut candidates = smaller_cases(&case);
    while tried < candidates.len() && Instant::now() < end {
        next %= candidates.len();
        let candidate = &candidates[next];
        if let Some(expected) = candidate.expected()
            && let Verdict::Failed(found) = judge(candidate, &expected).await
            && found.kind == failure.kind
        {
            (case, failure, tried) = (candidate.clone(), found, 0);
            candidates = smaller_cases(&case);
        } else {
            (next, tried) = (next + 1, tried + 1);
        }
    }
    (case, failure)
}

/// Copies of one value, each with one change.
struct Variants<'a, T> {
    original: &'a T,
    list: Vec<T>,
}

impl<'a, T: Clone> Variants<'a, T> {
    fn of(original: &'a T) -> Self {
        let list = Vec::new();
        Self { original, list }
    }

    fn add(&mut self, change: impl FnOnce(&mut T)) {
        self.add_if(true, change);
    }

    fn add_if(&mut self, applies: bool, change: impl FnOnce(&mut T)) {
        if applies {
            let mut copy = self.original.clone();
            change(&mut copy);
            self.list.push(copy);
        }
    }
}

fn smaller_cases(case: &Case) -> Vec<Case> {
    let mut cases = Variants::of(case);
    for query in smaller_queries(&case.query) {
        cases.add(|case| case.query = query);
    }
    for settings in plainer_settings(&case.settings) {
        cases.add_if(settings != case.settings, |case| case.settings = settings);
    }
    for (index, table) in case.used_tables() {
        for smaller in smaller_tables(table) {
            cases.add_if(smaller != *table, |case| case.tables[index] = smaller);
        }
    }
    cases.list
}

fn plainer_settings(settings: &Settings) -> Vec<Settings> {
    let mut all = Variants::of(settings);
    all.add(|settings| settings.options.clear());
    all.add(|settings| settings.workers.clear());
    all.add(|settings| settings.memory_limit = None);
    all.add(|settings| settings.batch_size = 8192);
    all.add(|settings| settings.threads = settings.threads.div_ceil(2));
    for index in 0..settings.options.len() {
        all.add(|settings| _ = settings.options.remove(index));
    }
    all.list
}

fn smaller_tables(table: &Table) -> Vec<Table> {
    let mut all = Variants::of(table);
    all.add(|table| table.rows = table.rows.min(6));
    all.add(|table| table.rows /= 2);
    all.add(|table| table.sorting = None);
    all.add(|table| table.storage = Storage::Memory);
    all.add(|table| table.parts = table.parts.div_ceil(2));
    all.add(|table| table.groups_per_part = table.groups_per_part.div_ceil(2));
    all.add(|table| table.null_keys = false);
    all.add(|table| table.long_text = false);
    all.add(|table| (table.key_type, table.text_type) = (DataType::Int64, DataType::Utf8View));
    all.list
}

fn smaller_queries(query: &Query) -> Vec<Query> {
    let mut queries: Vec<Query> = query.inputs().into_iter().cloned().collect();
    match query {
        Query::Table(_) => {}
        Query::Select(select) => {
            queries.extend(smaller_selects(select).into_iter().map(Query::from))
        }
        Query::Union { all, branches } => {
            for (index, branch) in branches.iter().enumerate() {
                for smaller in smaller_queries(branch) {
                    let (all, mut branches) = (*all, branches.clone());
                    branches[index] = smaller;
                    queries.push(Query::Union { all, branches });
                }
            }
        }
    }
    queries
}

fn smaller_selects(select: &Select) -> Vec<Select> {
    let mut all = Variants::of(select);
    for from in smaller_queries(&select.from) {
        all.add(|select| select.from = from);
    }
    if let Some(join) = &select.join {
        all.add_if(!join.kind.shows_right(), |select| select.join = None);
        for right in smaller_queries(&join.right) {
            all.add(|select| select.join.as_mut().unwrap().right = right);
        }
        for condition in smaller_conditions(&join.condition) {
            all.add(|select| select.join.as_mut().unwrap().condition = condition);
        }
    }
    for filter in smaller_conditions(&select.filter) {
        all.add(|select| select.filter = filter);
    }
    all.add_if(select.distinct, |select| select.distinct = false);
    all.add_if(select.limit.is_some(), |select| select.limit = None);
    all.add_if(!select.order_by.is_empty(), |select| {
        select.order_by.clear()
    });
    all.add_if(select.order_by.len() > 1, |select| {
        _ = select.order_by.pop()
    });
    if let Some((call, ..)) = &select.qualify {
        all.add(|select| select.qualify = None);
        for call in smaller_calls(call) {
            all.add(|select| select.qualify.as_mut().unwrap().0 = call);
        }
    }
    for (column, item) in select.items.iter().enumerate() {
        let plain = Expr::Column(column);
        let is_plain = matches!(item, Item::Scalar(expr) if *expr == plain);
        all.add_if(!is_plain, |select| {
            select.items[column] = Item::Scalar(plain)
        });
        if let Item::Window(call) = item {
            for call in smaller_calls(call) {
                let keeps_type = column != S || call.function != Function::Sum;
                all.add_if(keeps_type, |select| {
                    select.items[column] = Item::Window(call)
                });
            }
        }
    }
    all.list
}

fn smaller_conditions(condition: &Option<Predicate>) -> Vec<Option<Predicate>> {
    match condition {
        None => vec![],
        Some(Predicate::And(left, right) | Predicate::Or(left, right)) => {
            vec![None, Some(*left.clone()), Some(*right.clone())]
        }
        Some(_) => vec![None],
    }
}

fn smaller_calls(call: &Call) -> Vec<Call> {
    let window = &call.window;
    let mut all = Variants::of(call);
    all.add_if(call.filter.is_some(), |call| call.filter = None);
    all.add_if(call.function != Function::Sum, |call| {
        call.function = Function::Sum
    });
    all.add_if(!window.partition_by.is_empty(), |call| {
        _ = call.window.partition_by.pop()
    });
    all.add_if(window.order_by.len() > 1, |call| {
        _ = call.window.order_by.pop()
    });
    all.add_if(window.frame.is_some(), |call| call.window.frame = None);
    all.list
}
