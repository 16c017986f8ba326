//! What an [`Extended`] call adds to its function, as protobuf.

use arrow::compute::SortOptions;
use datafusion::common::Result;
use datafusion::logical_expr::WindowFunctionDefinition;
use datafusion_proto::protobuf;
use prost::Message;

use super::malformed::{malformed, required};
use crate::frames::{Exclusion, IrregularFrame};
use crate::functions::Extended;
use crate::kernels::irregular::CallClauses;

#[derive(Message)]
pub(super) struct ExtensionProto {
    #[prost(message, optional, tag = "1")]
    bounds: Option<protobuf::WindowFrame>,
    #[prost(bool, tag = "2")]
    start_varies: bool,
    #[prost(bool, tag = "3")]
    end_varies: bool,
    /// The words after EXCLUDE.
    #[prost(string, tag = "4")]
    exclusion: String,
    #[prost(message, repeated, tag = "5")]
    call_order: Vec<SortOptionsProto>,
    #[prost(message, repeated, tag = "6")]
    window_order: Vec<SortOptionsProto>,
    #[prost(uint32, optional, tag = "7")]
    settled_keys: Option<u32>,
}

#[derive(Message)]
struct SortOptionsProto {
    #[prost(bool, tag = "1")]
    descending: bool,
    #[prost(bool, tag = "2")]
    nulls_first: bool,
}

impl ExtensionProto {
    pub fn write(extended: &Extended) -> Result<Self> {
        let CallClauses {
            frame,
            call_order,
            window_order,
        } = &extended.clauses;
        let options = |&SortOptions {
                           descending,
                           nulls_first,
                       }: &SortOptions| SortOptionsProto {
            descending,
            nulls_first,
        };
        Ok(Self {
            bounds: Some((&frame.bounds).try_into().map_err(malformed)?),
            start_varies: frame.varying[0],
            end_varies: frame.varying[1],
            exclusion: frame.exclusion.to_string(),
            call_order: call_order.iter().map(options).collect(),
            window_order: window_order.iter().map(options).collect(),
            settled_keys: extended.settled_keys.map(|keys| keys as u32),
        })
    }

    pub fn read(&self, function: WindowFunctionDefinition) -> Result<WindowFunctionDefinition> {
        let options = |key: &SortOptionsProto| SortOptions::new(key.descending, key.nulls_first);
        let frame = IrregularFrame {
            bounds: required(&self.bounds)?
                .clone()
                .try_into()
                .map_err(malformed)?,
            varying: [self.start_varies, self.end_varies],
            exclusion: Exclusion::named(&self.exclusion)
                .ok_or_else(|| malformed(&self.exclusion))?,
        };
        let extended = Extended {
            function,
            clauses: CallClauses {
                frame,
                call_order: self.call_order.iter().map(options).collect(),
                window_order: self.window_order.iter().map(options).collect(),
            },
            settled_keys: self.settled_keys.map(|keys| keys as usize),
        };
        Ok(extended.into_function())
    }
}
