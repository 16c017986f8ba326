//! Windrow's plan nodes and functions as protobuf.

mod extension;
mod function;
mod malformed;
mod recipe;
mod stage_exec;
mod unary;
mod window;

use std::sync::{Arc, LazyLock};

use arrow::datatypes::Field;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, internal_err, not_impl_err};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, WindowFunctionDefinition, WindowUDF};
use datafusion_distributed::DistributedCodec;
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_proto_converter, physical_plan_to_bytes_with_proto_converter,
};
use datafusion_proto::physical_plan::{
    ComposedPhysicalExtensionCodec, DeduplicatingProtoConverter, PhysicalExtensionCodec,
    PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf;
use prost::{Message, Oneof};

use crate::exec::SourceOrderExec;
use crate::exec::plan_shape::Plan;
use crate::planner::physical::{keep_limited_scan_order, keep_scan_order};
pub(super) use function::Missing;
use malformed::malformed;
pub(super) use stage_exec::StageExec;
use unary::UnaryProto;
use window::WindowProto;

/// Writes and reads Windrow's plan nodes and functions for `datafusion-proto`.
///
/// A window keeps its FILTER, DISTINCT, IGNORE NULLS and settings. A recurrence written in SQL
/// travels whole. Of any other function only the name does: the reader must have it registered, and
/// gets an error that names it otherwise. Both ends must be of the same [`VERSION`](super::VERSION).
///
/// DataFusion's `ComposedPhysicalExtensionCodec` offers aggregates only to its first codec. Put this
/// one first, or a recurrence written in SQL travels in a window but not in a GROUP BY.
#[derive(Clone, Debug)]
pub struct Codec {
    /// DataFusion gives no session to the methods that read a function.
    context: Arc<TaskContext>,
}

impl Codec {
    /// A codec whose recurrences can call the scalar functions of this session.
    pub fn new(context: Arc<TaskContext>) -> Self {
        Self { context }
    }

    fn of(context: &TaskContext) -> Self {
        Self::new(Arc::new(TaskContext::new(
            context.task_id(),
            context.session_id(),
            context.session_config().clone(),
            context.scalar_functions().clone(),
            context.higher_order_functions().clone(),
            context.aggregate_functions().clone(),
            context.window_functions().clone(),
            context.runtime_env(),
        )))
    }
}

/// Outside a window, its recurrences can call only DataFusion's own scalar functions.
impl Default for Codec {
    fn default() -> Self {
        static STOCK: LazyLock<Arc<TaskContext>> = LazyLock::new(|| crate::context().task_ctx());
        Self::new(Arc::clone(&STOCK))
    }
}

#[derive(Message)]
struct NodeProto {
    #[prost(oneof = "Node", tags = "1, 2, 3, 4")]
    node: Option<Node>,
}

#[derive(Oneof)]
enum Node {
    #[prost(message, tag = "1")]
    Window(WindowProto),
    #[prost(message, tag = "2")]
    SourceOrder(SourceOrderProto),
    #[prost(bytes, tag = "3")]
    Stage(Vec<u8>),
    #[prost(message, tag = "4")]
    Unary(UnaryProto),
}

#[derive(Message)]
struct SourceOrderProto {
    #[prost(bool, tag = "1")]
    stretches: bool,
    #[prost(message, optional, tag = "2")]
    number: Option<protobuf::Field>,
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        plan: Plan,
        buf: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let node = if let Some(window) = plan.downcast_ref() {
            Node::Window(WindowProto::write(window, self, converter)?)
        } else if let Some(order) = plan.downcast_ref::<SourceOrderExec>() {
            let number = order.number().map(|field| field.as_ref().try_into());
            Node::SourceOrder(SourceOrderProto {
                stretches: order.stretches,
                number: number.transpose()?,
            })
        } else if let Some(unary) = UnaryProto::write(&plan, self, converter)? {
            Node::Unary(unary)
        } else if let Some((stage, sender)) = plan.downcast_ref().and_then(StageExec::to_send) {
            Node::Stage(write_stage(Arc::clone(stage), sender)?)
        } else {
            return not_impl_err!("there is no codec for {}", plan.name());
        };
        buf.extend(NodeProto { node: Some(node) }.encode_to_vec());
        Ok(())
    }

    fn try_decode(
        &self,
        buf: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        match (NodeProto::decode(buf).map_err(malformed)?.node, inputs) {
            (Some(Node::Window(window)), [input]) => {
                let codec = Self::of(context);
                window.read(
                    input,
                    &PhysicalPlanDecodeContext::new(context, &codec),
                    converter,
                )
            }
            (Some(Node::SourceOrder(order)), [first, others @ ..]) => {
                let number = order.number.as_ref().map(Field::try_from).transpose()?;
                let number = number.map(Arc::new);
                if !others.is_empty() {
                    return Ok(Arc::new(SourceOrderExec::over_branches(
                        inputs.to_vec(),
                        number,
                    )?));
                }
                // Protobuf drops a scan's promise to keep its files in order.
                let input = keep_scan_order(Arc::clone(first))?.data;
                Ok(Arc::new(SourceOrderExec::try_new(
                    input,
                    order.stretches,
                    number,
                )?))
            }
            (Some(Node::Unary(unary)), [input]) => unary.read(
                input,
                &PhysicalPlanDecodeContext::new(context, self),
                converter,
            ),
            (Some(Node::Stage(bytes)), []) => read_stage(&bytes, context),
            _ => Err(malformed("an unknown node")),
        }
    }

    fn try_encode_udaf(&self, udaf: &AggregateUDF, buf: &mut Vec<u8>) -> Result<()> {
        function::write(&Arc::new(udaf.clone()).into(), buf)
    }

    fn try_decode_udaf(&self, name: &str, buf: &[u8]) -> Result<Arc<AggregateUDF>> {
        match function::read(name, buf, &self.context)? {
            WindowFunctionDefinition::AggregateUDF(udaf) => Ok(udaf),
            _ => internal_err!("{name} was not sent as an aggregate"),
        }
    }

    fn try_encode_udwf(&self, udwf: &WindowUDF, buf: &mut Vec<u8>) -> Result<()> {
        function::write(&Arc::new(udwf.clone()).into(), buf)
    }

    fn try_decode_udwf(&self, name: &str, buf: &[u8]) -> Result<Arc<WindowUDF>> {
        match function::read(name, buf, &self.context)? {
            WindowFunctionDefinition::WindowUDF(udwf) => Ok(udwf),
            _ => internal_err!("{name} was not sent as a window function"),
        }
    }
}

pub(super) fn write_stage(stage: Plan, context: &TaskContext) -> Result<Vec<u8>> {
    let (codec, converter) = (StageCodec::new(context), DeduplicatingProtoConverter {});
    Ok(physical_plan_to_bytes_with_proto_converter(stage, &codec, &converter)?.into())
}

pub(super) fn read_stage(bytes: &[u8], context: &TaskContext) -> Result<Plan> {
    let (codec, converter) = (StageCodec::new(context), DeduplicatingProtoConverter {});
    let stage = physical_plan_from_bytes_with_proto_converter(bytes, context, &codec, &converter)?;
    Ok(StageExec::open(
        stage.transform_up(keep_limited_scan_order)?.data,
    ))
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
