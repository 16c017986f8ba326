//! Each function as a plain loop over values, oldest first.

use std::collections::BTreeSet;

use crate::composite::query::{Function, Value};
use crate::composite::sql::ROUNDING_OFFSET;

pub struct Accumulator {
    function: Function,
    /// The values that are not NULL.
    count: i128,
    sum: i128,
    squares: i128,
    peak: Option<i64>,
    distinct: BTreeSet<Value>,
    sorted: Vec<i64>,
    /// The result so far of the functions that need none of the fields above.
    state: Option<Value>,
}

impl Accumulator {
    pub fn new(function: Function) -> Self {
        Self {
            function,
            count: 0,
            sum: 0,
            squares: 0,
            peak: None,
            distinct: BTreeSet::new(),
            sorted: Vec::new(),
            state: None,
        }
    }

    pub fn push(&mut self, value: &Value) {
        let int = value.int().unwrap_or(0);
        let prev = self.state.as_ref();
        let prev_int = prev.and_then(Value::int).unwrap_or(0);
        let next = match self.function {
            Function::First => prev.unwrap_or(value).clone(),
            Function::Last => value.clone(),
            Function::Linear | Function::Alternating => Value::Int(int - prev_int),
            _ if *value == Value::Null => return,
            Function::LastNotNull => value.clone(),
            Function::Min => prev.unwrap_or(value).min(value).clone(),
            Function::Max => prev.unwrap_or(value).max(value).clone(),
            Function::StringAgg => match prev.and_then(Value::text).zip(value.text()) {
                Some((old, new)) => Value::Text(format!("{old},{new}").into()),
                None => value.clone(),
            },
            Function::MaxDrawdown => {
                let peak = self.peak.map_or(int, |peak| peak.max(int));
                self.peak = Some(peak);
                Value::Int(prev_int.max(peak - int))
            }
            Function::CountDistinct => {
                self.distinct.insert(value.clone());
                return;
            }
            Function::Median => {
                let place = self.sorted.partition_point(|other| *other < int);
                self.sorted.insert(place, int);
                Value::Null
            }
            _ => Value::Null,
        };
        self.state = Some(next);
        self.count += 1;
        self.sum += i128::from(int);
        self.squares += i128::from(int).pow(2);
    }

    /// `None` if a text is too long for a quick test, or a double too near to being rounded otherwise.
    pub fn result(&self) -> Option<Value> {
        let rounded = |numerator: i128, denominator: i128| {
            let value = 4.0 * numerator as f64 / denominator as f64 + ROUNDING_OFFSET;
            let margin = 1e-9 + 1e-11 * value.abs();
            ((value - value.round()).abs() > margin).then_some(Value::Int(value.floor() as i64))
        };
        let (count, sum) = (self.count, self.sum);
        match self.function {
            Function::Count => Some(Value::Int(count as i64)),
            Function::CountDistinct => Some(Value::Int(self.distinct.len() as i64)),
            Function::Linear | Function::Alternating if count == 0 => Some(Value::Int(0)),
            _ if count == 0 => Some(Value::Null),
            Function::Sum => Some(Value::Int(sum.try_into().ok()?)),
            Function::Avg => rounded(sum, count),
            Function::Variance => rounded(count * self.squares - sum * sum, count * count),
            Function::Median => {
                let (sorted, count) = (&self.sorted, self.sorted.len());
                rounded((sorted[(count - 1) / 2] + sorted[count / 2]).into(), 2)
            }
            _ => {
                let is_short = |value: &Value| value.text().is_none_or(|text| text.len() < 1000);
                self.state.clone().filter(is_short)
            }
        }
    }
}
