//! The kernel of `rsi` and `atr`.
//!
//! Wilder's average treats a frame's first rows unlike the rest, so it is no recurrence of a few
//! words. From a partition's first row it is a scan. Any other frame is two ranges that each
//! compose: the sum of the first `period` moves, and the discounted sum of the others.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, NullBufferBuilder};
use arrow::buffer::NullBuffer;
use datafusion::common::{Result, internal_err};

use super::double_scanner::{complete_rows, double_scanner, row_reader};
use super::fixed_algorithm::FixedAlgorithm;
use super::{
    Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece, Scanner,
    evaluate_each,
};
use crate::Recurrence;
use crate::algorithms::Chain;
use crate::algorithms::pivoted::{PivotedStacks, roundest};
use crate::columns::{f64_column, rows_in};
use crate::frames::Span;
use crate::recurrences::{DiscountedSum, Indicator, WilderAverage};

/// `I` reads the first `N` arguments, and skips the rows in which any is NULL.
pub(crate) fn wilder_kernel<I: Indicator<N>, const N: usize>(
    period: usize,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    let how = "treats the first rows of a frame unlike the rest";
    Ok(Arc::new(WilderKernel::<I, N> {
        method: FixedAlgorithm::new(call, "wilder", how)?,
        fresh: WilderAverage::new(period),
    }))
}

#[derive(Debug)]
struct WilderKernel<I, const N: usize> {
    method: FixedAlgorithm,
    fresh: WilderAverage<I, N>,
}

impl<I: Indicator<N>, const N: usize> WilderKernel<I, N> {
    /// For each frame that is long enough, its first `period` moves and its others, as places in
    /// `kept`. The move of a row is from the kept row before it.
    fn ranges(
        &self,
        piece: &Piece,
        kept: &[usize],
        nulls: &mut NullBufferBuilder,
    ) -> [Vec<Span>; 2] {
        let mut before = vec![0; piece.args[0].len() + 1];
        kept.iter().for_each(|&row| before[row + 1] = 1);
        (1..before.len()).for_each(|row| before[row] += before[row - 1]);
        let (mut heads, mut tails) = (Vec::new(), Vec::new());
        for (segment, spans) in piece.frames.by_segment() {
            // Pivots are counted from the partition's first row, so that no cut changes a bit.
            let place = |row: usize| row - segment.rows.start + segment.skipped;
            let pivoted = |Range { start, end }: Range<usize>| {
                let (first, last) = (kept[start - 1] + 1, kept[end - 1] + 1);
                let pivot = before[first + roundest(place(first), place(last)) - place(first)];
                Span { start, pivot, end }
            };
            for span in spans {
                let (start, end) = (before[span.start] + 1, before[span.end]);
                let middle = start.saturating_add(self.fresh.period());
                nulls.append(middle <= end);
                if middle <= end {
                    heads.push(pivoted(start..middle));
                    tails.push(pivoted(middle..end));
                }
            }
        }
        [heads, tails]
    }
}

impl<I: Indicator<N>, const N: usize> Kernel for WilderKernel<I, N> {
    fn properties(&self) -> KernelProperties {
        KernelProperties::default()
    }

    fn describe(&self) -> String {
        self.method.describe()
    }

    fn prepare(&self, mut args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        args.truncate(N);
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        const BYTES_PER_ROW: usize = 128;
        let (rows, read) = (piece.args[0].len(), row_reader::<N>(piece.args));
        piece.budget.reserve(rows * BYTES_PER_ROW)?;
        let kept = Vec::from_iter(rows_in(
            rows,
            complete_rows(piece.args, piece.filter).as_ref(),
        ));
        let mut nulls = NullBufferBuilder::new(piece.frames.len());
        let [heads, tails] = self.ranges(piece, &kept, &mut nulls);
        let moves = |place: usize| I::moves(read(kept[place - 1])[N - 1], read(kept[place]));
        let (mut totals, mut stacks) = (Vec::with_capacity(heads.len()), PivotedStacks::default());
        let mut compose = |spans: &[Span], sum: DiscountedSum, emit: &mut dyn FnMut(Option<&_>)| {
            stacks.restart().compose(
                &sum,
                spans,
                None,
                &|place| Some(sum.lift(moves(place))),
                emit,
            );
        };
        let (plain, discounted) = (DiscountedSum(1.0), DiscountedSum(self.fresh.decay()));
        compose(&heads, plain, &mut |head| {
            totals.extend(head.map(|head| plain.apply(head, &[0.0; 2])))
        });
        let mut each = totals.iter_mut();
        compose(&tails, discounted, &mut |tail| {
            if let (Some(total), Some(tail)) = (each.next(), tail) {
                *total = discounted.apply(tail, total);
            }
        });
        let (nulls, mut values) = (nulls.finish(), vec![0.0; piece.frames.len()]);
        for (frame, totals) in rows_in(values.len(), nulls.as_ref()).zip(totals) {
            values[frame] = self.fresh.result_of(totals);
        }
        f64_column(values, nulls)
    }

    fn evaluate_parts(&self, _: &Parts) -> Result<Option<Evaluated>> {
        Ok(None)
    }

    fn evaluate_along(&self, _: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        evaluate_each(self, pieces)
    }

    fn absorb(&self, _: &Piece) -> Result<Vec<Option<Carry>>> {
        internal_err!("Wilder's average has no carry")
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        Some(double_scanner(self.fresh))
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        None
    }
}
