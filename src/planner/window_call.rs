//! A window call with all its clauses, taken out of a DataFusion expression and put back.

use arrow::compute::SortOptions;
use datafusion::logical_expr::WindowFrameBound::{CurrentRow, Following};
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{Expr, SortExpr, WindowFrame, WindowFrameUnits};
use datafusion::scalar::ScalarValue;

use crate::frames::{Exclusion, IrregularFrame, bound_offset};
use crate::functions::Extended;
use crate::kernels::irregular::CallClauses;

pub(crate) struct FullCall {
    /// With the function that the user called, its own arguments, and the true bounds.
    pub call: WindowFunction,
    /// The offsets of the start and the end, where they are expressions and not in the bounds.
    pub offsets: [Option<Expr>; 2],
    pub exclusion: Exclusion,
    /// The ORDER BY among its arguments.
    pub order: Vec<SortExpr>,
}

impl FullCall {
    pub fn of(mut call: WindowFunction) -> Self {
        let Some(extended) = Extended::behind(&call.fun).cloned() else {
            return Self {
                call,
                offsets: [None, None],
                exclusion: Exclusion::NoOthers,
                order: Vec::new(),
            };
        };
        let (clauses, args) = (extended.clauses, std::mem::take(&mut call.params.args));
        let [own, offsets, keys, _] = clauses.split(&args);
        let (mut offsets, keys) = (offsets.iter().cloned(), keys.iter().cloned());
        (call.fun, call.params.args) = (extended.function, own.to_vec());
        call.params.window_frame = clauses.frame.bounds.clone();
        let sort =
            |(key, order): (Expr, &SortOptions)| key.sort(!order.descending, order.nulls_first);
        Self {
            call,
            offsets: clauses
                .frame
                .varying
                .map(|varies| varies.then(|| offsets.next()).flatten()),
            exclusion: clauses.frame.exclusion,
            order: keys.zip(&clauses.call_order).map(sort).collect(),
        }
    }

    pub fn frame(&self) -> IrregularFrame {
        IrregularFrame {
            bounds: self.call.params.window_frame.clone(),
            varying: self.offsets.each_ref().map(Option::is_some),
            exclusion: self.exclusion,
        }
    }

    /// For the start and the end: the offset in its bound, and the expression in place of that.
    pub fn offsets_mut(&mut self) -> [Option<(&mut ScalarValue, &mut Option<Expr>)>; 2] {
        let (frame, [start, end]) = (&mut self.call.params.window_frame, &mut self.offsets);
        [
            bound_offset(&mut frame.start_bound).zip(Some(start)),
            bound_offset(&mut frame.end_bound).zip(Some(end)),
        ]
    }

    /// As a call of [`Extended`], which hides the frame from DataFusion.
    pub fn extended(self, is_settled: bool) -> WindowFunction {
        let (frame, mut call) = (self.frame(), self.call);
        let params = &mut call.params;
        let window_keys = match is_settled && frame.reads_keys() {
            true => &params.order_by[..],
            false => &[],
        };
        let keys = self
            .order
            .iter()
            .chain(window_keys)
            .map(|key| key.expr.clone());
        params
            .args
            .extend(self.offsets.into_iter().flatten().chain(keys));
        let options = |keys: &[SortExpr]| {
            Vec::from_iter(
                keys.iter()
                    .map(|key| SortOptions::new(!key.asc, key.nulls_first)),
            )
        };
        // The rules that follow need to know only whether the frame counts rows.
        let units = match frame.bounds.units {
            WindowFrameUnits::Rows => WindowFrameUnits::Rows,
            _ => WindowFrameUnits::Groups,
        };
        params.window_frame =
            WindowFrame::new_bounds(units, CurrentRow, Following(ScalarValue::UInt64(None)));
        let extended = Extended {
            function: call.fun,
            clauses: CallClauses {
                frame,
                call_order: options(&self.order),
                window_order: options(window_keys),
            },
            settled_keys: is_settled.then_some(params.order_by.len()),
        };
        call.fun = extended.into_function();
        call
    }
}

/// Keeps DataFusion from reading the text of a `RANGE` offset, which it would round, or take for
/// months. It reads only `Utf8`.
pub(super) fn shield_offsets(frame: &mut WindowFrame) {
    for bound in [&mut frame.start_bound, &mut frame.end_bound] {
        if let Some(offset) = bound_offset(bound)
            && let ScalarValue::Utf8(text) = offset
        {
            *offset = ScalarValue::LargeUtf8(text.take());
        }
    }
}
