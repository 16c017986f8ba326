//! DataFusion's functions of a row's place, run by Windrow: `lag`, `lead`, `nth_value` and the
//! ranking functions.

use std::sync::{Arc, LazyLock};

use datafusion::common::{Result, ScalarValue};
use datafusion::functions_window::{cume_dist, lead_lag, nth_value, ntile, rank, row_number};
use datafusion::logical_expr::WindowFrameBound::{CurrentRow, Following, Preceding};
use datafusion::logical_expr::WindowFrameUnits::Rows;
use datafusion::logical_expr::{WindowFrame, WindowFunctionDefinition, WindowUDF};

use crate::kernels::navigation::{
    CountFrom, Counter, Distribution, constant_position, nth_row_kernel,
};
use crate::kernels::{Call, Kernel};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Navigation {
    NthRow(CountFrom),
    Counter(Counter),
    Distribution(Distribution),
}

static KNOWN: LazyLock<[(Arc<WindowUDF>, Navigation); 9]> = LazyLock::new(|| {
    use Navigation::{Counter as Counts, Distribution as Shares, NthRow};
    [
        (lead_lag::lag_udwf(), NthRow(CountFrom::RowBackwards)),
        (lead_lag::lead_udwf(), NthRow(CountFrom::RowForwards)),
        (nth_value::nth_value_udwf(), NthRow(CountFrom::Frame)),
        (row_number::row_number_udwf(), Counts(Counter::RowNumber)),
        (rank::rank_udwf(), Counts(Counter::Rank)),
        (rank::dense_rank_udwf(), Counts(Counter::DenseRank)),
        (rank::percent_rank_udwf(), Shares(Distribution::PercentRank)),
        (cume_dist::cume_dist_udwf(), Shares(Distribution::CumeDist)),
        (ntile::ntile_udwf(), Shares(Distribution::Ntile(None))),
    ]
});

impl Navigation {
    pub fn behind(function: &WindowFunctionDefinition) -> Option<Self> {
        let WindowFunctionDefinition::WindowUDF(udf) = function else {
            return None;
        };
        let (_, found) = KNOWN.iter().find(|(known, _)| known == udf)?;
        Some(*found)
    }

    /// `None` for a ranking function, which has only a scanner.
    pub fn kernel(self, call: &Call) -> Option<Result<Arc<dyn Kernel>>> {
        match self {
            Self::NthRow(from) => Some(nth_row_kernel(from, call)),
            Self::Counter(_) | Self::Distribution(_) => None,
        }
    }

    /// The rows that the kernel reads, for a function that ignores its window's frame.
    pub fn frame(self, call: &Call) -> Option<WindowFrame> {
        let Self::NthRow(from @ (CountFrom::RowBackwards | CountFrom::RowForwards)) = self else {
            return None;
        };
        let none = ScalarValue::UInt64(None);
        let (first, last) = (Preceding(none.clone()), Following(none));
        let is_back = |by: i64| (by > 0) == (from == CountFrom::RowBackwards);
        let rows = |by: i64| ScalarValue::UInt64(Some(by.unsigned_abs()));
        let (start, end) = match constant_position(call) {
            Some(0) => (CurrentRow, CurrentRow),
            Some(by) if call.ignore_nulls && is_back(by) => (first, Preceding(rows(1))),
            Some(by) if is_back(by) => (Preceding(rows(by)), Preceding(rows(by))),
            Some(by) if !call.ignore_nulls => (Following(rows(by)), Following(rows(by))),
            _ => (CurrentRow, last),
        };
        Some(WindowFrame::new_bounds(Rows, start, end))
    }

    /// The function that gives the same results on the rows in reverse.
    pub fn reversed(self) -> Option<Arc<WindowUDF>> {
        match self {
            Self::NthRow(CountFrom::RowBackwards) => Some(lead_lag::lead_udwf()),
            Self::NthRow(CountFrom::RowForwards) => Some(lead_lag::lag_udwf()),
            _ => None,
        }
    }
}
