//! Seeded property tests: EXCLUDE, offsets that vary and ordered calls, against row-by-row loops.

use fastrand::Rng;

use super::oracles::{CALLS, FUNCTIONS, ORDER_FREE};
use crate::common::{cells, doubles, run, session};
use crate::frames::{Input, Row, load, random_rows, seeds};

#[derive(Clone, Copy, Debug)]
enum Bound {
    Unbounded,
    CurrentRow,
    /// In halves, and negative if it precedes.
    Constant(i64),
    /// `id * 7 % |n|`, which precedes if `n` is negative.
    Varying(i64),
}

impl Bound {
    fn random(rng: &mut Rng, reach: i64, side: i64, halves: bool) -> Self {
        let length = rng.i64(1..=reach) * if rng.u8(..5) == 0 { -side } else { side };
        match rng.u8(..6) {
            0 => Self::Unbounded,
            1 => Self::CurrentRow,
            2 | 3 => Self::Varying(length),
            _ => Self::Constant(if halves { length } else { 2 * length }),
        }
    }

    fn sql(self, side: i64) -> String {
        let (offset, side) = match self {
            Self::CurrentRow => return "CURRENT ROW".into(),
            Self::Unbounded => ("UNBOUNDED".into(), side),
            Self::Constant(halves) => ((halves.abs() as f64 / 2.0).to_string(), halves),
            Self::Varying(n) => (format!("id * 7 % {}", n.abs()), n),
        };
        format!(
            "{offset} {}",
            if side < 0 { "PRECEDING" } else { "FOLLOWING" }
        )
    }
}

#[derive(Clone, Copy, Debug)]
struct Frame {
    units: &'static str,
    bounds: [Bound; 2],
    exclusion: &'static str,
}

/// One partition, in the window's order.
struct Partition {
    rows: Vec<Row>,
    /// The number of each row's group of peers.
    groups: Vec<i64>,
    descending: bool,
}

impl Partition {
    fn holds(&self, frame: &Frame, own: usize, other: usize) -> bool {
        let (row, peers) = (&self.rows[own], self.groups[other] - self.groups[own]);
        let time = |row: &Row| row.time.unwrap_or(1 << 40) * if self.descending { -1 } else { 1 };
        let distance = match frame.units {
            "ROWS" => other as i64 - own as i64,
            "GROUPS" => peers,
            _ => time(&self.rows[other]) - time(row),
        };
        // How far past a bound the other row is.
        let past = |bound: Bound| match bound {
            Bound::Unbounded => 0,
            Bound::CurrentRow if frame.units == "RANGE" => peers,
            Bound::CurrentRow => distance,
            _ if frame.units == "RANGE" && row.time.is_none() => distance,
            Bound::Constant(halves) => 2 * distance - halves,
            Bound::Varying(n) => distance - n.signum() * (row.id * 7 % n.abs()),
        };
        let excluded = match frame.exclusion {
            "CURRENT ROW" => own == other,
            "GROUP" => peers == 0,
            "TIES" => peers == 0 && own != other,
            _ => false,
        };
        past(frame.bounds[0]) >= 0 && past(frame.bounds[1]) <= 0 && !excluded
    }
}

async fn check(seed: u64, count: usize, reach: i64) {
    use Input::*;
    let rng = &mut Rng::with_seed(seed);
    let inputs = [
        Shuffled,
        Repartitioned,
        DeclaredByTime,
        LiveByKey,
        LiveByTime,
        LiveByTime,
    ];
    let (input, descending, keys) = (rng.choice(inputs).unwrap(), rng.bool(), rng.i64(1..4));
    let nulls = rng.choice([0, 3]).unwrap();
    let rows = random_rows(rng, count, keys, nulls, descending);
    let ctx = session(
        rng.choice([3, 8192]).unwrap().max(count / 100),
        rng.usize(1..3),
    );
    let size = rng.choice([1, 4, 1000]).unwrap().max(count / 100);
    load(&ctx, rng, &rows, input, descending, size).await;

    // Tied rows keep their order only where nothing sorts them.
    let has_ties = rng.bool();
    let is_open = has_ties && matches!(input, Shuffled | Repartitioned);
    let calls = Vec::from_iter((0..3).map(|_| {
        let units = rng
            .choice(&["RANGE", "GROUPS", "ROWS"][..if is_open { 2 } else { 3 }])
            .unwrap();
        let mut bounds = [-1, 1].map(|side| Bound::random(rng, reach, side, *units == "RANGE"));
        // Endless input has no last row to wait for.
        if input == LiveByTime && matches!(bounds[1], Bound::Unbounded | Bound::Varying(_)) {
            bounds[1] = Bound::Constant(2);
        }
        let exclusion = rng
            .choice(["NO OTHERS", "CURRENT ROW", "GROUP", "TIES"])
            .unwrap();
        let (sql, takes_filter, oracle) =
            CALLS[rng.usize(..if is_open { ORDER_FREE } else { CALLS.len() })];
        // On a plain frame from the first row, these wait for the last row too.
        let waits = sql.starts_with("applied") || sql.starts_with("composed");
        let exclusion = if waits && input == LiveByTime {
            "TIES"
        } else {
            exclusion
        };
        (
            sql,
            takes_filter && rng.u8(..4) == 0,
            oracle,
            Frame {
                units,
                bounds,
                exclusion,
            },
        )
    }));
    let mut list = String::new();
    for (index, (sql, filtered, _, frame)) in calls.iter().enumerate() {
        let name = &sql[..=sql.find('(').unwrap()];
        for function in FUNCTIONS
            .iter()
            .filter(|function| function.starts_with(name))
        {
            run(&ctx, &format!("CREATE OR REPLACE FUNCTION {function}")).await;
        }
        let Frame {
            units,
            bounds: [start, end],
            exclusion,
        } = frame;
        let filter = if *filtered {
            "FILTER (WHERE id % 3 <> 0)"
        } else {
            ""
        };
        let bounds = format!("{units} BETWEEN {} AND {}", start.sql(-1), end.sql(1));
        list += &format!(", {sql} {filter} OVER (w {bounds} EXCLUDE {exclusion}) AS r{index}");
    }
    let sql = format!(
        "SELECT id{list} FROM t WINDOW w AS (p ORDER BY time {} {}), p AS (PARTITION BY key)",
        if descending { "DESC" } else { "" },
        if has_ties { "" } else { ", id" },
    );
    let (result, context) = (
        run(&ctx, &sql).await,
        format!("seed {seed}, {input:?}: {sql}"),
    );

    let ids = doubles(&result, 0);
    assert_eq!(ids.len(), rows.len(), "{context}");
    for (index, (_, filtered, oracle, frame)) in calls.iter().enumerate() {
        let mut found = vec![Some(f64::NAN); rows.len()];
        for (id, value) in ids.iter().zip(doubles(&result, index + 1)) {
            found[id.unwrap() as usize] = value;
        }
        for key in 0..keys {
            let rows = Vec::from_iter(rows.iter().filter(|row| row.key == Some(key)).copied());
            let groups = rows.chunk_by(|old, new| has_ties && old.time == new.time);
            let groups = (0..)
                .zip(groups)
                .flat_map(|(group, peers)| vec![group; peers.len()]);
            let partition = Partition {
                groups: groups.collect(),
                rows,
                descending,
            };
            let rows = &partition.rows;
            for (own, row) in rows.iter().enumerate().step_by(1 + rows.len() / 60) {
                let held = (0..rows.len()).filter(|&other| partition.holds(frame, own, other));
                let held = held.map(|other| rows[other]);
                let held = Vec::from_iter(held.filter(|row| !filtered || row.id % 3 != 0));
                assert_eq!(
                    found[row.id as usize],
                    oracle(&held, row),
                    "r{index} of {row:?}, {context}"
                );
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn small_tables_match_plain_loops() {
    for seed in seeds(300) {
        check(seed, 50, 7).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn long_frames_match_plain_loops() {
    for seed in seeds(20) {
        check(seed, 2000, 150).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn bits_do_not_depend_on_how_rows_are_cut() {
    let frames = [
        "ROWS BETWEEN 40 PRECEDING AND 9 FOLLOWING EXCLUDE CURRENT ROW",
        "RANGE BETWEEN UNBOUNDED PRECEDING AND 30 FOLLOWING EXCLUDE TIES",
        "ROWS id * 7 % 100 PRECEDING",
        "GROUPS id * 7 % 100 PRECEDING EXCLUDE GROUP",
    ];
    let calls = ["avg(sin(id))", "stddev(sin(id))", "ewma(sin(id), 0.1)"];
    let list = frames.map(|frame| {
        calls
            .map(|call| format!("{call} OVER (w {frame})"))
            .join(", ")
    });
    let sql = format!(
        "SELECT id, {} FROM t WINDOW w AS (PARTITION BY key ORDER BY time)",
        list.join(", ")
    );
    let rng = &mut Rng::with_seed(1);
    let rows = std::iter::repeat_with(|| random_rows(rng, 1500, 2, 0, false))
        .find(|rows| rows.len() > 999)
        .unwrap();
    let mut results = Vec::new();
    for (input, size) in [
        (Input::DeclaredByTime, 5000),
        (Input::LiveByTime, 37),
        (Input::LiveByKey, 100),
    ] {
        let ctx = session(size, 2);
        load(&ctx, rng, &rows, input, false, size).await;
        let mut result = cells(&run(&ctx, &sql).await);
        result.sort();
        results.push(result);
    }
    assert!(results.iter().all(|result| *result == results[0]));
}

/// A frame without one row is a plain frame whose FILTER leaves that row out.
#[tokio::test(flavor = "multi_thread")]
async fn every_function_leaves_out_what_is_excluded() {
    let ctx = session(8192, 1);
    let table = "CREATE TABLE t AS SELECT value AS i, value / 3 AS k, value % 4 = 1 AS b,
                     nullif(value * 5 % 7, 3) - 2.0 AS x, (1 + value * 3 % 4) / 4.0 AS s, (1 + value % 2) / 4.0 AS p
                 FROM range(12)";
    run(&ctx, table).await;
    let others = [
        "array_agg(x)",
        "string_agg(i, '')",
        "array_agg(DISTINCT x)",
        "corr(DISTINCT x, s)",
        "max(x::TEXT)",
        "sum(x::DECIMAL(9, 2))",
        "approx_median(x)",
        "approx_distinct(i)",
        "bit_xor(i)",
        "regr_slope(x, s)",
    ];
    let calls = crate::gallery::calls().into_iter().chain(others);
    for call in calls.filter(|call| !call.starts_with("scaled_lag") && call.ends_with(')')) {
        let frame = "ORDER BY k, i ROWS BETWEEN 4 PRECEDING AND 3 FOLLOWING";
        let sql = format!(
            "SELECT {call} OVER ({frame} EXCLUDE CURRENT ROW), {call} FILTER (WHERE i <> 5) OVER ({frame})
             FROM t QUALIFY i = 5"
        );
        let row = cells(&run(&ctx, &sql).await).remove(0);
        let rounded = |cell: &str| {
            let words = cell.split([' ', ',', '[', ']', '{', '}']);
            Vec::from_iter(words.map(|word| {
                word.parse()
                    .map_or(word.into(), |x: f64| format!("{:.9}", x + 0.0))
            }))
        };
        assert_eq!(rounded(&row[0]), rounded(&row[1]), "{call}");
    }
}
