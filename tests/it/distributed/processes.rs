//! Two worker processes give the bits that one process gives.

use tempfile::TempDir;

use super::{Process, assert_has, outcome, shell_on, ticks};

const SETUP: &str = "
    CREATE VIEW ticks AS SELECT * FROM 'ticks/*.parquet';
    CREATE FUNCTION adjusted(x DOUBLE, split DOUBLE) RETURNS DOUBLE LANGUAGE recurrence
    AS $$ step => coalesce(x, 0) + split * prev, initial => 0.0 $$;";

/// Makes the test's small files count as large, so that their scan is divided among the workers.
const DIVIDE: &str = "SET distributed.file_scan_config_bytes_per_partition = 1;";

struct Bench {
    folder: TempDir,
    workers: [Process; 2],
}

impl Bench {
    fn new() -> Self {
        Self {
            folder: ticks(),
            workers: [Process::start(None), Process::start(None)],
        }
    }

    #[track_caller]
    fn run(&self, workers: &[Process], sql: &str) -> String {
        let mut shell = shell_on(workers);
        let shell = shell
            .current_dir(&self.folder)
            .args(["-c", SETUP, "-c", sql]);
        outcome(shell).unwrap_or_else(|error| panic!("{sql}\n{error}"))
    }

    /// Compares the cluster with one process, over whole and divided scans. Gives both plans.
    #[track_caller]
    fn same(&self, settings: &str, query: &str) -> [String; 2] {
        let alone = self.run(&[], &format!("{settings} {query}"));
        assert!(alone.lines().count() > 5, "{query}\n{alone}");
        ["", DIVIDE].map(|scans| {
            let sql = format!("{scans} {settings} {query}; EXPLAIN ANALYZE {query}");
            let both = self.run(&self.workers, &sql);
            let (rows, plan) = both.split_once("plan_type,plan\n").unwrap();
            let differing = alone.lines().zip(rows.lines()).find(|(a, b)| a != b);
            assert_eq!(differing, None, "{sql}\n{plan}");
            assert_eq!(alone.len(), rows.len(), "{sql}\n{plan}");
            plan.to_owned()
        })
    }

    /// As `same`, and each worker ran `WindrowExec` on some rows.
    #[track_caller]
    fn same_on_both(&self, settings: &str, query: &str) {
        for plan in self.same(settings, query) {
            for Process { address, .. } in &self.workers {
                let metric = format!("rows_on_{address}=");
                let windows = plan.lines().filter(|line| line.contains("WindrowExec"));
                let mut counts = windows.filter_map(|line| Some(line.split_once(&metric)?.1));
                assert!(counts.any(|rows| !rows.starts_with('0')), "{query}\n{plan}");
            }
        }
    }

    #[track_caller]
    fn stays_here(&self, settings: &str, query: &str, reason: &str) {
        self.same(settings, query);
        let plan = self.run(&self.workers, &format!("{settings} EXPLAIN {query}"));
        assert_has(plan, &["Not distributed: ", reason]);
    }
}

fn over(calls: &str, frame: &str) -> String {
    format!(
        "SELECT id, {calls} FROM ticks
         WINDOW w AS (PARTITION BY symbol ORDER BY t {frame}) ORDER BY id"
    )
}

#[test]
fn built_ins_keep_their_clauses() {
    let bench = Bench::new();
    let calls = "sum(x) FILTER (WHERE id % 3 = 0) OVER w AS a, stddev(x) OVER w AS b,
                 first_value(x) IGNORE NULLS OVER w AS c, count(DISTINCT id % 7) OVER w AS d";
    for frame in [
        "ROWS 40 PRECEDING",
        "RANGE BETWEEN 900 PRECEDING AND 50 FOLLOWING",
    ] {
        bench.same_on_both("", &over(calls, frame));
    }
}

#[test]
fn the_whole_window_language() {
    let calls = "avg(x) OVER (w ROWS BETWEEN 20 PRECEDING AND 9 FOLLOWING EXCLUDE CURRENT ROW) AS a,
                 adjusted(x, split) FILTER (WHERE id % 2 = 0) OVER (w RANGE id % 900 PRECEDING EXCLUDE TIES) AS b,
                 ewma(x, 0.1 ORDER BY split DESC) OVER (w ROWS 5 PRECEDING) AS c,
                 sum(x) OVER (PARTITION BY symbol ORDER BY INTERVAL (t) HOURS, id RANGE '1 month' PRECEDING) AS d";
    Bench::new().same_on_both("", &over(calls, ""));
}

#[test]
fn new_functions() {
    let calls = "ewma(x, 0.1) OVER w AS a, ewma(x, 0.1) IGNORE NULLS OVER w AS b,
                 scaled_lag(x, split) OVER w AS c, arg_max(symbol || id, x) OVER w AS d,
                 adjusted(x, split) FILTER (WHERE id % 2 = 0) OVER w AS e";
    Bench::new().same_on_both("", &over(calls, "ROWS 40 PRECEDING"));
}

#[test]
fn both_forms_of_windowed_recurrence() {
    let bench = Bench::new();
    for definition in [
        "step => coalesce(x, 0) + split * prev, initial => 0.0",
        "step => {n: prev.n + 1, s: tanh(prev.s + split)}, initial => {n: 0, s: split},
         origin => {n: 0, s: 0.0}, finish => state.s / state.n, min_rows => 3",
        "step => prev + 1, initial => 0",
        "lift => {m: split, a: coalesce(x, 0)},
         compose => {m: new.m * old.m, a: new.a + new.m * old.a},
         apply => f.a + f.m * prev, initial => 0.0",
        "lift => CAST(id % 10 AS VARCHAR), compose => concat(old, new)",
    ] {
        let query = format!(
            "SELECT id, result FROM WINDOWED_RECURRENCE(ticks, partition_by => symbol,
             order_by => t, preceding => 9, {definition}) ORDER BY id"
        );
        bench.same_on_both("", &query);
    }
}

#[test]
fn settings_reach_the_workers() {
    let bench = Bench::new();
    let query = over("sum(x) OVER w AS a", "ROWS 46 PRECEDING");
    let settings = [
        "SET windrow.algorithm = 'naive';",
        "SET windrow.algorithm = 'exponentiation'; SET windrow.chain = 'binary';",
        "SET windrow.algorithm = 'exponentiation'; SET windrow.chain = 'optimal';",
    ];
    let bits = settings.map(|settings| bench.run(&[], &format!("{settings} {query}")));
    assert!(bits[0] != bits[1] && bits[1] != bits[2]);
    for settings in settings {
        bench.same_on_both(settings, &query);
    }
    let day = "min(to_unixtime('2024-01-01 0' || (id % 10) || ':00:00')) OVER w AS a";
    bench.same_on_both(
        "SET datafusion.execution.time_zone = 'Asia/Tokyo';",
        &over(day, "ROWS 1 PRECEDING"),
    );
}

#[test]
fn ordered_aggregates() {
    let query =
        "SELECT symbol, ewma(x, 0.1 ORDER BY t) AS a, adjusted(x, split ORDER BY t DESC) AS b,
                        product(split ORDER BY t) FILTER (WHERE id % 5 = 0) AS c
                 FROM ticks GROUP BY symbol ORDER BY symbol";
    let [_, divided] = Bench::new().same("", query);
    assert_has(divided, &["NetworkShuffleExec", "AggregateExec"]);
}

#[test]
fn small_inputs_go_to_the_workers_too() {
    let bench = Bench::new();
    for (settings, table) in [
        ("", "'ticks/0.parquet'"),
        ("", "(SELECT * FROM ticks ORDER BY t LIMIT 100)"),
        ("", "(SELECT * FROM 'ticks/1.parquet' LIMIT 100)"),
        (
            "CREATE TABLE few AS SELECT * FROM ticks WHERE id < 99;",
            "few",
        ),
        ("COPY (SELECT * FROM ticks) TO 'all.csv';", "'all.csv'"),
        ("SET datafusion.execution.target_partitions = 1;", "ticks"),
    ] {
        let query = format!(
            "SELECT id, avg(x) OVER (PARTITION BY symbol ORDER BY t ROWS 2 PRECEDING) AS a,
                    max(x) OVER (PARTITION BY id % 17 ORDER BY t DESC ROWS 2 PRECEDING) AS b
             FROM {table} ORDER BY id"
        );
        bench.same_on_both(settings, &query);
    }
}

#[test]
fn a_filter_on_the_result_runs_on_the_workers() {
    let bench = Bench::new();
    let query = "SELECT id FROM ticks
                 QUALIFY avg(x) OVER (PARTITION BY symbol ORDER BY t ROWS 9 PRECEDING) > 20";
    let both = bench.run(&bench.workers, &format!("{query}; EXPLAIN {query}"));
    let (rows, plan) = both.split_once("plan_type,plan\n").unwrap();
    let (coordinator, stages) = plan.split_once("NetworkCoalesceExec").unwrap();
    assert!(
        stages.contains("FilterExec") && !coordinator.contains("FilterExec"),
        "{plan}"
    );
    let alone = bench.run(&[], query);
    let [mut rows, mut alone] = [rows, &alone].map(|text| text.lines().collect::<Vec<_>>());
    rows.sort_unstable();
    alone.sort_unstable();
    assert!(rows.len() > 100 && rows == alone);
}

#[test]
fn single_series_and_source_order() {
    let bench = Bench::new();
    for window in ["ORDER BY t ROWS 9 PRECEDING", "ROWS 9 PRECEDING"] {
        for table in ["ticks", "'ticks/2.parquet'"] {
            let series = format!("SELECT *, adjusted(x, split) OVER ({window}) AS y FROM {table}");
            bench.same("", &series);
            // Beneath a shuffle, the single series runs on a worker.
            let query = format!(
                "SELECT id, sum(y) OVER (PARTITION BY symbol ORDER BY t ROWS 3 PRECEDING) AS a
                 FROM ({series}) ORDER BY id"
            );
            bench.same_on_both("", &query);
        }
    }
    bench.same_on_both(
        "",
        "SELECT id, ewma(x, 0.3) OVER (PARTITION BY symbol ROWS 9 PRECEDING) AS a FROM ticks ORDER BY id",
    );
}

#[test]
fn sorted_files_stay_sorted_through_the_shuffle() {
    let copy = |file| {
        format!(
            "COPY (SELECT * FROM 'ticks/{file}.parquet' ORDER BY symbol, t) TO 'sorted/{file}.parquet';"
        )
    };
    let bench = Bench::new();
    std::fs::create_dir(bench.folder.path().join("sorted")).unwrap();
    bench.run(&[], &[0, 1].map(copy).concat());
    for location in ["sorted/", "sorted/0.parquet"] {
        let settings = format!(
            "SET datafusion.optimizer.prefer_existing_sort = true;
             SET datafusion.execution.batch_size = 50;
             CREATE EXTERNAL TABLE s STORED AS PARQUET LOCATION '{location}' WITH ORDER (symbol, t);"
        );
        let query = over("ewma(x, 0.2) OVER w AS a", "ROWS 9 PRECEDING");
        bench.same_on_both(&settings, &query.replace("FROM ticks", "FROM s"));
    }
}

#[test]
fn windows_among_joins_unions_and_stock_functions() {
    let bench = Bench::new();
    let calls = "avg(x) OVER w AS a, lag(x) OVER w AS b, rank() OVER w AS c";
    let query = over(calls, "ROWS 5 PRECEDING");
    bench.same_on_both("", &query);
    for table in [
        "(SELECT * FROM 'ticks/0.parquet' UNION ALL SELECT * FROM 'ticks/1.parquet')",
        "(SELECT * FROM ticks WHERE symbol IN (SELECT symbol FROM ticks WHERE id < 15))",
        "(SELECT * FROM ticks WHERE x > (SELECT min(x) / 2 FROM ticks))",
    ] {
        bench.same_on_both("", &query.replace("FROM ticks", &format!("FROM {table}")));
    }
    let stored = format!("COPY ({query}) TO 'out.parquet'; SELECT * FROM 'out.parquet'");
    assert!(bench.run(&bench.workers, &stored) == bench.run(&[], &query));
}

#[test]
fn what_cannot_be_sent_runs_in_the_shell() {
    let bench = Bench::new();
    let with = |call| {
        over(
            &format!("avg(x) OVER w AS a, {call} AS b"),
            "ROWS 5 PRECEDING",
        )
    };
    let skipping = with("lag(x) IGNORE NULLS OVER w");
    bench.stays_here("SET windrow.enabled = false;", &skipping, "IGNORE NULLS");
    bench.same("", &skipping);
    bench.same(
        "",
        &with("lag(x) OVER (PARTITION BY symbol ORDER BY t DESC)"),
    );
    bench.same(
        "SET windrow.enabled = false;",
        &over(
            "count(x) FILTER (WHERE id % 2 = 0) OVER w AS a",
            "ROWS 5 PRECEDING",
        ),
    );
    for (file, reason) in [("all.csv.gz", ""), ("all.json", "JSON")] {
        bench.run(&[], &format!("COPY (SELECT * FROM ticks) TO '{file}'"));
        let query = with("min(x) OVER w").replace("FROM ticks", &format!("FROM '{file}'"));
        bench.stays_here("", &query, reason);
    }
}
