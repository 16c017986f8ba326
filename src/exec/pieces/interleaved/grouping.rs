//! The rows in the buffer seen partition by partition, and how far their frames reach.

use std::cell::OnceCell;
use std::ops::Range;

use arrow::array::UInt32Array;
use arrow::buffer::ScalarBuffer;
use datafusion::common::Result;
use datafusion::logical_expr::WindowFrameUnits;

use crate::exec::pieces::chunk::Chunk;
use crate::exec::pieces::compiled_window::{Axes, CompiledWindow};
use crate::exec::pieces::regroup::RowPartitions;
use crate::exec::pieces::row_buffer::RowBuffer;
use crate::frames::FrameSpec;

/// A *row* is counted as it arrived. Its *place* is where it stands once partitions are together.
pub(super) struct Grouping<'a> {
    window: &'a CompiledWindow,
    pub rows: RowPartitions,
    /// The id and the places of each partition that has rows.
    pub partitions: Vec<(usize, Range<usize>)>,
    /// The row in each place. The last piece seldom needs them.
    by_place: OnceCell<ScalarBuffer<u32>>,
    /// Whether all rows are in the window's order, and not only those of each partition.
    one_clock: bool,
    /// The order keys by row, for frames on that one clock, and by place, for the others.
    keys_by_row: Axes,
    keys_by_place: Axes,
}

impl<'a> Grouping<'a> {
    /// `ids` has the partition of each row, which is less than `count`. With `is_last`, all rows get
    /// their results now, so it is never asked how far frames reach.
    pub fn new(
        buffer: &'a RowBuffer,
        ids: Vec<u32>,
        count: usize,
        one_clock: bool,
        is_last: bool,
    ) -> Result<Self> {
        let mut sizes = vec![0u32; count];
        for &id in &ids {
            sizes[id as usize] += 1;
        }
        let (mut partitions, mut segments, mut start) = (Vec::new(), vec![0; count], 0);
        for (id, &size) in sizes.iter().enumerate().filter(|(_, size)| **size > 0) {
            segments[id] = partitions.len() as u32;
            partitions.push((id, start..start + size as usize));
            start += size as usize;
        }
        let window = &*buffer.window;
        let mut grouping = Self {
            window,
            rows: RowPartitions { ids, segments },
            partitions,
            by_place: OnceCell::new(),
            one_clock,
            keys_by_row: Axes::default(),
            keys_by_place: Axes::default(),
        };
        if is_last {
            return Ok(grouping);
        }
        let keys = Chunk::concat(&buffer.chunks, buffer.layout.order.clone())?;
        if one_clock {
            grouping.keys_by_row = window.axes(&keys.columns)?;
        }
        let mut frames = window.frames.iter();
        if frames.any(|frame| frame.units() != WindowFrameUnits::Rows && !grouping.on_clock(frame))
        {
            let keys = keys.take(&UInt32Array::new(grouping.by_place().clone(), None))?;
            grouping.keys_by_place = window.axes(&keys.columns)?;
        }
        Ok(grouping)
    }

    pub fn len(&self) -> usize {
        self.rows.ids.len()
    }

    pub fn by_place(&self) -> &ScalarBuffer<u32> {
        self.by_place.get_or_init(|| {
            let mut next = vec![0; self.rows.segments.len()];
            for (id, places) in &self.partitions {
                next[*id] = places.start as u32;
            }
            let mut rows = vec![0; self.len()];
            for (row, &id) in (0..).zip(&self.rows.ids) {
                rows[next[id as usize] as usize] = row;
                next[id as usize] += 1;
            }
            rows.into()
        })
    }

    /// Whether any row, of whatever partition, tells how far this frame has come in all of them.
    fn on_clock(&self, frame: &FrameSpec) -> bool {
        self.one_clock && frame.units() == WindowFrameUnits::Range
    }

    /// The first of a partition's `places` whose row is `row` or a later one.
    pub fn place_from(&self, places: &Range<usize>, row: usize) -> usize {
        if row == self.len() {
            return places.end;
        }
        let rows = &self.by_place()[places.clone()];
        places.start + rows.partition_point(|&other| (other as usize) < row)
    }

    /// Gives, for the places of a partition, the first whose frames are not complete.
    pub fn first_unready(&self) -> impl Fn(&Range<usize>) -> usize {
        let on_clock = self.window.frames.iter().map(|frame| {
            self.on_clock(frame)
                .then(|| frame.first_unready(self.keys_by_row.of(frame), &(0..self.len())))
        });
        let on_clock: Vec<_> = on_clock.collect();
        move |places| {
            self.window
                .first_unready(places, |index, frame| match on_clock[index] {
                    Some(row) => self.place_from(places, row),
                    None => frame.first_unready(self.keys_by_place.of(frame), places),
                })
        }
    }

    /// Gives, for the places of a partition and the first of them without a result, the first that
    /// must be held. `first_waiting` is the first row of all that has no result.
    pub fn first_held(&self, first_waiting: usize) -> impl Fn(&Range<usize>, usize) -> usize {
        let window = self.window;
        let on_clock = window.functions.iter().map(|function| {
            let (frame, all) = (&window.frames[function.frame], 0..self.len());
            self.on_clock(frame).then(|| {
                let keys = self.keys_by_row.of(frame);
                frame.first_needed(keys, &all, first_waiting, function.carried)
            })
        });
        let on_clock: Vec<_> = on_clock.collect();
        move |places, next| {
            window.first_held(places, |index, frame| match on_clock[index] {
                Some(row) => self.place_from(places, row),
                None => {
                    let keys = self.keys_by_place.of(frame);
                    frame.first_needed(keys, places, next, window.functions[index].carried)
                }
            })
        }
    }
}
