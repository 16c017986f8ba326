//! Window queries on 10 million rows in memory, beside stock DataFusion in the same run.
//!
//! `cargo bench --bench windows -- [WORD...]` runs the tables whose titles hold one of the words.

use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::array::{
    ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch, TimestampMillisecondArray,
};
use datafusion::arrow::datatypes::Float64Type;
use datafusion::datasource::MemTable;
use datafusion::error::Result;
use datafusion::prelude::{SessionContext, col};
use windrow::Function;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[expect(dead_code, reason = "the example's `main` is not called")]
#[path = "../examples/own_recurrence.rs"]
mod own_recurrence;

const ROWS: usize = 10_000_000;
/// Functions that build a list or a text for each row get fewer.
const FEW_ROWS: usize = 100_000;
const MINUTE: &str = "ORDER BY ts RANGE INTERVAL '1 minute' PRECEDING";

/// Calls, frame lengths and algorithms that are measured in units of the first.
const UNITS: [(&str, usize, &str); 10] = [
    ("sum(x) #", 100, "auto"),
    ("sum(x) #", 100, "exponentiation"),
    ("max(x) #", 100, "exponentiation"),
    ("sum(x) #", 3, "auto"),
    ("linear_recurrence(x, s) #", 100, "auto"),
    ("cusum(x, 1.0) #", 100, "auto"),
    ("max_drawdown(x) #", 100, "auto"),
    ("weighted_avg(x, s) #", 100, "auto"),
    ("corr(x, s) #", 100, "auto"),
    ("backlog(n, 25) #", 100, "auto"),
];

/// A call of every function with a few numbers of state, as a number.
const LIGHT: &[&str] = &[
    "sum(x) #",
    "sum(n) #",
    "count(x) #",
    "avg(x) #",
    "min(x) #",
    "max(n) #",
    "var(x) #",
    "stddev(x) #",
    "covar_samp(x, s) #",
    "corr(x, s) #",
    "regr_slope(x, s) #",
    "bool_or(b) #::INT",
    "bit_xor(n) #",
    "last_value(gaps) IGNORE NULLS #",
    "product(s) #",
    "weighted_avg(x, s) #",
    "skewness(x) #",
    "kurtosis(x) #",
    "linear_recurrence(x, s) #",
    "scaled_lag(x, s) #",
    "fill_forward(gaps) #",
    "fill_forward(gaps, s, x) #",
    "ewma(x, 0.1) #",
    "ewm_var(x, 0.1) #",
    "ewm_stddev(x, 0.1) #",
    "decayed_sum(x, ts, INTERVAL '1 minute') #",
    "decayed_avg(x, ts, INTERVAL '1 minute') #",
    "arg_max(n, x) #",
    "arg_min(n, x) #",
    "arg_max_last(n, x) #",
    "arg_min_last(n, x) #",
    "max_count(n) #",
    "min_count(n) #",
    "scaled_max(x, s) #",
    "scaled_min(x, s) #",
    "max_prefix_sum(x) #",
    "min_prefix_sum(x) #",
    "max_subarray_sum(x) #",
    "max_drawdown(x) #",
    "max_drawdown_ratio(x) #",
    "cusum(x, 1.0) #",
    "clamped_sum(x, 0.0, 5.0) #",
    "segmented_sum(x, b) #",
    "run_length(b) #",
    "longest_run(b) #",
    "continued_fraction(x) #",
    "linear_fractional(s, x, 1.0, 2.0, 0.5) #",
    "(kalman_filter(x, 0.1, 1.0, 0.0, 1.0) #)['mean']",
];

/// The same for the others.
const HEAVY: &[&str] = &[
    "median(x) #",
    "percentile_cont(x, 0.9) #",
    "count(DISTINCT n) #",
    "sum(DISTINCT n) #",
    "cardinality(array_agg(b) #)",
    "length(string_agg('x', '') #)",
    "cardinality(distinct_values(n) #)",
    "cardinality(histogram(n) #)",
    "cardinality(arg_max_all(x, n) #)",
    "cardinality(arg_min_all(x, n) #)",
    "state_machine(CASE WHEN b THEN [2, 1] ELSE [1, 2] END, 1) #",
    "(matrix_product([[s, 0.0], [0.001, 1.0]]) #)[1][1]",
    "(hmm_filter([x, s], [[0.9, 0.1], [0.2, 0.8]], [0.5, 0.5]) #)[1]",
];

/// DataFusion's own functions, for frames of a whole partition.
const WHOLE: &[&str] = &[
    "count(gaps) #",
    "sum(x) #",
    "sum(gaps) #",
    "sum(n) #",
    "max(x) #",
    "max(n) #",
    "bool_or(b) #::INT",
    "bit_or(n) #",
    "stddev(x) #",
    "corr(x, s) #",
    "median(x) #",
    "count(DISTINCT n) #",
    "sum(DISTINCT n) #",
];

const STEP: &str = "step => x + s * prev, initial => 0.0";
const THREE: &str = "lift => {m: s, a: x}, compose => {m: new.m * old.m, a: new.a + new.m * old.a}, \
                     apply => f.a + f.m * prev, initial => 0.0";

/// Rows 0.6 seconds apart on average, declared to be in the order of `ts`.
fn table(rows: usize) -> Result<MemTable> {
    let (mut rng, mut now) = (fastrand::Rng::with_seed(1), 0);
    let batches = (0..rows).step_by(8192).map(|start| {
        let rows = || start..rows.min(start + 8192);
        let ts = rows().map(|_| {
            now += rng.i64(1..1200);
            now
        });
        let ts = Arc::new(TimestampMillisecondArray::from_iter_values(ts)) as ArrayRef;
        let mut random = |low: f64, width: f64| {
            Arc::new(Float64Array::from_iter_values(
                rows().map(|_| low + width * rng.f64()),
            ))
        };
        let (x, s) = (random(0.5, 1.0), random(0.99, 0.02));
        let gaps = Arc::new(Float64Array::from_iter(
            rows().map(|_| (rng.u8(..10) > 0).then(|| rng.f64())),
        ));
        let n = Arc::new(Int64Array::from_iter_values(rows().map(|_| rng.i64(0..50))));
        let b = Arc::new(datafusion::arrow::array::BooleanArray::from_iter(
            rows().map(|_| Some(rng.u8(..10) == 0)),
        ));
        let columns: [(_, ArrayRef); 6] = [
            ("ts", ts),
            ("x", x),
            ("s", s),
            ("gaps", gaps),
            ("n", n),
            ("b", b),
        ];
        RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true)))
    });
    let batches = batches.collect::<Result<Vec<_>, _>>()?;
    Ok(MemTable::try_new(batches[0].schema(), vec![batches])?
        .with_sort_order(vec![vec![col("ts").sort(true, false)]]))
}

struct Bench {
    ctx: SessionContext,
    /// A session that knows nothing of Windrow.
    stock: SessionContext,
}

/// The time of one run in ns a row, and the answer.
async fn once(ctx: &SessionContext, from: &str, rows: usize) -> Result<(f64, f64)> {
    let (sql, start) = (
        format!("SELECT CAST(sum(y) AS DOUBLE) FROM {from}"),
        Instant::now(),
    );
    let result = ctx.sql(&sql).await?.collect().await?;
    let time = start.elapsed().as_nanos() as f64 / rows as f64;
    Ok((
        time,
        result[0].column(0).as_primitive::<Float64Type>().value(0),
    ))
}

/// The best time in each session. They take turns, and must agree.
async fn in_turns<const N: usize>(
    sessions: [&SessionContext; N],
    from: &str,
    rows: usize,
    runs: usize,
) -> Result<[f64; N]> {
    let (mut best, mut first) = ([f64::INFINITY; N], None);
    for _ in 0..runs {
        for (ctx, best) in sessions.iter().zip(&mut best) {
            let (time, answer) = once(ctx, from, rows).await?;
            agree(*first.get_or_insert(answer), answer, from);
            *best = best.min(time);
        }
    }
    Ok(best)
}

impl Bench {
    fn load(&self, name: &str, rows: usize) -> Result<()> {
        let table = Arc::new(table(rows)?);
        self.ctx.register_table(name, table.clone())?;
        self.stock.register_table(name, table).map(drop)
    }

    /// The best time of some runs, and the answer.
    async fn time(&self, from: &str, rows: usize, runs: usize) -> Result<(f64, f64)> {
        let (mut best, answer) = once(&self.ctx, from, rows).await?;
        for _ in 1..runs {
            best = best.min(once(&self.ctx, from, rows).await?.0);
        }
        Ok((best, answer))
    }

    async fn set(&self, setting: &str) -> Result<()> {
        self.ctx
            .sql(&format!("SET windrow.{setting}"))
            .await
            .map(drop)
    }
}

fn select(call: &str, window: &str, table: &str) -> String {
    format!(
        "(SELECT {} AS y FROM {table})",
        call.replace('#', &format!("OVER ({window})"))
    )
}

fn rows(length: usize) -> String {
    format!("ROWS {} PRECEDING", length - 1)
}

fn agree(ours: f64, theirs: f64, what: &str) {
    assert!(
        (ours - theirs).abs() <= 1e-6 * theirs.abs(),
        "{what}: {ours} is not {theirs}"
    );
}

#[tokio::main]
async fn main() -> Result<()> {
    let words: Vec<_> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    let heading = |title: &str, columns: &[&str]| {
        let wanted = words.is_empty() || words.iter().any(|word| title.contains(word));
        if wanted {
            println!(
                "\n## {title}\n\n| {} |\n|{}",
                columns.join(" | "),
                "---|".repeat(columns.len())
            );
        }
        wanted
    };
    let bench = Bench {
        ctx: windrow::context(),
        stock: SessionContext::new(),
    };
    bench.load("t", ROWS)?;
    bench.load("few", FEW_ROWS)?;
    bench.load("tiny", 100)?;
    Function::vectorized(
        "backlog",
        &["arrivals", "capacity"],
        own_recurrence::Backlog,
    )?
    .register(&bench.ctx);
    println!("Times are in ns a row.");

    if heading(
        "In units of a moving sum",
        &["Call", "Length", "`windrow.algorithm`", "Time", "Units"],
    ) {
        // The cells take turns, so that a slow moment of the machine falls on all alike.
        let mut best = [f64::INFINITY; UNITS.len()];
        for _ in 0..15 {
            for ((call, length, algorithm), best) in UNITS.iter().zip(&mut best) {
                bench.set(&format!("algorithm = '{algorithm}'")).await?;
                let (time, _) = bench
                    .time(&select(call, &rows(*length), "t"), ROWS, 1)
                    .await?;
                *best = best.min(time);
            }
        }
        bench.set("algorithm = 'auto'").await?;
        for ((call, length, algorithm), time) in UNITS.iter().zip(best) {
            let (call, units) = (call.replace(" #", ""), time / best[0]);
            println!("| `{call}` | {length} | `{algorithm}` | {time:.2} | {units:.2} |");
        }
    }

    if heading(
        "Beside stock",
        &["Call", "Frame", "Windrow", "Stock", "Ratio"],
    ) {
        // Without `ORDER BY`, stock may take the batches in any order, and give another answer.
        let ordered = |length| format!("ORDER BY ts {}", rows(length));
        let fixed = ["sum", "avg", "max", "stddev"]
            .into_iter()
            .flat_map(|name| [(name, ordered(100)), (name, ordered(10_000))]);
        for (name, window) in fixed.chain([("avg", MINUTE.into())]) {
            let from = select(&format!("{name}(x) #"), &window, "t");
            let ((ours, answer), (stock, expected)) = (
                bench.time(&from, ROWS, 9).await?,
                once(&bench.stock, &from, ROWS).await?,
            );
            agree(answer, expected, &from);
            println!(
                "| `{name}` | `{window}` | {ours:.1} | {stock:.0} | {:.0} |",
                stock / ours
            );
        }
    }

    if heading(
        "Whole partitions beside stock",
        &[
            "Call",
            "`OVER ()`",
            "Stock",
            "`OVER (PARTITION BY n)`",
            "Stock",
        ],
    ) {
        let both = [&bench.ctx, &bench.stock];
        for call in WHOLE {
            let [all, stock] = in_turns(both, &select(call, "", "t"), ROWS, 3).await?;
            let by_key = select(call, "PARTITION BY n", "t");
            let [by_key, stock_by_key] = in_turns(both, &by_key, ROWS, 2).await?;
            println!(
                "| `{}` | {all:.1} | {stock:.1} | {by_key:.1} | {stock_by_key:.1} |",
                call.replace(" #", "")
            );
        }
    }

    if heading(
        "Whole partitions that need a sort",
        &["Keys of `sum(x)`", "Windrow", "Stock"],
    ) {
        for keys in [
            "ORDER BY x",
            "ORDER BY gaps",
            "PARTITION BY n ORDER BY b, x",
            "ORDER BY n::TEXT, x",
        ] {
            let window = format!("{keys} ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING");
            let from = select("sum(x) #", &window, "t");
            let [ours, stock] = in_turns([&bench.ctx, &bench.stock], &from, ROWS, 2).await?;
            println!("| `{keys}` | {ours:.0} | {stock:.0} |");
        }
    }

    let windows = [
        &rows(100),
        MINUTE,
        "PARTITION BY n ORDER BY ts ROWS 99 PRECEDING",
        "PARTITION BY n",
        "",
    ];
    if heading(
        "Growth with the rows",
        &["Window of `avg`", "A million rows", "10 million"],
    ) {
        bench.load("tenth", ROWS / 10)?;
        for window in windows {
            let from = |table| select("avg(x) #", window, table);
            let (tenth, _) = bench.time(&from("tenth"), ROWS / 10, 9).await?;
            let (all, _) = bench.time(&from("t"), ROWS, 9).await?;
            println!("| `OVER ({window})` | {tenth:.1} | {all:.1} |");
        }
    }

    if heading(
        "100 rows, in µs a query",
        &[
            "Window of `avg`",
            "Windrow",
            "`windrow.enabled = false`",
            "Stock",
        ],
    ) {
        let off = windrow::context();
        off.sql("SET windrow.enabled = false").await?;
        off.register_table("tiny", bench.ctx.table_provider("tiny").await?)?;
        for window in windows {
            let (sessions, from) = (
                [&bench.ctx, &off, &bench.stock],
                select("avg(x) #", window, "tiny"),
            );
            // Nanoseconds for each of 1,000 are microseconds for all.
            let [ours, off, stock] = in_turns(sessions, &from, 1000, 1000).await?;
            println!("| `OVER ({window})` | {ours:.0} | {off:.0} | {stock:.0} |");
        }
    }

    if heading(
        "Linear recurrence in SQL",
        &["Form", "Frame", "Windrow", "Stock's moving sum", "Ratio"],
    ) {
        for (window, preceding) in [(rows(100), "99"), (MINUTE.into(), "INTERVAL '1 minute'")] {
            let (stock, _) = once(&bench.stock, &select("sum(x) #", &window, "t"), ROWS).await?;
            let (_, expected) = bench
                .time(&select("linear_recurrence(x, s) #", &window, "t"), ROWS, 1)
                .await?;
            for (form, definition) in [("`step`", STEP), ("three operations", THREE)] {
                let from = format!(
                    "WINDOWED_RECURRENCE(t, order_by => ts, preceding => {preceding}, {definition}, output => 'y')"
                );
                let (ours, answer) = bench.time(&from, ROWS, 9).await?;
                agree(answer, expected, &from);
                println!(
                    "| {form} | `{preceding}` | {ours:.1} | {stock:.0} | {:.0} |",
                    stock / ours
                );
            }
        }
    }

    if heading(
        "Choice of algorithm",
        &["Call", "Length", "`two_stacks`", "`exponentiation`"],
    ) {
        let calls = ["sum(x) #", "stddev(x) #", "linear_recurrence(x, s) #"];
        let single = calls
            .into_iter()
            .flat_map(|call| [&[3][..], &[8], &[100], &[10_000]].map(|lengths| (call, lengths)));
        for (call, lengths) in single.chain([("avg(x) #", &[20, 50, 100, 200][..])]) {
            let each = lengths
                .iter()
                .map(|&length| call.replace('#', &format!("OVER ({})", rows(length))));
            let from = select(&each.collect::<Vec<_>>().join(" + "), "", "t");
            bench.set("algorithm = 'exponentiation'").await?;
            let (powers, expected) = bench.time(&from, ROWS, 3).await?;
            bench.set("algorithm = 'two_stacks'").await?;
            let (blocks, answer) = bench.time(&from, ROWS, 3).await?;
            agree(answer, expected, &from);
            let lengths: Vec<_> = lengths.iter().map(usize::to_string).collect();
            println!(
                "| `{}` | {} | {blocks:.1} | {powers:.1} |",
                call.replace(" #", ""),
                lengths.join(", ")
            );
        }
        bench.set("algorithm = 'auto'").await?;
    }

    for (title, calls, table, count, runs) in [
        ("Functions with a few numbers of state", LIGHT, "t", ROWS, 6),
        ("Other functions", HEAVY, "few", FEW_ROWS, 2),
    ] {
        if heading(title, &["Call", "100 rows", "10,000 rows"]) {
            for call in calls {
                let (short, _) = bench
                    .time(&select(call, &rows(100), table), count, runs)
                    .await?;
                let (long, _) = bench
                    .time(&select(call, &rows(10_000), table), count, runs)
                    .await?;
                println!("| `{}` | {short:.1} | {long:.1} |", call.replace(" #", ""));
            }
        }
    }
    Ok(())
}
