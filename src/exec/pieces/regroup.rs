//! Brings the rows of interleaved partitions together, and their results back to where they were.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, BooleanArray, PrimitiveArray, UInt32Array,
    downcast_primitive,
};
use arrow::buffer::{BooleanBuffer, NullBuffer, ScalarBuffer};
use arrow::compute::take;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::chunk::{Chunk, unmarked};
use crate::columns::concat;
use crate::frames::PieceSegment;

/// Which partition each row of a piece is in.
pub(crate) struct RowPartitions {
    /// For each row, as it arrived, the id of its partition.
    pub ids: Vec<u32>,
    /// For each id, which of the piece's segments has its rows, if any has.
    pub segments: Vec<u32>,
}

/// Where the rows of a piece are once its partitions are together.
pub(crate) struct Regrouping<'a> {
    /// For each row, as it arrived, its segment and its place.
    owners: ScalarBuffer<u32>,
    places: Vec<u32>,
    segments: &'a [PieceSegment],
}

impl<'a> Regrouping<'a> {
    pub fn new(interleaved: RowPartitions, segments: &'a [PieceSegment]) -> Self {
        let mut next = Vec::from_iter(segments.iter().map(|own| own.rows.start as u32));
        let mut owners = interleaved.ids;
        let places = owners.iter_mut().map(|owner| {
            *owner = interleaved.segments[*owner as usize];
            let next = &mut next[*owner as usize];
            *next += 1;
            *next - 1
        });
        Self {
            places: places.collect(),
            owners: owners.into(),
            segments,
        }
    }

    /// Some columns of `chunks`, with each row in its place.
    pub fn regroup(&self, chunks: &[Chunk], columns: Range<usize>) -> Result<Chunk> {
        let rows = LazyCell::new(|| {
            let mut rows = vec![0; self.places.len()];
            for (row, &place) in (0..).zip(&self.places) {
                rows[place as usize] = row;
            }
            UInt32Array::from(rows)
        });
        Chunk::combine(chunks, columns, |parts| {
            macro_rules! scattered {
                ($kind:ty) => {
                    Ok(self.scatter::<$kind>(&parts))
                };
            }
            downcast_primitive! {
                parts[0].data_type() => (scattered),
                DataType::Boolean => {
                    let values = self.scatter_bits(&parts, |part| Some(part.as_boolean().values().clone()));
                    Ok(Arc::new(BooleanArray::new(values, self.scatter_nulls(&parts))))
                }
                _ => Ok(take(&concat(&parts)?, &*rows, None)?),
            }
        })
    }

    /// Reading each partition's rows in turn would miss the cache on every row. This writes to a
    /// cache line for each partition.
    fn scatter<T: ArrowPrimitiveType>(&self, parts: &[&dyn Array]) -> ArrayRef {
        let mut values = vec![T::Native::default(); self.places.len()];
        for (part, places) in self.of(parts) {
            for (&place, &value) in places.iter().zip(part.as_primitive::<T>().values()) {
                values[place as usize] = value;
            }
        }
        let column = PrimitiveArray::<T>::new(values.into(), self.scatter_nulls(parts));
        Arc::new(column.with_data_type(parts[0].data_type().clone()))
    }

    fn scatter_nulls(&self, parts: &[&dyn Array]) -> Option<NullBuffer> {
        let absent = |part: &dyn Array| Some(!part.nulls()?.inner());
        let any = parts.iter().any(|part| part.null_count() > 0);
        any.then(|| NullBuffer::new(!&self.scatter_bits(parts, absent)))
    }

    fn scatter_bits(
        &self,
        parts: &[&dyn Array],
        bits: impl Fn(&dyn Array) -> Option<BooleanBuffer>,
    ) -> BooleanBuffer {
        let mut marks = unmarked(self.places.len());
        for (part, places) in self.of(parts) {
            for row in bits(part).iter().flat_map(BooleanBuffer::set_indices) {
                marks.set_bit(places[row] as usize, true);
            }
        }
        marks.finish()
    }

    /// Each part of a column, with the places of its rows.
    fn of<'b>(&self, parts: &[&'b dyn Array]) -> impl Iterator<Item = (&'b dyn Array, &[u32])> {
        parts.iter().scan(&self.places[..], |rest, &part| {
            Some((part, rest.split_off(..part.len())?))
        })
    }

    /// For each wanted row, as it arrived, which of all results is its own.
    pub fn results(&self) -> UInt32Array {
        let firsts = self.segments.iter().scan(0, |next, own| {
            Some(std::mem::replace(next, *next + own.wanted.len() as u32))
        });
        self.of_wanted(firsts, 1)
    }

    /// For each wanted row, as it arrived, its segment.
    pub fn owners(&self) -> UInt32Array {
        match self.segments.iter().all(|own| own.wanted == own.rows) {
            true => UInt32Array::new(self.owners.clone(), None),
            false => self.of_wanted(0.., 0),
        }
    }

    /// Numbers the wanted rows of each segment from its own of `firsts`, by `step`.
    fn of_wanted(&self, firsts: impl Iterator<Item = u32>, step: u32) -> UInt32Array {
        let each = self.segments.iter().zip(firsts);
        let each =
            each.map(|(own, first)| [own.wanted.start as u32, own.wanted.len() as u32, first]);
        let each: Vec<_> = each.collect();
        let mut numbers = Vec::with_capacity(self.places.len());
        for (&owner, &place) in self.owners.iter().zip(&self.places) {
            let [start, count, first] = each[owner as usize];
            let rank = place.wrapping_sub(start);
            if rank < count {
                numbers.push(first + step * rank);
            }
        }
        numbers.into()
    }
}
