//! The small operators around a window, as protobuf.

use std::sync::Arc;

use datafusion::common::{Result, ScalarValue};
use datafusion::physical_expr::LexOrdering;
use datafusion_proto::physical_plan::from_proto::parse_physical_sort_exprs;
use datafusion_proto::physical_plan::to_proto::serialize_physical_sort_exprs;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf;
use prost::Message;

use super::malformed::malformed;
use crate::exec::plan_shape::Plan;
use crate::exec::{BlockSort, CheckOrder, Forget, Resumable, UnaryOperator};

/// Each operator fills the fields that it has.
#[derive(Message)]
pub(super) struct UnaryProto {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(message, repeated, tag = "2")]
    keys: Vec<protobuf::PhysicalSortExprNode>,
    #[prost(message, repeated, tag = "3")]
    block_ends: Vec<protobuf::ScalarValue>,
    #[prost(bool, tag = "4")]
    order_too: bool,
}

impl UnaryProto {
    /// `None` if `plan` is not one of them.
    pub fn write(
        plan: &Plan,
        codec: &dyn PhysicalExtensionCodec,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Option<Self>> {
        let keys = |keys: &[_]| serialize_physical_sort_exprs(keys.to_vec(), codec, converter);
        let mut proto = Self {
            name: plan.name().to_owned(),
            ..Self::default()
        };
        if let Some(node) = CheckOrder::at_top_of(plan) {
            proto.keys = keys(node.operator.keys())?;
        } else if let Some(node) = BlockSort::at_top_of(plan) {
            proto.keys = keys(node.operator.keys())?;
            for block in 0..node.operator.block_ends.len() {
                let end = ScalarValue::try_from_array(&node.operator.block_ends, block)?;
                proto.block_ends.push((&end).try_into()?);
            }
        } else if let Some(node) = Forget::at_top_of(plan) {
            proto.order_too = node.operator.order_too;
        } else if Resumable::at_top_of(plan).is_none() {
            return Ok(None);
        }
        Ok(Some(proto))
    }

    pub fn read(
        &self,
        input: &Plan,
        context: &PhysicalPlanDecodeContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let keys = parse_physical_sort_exprs(&self.keys, context, &input.schema(), converter)?;
        let (input, order_too) = (Arc::clone(input), self.order_too);
        Ok(match self.name.as_str() {
            CheckOrder::NAME => CheckOrder(keys).over(input),
            BlockSort::NAME => {
                let order = LexOrdering::new(keys).ok_or_else(|| malformed("a sort has no key"))?;
                let ends = self.block_ends.iter().map(ScalarValue::try_from);
                let block_ends = ScalarValue::iter_to_array(ends.collect::<Result<Vec<_>, _>>()?)?;
                BlockSort { order, block_ends }.over(input)
            }
            Forget::NAME => Forget { order_too }.over(input),
            Resumable::NAME => Resumable::default().over(input),
            _ => return Err(malformed("an unknown node")),
        })
    }
}
