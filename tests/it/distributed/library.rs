//! The calls from Rust: functions that a worker must be given, and the codec by itself.

use datafusion::physical_plan::{collect, displayable};
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
};
use futures::TryStreamExt;
use windrow::distributed::{Cluster, Codec, Worker};
use windrow::{Function, Recurrence};

use super::{assert_has, cluster, ticks};
use crate::common::{cells, explain, run, session, try_run};

/// Writes the rows' digits one after another, and panics at a negative row.
struct Digits;

impl Recurrence for Digits {
    type Row = i64;
    type Step = (i64, i64);
    type State = i64;

    fn lift(&self, row: i64) -> Self::Step {
        assert!(row >= 0, "a negative digit");
        (10, row % 10)
    }
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        (new.0 * old.0, self.apply(new, &old.1))
    }
    fn apply(&self, (scale, digits): &Self::Step, prev: &i64) -> i64 {
        prev * scale + digits
    }
}

fn digits() -> Function {
    Function::new("digits", &["x"], Digits, 0).unwrap()
}

fn query(argument: &str) -> String {
    format!(
        "SELECT value, digits({argument}) OVER (PARTITION BY value % 13 ORDER BY value ROWS 3 PRECEDING)
         FROM range(500) ORDER BY value"
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rust_function_runs_on_workers_that_have_it() {
    let worker = Worker::new().with_function(digits());
    let (workers, ctx) = cluster([worker.clone(), worker]).await;
    let (alone, sql) = (session(1000, 2), query("value"));
    digits().register(&ctx);
    digits().register(&alone);
    let expected = cells(&run(&alone, &sql).await);
    assert_eq!(expected[39], ["39", "369"]);
    assert_has(explain(&ctx, &sql).await, &["DistributedExec"]);
    assert_eq!(cells(&run(&ctx, &sql).await), expected);

    let [first, second] = workers;
    let smaller = Cluster::new([first.address().to_string()]).unwrap();
    smaller.connect(&ctx).await.unwrap();
    drop(second);
    assert_eq!(cells(&run(&ctx, &sql).await), expected);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_worker_names_the_function_that_it_lacks() {
    let (workers, ctx) = cluster([Worker::new().with_function(digits()), Worker::new()]).await;
    digits().register(&ctx);
    let error = try_run(&ctx, &query("value")).await.unwrap_err();
    let address = workers[1].address().to_string();
    assert_has(error, &["no function 'digits'", &address]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_panic_on_a_worker_is_an_error() {
    let worker = Worker::new().with_function(digits());
    let (_workers, ctx) = cluster([worker.clone(), worker]).await;
    digits().register(&ctx);
    let error = try_run(&ctx, &query("498 - value")).await.unwrap_err();
    assert_has(error, &["worker 127.0.0.1:", "a negative digit"]);
    assert_eq!(cells(&run(&ctx, &query("value")).await).len(), 500);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_codec_needs_no_create_function() {
    let (writer, reader) = (session(100, 2), session(100, 2).task_ctx());
    let create = "CREATE FUNCTION halved(x DOUBLE) RETURNS DOUBLE LANGUAGE recurrence
                  AS $$ step => x + prev / 2, initial => 0.0 $$";
    run(&writer, create).await;
    for sql in [
        "SELECT halved(value) FILTER (WHERE value % 3 > 0) OVER (ROWS 4 PRECEDING) FROM range(300)",
        "SELECT sum(value) OVER (PARTITION BY value % 4 ORDER BY -value) FROM range(300) ORDER BY value",
        "SELECT halved(value ORDER BY value DESC) FROM range(300) GROUP BY value % 4 ORDER BY 1",
    ] {
        let frame = writer.sql(sql).await.unwrap();
        let plan = frame.create_physical_plan().await.unwrap();
        let codec = Codec::default();
        let bytes = physical_plan_to_bytes_with_extension_codec(plan.clone(), &codec).unwrap();
        let copy = physical_plan_from_bytes_with_extension_codec(&bytes, &reader, &codec).unwrap();
        let [sent, read] =
            [&plan, &copy].map(|plan| displayable(plan.as_ref()).indent(false).to_string());
        let ours = |line: &&str| line.contains("WindrowExec") || line.contains("SourceOrderExec");
        assert!(
            sent.lines().filter(ours).eq(read.lines().filter(ours)),
            "{sent}\n{read}"
        );
        let rows = collect(copy, reader.clone()).await.unwrap();
        assert_eq!(cells(&rows), cells(&run(&writer, sql).await), "{sql}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_partition_of_a_decoded_plan_can_run_alone() {
    let (ctx, codec) = (session(100, 2), Codec::default());
    let sql = "SELECT 1 + sum(value) OVER (ROWS 4 PRECEDING) FROM range(1000)";
    assert_has(explain(&ctx, sql).await, &["outputs=2"]);
    let plan = ctx.sql(sql).await.unwrap().create_physical_plan().await;
    let bytes = physical_plan_to_bytes_with_extension_codec(plan.unwrap(), &codec).unwrap();
    let mut rows = 0;
    for partition in 0..2 {
        let copy = physical_plan_from_bytes_with_extension_codec(&bytes, &ctx.task_ctx(), &codec);
        let stream = copy.unwrap().execute(partition, ctx.task_ctx()).unwrap();
        rows += cells(&stream.try_collect::<Vec<_>>().await.unwrap()).len();
    }
    assert_eq!(rows, 1000);
}

#[tokio::test(flavor = "multi_thread")]
async fn constant_keys_and_the_order_of_branches_survive_the_trip() {
    let (_workers, ctx) = cluster([Worker::new(), Worker::new()]).await;
    let (alone, folder) = (session(1000, 2), ticks());
    let folder = folder.path().display();
    let table = format!("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{folder}/ticks/'");
    run(&ctx, &table).await;
    run(&alone, &table).await;
    let by_symbol = "OVER (PARTITION BY symbol ORDER BY t)";
    let branch = |from| format!("SELECT id, symbol FROM t WHERE id >= {from} AND id % 50 = 0");
    let union = [11_000, 0, 6000].map(branch).join(" UNION ALL ");
    for sql in [
        format!("SELECT id, lag(id) {by_symbol}, sum(id) {by_symbol} FROM t WHERE symbol = 's1'"),
        format!(
            "SELECT id, rank() {by_symbol}, count(*) {by_symbol} FROM t WHERE symbol = 's1' AND t = id"
        ),
        format!("SELECT id, sum(id) OVER (PARTITION BY symbol ROWS 2 PRECEDING) FROM ({union})"),
        format!(
            "SELECT id, lag(id) OVER (PARTITION BY symbol), max(id) OVER (PARTITION BY symbol) FROM ({union})"
        ),
        format!(
            "SELECT id, sum(y) {by_symbol} FROM (SELECT a.id, a.t, b.symbol, b.id AS y FROM t a LEFT JOIN t b ON a.id = b.id AND b.symbol = 's1')"
        ),
    ] {
        let sql = format!("{sql} ORDER BY 1, 2");
        assert_has(explain(&ctx, &sql).await, &["DistributedExec"]);
        assert_eq!(
            cells(&run(&ctx, &sql).await),
            cells(&run(&alone, &sql).await),
            "{sql}"
        );
    }
}
