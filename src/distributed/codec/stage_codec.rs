//! A whole stage, sent as one node.
//!
//! The engine's codec never asks another about a function, so a recurrence in a GROUP BY would lose
//! its definition. The contents of a `StageExec` are written by a codec that does ask.

use std::any::Any;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, exec_err, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{AggregateUDF, WindowUDF};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};
use datafusion_distributed::DistributedCodec;
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_proto_converter, physical_plan_to_bytes_with_proto_converter,
};
use datafusion_proto::physical_plan::{
    ComposedPhysicalExtensionCodec, DeduplicatingProtoConverter, PhysicalExtensionCodec,
    PhysicalProtoConverterExtension,
};
use futures::StreamExt;

use super::Codec;
use crate::exec::plan_shape::Plan;
use crate::planner::physical::keep_limited_scan_order;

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

    pub fn pack(stage: Plan, context: &TaskContext) -> Result<Vec<u8>> {
        let (codec, converter) = (StageCodec::new(context), DeduplicatingProtoConverter {});
        Ok(physical_plan_to_bytes_with_proto_converter(stage, &codec, &converter)?.into())
    }

    pub fn unpack(bytes: &[u8], context: &TaskContext) -> Result<Plan> {
        let (codec, converter) = (StageCodec::new(context), DeduplicatingProtoConverter {});
        let stage =
            physical_plan_from_bytes_with_proto_converter(bytes, context, &codec, &converter)?;
        Ok(Arc::new(Self {
            stage: stage.transform_up(keep_limited_scan_order)?.data,
            sender: None,
        }))
    }

    pub(super) fn contents(&self) -> Result<Vec<u8>> {
        match &self.sender {
            Some(sender) => Self::pack(Arc::clone(&self.stage), sender),
            None => internal_err!("an open stage cannot be sent on"),
        }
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

/// Nodes go to the session's codecs, ours among them, and functions to ours.
#[derive(Debug)]
struct StageCodec {
    nodes: ComposedPhysicalExtensionCodec,
    functions: Codec,
}

impl StageCodec {
    fn new(context: &TaskContext) -> Self {
        Self {
            nodes: DistributedCodec::new_combined_with_user(context.session_config()),
            functions: Codec::of(context),
        }
    }
}

impl PhysicalExtensionCodec for StageCodec {
    fn try_encode(
        &self,
        plan: Plan,
        buf: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        self.nodes.try_encode(plan, buf, converter)
    }

    fn try_decode(
        &self,
        buf: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        self.nodes.try_decode(buf, inputs, context, converter)
    }

    fn try_encode_udaf(&self, udaf: &AggregateUDF, buf: &mut Vec<u8>) -> Result<()> {
        self.functions.try_encode_udaf(udaf, buf)
    }

    fn try_decode_udaf(&self, name: &str, buf: &[u8]) -> Result<Arc<AggregateUDF>> {
        self.functions.try_decode_udaf(name, buf)
    }

    fn try_encode_udwf(&self, udwf: &WindowUDF, buf: &mut Vec<u8>) -> Result<()> {
        self.functions.try_encode_udwf(udwf, buf)
    }

    fn try_decode_udwf(&self, name: &str, buf: &[u8]) -> Result<Arc<WindowUDF>> {
        self.functions.try_decode_udwf(name, buf)
    }
}
