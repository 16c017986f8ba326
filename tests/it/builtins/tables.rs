//! Random tables of every type and encoding, and random windows over them.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, BooleanArray, DictionaryArray, Float64Array, Int32Array, Int64Array,
    RecordBatch, RunArray, UInt32Array, new_null_array,
};
use datafusion::arrow::compute::{concat, take};
use datafusion::arrow::datatypes::{DataType, Int32Type};
use fastrand::Rng;

use crate::common::{run, session};

/// Arrow types, and for each some values in ascending order, as SQL.
const POOLS: &[(&[&str], &str)] = &[
    (
        &["Int8", "Int16", "Int32", "Int64"],
        "-128; -3; 0; 1; 6; 127",
    ),
    (&["Int64"], "-5; 4294967296; 4294967297; 90071992547409"),
    (
        &["UInt8", "UInt16", "UInt32", "UInt64"],
        "0; 1; 6; 129; 255",
    ),
    (
        &["Float16", "Float32", "Float64"],
        "-7.5; -1; 0; 0.25; 3; 100",
    ),
    (
        &["Float32", "Float64"],
        "'-inf'; -2; 0.5; 4; 9; 'inf'; 'NaN'",
    ),
    (
        &[
            "Decimal32(5, 2)",
            "Decimal64(12, 3)",
            "Decimal128(15, 2)",
            "Decimal128(38, 10)",
            "Decimal256(60, 5)",
        ],
        "-99.99; -0.07; 0; 0.01; 3.5; 41",
    ),
    (
        &["Decimal128(38, 2)", "Decimal256(70, 2)"],
        "'-1234567890123456789012345.67'; '-1'; '0.03'; '98765432109876543210987654'",
    ),
    (&["Boolean"], "false; true"),
    (
        &[
            "Utf8",
            "LargeUtf8",
            "Utf8View",
            "Binary",
            "LargeBinary",
            "BinaryView",
        ],
        "''; 'a'; 'a long one that is not inlined'; 'a long one that is not inlined!'; 'b'; 'é'",
    ),
    (&["FixedSizeBinary(2)"], "X'0001'; X'0100'; X'ff00'"),
    (
        &[
            "Date32",
            "Date64",
            "Timestamp(s)",
            "Timestamp(ns, \"Europe/Berlin\")",
        ],
        "'1969-12-30'; '1970-01-01'; '2024-02-29'; '2100-01-01'",
    ),
    (
        &["Time32(s)", "Time64(ns)"],
        "'00:00:00'; '09:30:00'; '23:59:59'",
    ),
    (&["Duration(s)", "Duration(ns)"], "-7; 0; 2; 1000"),
    (
        &["Interval(YearMonth)"],
        "'-1 year'; '1 month'; '14 months'",
    ),
    (
        &["Interval(DayTime)"],
        "'-1 day'; '-5 seconds'; '3 hours'; '1 day'; '2 days 1 second'",
    ),
    (
        &["Interval(MonthDayNano)"],
        "'-1 month'; '-5 seconds'; '1 month'; '1 month 1 second'; '40 days'",
    ),
    (
        &["List(Int64)", "LargeList(Int64)"],
        "[-1, 4]; [1]; [1, 2]; [1, NULL]; [2]",
    ),
    (&["List(Utf8)"], "['a']; ['a', 'b']; ['b']"),
    (&["FixedSizeList(2 x Int64)"], "[1, 2]; [1, 3]; [2, 0]"),
    (&[""], "{a: 1, b: 'y'}; {a: 1, b: 'z'}; {a: 2, b: 'x'}"),
    (&[""], "MAP {'a': 1}; MAP {'a': 2}; MAP {'b': 0}"),
    (&[""], "NULL"),
];

/// For each type, distinct values in ascending order.
pub async fn pools() -> Vec<ArrayRef> {
    let (ctx, mut pools) = (session(8192, 1), Vec::new());
    for (kinds, values) in POOLS {
        for &kind in *kinds {
            let cast = |(index, value)| match kind {
                "" => format!("{value} AS c{index}"),
                _ => format!("arrow_cast({value}, '{kind}') AS c{index}"),
            };
            let values: Vec<_> = values.split("; ").enumerate().map(cast).collect();
            let row = run(&ctx, &format!("SELECT {}", values.join(", ")))
                .await
                .remove(0);
            pools.push(
                concat(&row.columns().iter().map(AsRef::as_ref).collect::<Vec<_>>()).unwrap(),
            );
        }
    }
    pools
}

pub struct Row {
    pub partition: i64,
    pub key: i64,
    pub kept: Option<bool>,
    /// The place of `x` in its pool.
    pub rank: Option<u32>,
}

/// The columns are `i` (the row's number), `g`, `k`, `f`, `x` and a double, `y`.
pub struct Table {
    pub rows: Vec<Row>,
    pub batch: RecordBatch,
}

impl Table {
    pub fn new(rng: &mut Rng, pool: &ArrayRef, ties: bool) -> Self {
        let count = rng.choice([0, 1, 7, 30, 30, 30, 70, 70]).unwrap();
        Self::of_length(rng, pool, ties, count)
    }

    pub fn of_length(rng: &mut Rng, pool: &ArrayRef, ties: bool, count: i64) -> Self {
        let nulls = if pool.data_type().is_null() {
            1.0
        } else {
            rng.choice([0.0, 0.2, 0.2, 0.2, 0.7, 1.0]).unwrap()
        };
        let (partitions, mut key) = (rng.i64(1..4), 0);
        let row = |_| {
            key += rng.i64(i64::from(!ties)..3);
            let rank = (rng.f64() >= nulls).then(|| rng.u32(..pool.len() as u32));
            let kept = rng
                .choice([None, Some(false), Some(true), Some(true)])
                .unwrap();
            Row {
                partition: rng.i64(0..partitions),
                key,
                kept,
                rank,
            }
        };
        let rows: Vec<_> = (0..count).map(row).collect();
        let numbers =
            |of: fn(&Row) -> i64| Arc::new(rows.iter().map(of).collect::<Int64Array>()) as ArrayRef;
        let y: Float64Array = rows
            .iter()
            .map(|_| (rng.u8(..8) > 0).then(|| rng.i32(-40..40) as f64 / 4.0))
            .collect();
        let columns: [(_, ArrayRef, _); 6] = [
            ("i", Arc::new(Int64Array::from_iter_values(0..count)), false),
            ("g", numbers(|row| row.partition), false),
            ("k", numbers(|row| row.key), false),
            (
                "f",
                Arc::new(rows.iter().map(|row| row.kept).collect::<BooleanArray>()),
                true,
            ),
            (
                "x",
                encoded(rng, pool, rows.iter().map(|row| row.rank).collect()),
                nulls > 0.0 || rng.bool(),
            ),
            ("y", Arc::new(y), true),
        ];
        Self {
            batch: RecordBatch::try_from_iter_with_nullable(columns).unwrap(),
            rows,
        }
    }

    /// The rows as slices, some of them empty.
    pub fn batches(&self, rng: &mut Rng) -> Vec<RecordBatch> {
        let (mut batches, mut done, most) = (Vec::new(), 0, rng.choice([2, 9, 100]).unwrap());
        while batches.is_empty() || done < self.rows.len() {
            let rows = rng.usize(..=most).min(self.rows.len() - done);
            batches.push(self.batch.slice(done, rows));
            done += rows;
        }
        batches
    }
}

fn encoded(rng: &mut Rng, pool: &ArrayRef, ranks: UInt32Array) -> ArrayRef {
    let plain = take(pool, &ranks, None).unwrap();
    if pool.data_type().is_nested() || *pool.data_type() == DataType::Null {
        return plain;
    }
    match rng.u8(..8) {
        0 => Arc::new(DictionaryArray::new(ranks, Arc::clone(pool))),
        // NULL as an entry of the dictionary
        1 if ranks.iter().any(|rank| rank.is_none()) => {
            let values = concat(&[&new_null_array(pool.data_type(), 1), pool]).unwrap();
            let keys: Int32Array = ranks
                .iter()
                .map(|rank| rank.map_or(0, |rank| rank as i32 + 1))
                .collect();
            Arc::new(DictionaryArray::new(keys, values))
        }
        2 if !plain.is_empty() && plain.as_string_opt::<i32>().is_some() => {
            let ends = Int32Array::from_iter_values(1..=plain.len() as i32);
            Arc::new(RunArray::<Int32Type>::try_new(&ends, &plain).unwrap())
        }
        _ => plain,
    }
}

/// An offset of `None` is unbounded.
pub struct Window {
    units: &'static str,
    start: Option<i64>,
    end: Option<i64>,
    partitioned: bool,
    descending: bool,
}

impl Window {
    pub fn new(rng: &mut Rng) -> Self {
        let start = rng.i64(-9..3);
        let end = start + rng.i64(0..10);
        Self {
            units: rng.choice(["ROWS", "ROWS", "RANGE", "GROUPS"]).unwrap(),
            start: (rng.u8(..3) > 0).then_some(start),
            end: (rng.u8(..4) > 0).then_some(end),
            partitioned: rng.bool(),
            descending: rng.u8(..4) == 0,
        }
    }

    /// Whether it can run on an endless table that is in order of `k`.
    pub fn streams(&self) -> bool {
        self.end.is_some() && !self.descending
    }

    pub fn is_fixed(&self) -> bool {
        self.units == "ROWS" && self.start.is_some() && self.end.is_some()
    }

    pub fn has_peers(&self) -> bool {
        self.units != "ROWS"
    }

    pub fn sql(&self) -> String {
        let bound = |offset: Option<i64>, side| match offset {
            None => format!("UNBOUNDED {side}"),
            Some(0) => "CURRENT ROW".to_owned(),
            Some(by) => format!(
                "{} {}",
                by.abs(),
                if by < 0 { "PRECEDING" } else { "FOLLOWING" }
            ),
        };
        format!(
            "{}ORDER BY k{} {} BETWEEN {} AND {}",
            if self.partitioned {
                "PARTITION BY g "
            } else {
                ""
            },
            if self.descending { " DESC" } else { "" },
            self.units,
            bound(self.start, "PRECEDING"),
            bound(self.end, "FOLLOWING"),
        )
    }

    /// The rows of the frame of `current`, oldest first.
    pub fn frame(&self, rows: &[Row], current: usize) -> Vec<usize> {
        let beside =
            |&row: &usize| !self.partitioned || rows[row].partition == rows[current].partition;
        let mut partition: Vec<_> = (0..rows.len()).filter(beside).collect();
        if self.descending {
            partition.reverse();
        }
        let mut keys: Vec<_> = partition.iter().map(|&row| rows[row].key).collect();
        keys.dedup();
        let place = |row: usize| match self.units {
            "ROWS" => partition.iter().position(|&other| other == row).unwrap() as i64,
            "GROUPS" => keys.iter().position(|&key| key == rows[row].key).unwrap() as i64,
            _ => rows[row].key * if self.descending { -1 } else { 1 },
        };
        let (offsets, here) = (
            self.start.unwrap_or(i64::MIN)..=self.end.unwrap_or(i64::MAX),
            place(current),
        );
        partition
            .iter()
            .copied()
            .filter(|&row| offsets.contains(&(place(row) - here)))
            .collect()
    }
}
