//! A whole stage, sent to a worker as one node.
//!
//! The engine's codec never asks another about a function, so a recurrence in a GROUP BY would lose
//! its definition. The contents of a [`StageExec`] are written by a codec that does ask.

use std::any::Any;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, exec_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};
use futures::StreamExt;

use crate::exec::plan_shape::Plan;

/// Closed, it looks like a leaf. Open, it looks like the root of its stage, and turns a panic into
/// an error: the engine would take it for the end of the rows.
#[derive(Debug)]
pub(crate) struct StageExec {
    stage: Plan,
    /// The session that it is sent from, while it is closed.
    sender: Option<Arc<TaskContext>>,
}

impl StageExec {
    pub fn closed(stage: Plan, sender: Arc<TaskContext>) -> Plan {
        let sender = Some(sender);
        Arc::new(Self { stage, sender })
    }

    pub fn open(stage: Plan) -> Plan {
        let sender = None;
        Arc::new(Self { stage, sender })
    }

    /// The stage and the session that it is sent from, while it is closed.
    pub fn to_send(&self) -> Option<(&Plan, &TaskContext)> {
        Some((&self.stage, self.sender.as_ref()?))
    }

    fn opened(&self) -> Option<&Plan> {
        self.sender.is_none().then_some(&self.stage)
    }
}

impl DisplayAs for StageExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        self.stage.fmt_as(format, f)
    }
}

impl ExecutionPlan for StageExec {
    fn name(&self) -> &str {
        self.stage.name()
    }

    fn downcast_delegate(&self) -> Option<&dyn ExecutionPlan> {
        self.opened().map(AsRef::as_ref)
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.stage.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        self.opened()
            .map_or_else(Vec::new, |stage| stage.children())
    }

    fn apply_expressions(
        &self,
        f: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.stage.apply_expressions(f)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let Some(stage) = self.opened() else {
            return Ok(self);
        };
        Ok(Arc::new(Self {
            stage: replace_children_if_necessary(Arc::clone(stage), children)?,
            sender: None,
        }))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = AssertUnwindSafe(self.stage.execute(partition, context)?)
            .catch_unwind()
            .map(|batch| {
                batch.unwrap_or_else(|panic| exec_err!("a task panicked: {}", text_of(&*panic)))
            });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches,
        )))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.stage.metrics()
    }
}

fn text_of(panic: &(dyn Any + Send)) -> &str {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    formatted
        .or(panic.downcast_ref().copied())
        .unwrap_or("no reason was given")
}
