//! Random tables, and every kind of frame over them, found by looking at each row.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch};
use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;
use fastrand::Rng;

use crate::common::session;

#[derive(Clone, Debug)]
pub struct Row {
    pub key: i64,
    /// Rises with the row, with ties and gaps.
    pub time: i64,
    /// The columns `x`, `y` and `m`.
    pub doubles: [Option<f64>; 3],
    /// The columns `i`, `j` and `k`.
    pub integers: [Option<i64>; 3],
    pub flag: Option<bool>,
}

/// Rows in the order of the window. One value in `rare` is NULL or, with `wild`, extreme.
pub fn rows(rng: &mut Rng, count: usize, rare: usize, wild: bool) -> Vec<Row> {
    let (mut key, mut time) = (0, 0);
    let longest = [3, 30, count][rng.usize(..3)];
    let row = |_| {
        key += i64::from(rng.usize(..longest) == 0);
        time += rng.i64(0..3);
        let doubles = [(); 3].map(|()| match rng.usize(..rare) {
            0 if wild && rng.bool() => {
                rng.choice([f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e200, 1e-200])
            }
            0 => None,
            _ => Some(f64::from(rng.i8(-4..=4)) / 2.0),
        });
        let integers = [(); 3].map(|()| match rng.usize(..rare) {
            0 if wild && rng.bool() => rng.choice([i64::MAX, i64::MIN, (1 << 53) + 1, 1 << 40]),
            0 => None,
            _ => Some(rng.i64(-3..=3)),
        });
        Row {
            key,
            time,
            doubles,
            integers,
            flag: (rng.usize(..rare) > 0).then(|| rng.usize(..4) == 0),
        }
    };
    (0..count).map(row).collect()
}

/// A session in which `rows` are the table `t`, numbered by `id`.
pub fn load(rows: &[Row], batch_size: usize, threads: usize) -> SessionContext {
    let integers = |value: &dyn Fn(&Row) -> Option<i64>| {
        Arc::new(Int64Array::from_iter(rows.iter().map(value))) as ArrayRef
    };
    let doubles = |index: usize| {
        Arc::new(Float64Array::from_iter(
            rows.iter().map(|row| row.doubles[index]),
        )) as ArrayRef
    };
    let batch = RecordBatch::try_from_iter([
        (
            "id",
            Arc::new(Int64Array::from_iter_values(0..rows.len() as i64)) as ArrayRef,
        ),
        ("key", integers(&|row| Some(row.key))),
        ("time", integers(&|row| Some(row.time))),
        ("x", doubles(0)),
        ("y", doubles(1)),
        ("m", doubles(2)),
        ("i", integers(&|row| row.integers[0])),
        ("j", integers(&|row| row.integers[1])),
        ("k", integers(&|row| row.integers[2])),
        (
            "flag",
            Arc::new(BooleanArray::from_iter(rows.iter().map(|row| row.flag))),
        ),
    ])
    .unwrap();
    let batches = (0..rows.len())
        .step_by(batch_size)
        .map(|start| batch.slice(start, batch_size.min(rows.len() - start)));
    let ctx = session(batch_size, threads);
    let table = MemTable::try_new(batch.schema(), vec![batches.collect()]).unwrap();
    ctx.register_table("t", Arc::new(table)).unwrap();
    ctx
}

/// A bound of `None` is unbounded.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub units: &'static str,
    pub start: Option<i64>,
    pub end: Option<i64>,
}

impl Frame {
    pub fn random(rng: &mut Rng) -> Self {
        let start = rng.i64(-14..=2);
        let end = if rng.bool() {
            start.max(0)
        } else {
            start + rng.i64(0..12)
        };
        let units = ["ROWS", "ROWS", "RANGE", "GROUPS"][rng.usize(..4)];
        Self {
            units,
            start: (rng.usize(..5) > 0).then_some(start),
            end: (rng.usize(..7) > 0).then_some(end),
        }
    }

    pub fn sql(&self) -> String {
        let bound = |offset: Option<i64>, side: &str| match offset {
            None => format!("UNBOUNDED {side}"),
            Some(0) => "CURRENT ROW".to_owned(),
            Some(offset @ ..0) => format!("{} PRECEDING", -offset),
            Some(offset) => format!("{offset} FOLLOWING"),
        };
        format!(
            "{} BETWEEN {} AND {}",
            self.units,
            bound(self.start, "PRECEDING"),
            bound(self.end, "FOLLOWING")
        )
    }

    /// The arguments of `WINDOWED_RECURRENCE` that give this window.
    pub fn arguments(&self) -> String {
        format!(
            "partition_by => key, order_by => {}, frame => '{}'",
            self.order(),
            self.sql()
        )
    }

    pub fn order(&self) -> &'static str {
        if self.units == "ROWS" { "id" } else { "time" }
    }

    /// For each row: the row before its frame, if there is one, and the rows of the frame.
    pub fn over<'a>(&self, rows: &'a [Row]) -> Vec<(Option<&'a Row>, &'a [Row])> {
        let mut frames = Vec::new();
        for partition in rows.chunk_by(|left, right| left.key == right.key) {
            let groups = partition
                .chunk_by(|left, right| left.time == right.time)
                .zip(0..);
            let places: Vec<i64> = match self.units {
                "ROWS" => (0..partition.len() as i64).collect(),
                "RANGE" => partition.iter().map(|row| row.time).collect(),
                _ => groups
                    .flat_map(|(group, number)| vec![number; group.len()])
                    .collect(),
            };
            for here in &places {
                let start = self.start.map_or(0, |start| {
                    places.partition_point(|place| *place < here + start)
                });
                let end = self.end.map_or(places.len(), |end| {
                    places.partition_point(|place| *place <= here + end)
                });
                frames.push((
                    start.checked_sub(1).map(|row| &partition[row]),
                    &partition[start..end],
                ));
            }
        }
        frames
    }
}

/// Where the order has ties, they must not reorder rows, so each time is made that of one row.
pub fn untie(rows: &mut [Row], frame: &Frame) {
    if frame.units != "ROWS" {
        rows.iter_mut()
            .zip(0..)
            .for_each(|(row, index)| row.time += index);
    }
}
