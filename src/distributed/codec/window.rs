//! `WindrowExec` as protobuf.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ExtensionOptions;
use datafusion_proto::physical_plan::from_proto::parse_physical_window_expr;
use datafusion_proto::physical_plan::to_proto::serialize_physical_window_expr;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf;
use prost::{Message, Oneof};

use super::malformed::{malformed, required};
use crate::Settings;
use crate::exec::plan_shape::Plan;
use crate::exec::{InputOrder, WindrowExec};

#[derive(Message)]
pub(super) struct WindowProto {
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

impl WindowProto {
    pub fn write(
        window: &WindrowExec,
        codec: &dyn PhysicalExtensionCodec,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Self> {
        let exprs = window.exprs().iter();
        let exprs = exprs.map(|expr| serialize_physical_window_expr(expr, codec, converter));
        let settings = window.settings().entries().into_iter();
        let settings = settings.filter_map(|entry| {
            let (_, key) = entry.key.split_once('.')?;
            Some(format!("{key}={}", entry.value?))
        });
        Ok(Self {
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

    pub fn read(
        &self,
        input: &Plan,
        context: &PhysicalPlanDecodeContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let exprs = (self.exprs.iter())
            .map(|expr| parse_physical_window_expr(expr, context, &input.schema(), converter))
            .collect::<Result<_>>()?;
        let input_order = match required(&self.input_order)? {
            InputOrderProto::Ordered(KeysProto { keys }) => {
                InputOrder::Ordered(keys.iter().map(|&key| key as usize).collect())
            }
            InputOrderProto::Shuffled(()) => InputOrder::Shuffled,
            &InputOrderProto::Unknown(sorted) => InputOrder::Unknown { sorted },
        };
        let mut settings = Settings::default();
        for setting in &self.settings {
            let (key, value) = setting.split_once('=').ok_or_else(|| malformed(setting))?;
            settings.set(key, value)?;
        }
        let node = WindrowExec::try_new(exprs, Arc::clone(input), input_order, settings)?;
        let node = if self.no_overtaking {
            node.no_overtaking()?
        } else {
            node
        };
        // Whoever reads a plan may run each of its partitions in another process.
        node.with_round_robin(self.outputs as usize)
    }
}
