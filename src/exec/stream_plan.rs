//! Lets DataFusion's operators read a stream that is already running.

use std::fmt;
use std::sync::{Arc, Mutex};

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::Partitioning;
use datafusion::physical_plan::EmptyRecordBatchStream;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};

use super::plan_shape::Plan;

/// A plan that can be run once.
pub(crate) fn as_plan(stream: SendableRecordBatchStream) -> Result<Plan> {
    let schema = stream.schema();
    let once = Arc::new(OnceStream {
        schema: Arc::clone(&schema),
        stream: Mutex::new(Some(stream)),
    });
    Ok(Arc::new(StreamingTableExec::try_new(
        schema,
        vec![once],
        None,
        [],
        false,
        None,
    )?))
}

pub(crate) fn round_robin(input: Plan, outputs: usize) -> Result<Plan> {
    let by = Partitioning::RoundRobinBatch(outputs);
    Ok(Arc::new(RepartitionExec::try_new(input, by)?))
}

struct OnceStream {
    schema: SchemaRef,
    stream: Mutex<Option<SendableRecordBatchStream>>,
}

impl fmt::Debug for OnceStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OnceStream")
    }
}

impl PartitionStream for OnceStream {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let stream = self.stream.lock().ok().and_then(|mut stream| stream.take());
        stream.unwrap_or_else(|| Box::pin(EmptyRecordBatchStream::new(Arc::clone(&self.schema))))
    }
}
