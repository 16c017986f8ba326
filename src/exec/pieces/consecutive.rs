//! Cuts pieces from partitions that come one after another.

use std::ops::Range;

use datafusion::common::Result;

use super::chunk::{Chunk, unmarked};
use super::row_buffer::{PartitionProgress, PieceRows, Remainder, RowBuffer};
use crate::frames::{PieceSegment, runs};
use crate::kernels::Budget;

/// `progress` is that of the first partition in the buffer: no other can have begun.
pub(super) fn cut_consecutive(
    buffer: &RowBuffer,
    progress: &mut PartitionProgress,
    end: bool,
    budget: &Budget,
) -> Result<(PieceRows, Remainder)> {
    let (window, layout) = (&buffer.window, &buffer.layout);
    let partitions = runs(
        &Chunk::concat(&buffer.chunks, layout.partition.clone())?.columns,
        buffer.rows,
    )?;
    let mut room = window.most_results(partitions.iter().map(Range::len).max().unwrap_or(0));
    if window.repeats_one_list() && buffer.waiting.iter().all(|batch| batch.num_rows() <= room) {
        room = buffer.rows;
    }
    let (first, mut current) = (progress.clone(), std::mem::take(progress));
    let (mut segments, mut kept, mut more) =
        (Vec::with_capacity(partitions.len()), buffer.rows, false);
    for rows in partitions {
        let (from, skipped) = (rows.start + current.done, current.skipped);
        let closed = end || rows.end < buffer.rows;
        if closed && rows.end - from <= room {
            room -= rows.end - from;
            segments.push(PieceSegment {
                wanted: from..rows.end,
                rows,
                skipped,
            });
            current = PartitionProgress::default();
            continue;
        }
        // This partition stays open. Its rows are counted from its first from here on.
        let (own, chunks) = (0..rows.len(), Chunk::slices(&buffer.chunks, rows.clone())?);
        let keys = if window.waits_for_end() && !closed {
            0..0
        } else {
            layout.order.clone()
        };
        let axes = window.axes(&Chunk::concat(&chunks, keys)?.columns)?;
        let ready = match closed {
            true => own.end,
            false => {
                window.first_unready(&own, |_, frame| frame.first_unready(axes.of(frame), &own))
            }
        };
        let next = ready.clamp(current.done, current.done + room);
        let gone = match next {
            0 => 0,
            _ => window.first_held(&own, |index, frame| {
                frame.first_needed(axes.of(frame), &own, next, window.functions[index].carried)
            }),
        };
        // Its last row stays, to tell whether the next row is of the same partition.
        let gone = gone.min(own.end - 1);
        if window.functions.iter().any(|function| function.carried) {
            let gone_rows =
                Chunk::concat(&Chunk::slices(&chunks, 0..gone)?, 0..layout.partition.start)?;
            buffer.absorb(&gone_rows, &mut [(&mut current, gone)], budget)?;
        }
        *progress = PartitionProgress {
            skipped: skipped + gone,
            done: next - gone,
            ..current
        };
        (kept, more) = (rows.start + gone, next < ready);
        segments.push(PieceSegment {
            wanted: from..rows.start + next,
            rows,
            skipped,
        });
        break;
    }

    let wanted: usize = segments.iter().map(|segment| segment.wanted.len()).sum();
    let later = (first.done + wanted < buffer.rows).then(|| {
        let mut later = unmarked(wanted);
        later.append_n(buffer.rows - first.done - wanted, true);
        later.finish()
    });
    let used = segments.last().map_or(0, |segment| segment.rows.end);
    let carries = (0..window.functions.len())
        .map(|index| first.carries.get(index).cloned().into_iter().collect());
    let cut = PieceRows {
        chunks: Chunk::slices(&buffer.chunks, 0..used)?,
        interleaved: None,
        segments,
        carries: carries.collect(),
    };
    let chunks = Chunk::slices(&buffer.chunks, kept..buffer.rows)?;
    Ok((
        cut,
        Remainder {
            chunks,
            later,
            more,
        },
    ))
}
