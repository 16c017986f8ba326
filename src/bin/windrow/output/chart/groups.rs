//! A line for each value of a result's text columns, such as for each symbol.

use std::collections::HashMap;

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::Result;

use super::series::ChartSeries;
use crate::report;
use crate::terminal::escape;

/// With more values than this, text is taken for a remark and not for a key.
const MAX_GROUPS: usize = 50;

pub fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => values.is_string(),
        other => other.is_string(),
    }
}

pub struct ChartGroups {
    /// The indexes of the text columns. It is empty if rows are not told apart.
    keys: Vec<usize>,
    /// The names of the numeric columns.
    names: Vec<String>,
    indexes: HashMap<String, usize>,
    /// For each group, a line for each numeric column.
    lines: Vec<Vec<ChartSeries>>,
    rows: usize,
}

impl ChartGroups {
    pub fn new(keys: Vec<usize>, names: Vec<String>) -> Self {
        Self {
            keys,
            names,
            indexes: HashMap::new(),
            lines: Vec::new(),
            rows: 0,
        }
    }

    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    /// `ys` has the values of each numeric column.
    pub fn push(&mut self, batch: &RecordBatch, xs: &[f64], ys: &[Vec<f64>]) -> Result<()> {
        let options = FormatOptions::new().with_null("NULL");
        let keys = self
            .keys
            .iter()
            .map(|&key| ArrayFormatter::try_new(batch.column(key), &options));
        let (keys, mut label) = (keys.collect::<Result<Vec<_>, _>>()?, String::new());
        for (row, &x) in xs.iter().enumerate().filter(|_| !keys.is_empty()) {
            label.clear();
            for (index, key) in keys.iter().enumerate() {
                label.extend((index > 0).then_some(' '));
                key.value(row).write(&mut label)?;
            }
            let group = match self.indexes.get(&label) {
                Some(&group) => group,
                None if self.lines.len() < MAX_GROUPS => self.add_group(&label),
                None => {
                    let name = batch.schema_ref().field(self.keys[0]).name();
                    report::note(&format!(
                        "{name} has over {MAX_GROUPS} values, too many for a line each"
                    ));
                    *self = Self::new(Vec::new(), Vec::new());
                    return Ok(());
                }
            };
            for (line, values) in self.lines[group].iter_mut().zip(ys) {
                line.push(x, values[row]);
            }
        }
        self.rows += xs.len();
        Ok(())
    }

    fn add_group(&mut self, label: &str) -> usize {
        let line = |name: &String| match self.names.len() {
            1 => ChartSeries::new(escape(label).into_owned()),
            _ => ChartSeries::new(format!("{} {name}", escape(label))),
        };
        self.lines.push(self.names.iter().map(line).collect());
        self.indexes.insert(label.to_owned(), self.lines.len() - 1);
        self.lines.len() - 1
    }

    /// The lines, unless there is one group, or a group for each row.
    pub fn take_lines(&mut self) -> Option<Vec<ChartSeries>> {
        let lines = std::mem::take(&mut self.lines);
        (2..self.rows)
            .contains(&lines.len())
            .then(|| lines.into_iter().flatten().collect())
    }
}
