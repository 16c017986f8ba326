//! Copies frames out, so that a kernel that knows only unbroken ranges of rows can compute them.
//!
//! A copy serves one frame, or several equal ones. Where the order of rows does not matter it
//! serves a whole run of frames, laid out as a queue: first the rows that leave, in the order in
//! which they do, then those that stay, then those that enter. Each frame is a range of that. The
//! run ends when a row that entered must leave.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, UInt64Array};
use arrow::compute::take_arrays;
use datafusion::common::Result;

use crate::columns::{bytes_held, concat};
use crate::frames::{FrameShape, Frames, PieceSegment, Span, for_each_missing};
use crate::kernels::{Budget, Kernel, Needs, PeakReservation, Piece};

/// Rows are copied out, and their frames computed, about this many at a time.
const ROWS_AT_A_TIME: usize = 1 << 16;

/// How the rows of a frame are arranged in its copy.
pub(super) enum Arrangement<'a> {
    /// In any order.
    Queue,
    /// By `places`, or else as they are. Of the rows with equal `ids`, only the first stays.
    Ordered {
        places: Option<&'a [usize]>,
        ids: Option<&'a [usize]>,
    },
}

/// The results of `kernel` for the frames of `piece`, which has no filter.
pub(super) fn evaluate(
    kernel: &dyn Kernel,
    piece: &Piece,
    arrangement: &Arrangement,
) -> Result<ArrayRef> {
    let rows = piece.args[0].len();
    let row_bytes = (piece.args.iter()).map(|arg| bytes_held(arg).div_ceil(rows.max(1)));
    let row_bytes = 2 * size_of::<u64>() + row_bytes.sum::<usize>();
    let reads_row_before = kernel.properties().needs == Needs::RowBefore;
    let mut copies = Copies {
        frames: piece.frames,
        rows: Vec::new(),
        segments: Vec::new(),
        spans: Vec::new(),
        marks: vec![[usize::MAX; 2]; rows],
    };
    let (mut memory, mut results, mut frame) = (PeakReservation::new(piece.budget), Vec::new(), 0);
    for segment in piece.frames.segments() {
        let end = frame + segment.wanted.len();
        while frame < end {
            let (first_row, first_span) = (copies.rows.len(), copies.spans.len());
            let start = piece.frames.spans()[frame].start;
            if reads_row_before && start > segment.rows.start {
                copies.rows.push(start as u64 - 1);
            }
            match *arrangement {
                Arrangement::Queue => copies.push_queue(frame..end),
                Arrangement::Ordered { places, ids } => {
                    copies.push_ordered(frame..end, places, ids)
                }
            }
            let count = copies.spans.len() - first_span;
            let copy = PieceSegment {
                rows: first_row..copies.rows.len(),
                wanted: first_row..first_row + count,
                skipped: 0,
            };
            copy.set_pivots(FrameShape::Sliding, &mut copies.spans[first_span..]);
            copies.segments.push(copy);
            frame += count;
            memory.reach(copies.rows.len() * row_bytes)?;
            if copies.rows.len() >= ROWS_AT_A_TIME {
                results.push(copies.evaluate(kernel, piece.args, piece.budget)?);
            }
        }
    }
    if !copies.spans.is_empty() || results.is_empty() {
        results.push(copies.evaluate(kernel, piece.args, piece.budget)?);
    }
    concat(&Vec::from_iter(results.iter().map(AsRef::as_ref)))
}

/// Copies that are yet to be computed. Each is a partition of its own.
struct Copies<'a> {
    frames: &'a Frames,
    /// The row of the piece that each is a copy of.
    rows: Vec<u64>,
    segments: Vec<PieceSegment>,
    spans: Vec<Span>,
    /// For each row or id, the first frame of the copy in which it last entered, and last left.
    marks: Vec<[usize; 2]>,
}

impl Copies<'_> {
    fn push_span(&mut self, Range { start, end }: Range<usize>) {
        let pivot = start;
        self.spans.push(Span { start, pivot, end });
    }

    /// Copies the first of `frames`, for it and for the equal ones that follow.
    fn push_ordered(
        &mut self,
        frames: Range<usize>,
        places: Option<&[usize]>,
        ids: Option<&[usize]>,
    ) {
        let (all, first, start) = (self.frames, frames.start, self.rows.len());
        let mut rows = Vec::from_iter(all.ranges(first).into_iter().flatten());
        if let Some(places) = places {
            rows.sort_by_key(|&row| places[row]);
        }
        if let Some(ids) = ids {
            rows.retain(|&row| std::mem::replace(&mut self.marks[ids[row]][0], first) != first);
        }
        self.rows.extend(rows.into_iter().map(|row| row as u64));
        let identity = |frame: usize| (all.spans()[frame].start, all.ranges(frame));
        for _ in frames.take_while(|&frame| identity(frame) == identity(first)) {
            self.push_span(start..self.rows.len());
        }
    }

    /// Copies as many of `frames` as one queue serves.
    fn push_queue(&mut self, frames: Range<usize>) {
        let (first, start) = (frames.start, self.rows.len());
        let initial = self.frames.ranges(first);
        let length: usize = initial.iter().map(Range::len).sum();
        let (mut held, mut entered) = (initial.clone(), Vec::new());
        for frame in frames {
            let (ranges, mut fits) = (self.frames.ranges(frame), true);
            for_each_missing(&held, &ranges, |row| fits &= self.marks[row][0] != first);
            if !fits {
                break;
            }
            for_each_missing(&held, &ranges, |row| {
                self.marks[row][1] = first;
                self.rows.push(row as u64);
            });
            for_each_missing(&ranges, &held, |row| {
                self.marks[row][0] = first;
                entered.push(row as u64);
            });
            self.push_span(self.rows.len()..start + length + entered.len());
            held = ranges;
        }
        let staying = initial.into_iter().flatten();
        let staying = staying.filter(|&row| self.marks[row][1] != first);
        self.rows
            .extend(staying.map(|row| row as u64).chain(entered));
    }

    fn evaluate(
        &mut self,
        kernel: &dyn Kernel,
        args: &[ArrayRef],
        budget: &Budget,
    ) -> Result<ArrayRef> {
        let args = take_arrays(
            args,
            &UInt64Array::from(std::mem::take(&mut self.rows)),
            None,
        )?;
        let segments = std::mem::take(&mut self.segments).into();
        let frames = Frames::listed(
            FrameShape::Sliding,
            segments,
            std::mem::take(&mut self.spans),
        );
        // The kernel's scratch is gone once it returns; only its results stay.
        let results = kernel.evaluate(&Piece::new(&args, &frames, &budget.nested()))?;
        budget.reserve(bytes_held(&results as &dyn Array))?;
        Ok(results)
    }
}
