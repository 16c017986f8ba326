//! Small random tables, and frames of every kind over them.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch};
use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;

use super::case::Row;
use super::numbers;

pub const ROWS: usize = 90;
/// The first row of the second partition.
pub const SPLIT: usize = 75;
/// Further than any partition reaches.
const ALL: i64 = 1000;

/// Values are small multiples of a power of two, so that a sum which should be 0 is.
pub fn table(seed: u64, wild: bool) -> Vec<Row> {
    let (mut random, mut k) = (fastrand::Rng::with_seed(seed), 0);
    let number = |random: &mut fastrand::Rng, unit: f64| match random.u8(..36) {
        0..8 => None,
        8 if wild => Some(f64::NAN),
        9..11 if wild => Some(f64::INFINITY),
        11..13 if wild => Some(f64::NEG_INFINITY),
        _ => Some(f64::from(random.i8(-4..=4)) * unit),
    };
    let row = |_| {
        k += random.i64(0..3);
        let (x, s) = (number(&mut random, 0.5), number(&mut random, 0.25));
        Row {
            k,
            x,
            s,
            p: f64::from(random.u8(1..=8)) / 8.0,
            b: (random.u8(..8) > 0).then(|| random.u8(..3) > 0),
        }
    };
    (0..ROWS).map(row).collect()
}

pub fn load(ctx: &SessionContext, rows: &[Row], batch: usize) {
    let integers = |value: &dyn Fn(usize) -> i64| {
        Arc::new(Int64Array::from_iter_values((0..ROWS).map(value))) as ArrayRef
    };
    let doubles = |value: fn(&Row) -> Option<f64>| {
        Arc::new(rows.iter().map(value).collect::<Float64Array>()) as ArrayRef
    };
    let all = RecordBatch::try_from_iter([
        ("i", integers(&|i| i as i64)),
        ("g", integers(&|i| i64::from(i >= SPLIT))),
        ("k", integers(&|i| rows[i].k)),
        ("x", doubles(|row| row.x)),
        ("s", doubles(|row| row.s)),
        ("p", doubles(|row| Some(row.p))),
        (
            "b",
            Arc::new(rows.iter().map(|row| row.b).collect::<BooleanArray>()),
        ),
    ])
    .unwrap();
    let batches = (0..ROWS)
        .step_by(batch)
        .map(|start| all.slice(start, batch.min(ROWS - start)))
        .collect();
    ctx.deregister_table("t").unwrap();
    ctx.register_table(
        "t",
        Arc::new(MemTable::try_new(all.schema(), vec![batches]).unwrap()),
    )
    .unwrap();
}

/// Units, the offsets of the two ends, and whether the order is descending.
#[derive(Clone, Copy)]
pub struct Frame(&'static str, i64, i64, bool);

pub const FRAMES: [Frame; 11] = [
    Frame("ROWS", -3, 0, false),
    Frame("ROWS", -11, 2, true),
    Frame("ROWS", -4, -2, false),
    Frame("ROWS", 1, 3, false),
    Frame("ROWS", -ALL, 0, false),
    Frame("ROWS", 0, ALL, false),
    Frame("ROWS", -ALL, ALL, true),
    Frame("RANGE", -5, 0, false),
    Frame("RANGE", -ALL, -1, true),
    Frame("RANGE", -1, -1, false),
    Frame("GROUPS", -2, 1, true),
];

impl Frame {
    pub fn sql(self) -> String {
        let Self(units, start, end, descending) = self;
        let bound = |offset: i64| {
            let count = if offset.abs() == ALL {
                "UNBOUNDED".to_owned()
            } else {
                offset.abs().to_string()
            };
            if offset == 0 {
                "CURRENT ROW".to_owned()
            } else {
                format!(
                    "{count} {}",
                    if offset < 0 { "PRECEDING" } else { "FOLLOWING" }
                )
            }
        };
        let (key, order) = (
            if units == "ROWS" { "i" } else { "k" },
            if descending { "DESC" } else { "ASC" },
        );
        format!(
            "PARTITION BY g ORDER BY {key} {order} {units} BETWEEN {} AND {}",
            bound(start),
            bound(end)
        )
    }

    /// The frame of each row of an ordered partition.
    pub fn bounds(self, rows: &[Row]) -> Vec<Range<usize>> {
        let Self(units, start, end, descending) = self;
        let place = |i: usize| match units {
            "ROWS" => i as i64,
            "RANGE" if descending => -rows[i].k,
            "RANGE" => rows[i].k,
            _ => rows[..=i].chunk_by(|a, b| a.k == b.k).count() as i64,
        };
        let places: Vec<_> = (0..rows.len()).map(place).collect();
        let before = |limit| places.partition_point(|&place| place < limit);
        places
            .iter()
            .map(|place| before(place + start)..before(place + end + 1))
            .collect()
    }
}

/// The rows of `table` that the column `i` of a result names.
pub fn in_window_order(table: &[Row], i: &ArrayRef) -> Vec<Row> {
    let rows = numbers(i)
        .into_iter()
        .map(|i| table[i.unwrap()[0] as usize]);
    let rows = Vec::from_iter(rows);
    assert_eq!(rows.len(), ROWS);
    rows
}
