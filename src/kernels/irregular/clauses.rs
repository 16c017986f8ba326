//! The clauses of a call that the wrapping kernel serves.

use arrow::compute::SortOptions;

use crate::frames::IrregularFrame;

/// What a call says beyond what DataFusion's window expressions can hold.
///
/// Its expressions follow the function's own arguments: each offset that varies, the keys of the
/// call's own ORDER BY, and the window's keys if the frame reads them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallClauses {
    pub frame: IrregularFrame,
    pub call_order: Vec<SortOptions>,
    pub window_order: Vec<SortOptions>,
}

impl CallClauses {
    /// The function's own arguments, the offsets, the call's keys and the window's keys.
    pub fn split<'a, T>(&self, args: &'a [T]) -> [&'a [T]; 4] {
        let last = |all: &'a [T], count: usize| all.split_at(all.len().saturating_sub(count));
        let (rest, window_keys) = last(args, self.window_order.len());
        let (rest, call_keys) = last(rest, self.call_order.len());
        let (own, offsets) = last(rest, self.frame.varying.iter().filter(|&&is| is).count());
        [own, offsets, call_keys, window_keys]
    }
}
