//! Windrow against stock DataFusion, and against each frame computed by itself.
//!
//! Each call is tried on each type, with a random table and window. `WINDROW_FUZZ_SECONDS` adds
//! further rounds, from the seed `WINDROW_FUZZ_SEED` if it is set.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::error::Result;
use datafusion::physical_plan::{collect, displayable};
use datafusion::prelude::{SessionContext, col};
use fastrand::Rng;
use futures::FutureExt;

use super::calls::{by_accumulators, by_ranks, calls, heeds_order, is_ours, texts};
use super::tables::{Table, Window, pools};
use crate::common::{cells, run, session};
use crate::feed::live_table;

struct Outcome {
    schema: SchemaRef,
    plan: String,
    /// In the order of the table's rows.
    values: Vec<String>,
}

async fn outcome(ctx: &SessionContext, sql: &str) -> Result<Outcome, String> {
    let run = async {
        let plan = ctx.sql(sql).await?.create_physical_plan().await?;
        let batches: Vec<RecordBatch> = collect(Arc::clone(&plan), ctx.task_ctx()).await?;
        let mut rows = cells(&batches);
        rows.sort_by_key(|row| row[0].parse::<usize>().unwrap());
        let values = rows.into_iter().map(|mut row| row.remove(1)).collect();
        Result::<_>::Ok(Outcome {
            schema: plan.schema(),
            plan: displayable(&*plan).indent(false).to_string(),
            values,
        })
    };
    match AssertUnwindSafe(run).catch_unwind().await {
        Ok(outcome) => outcome.map_err(|error| error.to_string()),
        Err(_) => Err("panicked".to_owned()),
    }
}

pub fn agree(ours: &str, theirs: &str, rounded: bool) -> bool {
    match (ours.parse::<f64>(), theirs.parse::<f64>()) {
        _ if ours == theirs => true,
        (Ok(ours), Ok(theirs)) if rounded => {
            ours == theirs || (ours - theirs).abs() <= 1e-9 * theirs.abs().max(1.0)
        }
        _ => false,
    }
}

pub fn load(ctx: &SessionContext, table: Arc<dyn TableProvider>) {
    ctx.deregister_table("t").unwrap();
    ctx.register_table("t", table).unwrap();
}

struct Case<'a> {
    call: &'a str,
    window: Window,
    table: Table,
    filtered: bool,
}

impl Case<'_> {
    fn sql(&self) -> String {
        let filter = if self.filtered {
            " FILTER (WHERE f)"
        } else {
            ""
        };
        let (call, nulls) = self.call.split_at(self.call.rfind(')').unwrap() + 1);
        format!(
            "SELECT i, {call}{filter}{nulls} OVER ({}) FROM t",
            self.window.sql()
        )
    }

    /// The rows that each result is over.
    fn frames(&self) -> Vec<Vec<usize>> {
        let rows = &self.table.rows;
        let frame = |current| {
            let mut frame = self.window.frame(rows, current);
            frame.retain(|&row| !self.filtered || rows[row].kept == Some(true));
            if self.call.contains("DISTINCT") {
                frame.sort_by_key(|&row| rows[row].rank.unwrap_or(u32::MAX));
                frame.dedup_by_key(|row| rows[*row].rank);
            }
            frame
        };
        (0..rows.len()).map(frame).collect()
    }

    async fn check(&self, [ours, stock, alone]: [&SessionContext; 3]) -> Result<bool, String> {
        let (sql, call, frames) = (self.sql(), self.call, self.frames());
        let shown = texts(self.table.batch.column_by_name("x").unwrap());
        let theirs = if is_ours(call) {
            Err(String::new())
        } else {
            outcome(stock, &sql).await
        };
        let ranked: Option<Vec<_>> = frames
            .iter()
            .map(|frame| by_ranks(call, &self.table, &shown, frame))
            .collect();
        let plan = async { stock.sql(&sql).await?.into_optimized_plan() };
        let expected = match (ranked, plan.await) {
            (Some(ranked), plan) if plan.is_ok() || is_ours(call) => Ok(ranked),
            (_, plan) => plan.and_then(|plan| by_accumulators(stock, &plan, &self.table, &frames)),
        };
        let found = match outcome(ours, &sql).await {
            Ok(found) => found,
            Err(error) if error.contains("windrow.algorithm") => return Ok(false),
            Err(error) if error.contains("overflow") && expected.is_err() => return Ok(false),
            Err(error)
                if theirs.as_ref().err() == Some(&error)
                    && (expected.is_err() || frames.is_empty()) =>
            {
                return Ok(false);
            }
            Err(error) => return Err(format!("failed: {error}")),
        };
        if let Ok(theirs) = &theirs
            && theirs.schema != found.schema
        {
            return Err(format!(
                "the schema is {:?}, not {:?}",
                found.schema, theirs.schema
            ));
        }
        if !found.plan.contains("WindrowExec") {
            let left = frames.is_empty()
                || call.starts_with("approx")
                || self.table.batch["x"].data_type().is_null();
            return if left {
                Ok(false)
            } else {
                Err("Windrow did not run it".to_owned())
            };
        }
        let rounded = found.schema.field(1).data_type().is_floating();
        let extreme = |frame: &[usize]| {
            frame
                .iter()
                .any(|&row| ["inf", "-inf", "NaN"].contains(&&*shown[row]))
        };
        // Beside an infinity, stock's moments and interpolations depend on the order of the rows.
        let unsettled = [
            "var",
            "stddev",
            "covar",
            "corr",
            "regr",
            "percentile",
            "median",
        ]
        .iter()
        .any(|name| call.starts_with(name));
        let expected = expected.map_err(|error| format!("no reference: {error}"))?;
        if found.values.len() != expected.len() {
            return Err(format!(
                "{} rows, not {}",
                found.values.len(),
                expected.len()
            ));
        }
        for (row, (value, frame)) in found.values.iter().zip(&frames).enumerate() {
            if !(agree(value, &expected[row], rounded) || unsettled && extreme(frame)) {
                let frame: Vec<_> = frame.iter().map(|&row| &shown[row]).collect();
                return Err(format!(
                    "row {row} is {value}, not {}, over {frame:?}",
                    expected[row]
                ));
            }
        }
        if is_ours(call) && outcome(alone, &sql).await?.values != found.values {
            return Err("it differs when registered without the rules".to_owned());
        }
        // Where stock is wrong itself, the two may differ. docs/builtins.md lists those places.
        let drifts = rounded && (unsettled || extreme(&(0..shown.len()).collect::<Vec<_>>()));
        let x = &self.table.batch["x"];
        let misses_nulls =
            call.ends_with("IGNORE NULLS") && x.null_count() < x.logical_null_count();
        let misorders = call.starts_with('m')
            && matches!(x.data_type(), DataType::Map(..) | DataType::Interval(_));
        if let Ok(theirs) = theirs
            && !(drifts || misses_nulls || misorders)
        {
            let unordered = |text: &str| {
                let mut bytes = text.as_bytes().to_vec();
                bytes.sort_unstable();
                bytes
            };
            for (row, (value, theirs)) in found.values.iter().zip(&theirs.values).enumerate() {
                let as_sets =
                    call.contains("_agg(DISTINCT") && unordered(value) == unordered(theirs);
                let keeps_zero =
                    call.starts_with("bit_xor") && (&**value, &**theirs) == ("NULL", "0");
                if !(as_sets || keeps_zero || agree(value, theirs, rounded)) {
                    return Err(format!("row {row} is {value}, and in stock {theirs}"));
                }
            }
        }
        Ok(true)
    }
}

/// Tries one in `every` of the calls on one type. Gives how many Windrow ran, and the faults.
async fn round(seed: u64, pool: &ArrayRef, every: usize) -> (usize, Vec<String>) {
    let rng = &mut Rng::with_seed(seed);
    let (ours, stock) = (
        session(rng.choice([1, 2, 5, 8192]).unwrap(), rng.usize(1..4)),
        session(8192, 1),
    );
    run(&stock, "SET windrow.enabled = false").await;
    let alone = SessionContext::new();
    windrow::functions::all()
        .iter()
        .for_each(|function| function.register(&alone));
    let (mut ran, mut faults) = (0, Vec::new());
    for call in calls(pool.data_type())
        .skip(seed as usize % every)
        .step_by(every)
    {
        let window = Window::new(rng);
        let table = Table::new(rng, pool, window.has_peers() && !heeds_order(call));
        let (schema, batches) = (table.batch.schema(), table.batches(rng));
        let stored =
            Arc::new(MemTable::try_new(Arc::clone(&schema), vec![batches.clone()]).unwrap());
        load(&stock, stored.clone());
        load(&alone, stored.clone());
        // A table that pauses is cut into many pieces, however short it is.
        let live = window.streams() && !call.starts_with("approx") && rng.bool();
        load(
            &ours,
            if live {
                live_table(schema, batches, vec![col("k").sort(true, false)])
            } else {
                stored
            },
        );
        let algorithm = match rng.u8(..12) {
            0 if window.is_fixed() => "exponentiation",
            1 if window.is_fixed() && !live => "dew",
            2 if !live => "daba",
            3 => "slick_deque",
            4 => "naive",
            _ => "auto",
        };
        run(&ours, &format!("SET windrow.algorithm = {algorithm}")).await;
        let case = Case {
            call,
            window,
            table,
            filtered: !call.contains("_value(") && rng.u8(..3) == 0,
        };
        match case.check([&ours, &stock, &alone]).await {
            Ok(by_windrow) => ran += usize::from(by_windrow),
            Err(fault) => {
                let kind = case.table.batch["x"].data_type();
                faults.push(format!(
                    "seed {seed}, {kind}, {algorithm}, live {live}: {}\n  {fault}",
                    case.sql()
                ));
            }
        }
    }
    (ran, faults)
}

#[tokio::test]
async fn every_call_on_every_type() {
    let setting = |name| std::env::var(name).map_or(0, |value| value.parse::<u64>().expect(name));
    let (seconds, first) = (
        setting("WINDROW_FUZZ_SECONDS"),
        setting("WINDROW_FUZZ_SEED"),
    );
    let (pools, until) = (pools().await, Instant::now() + Duration::from_secs(seconds));
    let (mut ran, mut faults) = (0, Vec::new());
    for seed in first.. {
        let pool = &pools[seed as usize % pools.len()];
        let (more, found) = round(seed, pool, if seconds == 0 { 4 } else { 1 }).await;
        ran += more;
        faults.extend(found);
        if seed + 1 - first >= pools.len() as u64 && Instant::now() >= until {
            break;
        }
    }
    println!("Windrow ran {ran} queries");
    assert!(
        faults.is_empty(),
        "{} faults:\n{}",
        faults.len(),
        faults.join("\n")
    );
    assert!(ran > 200, "Windrow ran only {ran} queries");
}
