//! A call that is computed in one pass, as its rows arrive.

use std::sync::Arc;

use datafusion::common::{Result, ScalarValue, internal_err};
use datafusion::logical_expr::{WindowFrame, WindowFrameBound, WindowFrameUnits};

use super::arguments::CallArguments;
use super::delayed_scanner::DelayedScanner;
use crate::functions::Navigation;
use crate::kernels::navigation::{CountFrom, Counter};
use crate::kernels::{Kernel, Scanner};

#[derive(Debug)]
pub(crate) enum ScannedCall {
    Counter(Counter),
    /// A function over all rows from the first to the current one, or `lag`.
    Running {
        kernel: Arc<dyn Kernel>,
        args: CallArguments,
        /// Whether the frame goes on to the current row's last peer, as SQL's default frame does.
        holds_peers: bool,
        /// Whether it ends at the row before.
        is_delayed: bool,
    },
}

impl ScannedCall {
    /// `None` if the call must be computed in pieces.
    pub fn of_kernel(
        kernel: &Arc<dyn Kernel>,
        args: &CallArguments,
        frame: &WindowFrame,
        navigation: Option<Navigation>,
        is_one_series: bool,
    ) -> Option<Self> {
        let is_rows = frame.units == WindowFrameUnits::Rows;
        let is_delayed = match (navigation, &frame.end_bound) {
            // Its scanner knows which row it reads.
            (Some(Navigation::NthRow(CountFrom::RowBackwards | CountFrom::RowForwards)), _) => {
                false
            }
            _ if !frame.start_bound.is_unbounded() => return None,
            (_, WindowFrameBound::CurrentRow) => false,
            // `DelayedScanner` makes the first, empty frame with a filter. Of the kernels that have a
            // scanner, only that of a SQL step is slow, and only its scanner takes no filter.
            (_, WindowFrameBound::Preceding(ScalarValue::UInt64(Some(1))))
                if is_rows && is_one_series && !kernel.properties().is_slow =>
            {
                true
            }
            _ => return None,
        };
        Arc::clone(kernel).scanner()?;
        Some(Self::Running {
            kernel: Arc::clone(kernel),
            args: args.clone(),
            holds_peers: !is_rows,
            is_delayed,
        })
    }

    pub fn scanner(&self) -> Result<Box<dyn Scanner>> {
        match self {
            Self::Counter(counter) => Ok(counter.scanner()),
            Self::Running {
                kernel, is_delayed, ..
            } => match Arc::clone(kernel).scanner() {
                Some(scanner) if *is_delayed => Ok(Box::new(DelayedScanner::new(scanner))),
                Some(scanner) => Ok(scanner),
                None => internal_err!("a kernel has lost its scanner"),
            },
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
