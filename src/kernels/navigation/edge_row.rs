//! The value at one end of each `ROWS` frame, for numbers and times.
//!
//! That is the column itself, shifted. Where NULLs are passed over, each is first filled from its
//! neighbour, so no other row needs a visit.

use std::ops::{Range, RangeInclusive};

use arrow::array::{Array, ArrayRef, BooleanBufferBuilder};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::common::Result;

use crate::columns::{append_shifted, for_each_null, from_raw_values, raw_values};
use crate::frames::PieceSegment;
use crate::kernels::{Evaluated, Parts};

/// The first row of a frame, or its last.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EdgeRow {
    pub is_last: bool,
    /// Whether only rows count that pass the filter and are not NULL.
    pub skips_nulls: bool,
}

impl EdgeRow {
    /// The first argument in that row, for frames that are these `offsets` from their own rows. `None`
    /// for other types.
    pub fn values(self, parts: &Parts, offsets: RangeInclusive<i64>) -> Result<Option<Evaluated>> {
        let kind = parts.parts[0].args[0].data_type();
        let column = match (kind, kind.primitive_width()) {
            (DataType::Interval(_), _) => return Ok(None),
            (_, Some(4)) => self.stored_as::<u32>(parts, offsets.into_inner(), kind),
            (_, Some(8)) => self.stored_as::<u64>(parts, offsets.into_inner(), kind),
            (_, Some(16)) => self.stored_as::<i128>(parts, offsets.into_inner(), kind),
            _ => return Ok(None),
        };
        Ok(Some(column?.into()))
    }

    fn stored_as<T: ArrowNativeType>(
        self,
        parts: &Parts,
        (start, end): (i64, i64),
        kind: &DataType,
    ) -> Result<ArrayRef> {
        let (segments, count) = (parts.frames.segments(), parts.frames.len());
        let rows = parts.parts.last().map_or(0, |last| last.rows.end);
        parts.budget.reserve((rows + count) * size_of::<T>())?;
        let (mut values, mut valid) = (
            Vec::<T>::with_capacity(rows),
            BooleanBufferBuilder::new(rows),
        );
        for part in &parts.parts {
            append_shifted(&mut values, &raw_values(&part.args[0]));
            match part.present() {
                Some(present) => valid.append_buffer(present.inner()),
                None => valid.append_n(part.rows.len(), true),
            }
        }
        let present = NullBuffer::new(valid.finish_cloned());
        if self.skips_nulls && present.null_count() > 0 {
            let reach = end.abs_diff(start) as usize;
            self.fill(segments, reach, &present, (&mut values, &mut valid));
        }
        let (valid, shift) = (valid.finish(), if self.is_last { end } else { start });
        let column = |values, valid: BooleanBuffer| {
            let nulls = Some(NullBuffer::new(valid)).filter(|nulls| nulls.null_count() > 0);
            from_raw_values(values, nulls, kind)
        };
        let shifted = |rows: &Range<usize>| {
            (rows.start as i64 + shift) as usize..(rows.end as i64 + shift) as usize
        };
        match segments {
            _ if shift == 0 && count == rows => return column(values, valid),
            [only] if count > 0 && only.uncut(shift, 1) == only.wanted => {
                return Ok(column(values, valid)?.slice(shifted(&only.wanted).start, count));
            }
            _ => {}
        }

        let (mut results, mut found) =
            (Vec::with_capacity(count), BooleanBufferBuilder::new(count));
        for segment in segments {
            let PieceSegment { rows, wanted, .. } = segment;
            // The frames of `inside` have their edge in the partition. Those of `cut` have the
            // partition's own first or last row that counts, and the others have none.
            let inside = segment.uncut(shift, 1);
            let mut counted = rows
                .clone()
                .filter(|&row| !self.skips_nulls || present.is_valid(row));
            let outermost = if self.is_last {
                counted.next_back()
            } else {
                counted.next()
            };
            let clamp = |row: i64, rows: Range<usize>| {
                row.clamp(rows.start as i64, rows.end as i64) as usize
            };
            let cut = match (outermost, self.is_last) {
                (None, _) => inside.start..inside.start,
                (Some(row), true) => {
                    inside.end..clamp(row as i64 - start + 1, inside.end..wanted.end)
                }
                (Some(row), false) => {
                    clamp(row as i64 - end, wanted.start..inside.start)..inside.start
                }
            };
            let (before, offset) = (results.len(), |row: usize| row - wanted.start);
            results.resize(before + wanted.len(), T::default());
            let (own, mut reached) = (&mut results[before..], wanted.start);
            let stretches = if cut.end <= inside.start {
                [(cut, true), (inside, false)]
            } else {
                [(inside, false), (cut, true)]
            };
            for (frames, is_cut) in stretches
                .into_iter()
                .filter(|(frames, _)| !frames.is_empty())
            {
                found.append_n(
                    frames.start - std::mem::replace(&mut reached, frames.end),
                    false,
                );
                let own = &mut own[offset(frames.start)..offset(frames.end)];
                if let Some(row) = outermost.filter(|_| is_cut) {
                    own.fill(values[row]);
                    found.append_n(own.len(), valid.value(row));
                } else {
                    own.copy_from_slice(&values[shifted(&frames)]);
                    found.append_packed_range(shifted(&frames), valid.values());
                }
            }
            found.append_n(wanted.end - reached, false);
        }
        column(results, found.finish())
    }

    /// Gives each row that is not `present` the nearest value within `reach` rows in its segment: the
    /// one before it if the last row is sought, and else the one after.
    fn fill<T: Copy>(
        self,
        segments: &[PieceSegment],
        reach: usize,
        present: &NullBuffer,
        (values, valid): (&mut [T], &mut BooleanBufferBuilder),
    ) {
        let mut absent = Vec::new();
        for PieceSegment { rows, .. } in segments {
            absent.clear();
            for_each_null(present, rows.start, rows.len(), |place| {
                absent.push((rows.start + place) as u32)
            });
            if !self.is_last {
                absent.reverse();
            }
            // `latest` is the last absent row, and `distance` how far its value has come. They start
            // as if the row beyond the segment were absent and out of reach, so no value comes from it.
            let (step, mut latest) = match self.is_last {
                true => (-1, rows.start.wrapping_sub(1)),
                false => (1, rows.end),
            };
            let mut distance = reach;
            for row in absent.iter().map(|&row| row as usize) {
                let neighbour = row.wrapping_add_signed(step);
                distance = distance * usize::from(neighbour == latest) + 1;
                latest = row;
                if distance <= reach {
                    values[row] = values[neighbour];
                    valid.set_bit(row, true);
                }
            }
        }
    }
}
