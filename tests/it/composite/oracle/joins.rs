//! Joins, and subqueries in WHERE.

use std::collections::BTreeMap;

use super::scalars::holds;
use crate::composite::query::{COLUMNS, Comparison, Join, JoinKind, Row, Value};

pub fn join(join: &Join, left: &[Row], right: &[Row]) -> Option<Vec<Row>> {
    let nulls = vec![Value::Null; COLUMNS.len()];
    let pair = |left: &Row, right: &Row| [&left[..], &right[..]].concat();
    let meets_condition = |row: &Row| join.condition.iter().all(|test| holds(test, row));
    let (left_key, right_key) = join.keys;

    if join.kind == JoinKind::Scalar {
        let rows = right
            .iter()
            .filter(|row| meets_condition(&pair(&nulls, row)));
        let greatest = rows.filter_map(|row| row[right_key].int()).max();
        let bound = greatest.map(|value| value / 2).into();
        let passes = |row: &&Row| join.comparison.holds(&row[left_key], &bound);
        return Some(left.iter().filter(passes).cloned().collect());
    }

    let mut by_key: BTreeMap<&Value, Vec<usize>> = BTreeMap::new();
    let is_equality = join.comparison == Comparison::Equal;
    for (index, row) in right.iter().enumerate() {
        let key = if is_equality {
            &row[right_key]
        } else {
            &Value::Null
        };
        by_key.entry(key).or_default().push(index);
    }
    let most_rows = 1000 + 2 * (left.len() + right.len());
    let mut pairs_to_try = 10 * most_rows;
    let mut right_matched = vec![false; right.len()];
    let mut rows = Vec::new();
    for row in left {
        let key = if is_equality {
            &row[left_key]
        } else {
            &Value::Null
        };
        let mut matched = false;
        for &index in by_key.get(key).into_iter().flatten() {
            pairs_to_try = pairs_to_try.checked_sub(1)?;
            if !join
                .comparison
                .holds(&row[left_key], &right[index][right_key])
            {
                continue;
            }
            let both = pair(row, &right[index]);
            if meets_condition(&both) {
                (matched, right_matched[index]) = (true, true);
                rows.extend(join.kind.shows_right().then_some(both));
            }
        }
        match (join.kind, matched) {
            (JoinKind::Left | JoinKind::Full, false) => rows.push(pair(row, &nulls)),
            (JoinKind::Exists | JoinKind::In, true) | (JoinKind::NotExists, false) => {
                rows.push(row.clone());
            }
            _ => {}
        }
    }
    if matches!(join.kind, JoinKind::Right | JoinKind::Full) {
        let unmatched = right.iter().zip(right_matched).filter(|(_, seen)| !seen);
        rows.extend(unmatched.map(|(row, _)| pair(&nulls, row)));
    }
    (rows.len() <= most_rows).then_some(rows)
}
