//! `sum` and `avg` of doubles over a `ROWS` frame without its own row: two moving sums, added.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::interleave;
use datafusion::common::Result;
use datafusion::logical_expr::WindowFrameBound::{Following, Preceding};
use datafusion::logical_expr::{WindowFrame, WindowFrameUnits};

use crate::columns::{f64_column, f64_values};
use crate::frames::{Exclusion, FrameShape, FrameSpec, IrregularFrame};
use crate::kernels::statistics::float_sum_kernel;
use crate::kernels::{Call, Kernel, Piece};

#[derive(Debug)]
pub(super) struct SplitSum {
    mean: bool,
    /// How many rows a frame reaches back, and ahead.
    reach: [usize; 2],
    /// The sums of the rows before the current one, and after it.
    sides: [(Arc<FrameSpec>, Arc<dyn Kernel>); 2],
}

impl SplitSum {
    /// `None` unless the frame has a fixed number of rows on each side of its hole.
    pub fn new(mean: bool, frame: &IrregularFrame, call: &Call) -> Result<Option<Self>> {
        let (
            FrameShape::Fixed {
                first: first @ ..0,
                length,
            },
            Exclusion::CurrentRow,
            false,
        ) = (
            FrameSpec::new(&frame.bounds)?.shape(),
            frame.exclusion,
            frame.varies(),
        )
        else {
            return Ok(None);
        };
        let back = first.unsigned_abs() as usize;
        let Some(ahead @ 1..) = length.checked_sub(back + 1) else {
            return Ok(None);
        };
        let side = |start, end| -> Result<_> {
            let spec =
                FrameSpec::new(&WindowFrame::new_bounds(WindowFrameUnits::Rows, start, end))?;
            let shape = spec.shape();
            Ok((
                Arc::new(spec),
                float_sum_kernel(
                    false,
                    &Call {
                        shape,
                        ..call.clone()
                    },
                )?,
            ))
        };
        let rows = |count: usize| (count as u64).into();
        Ok(Some(Self {
            mean,
            reach: [back, ahead],
            sides: [
                side(Preceding(rows(back)), Preceding(rows(1)))?,
                side(Following(rows(1)), Following(rows(ahead)))?,
            ],
        }))
    }

    /// `piece` has the frames with their own rows. `careful` gives all results another way, and is
    /// asked for those that are not finite: a mean may be, though its sum overflows.
    pub fn evaluate(
        &self,
        piece: &Piece,
        careful: impl FnOnce() -> Result<ArrayRef>,
    ) -> Result<ArrayRef> {
        let sum = |(spec, kernel): &(_, Arc<dyn Kernel>)| {
            let frames = &piece.frames.with_spec(spec);
            kernel.evaluate(&Piece { frames, ..*piece })
        };
        let (before, after) = (sum(&self.sides[0])?, sum(&self.sides[1])?);
        let (old, new) = (f64_values(&before), f64_values(&after));
        let mut values = Vec::from_iter(old.iter().zip(new).map(|(old, new)| old + new));
        for (side, other) in [(&before, new), (&after, old)] {
            let empty = side.nulls().map(|nulls| !nulls.inner());
            for frame in empty.iter().flat_map(BooleanBuffer::set_indices) {
                values[frame] = other[frame];
            }
        }
        let nulls = before.nulls().zip(after.nulls());
        let nulls = nulls.map(|(old, new)| NullBuffer::new(old.inner() | new.inner()));
        if self.mean {
            self.divide(piece, &mut values);
        }
        if values
            .iter()
            .fold(true, |all, value| all & value.is_finite())
        {
            return f64_column(values, nulls);
        }
        let source = |(frame, value): (_, &f64)| (usize::from(!value.is_finite()), frame);
        let sources = Vec::from_iter(values.iter().enumerate().map(source));
        Ok(interleave(
            &[&f64_column(values, nulls)?, &careful()?],
            &sources,
        )?)
    }

    /// Divides each sum by the number of its values, unless it has none.
    fn divide(&self, piece: &Piece, mut sums: &mut [f64]) {
        let present = NullBuffer::union(piece.args[0].nulls(), piece.filter);
        let counts = present.filter(|rows| rows.null_count() > 0).map(|rows| {
            let counts = rows.iter().scan(0, |count, is_present| {
                *count += usize::from(is_present);
                Some(*count)
            });
            Vec::from_iter(std::iter::once(0).chain(counts))
        });
        let before = |row: usize| counts.as_ref().map_or(row, |counts| counts[row]);
        let [back, ahead] = self.reach;
        for segment in piece.frames.segments() {
            let (own, wanted);
            ((own, sums), wanted) = (sums.split_at_mut(segment.wanted.len()), &segment.wanted);
            let full = match counts {
                None => segment.uncut(-(back as i64), back + 1 + ahead),
                Some(_) => wanted.start..wanted.start,
            };
            for sum in &mut own[full.start - wanted.start..full.end - wanted.start] {
                *sum /= (back + ahead) as f64;
            }
            for row in (wanted.start..full.start).chain(full.end..wanted.end) {
                let start = row.saturating_sub(back).max(segment.rows.start);
                let end = (row + 1 + ahead).min(segment.rows.end);
                let count = before(end) - before(row + 1) + before(row) - before(start);
                own[row - wanted.start] /= count.max(1) as f64;
            }
        }
    }
}
