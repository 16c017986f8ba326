//! Seeded property tests: every way through the operator, against frames found row by row.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use datafusion::datasource::MemTable;
use datafusion::prelude::{SessionContext, col};
use fastrand::Rng;

use crate::common::{doubles, explain, run, session};
use crate::feed::live_table;

#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub id: i64,
    pub key: Option<i64>,
    pub time: Option<i64>,
    pub x: Option<f64>,
    pub scale: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Units {
    Rows,
    Range,
    Groups,
}

/// Offsets are negative where they precede, and `None` where unbounded.
#[derive(Clone, Copy, Debug)]
struct Frame {
    units: Units,
    start: Option<i64>,
    end: Option<i64>,
}

impl Frame {
    fn random(rng: &mut Rng, units: Units, reach: i64) -> Self {
        let mut offset = || {
            if rng.u8(..4) == 0 {
                0
            } else {
                rng.i64(-reach..=reach / 2)
            }
        };
        let (a, b) = (offset(), offset());
        let mut bounded = |offset| (rng.u8(..5) > 0).then_some(offset);
        Self {
            units,
            start: bounded(a.min(b)),
            end: bounded(a.max(b)),
        }
    }

    fn sql(&self) -> String {
        let bound = |offset: Option<i64>, side: &str| match offset {
            None => format!("UNBOUNDED {side}"),
            Some(0) => "CURRENT ROW".into(),
            Some(offset @ ..0) => format!("{} PRECEDING", -offset),
            Some(offset) => format!("{offset} FOLLOWING"),
        };
        format!(
            "{:?} BETWEEN {} AND {}",
            self.units,
            bound(self.start, "PRECEDING"),
            bound(self.end, "FOLLOWING")
        )
    }

    /// Where each row of a sorted partition stands, in the frame's units. NULLs are far away.
    fn places(&self, rows: &[Row], descending: bool) -> Vec<i64> {
        let mut group = 0;
        let place = |(index, row): (usize, &Row)| match self.units {
            Units::Rows => index as i64,
            Units::Range => row.time.unwrap_or(1 << 40) * if descending { -1 } else { 1 },
            Units::Groups => {
                group += i64::from(index > 0 && rows[index - 1].time != row.time);
                group
            }
        };
        rows.iter().enumerate().map(place).collect()
    }

    fn holds(&self, rows: &[Row], places: &[i64], current: usize, other: usize) -> bool {
        let distance = places[other] - places[current];
        let nulls = self.units == Units::Range
            && rows[current].time.is_none()
            && rows[other].time.is_none();
        self.start.is_none_or(|start| nulls || distance >= start)
            && self.end.is_none_or(|end| nulls || distance <= end)
    }
}

/// A call, and the same as a plain loop. Values are small integers, so that sums are exact.
type Oracle = fn(&[Row]) -> Option<f64>;

pub fn values(rows: &[Row]) -> impl Iterator<Item = f64> {
    rows.iter().filter_map(|row| row.x)
}

const CALLS: [(&str, Oracle); 7] = [
    ("sum(x)", |rows| values(rows).reduce(|a, b| a + b)),
    ("max(x)", |rows| values(rows).reduce(f64::max)),
    ("min(x)", |rows| values(rows).reduce(f64::min)),
    ("count(x)", |rows| Some(values(rows).count() as f64)),
    ("avg(x)", |rows| {
        Some(values(rows).reduce(|a, b| a + b)? / values(rows).count() as f64)
    }),
    ("fill_forward(x)", |rows| values(rows).last()),
    ("linear_recurrence(x, scale)", |rows| {
        (!rows.is_empty()).then(|| {
            rows.iter()
                .fold(0.0, |prev, row| row.x.unwrap_or(0.0) + row.scale * prev)
        })
    }),
];

/// How the rows reach the operator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input {
    Shuffled,
    ByKey,
    ByTime,
    DeclaredByKey,
    DeclaredByTime,
    /// Endless and pausing, so that every batch is a piece of its own.
    LiveByKey,
    LiveByTime,
    Repartitioned,
}

fn batch(rows: &[Row]) -> RecordBatch {
    let integers = |of: fn(&Row) -> Option<i64>| {
        Arc::new(Int64Array::from_iter(rows.iter().map(of))) as ArrayRef
    };
    let floats = |of: fn(&Row) -> Option<f64>| {
        Arc::new(Float64Array::from_iter(rows.iter().map(of))) as ArrayRef
    };
    RecordBatch::try_from_iter_with_nullable([
        ("id", integers(|row| Some(row.id)), false),
        ("key", integers(|row| row.key), true),
        ("time", integers(|row| row.time), true),
        ("x", floats(|row| row.x), true),
        ("scale", floats(|row| Some(row.scale)), false),
    ])
    .unwrap()
}

pub async fn load(
    ctx: &SessionContext,
    rng: &mut Rng,
    rows: &[Row],
    input: Input,
    descending: bool,
    size: usize,
) {
    let mut rows = rows.to_vec();
    let mut order = vec![
        col("time").sort(!descending, descending),
        col("id").sort(true, false),
    ];
    match input {
        Input::Shuffled | Input::Repartitioned => rng.shuffle(&mut rows),
        Input::ByKey | Input::DeclaredByKey | Input::LiveByKey => {
            rows.sort_by_key(|row| row.key.unwrap_or(i64::MAX));
            order.insert(0, col("key").sort(true, false));
        }
        _ => {}
    }
    let (schema, batches) = (batch(&[]).schema(), rows.chunks(size).map(batch).collect());
    match input {
        Input::LiveByKey | Input::LiveByTime => {
            ctx.register_table("t", live_table(schema, batches, order))
        }
        Input::DeclaredByKey | Input::DeclaredByTime => {
            let table = MemTable::try_new(schema, vec![batches]).unwrap();
            ctx.register_table("t", Arc::new(table.with_sort_order(vec![order])))
        }
        _ => ctx.register_table(
            "t",
            Arc::new(MemTable::try_new(schema, vec![batches]).unwrap()),
        ),
    }
    .unwrap();
    if input == Input::Repartitioned {
        run(ctx, "SET windrow.shuffle = true").await;
    }
}

/// At most `count` rows in the window's order, in which `id` breaks ties.
pub fn random_rows(
    rng: &mut Rng,
    count: usize,
    keys: i64,
    nulls: u8,
    descending: bool,
) -> Vec<Row> {
    let mut rows: Vec<Row> = (0..rng.usize(..=count) as i64)
        .map(|id| Row {
            id,
            key: Some(rng.i64(..).rem_euclid(keys)).filter(|&key| key != 3),
            time: Some(rng.i64(0..count as i64)).filter(|_| rng.u8(..30) >= nulls),
            x: Some(rng.i8(..).into()).filter(|_| rng.u8(..10) >= nulls),
            scale: rng.choice([1.0, -1.0, 1.0, -1.0, 0.0]).unwrap(),
        })
        .collect();
    rows.sort_by_key(|row| {
        (
            row.time.unwrap_or(1 << 40) * if descending { -1 } else { 1 },
            row.id,
        )
    });
    rows
}

async fn check(seed: u64, count: usize, reach: i64, algorithms: &[&str]) {
    use Input::*;
    let rng = &mut Rng::with_seed(seed);
    let input = rng
        .choice([
            Shuffled,
            ByKey,
            ByTime,
            DeclaredByKey,
            DeclaredByTime,
            LiveByKey,
            LiveByTime,
            LiveByKey,
            LiveByTime,
            Repartitioned,
        ])
        .unwrap();
    let live = matches!(input, LiveByKey | LiveByTime);
    let (descending, keys, nulls) = (rng.bool(), rng.i64(1..6), rng.choice([0, 0, 2, 6]).unwrap());
    let partitioned = matches!(input, ByKey | DeclaredByKey | LiveByKey) || rng.bool();
    let algorithm = rng.choice(algorithms).unwrap();
    let algorithm = if live && algorithm.starts_with('d') {
        &"naive"
    } else {
        algorithm
    };
    let fixed = matches!(*algorithm, "exponentiation" | "dew");

    let rows = random_rows(rng, count, keys, nulls, descending);
    let ctx = session(
        rng.choice([1, 7, 8192]).unwrap().max(count / 100),
        rng.usize(1..4),
    );
    let size = rng.choice([1, 2, 5, 64, 1000]).unwrap().max(count / 100);
    load(&ctx, rng, &rows, input, descending, size).await;
    run(&ctx, &format!("SET windrow.algorithm = '{algorithm}'")).await;

    // A peer's place is open unless `id` settles it, and RANGE takes one key.
    let by_row = fixed || rng.bool();
    let calls: Vec<_> = (0..rng.usize(1..4))
        .map(|_| {
            let units = if by_row {
                Units::Rows
            } else {
                rng.choice([Units::Range, Units::Groups]).unwrap()
            };
            let mut frame = Frame::random(rng, units, reach);
            if fixed || live && input != LiveByKey {
                frame.end = frame.end.or(Some(reach));
            }
            if fixed {
                frame.start = frame.start.or(Some(-reach));
            }
            let (sql, oracle) = CALLS[rng.usize(..if by_row { CALLS.len() } else { 5 })];
            (sql, oracle, frame, rng.u8(..4) == 0)
        })
        .collect();
    let window = format!(
        "{} ORDER BY time {} {}",
        if partitioned { "PARTITION BY key" } else { "" },
        if descending { "DESC" } else { "" },
        if by_row { ", id" } else { "" },
    );
    let list = calls
        .iter()
        .enumerate()
        .map(|(index, (sql, _, frame, filtered))| {
            let filter = if *filtered {
                "FILTER (WHERE id % 3 <> 0)"
            } else {
                ""
            };
            format!("{sql} {filter} OVER ({window} {}) AS r{index}", frame.sql())
        });
    let sql = format!("SELECT id, {} FROM t", list.collect::<Vec<_>>().join(", "));
    let context = format!("seed {seed}, {input:?}, {algorithm}: {sql}");
    let plan = explain(&ctx, &sql).await;
    assert!(
        plan.contains("WindrowExec") && !plan.contains("WindowAggExec"),
        "{context}\n{plan}"
    );
    assert!(
        input == Repartitioned || !plan.contains("SortExec"),
        "{context}\n{plan}"
    );
    let result = run(&ctx, &sql).await;

    let ids = doubles(&result, 0);
    assert_eq!(ids.len(), rows.len(), "{context}");
    for (index, (_, oracle, frame, filtered)) in calls.iter().enumerate() {
        let mut found = vec![Some(f64::NAN); rows.len()];
        for (id, value) in ids.iter().zip(doubles(&result, index + 1)) {
            found[id.unwrap() as usize] = value;
        }
        for key in (0..keys).map(Some).chain([None]) {
            let member = |row: &&Row| {
                if partitioned {
                    row.key == key
                } else {
                    key.is_none()
                }
            };
            let partition: Vec<Row> = rows.iter().filter(member).copied().collect();
            let places = frame.places(&partition, descending);
            for (current, row) in partition
                .iter()
                .enumerate()
                .step_by(1 + partition.len() / 60)
            {
                let held = (0..partition.len())
                    .filter(|&other| frame.holds(&partition, &places, current, other));
                let held: Vec<Row> = held
                    .map(|other| partition[other])
                    .filter(|row| !filtered || row.id % 3 != 0)
                    .collect();
                assert_eq!(
                    found[row.id as usize],
                    oracle(&held),
                    "r{index} of {row:?}, {context}"
                );
            }
        }
    }
}

pub fn seeds(quick: u64) -> impl Iterator<Item = u64> {
    let seconds =
        std::env::var("WINDROW_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let start = std::time::Instant::now();
    (0..).take_while(move |&seed| seed < quick || start.elapsed().as_secs() < seconds)
}

#[tokio::test(flavor = "multi_thread")]
async fn small_tables_match_plain_loops() {
    for seed in seeds(300) {
        check(seed, 60, 8, &["auto"]).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn every_algorithm_matches_plain_loops() {
    for seed in seeds(150) {
        check(
            seed,
            60,
            8,
            &[
                "exponentiation",
                "two_stacks",
                "dew",
                "daba",
                "daba_lite",
                "naive",
            ],
        )
        .await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn long_frames_match_plain_loops() {
    for seed in seeds(30) {
        check(seed, 4000, 150, &["auto"]).await;
    }
}
