//! A call that is computed in one pass, as its rows arrive.

use std::sync::Arc;

use datafusion::common::{Result, internal_datafusion_err};
use datafusion::logical_expr::{WindowFrame, WindowFrameBound, WindowFrameUnits};

use super::arguments::CallArguments;
use crate::kernels::navigation::Counter;
use crate::kernels::{Kernel, Scanner};

#[derive(Debug)]
pub(crate) enum ScannedCall {
    Counter(Counter),
    /// A function over all rows from the first to the current one.
    Running {
        kernel: Arc<dyn Kernel>,
        args: CallArguments,
        /// Whether the frame goes on to the current row's last peer, as SQL's default frame does.
        holds_peers: bool,
    },
}

impl ScannedCall {
    /// `None` if the call must be computed in pieces.
    pub fn of_kernel(
        kernel: &Arc<dyn Kernel>,
        args: &CallArguments,
        frame: &WindowFrame,
    ) -> Option<Self> {
        let is_running =
            frame.start_bound.is_unbounded() && frame.end_bound == WindowFrameBound::CurrentRow;
        is_running.then(|| Arc::clone(kernel).scanner())??;
        Some(Self::Running {
            kernel: Arc::clone(kernel),
            args: args.clone(),
            holds_peers: frame.units != WindowFrameUnits::Rows,
        })
    }

    pub fn scanner(&self) -> Result<Box<dyn Scanner>> {
        match self {
            Self::Counter(counter) => Ok(counter.scanner()),
            Self::Running { kernel, .. } => (Arc::clone(kernel).scanner())
                .ok_or_else(|| internal_datafusion_err!("a kernel has lost its scanner")),
        }
    }

    pub fn holds_peers(&self) -> bool {
        matches!(self, Self::Running { holds_peers, .. } if *holds_peers)
    }

    pub fn reads_ties(&self) -> bool {
        matches!(self, Self::Counter(counter) if counter.reads_ties()) || self.holds_peers()
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Counter(_) => "algorithm=count".to_owned(),
            Self::Running { kernel, .. } => kernel.describe(),
        }
    }
}
