//! Tables that are streams.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::SortExpr;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use futures::StreamExt;
use futures::stream::BoxStream;

type Batches = BoxStream<'static, Result<RecordBatch>>;

struct Feed {
    schema: SchemaRef,
    open: Box<dyn Fn() -> Batches + Send + Sync>,
}

impl std::fmt::Debug for Feed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Feed")
    }
}

impl PartitionStream for Feed {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        Box::pin(RecordBatchStreamAdapter::new(
            Arc::clone(&self.schema),
            (self.open)(),
        ))
    }
}

/// A table that each scan reads from `open`, declared to be in `order`.
pub fn stream_table(
    schema: SchemaRef,
    order: Vec<SortExpr>,
    endless: bool,
    open: impl Fn() -> Batches + Send + Sync + 'static,
) -> Arc<dyn TableProvider> {
    let feed = Arc::new(Feed {
        schema: Arc::clone(&schema),
        open: Box::new(open),
    });
    let table = StreamingTable::try_new(schema, vec![feed]).unwrap();
    Arc::new(table.with_infinite_table(endless).with_sort_order(order))
}

/// A table that is declared endless, and pauses before each batch.
pub fn live_table(
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    order: Vec<SortExpr>,
) -> Arc<dyn TableProvider> {
    stream_table(schema, order, true, move || {
        let paused = |batch| async {
            tokio::task::yield_now().await;
            Ok(batch)
        };
        futures::stream::iter(batches.clone()).then(paused).boxed()
    })
}
