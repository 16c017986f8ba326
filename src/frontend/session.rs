//! A session as its users get it: with files, in source order, on so many threads and so much memory.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use tokio::runtime::Runtime;

/// Four times DataFusion's default, at which handling a batch costs as much as its moving sum.
const BATCH_ROWS: usize = 1 << 15;

pub fn threads_or_cores(threads: Option<usize>) -> usize {
    threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
}

pub fn runtime(threads: usize) -> std::io::Result<Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        // As large as the main thread's stack, because plans are walked by recursion.
        .thread_stack_size(8 << 20)
        .enable_all()
        .build()
}

pub fn session(
    threads: usize,
    memory_limit: Option<usize>,
    on_note: impl Fn(&str) + Send + Sync + 'static,
) -> Result<SessionContext> {
    let mut config = SessionConfig::new()
        .with_target_partitions(threads)
        .with_information_schema(true);
    if memory_limit.is_none() {
        config = config.with_batch_size(BATCH_ROWS);
    }
    let options = config.options_mut();
    options.sql_parser.collect_spans = true;
    let mut runtime = RuntimeEnvBuilder::new();
    if let Some(limit) = memory_limit {
        runtime = runtime.with_memory_pool(Arc::new(FairSpillPool::new(limit)));
        // Each sort sets this much aside up front, which must leave room to sort in.
        let reserve = &mut options.execution.sort_spill_reservation_bytes;
        *reserve = (*reserve).min(limit / threads / 4);
    }
    let context = SessionContext::new_with_config_rt(config, runtime.build_arc()?);
    crate::register(&context)?;
    crate::files::register(&context, on_note)?;
    let state = context.state_ref();
    state
        .write()
        .config_mut()
        .options_mut()
        .set("windrow.keep_source_order", "true")?;
    Ok(context)
}

/// The bytes in a size such as `512M` or `4G`.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = match unit.to_ascii_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(1),
        "M" | "MB" | "MIB" => Some(2),
        "G" | "GB" | "GIB" => Some(3),
        "T" | "TB" | "TIB" => Some(4),
        _ => None,
    };
    power
        .zip(number.trim().parse::<f64>().ok())
        .map(|(power, number)| number * 1024f64.powi(power))
        .filter(|bytes| (1.0..isize::MAX as f64).contains(bytes))
        .map(|bytes| bytes as usize)
        .ok_or_else(|| "expected a size such as 512M or 4G".to_owned())
}
