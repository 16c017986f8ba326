//! Windrow's plan nodes and functions as protobuf.

mod function;
mod malformed;
mod recipe;
mod stage_codec;
mod unary;

use std::sync::{Arc, LazyLock};

use arrow::datatypes::Field;
use datafusion::common::config::ExtensionOptions;
use datafusion::common::{Result, internal_err, not_impl_err};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, WindowFunctionDefinition, WindowUDF};
use datafusion_proto::physical_plan::from_proto::parse_physical_window_expr;
use datafusion_proto::physical_plan::to_proto::serialize_physical_window_expr;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf;
use prost::{Message, Oneof};

use crate::Settings;
use crate::exec::plan_shape::Plan;
use crate::exec::{InputOrder, SourceOrderExec, WindrowExec};
use crate::planner::physical::keep_scan_order;
pub(super) use function::Missing;
use malformed::{malformed, required};
pub(super) use stage_codec::StageExec;
use unary::UnaryProto;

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
struct WindowProto {
    #[prost(message, repeated, tag = "1")]
    exprs: Vec<protobuf::PhysicalWindowExprNode>,
    #[prost(oneof = "InputOrderProto", tags = "2, 3, 4")]
    input_order: Option<InputOrderProto>,
    /// Each is `key=value`.
    #[prost(string, repeated, tag = "5")]
    settings: Vec<String>,
    #[prost(bool, tag = "6")]
    no_overtaking: bool,
    #[prost(uint32, tag = "7")]
    outputs: u32,
}

#[derive(Oneof)]
enum InputOrderProto {
    #[prost(message, tag = "2")]
    Ordered(KeysProto),
    #[prost(message, tag = "3")]
    Shuffled(()),
    #[prost(bool, tag = "4")]
    Unknown(bool),
}

#[derive(Message)]
struct KeysProto {
    #[prost(uint32, repeated, tag = "1")]
    keys: Vec<u32>,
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
            Node::Window(self.write_window(window, converter)?)
        } else if let Some(order) = plan.downcast_ref::<SourceOrderExec>() {
            let number = order.number().map(|field| field.as_ref().try_into());
            Node::SourceOrder(SourceOrderProto {
                stretches: order.stretches,
                number: number.transpose()?,
            })
        } else if let Some(unary) = UnaryProto::write(&plan, self, converter)? {
            Node::Unary(unary)
        } else if let Some(stage) = plan.downcast_ref::<StageExec>() {
            Node::Stage(stage.contents()?)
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
                Self::of(context).read_window(&window, input, converter)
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
            (Some(Node::Stage(bytes)), []) => StageExec::unpack(&bytes, context),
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

impl Codec {
    fn write_window(
        &self,
        window: &WindrowExec,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<WindowProto> {
        let exprs = window.exprs().iter();
        let exprs = exprs.map(|expr| serialize_physical_window_expr(expr, self, converter));
        let settings = window.settings().entries().into_iter();
        let settings = settings.filter_map(|entry| {
            let (_, key) = entry.key.split_once('.')?;
            Some(format!("{key}={}", entry.value?))
        });
        Ok(WindowProto {
            exprs: exprs.collect::<Result<_>>()?,
            no_overtaking: window.no_overtaking,
            outputs: window.outputs as u32,
            input_order: Some(match window.input_order() {
                InputOrder::Ordered(keys) => InputOrderProto::Ordered(KeysProto {
                    keys: keys.iter().map(|&key| key as u32).collect(),
                }),
                InputOrder::Shuffled => InputOrderProto::Shuffled(()),
                InputOrder::Unknown { sorted } => InputOrderProto::Unknown(*sorted),
            }),
            settings: settings.collect(),
        })
    }

    fn read_window(
        &self,
        window: &WindowProto,
        input: &Plan,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let context = PhysicalPlanDecodeContext::new(&self.context, self);
        let exprs = (window.exprs.iter())
            .map(|expr| parse_physical_window_expr(expr, &context, &input.schema(), converter))
            .collect::<Result<_>>()?;
        let input_order = match required(&window.input_order)? {
            InputOrderProto::Ordered(KeysProto { keys }) => {
                InputOrder::Ordered(keys.iter().map(|&key| key as usize).collect())
            }
            InputOrderProto::Shuffled(()) => InputOrder::Shuffled,
            &InputOrderProto::Unknown(sorted) => InputOrder::Unknown { sorted },
        };
        let mut settings = Settings::default();
        for setting in &window.settings {
            let (key, value) = setting.split_once('=').ok_or_else(|| malformed(setting))?;
            settings.set(key, value)?;
        }
        let node = WindrowExec::try_new(exprs, Arc::clone(input), input_order, settings)?;
        let node = if window.no_overtaking {
            node.no_overtaking()?
        } else {
            node
        };
        // Whoever reads a plan may run each of its partitions in another process.
        node.with_round_robin(window.outputs as usize)
    }
}
