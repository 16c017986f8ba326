//! The tables of a case: their rows, and how those are stored.

use std::fmt::{self, Display, Formatter};
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::{Constraint, Constraints};
use datafusion::datasource::MemTable;
use datafusion::logical_expr::SortExpr;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::metadata::SortingColumn;
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use datafusion::prelude::{ParquetReadOptions, SessionContext, col};
use fastrand::Rng;

use super::query::{COLUMNS, Direction, ID, K, Row, S, T, Value, compare_rows};
use super::sql::order_by;

/// A table is made of parts, and a part of groups: files and row groups, or partitions and batches.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub seed: u64,
    pub rows: usize,
    /// The number of values that `k` takes.
    pub keys: i64,
    /// Whether two rows can have the same `t`.
    pub ties: bool,
    pub null_keys: bool,
    pub long_text: bool,
    pub key_type: DataType,
    pub text_type: DataType,
    pub storage: Storage,
    pub parts: usize,
    pub groups_per_part: usize,
    pub sorting: Option<Sorting>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    Memory,
    MemoryWithPrimaryKey,
    Parquet,
    ParquetWithoutStatistics,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sorting {
    pub keys: Vec<(usize, Direction)>,
    pub scope: Scope,
    pub declared: Declared,
}

/// Which rows are sorted together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    Table,
    /// The whole table, after which the parts are put in reverse.
    TableWithPartsReversed,
    /// The whole table, but for the rows with a NULL in the first key, which are spread over the parts.
    TableButNulls,
    Part,
    Group,
}

/// A declared order is always true: `WITH ORDER` of each part, sorting columns of each group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Declared {
    No,
    WithOrder,
    SortingColumns,
}

impl Table {
    pub fn is_parquet(&self) -> bool {
        matches!(
            self.storage,
            Storage::Parquet | Storage::ParquetWithoutStatistics
        )
    }

    /// The rows in source order.
    pub fn rows(&self) -> Vec<Row> {
        self.parts().into_iter().flatten().flatten().collect()
    }

    fn parts(&self) -> Vec<Vec<Vec<Row>>> {
        let mut rows = self.unsorted_rows();
        let (keys, scope) = match &self.sorting {
            Some(sorting) => (&sorting.keys[..], sorting.scope),
            None => (&[][..], Scope::Group),
        };
        let sort = |rows: &mut [Row]| rows.sort_by(|left, right| compare_rows(keys, left, right));
        let mut spread = Vec::new();
        if scope == Scope::TableButNulls {
            spread.extend(rows.extract_if(.., |row| row[keys[0].0] == Value::Null));
        }
        if !matches!(scope, Scope::Part | Scope::Group) {
            sort(&mut rows);
        }
        let mut parts = split(&rows, self.parts);
        for (part, nulls) in parts.iter_mut().zip(split(&spread, self.parts)) {
            part.extend(nulls);
        }
        if scope == Scope::TableWithPartsReversed {
            parts.reverse();
        }
        let into_groups = |mut part: Vec<Row>| {
            if scope != Scope::Group {
                sort(&mut part);
            }
            let mut groups = split(&part, self.groups_per_part);
            groups.retain(|group| !group.is_empty());
            groups.iter_mut().for_each(|group| sort(group));
            groups
        };
        parts.into_iter().map(into_groups).collect()
    }

    fn unsorted_rows(&self) -> Vec<Row> {
        let rng = &mut Rng::with_seed(self.seed);
        let count = self.rows as i64;
        let [mut ids, mut times] = [(); 2].map(|()| (0..count).collect::<Vec<_>>());
        rng.shuffle(&mut ids);
        rng.shuffle(&mut times);
        let row = |(id, time): (i64, i64)| {
            let time = if self.ties {
                time / 3
            } else {
                2 * time + rng.i64(0..2)
            };
            let mut text = format!("{}", rng.u32(..50));
            if self.long_text {
                text += &" and more text".repeat(rng.usize(..12));
            }
            let mut row = vec![Value::Int(id), Value::Int(rng.i64(0..self.keys))];
            row.extend([time, rng.i64(-50..100), rng.i64(0..10)].map(Value::Int));
            row.push(Value::Text(text.into()));
            for (column, value) in row.iter_mut().enumerate() {
                if rng.u8(..8) == 0 && self.is_nullable(column) {
                    *value = Value::Null;
                }
            }
            row
        };
        ids.into_iter().zip(times).map(row).collect()
    }

    fn is_nullable(&self, column: usize) -> bool {
        column != ID && (self.null_keys || column != K && column != T)
    }

    fn schema(&self) -> SchemaRef {
        let fields = COLUMNS.iter().enumerate().map(|(column, name)| {
            let data_type = match column {
                K | T => &self.key_type,
                S => &self.text_type,
                _ => &DataType::Int64,
            };
            Field::new(*name, data_type.clone(), self.is_nullable(column))
        });
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }

    fn batch(&self, rows: &[Row]) -> RecordBatch {
        let schema = self.schema();
        let columns = schema.fields().iter().enumerate().map(|(column, field)| {
            let values = rows.iter().map(|row| &row[column]);
            let array: ArrayRef = match column {
                S => Arc::new(values.map(Value::text).collect::<StringArray>()),
                _ => Arc::new(values.map(Value::int).collect::<Int64Array>()),
            };
            cast(&array, field.data_type()).unwrap()
        });
        RecordBatch::try_new(self.schema(), columns.collect()).unwrap()
    }

    fn declared(&self, how: Declared) -> Option<&[(usize, Direction)]> {
        let sorting = self.sorting.as_ref()?;
        (sorting.declared == how).then_some(&sorting.keys)
    }

    /// Adds the table to a session. Its files, if any, go into `folder`, unless that exists.
    pub async fn register(&self, ctx: &SessionContext, name: &str, folder: &Path) {
        let key = |(column, direction): &(usize, Direction)| {
            col(COLUMNS[*column]).sort(!direction.descending, direction.nulls_first)
        };
        let orders = self.declared(Declared::WithOrder).into_iter();
        let orders: Vec<Vec<SortExpr>> =
            orders.map(|keys| keys.iter().map(key).collect()).collect();
        if self.is_parquet() {
            if !folder.exists() {
                self.write(folder);
            }
            let options = ParquetReadOptions::new().file_sort_order(orders);
            let folder = format!("{}/", folder.display());
            return ctx.register_parquet(name, folder, options).await.unwrap();
        }
        let batches = |part: &Vec<Vec<Row>>| part.iter().map(|rows| self.batch(rows)).collect();
        let parts = self.parts().iter().map(batches).collect();
        let mut table = MemTable::try_new(self.schema(), parts).unwrap();
        if self.storage == Storage::MemoryWithPrimaryKey {
            let key = Constraint::PrimaryKey(vec![ID]);
            table = table.with_constraints(Constraints::new_unverified(vec![key]));
        }
        let table = Arc::new(table.with_sort_order(orders));
        ctx.register_table(name, table).unwrap();
    }

    fn write(&self, folder: &Path) {
        let column = |(column, direction): &(usize, Direction)| SortingColumn {
            column_idx: *column as i32,
            descending: direction.descending,
            nulls_first: direction.nulls_first,
        };
        let sorting = self.declared(Declared::SortingColumns);
        let properties = WriterProperties::builder()
            .set_sorting_columns(sorting.map(|keys| keys.iter().map(column).collect()))
            .set_write_batch_size(50)
            .set_data_page_row_count_limit(50.max(self.rows / 100))
            .set_statistics_enabled(match self.storage {
                Storage::Parquet => EnabledStatistics::Page,
                _ => EnabledStatistics::None,
            })
            .build();
        std::fs::create_dir(folder).unwrap();
        for (index, part) in self.parts().iter().enumerate() {
            let file = File::create(folder.join(format!("{index}.parquet"))).unwrap();
            let properties = Some(properties.clone());
            let mut writer = ArrowWriter::try_new(file, self.schema(), properties).unwrap();
            for group in part {
                writer.write(&self.batch(group)).unwrap();
                writer.flush().unwrap();
            }
            writer.close().unwrap();
        }
    }
}

/// So many runs of nearly equal length.
fn split(rows: &[Row], runs: usize) -> Vec<Vec<Row>> {
    let start = |run| rows.len() * run / runs;
    let run = |run| rows[start(run)..start(run + 1)].to_vec();
    (0..runs).map(run).collect()
}

impl Display for Table {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Self {
            rows,
            parts,
            storage,
            key_type,
            text_type,
            ..
        } = self;
        let groups = self.groups_per_part;
        write!(
            f,
            "{rows} rows in {storage:?}, {parts} parts of {groups} groups"
        )?;
        write!(f, ", k and t {key_type}, s {text_type}")?;
        let traits = [
            (self.ties, ", ties in t"),
            (self.null_keys, ", NULL keys"),
            (self.long_text, ", long text"),
        ];
        for (_, words) in traits.iter().filter(|(holds, _)| *holds) {
            f.write_str(words)?;
        }
        if let Some(Sorting {
            keys,
            scope,
            declared,
        }) = &self.sorting
        {
            write!(
                f,
                ", {} in each {scope:?}, declared: {declared:?}",
                order_by(keys)
            )?;
        }
        for part in self.parts().iter().filter(|_| *rows <= 12) {
            let groups: Vec<_> = part.iter().map(show).collect();
            write!(f, "\n    {}", groups.join(" | "))?;
        }
        Ok(())
    }
}

/// Rows as in a VALUES list, with texts cut short.
pub fn show<'a>(rows: impl IntoIterator<Item = &'a Row>) -> String {
    let cell = |value: &Value| match value {
        Value::Null => "NULL".to_owned(),
        Value::Int(value) => value.to_string(),
        Value::Text(text) => format!("'{text:.20}'"),
    };
    let row = |row: &Row| format!("({})", row.iter().map(cell).collect::<Vec<_>>().join(", "));
    rows.into_iter().map(row).collect::<Vec<_>>().join(", ")
}
