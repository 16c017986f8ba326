//! A call that is computed in one pass, as its rows arrive.

use std::sync::Arc;

use datafusion::common::{Result, ScalarValue, internal_err};
use datafusion::logical_expr::{WindowFrame, WindowFrameBound, WindowFrameUnits};

use super::arguments::CallArguments;
use super::delayed_scanner::DelayedScanner;
use crate::functions::Navigation;
use crate::kernels::navigation::{CountFrom, Counter, Distribution};
use crate::kernels::{Call, Kernel, Scanner};

#[derive(Debug)]
pub(crate) enum ScannedCall {
    Counter(Counter),
    /// Its rows wait until their partitions are whole.
    Distribution(Distribution, CallArguments),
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
    /// `None` unless `function` is a ranking function.
    pub fn of_ranking(
        function: Option<Navigation>,
        call: &Call,
        args: &CallArguments,
    ) -> Result<Option<Self>> {
        Ok(match function {
            Some(Navigation::Counter(counter)) => Some(Self::Counter(counter)),
            Some(Navigation::Distribution(kind)) => {
                Some(Self::Distribution(kind.with_constants(call)?, args.clone()))
            }
            _ => None,
        })
    }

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

    /// The scanner of all its rows. `None` for a distribution, which has one for each task.
    pub fn scanner(&self) -> Result<Option<Box<dyn Scanner>>> {
        Ok(Some(match self {
            Self::Counter(counter) => counter.scanner(),
            Self::Distribution(..) => return Ok(None),
            Self::Running {
                kernel, is_delayed, ..
            } => match Arc::clone(kernel).scanner() {
                Some(scanner) if *is_delayed => Box::new(DelayedScanner::new(scanner)),
                Some(scanner) => scanner,
                None => return internal_err!("a kernel has lost its scanner"),
            },
        }))
    }

    /// Whether each row gets the result of its last peer.
    pub fn holds_peers(&self) -> bool {
        match self {
            Self::Counter(_) => false,
            Self::Distribution(kind, _) => *kind == Distribution::CumeDist,
            Self::Running { holds_peers, .. } => *holds_peers,
        }
    }

    pub fn holds_partitions(&self) -> bool {
        matches!(self, Self::Distribution(..))
    }

    /// Whether a row's result can wait for later rows.
    pub fn looks_ahead(&self) -> bool {
        self.holds_peers() || self.holds_partitions()
    }

    pub fn reads_ties(&self) -> bool {
        match self {
            Self::Counter(counter) => counter.reads_ties(),
            Self::Distribution(Distribution::PercentRank, _) => true,
            _ => self.holds_peers(),
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Counter(_) | Self::Distribution(..) => "algorithm=count".to_owned(),
            Self::Running { kernel, .. } => kernel.describe(),
        }
    }
}
