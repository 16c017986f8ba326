//! Runs a case in DataFusion, with Windrow or without.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::{displayable, execute_stream};
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::TryStreamExt;

use super::case::Case;
use super::query::{Row, S, Value};
use super::{heap, sql};

/// A query that takes longer than this is taken to hang.
const PATIENCE: Duration = Duration::from_secs(90);

#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Windrow,
    Stock,
}

pub struct Run {
    pub rows: Result<Vec<Row>>,
    pub plan: String,
    pub peak_bytes: usize,
}

/// Runs of one case share a `folder` for its files.
pub async fn execute(case: &Case, engine: Engine, folder: &Path) -> Run {
    let sql = match engine {
        Engine::Windrow => case.query.to_string(),
        Engine::Stock => sql::for_stock(&case.query),
    };
    let ctx = session(case, engine).await.unwrap();
    if sql.contains("alternating(") {
        ctx.sql(sql::CREATE_ALTERNATING).await.unwrap();
    }
    for (index, table) in case.used_tables() {
        let name = format!("t{index}");
        table.register(&ctx, &name, &folder.join(&name)).await;
    }
    let task = ctx.task_ctx();
    let plan = guarded(async move { ctx.sql(&sql).await?.create_physical_plan().await }).await;
    let shown = plan
        .as_ref()
        .map(|plan| displayable(plan.as_ref()).indent(false).to_string());
    let shown = shown.unwrap_or_default();
    let (rows, peak_bytes) = heap::peak_growth(guarded(async move {
        let batches = execute_stream(plan?, task)?;
        batches
            .and_then(|batch| async move { rows(&batch) })
            .try_concat()
            .await
    }))
    .await;
    Run {
        rows,
        plan: shown,
        peak_bytes,
    }
}

/// Turns a panic or a hang into an error.
async fn guarded<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    match tokio::spawn(tokio::time::timeout(PATIENCE, work)).await {
        Ok(Ok(result)) => result,
        Ok(Err(_)) => Err(DataFusionError::Execution("the query hangs".to_owned())),
        Err(panic) => Err(DataFusionError::ExecutionJoin(panic.into())),
    }
}

async fn session(case: &Case, engine: Engine) -> Result<SessionContext> {
    let settings = &case.settings;
    let mut config = SessionConfig::new()
        .with_target_partitions(settings.threads)
        .with_batch_size(settings.batch_size);
    let mut runtime = RuntimeEnvBuilder::new();
    if let Some(limit) = settings.memory_limit {
        // As in the shell.
        runtime = runtime.with_memory_pool(Arc::new(FairSpillPool::new(limit)));
        let reserve = &mut config.options_mut().execution.sort_spill_reservation_bytes;
        *reserve = (*reserve).min(limit / settings.threads / 4);
    }
    let ctx = SessionContext::new_with_config_rt(config, runtime.build_arc()?);
    if engine == Engine::Windrow {
        windrow::register(&ctx)?;
        #[cfg(feature = "distributed")]
        if !settings.workers.is_empty() {
            let cluster = windrow::distributed::Cluster::new(&settings.workers)?;
            cluster.connect(&ctx).await?;
        }
    }
    for (name, value) in &settings.options {
        if engine == Engine::Windrow || name.starts_with("datafusion.") {
            let state = ctx.state_ref();
            state.write().config_mut().options_mut().set(name, value)?;
        }
    }
    Ok(ctx)
}

fn rows(batch: &RecordBatch) -> Result<Vec<Row>> {
    let mut rows = vec![Row::new(); batch.num_rows()];
    for (index, column) in batch.columns().iter().enumerate() {
        let values: Vec<Value> = if index == S {
            let text = |text: Option<&str>| text.map_or(Value::Null, |s| Value::Text(s.into()));
            let column = cast(column, &DataType::Utf8)?;
            column.as_string::<i32>().iter().map(text).collect()
        } else {
            let column = cast(column, &DataType::Int64)?;
            let ints = column.as_primitive::<Int64Type>();
            ints.iter().map(Value::from).collect()
        };
        for (row, value) in rows.iter_mut().zip(values) {
            row.push(value);
        }
    }
    Ok(rows)
}
