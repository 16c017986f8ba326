//! A selection by key as a queue, for DataFusion's own operators.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int64Array, make_comparator, new_null_array};
use arrow::buffer::NullBuffer;
use arrow::compute::{SortOptions, concat};
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::utils::SingleRowListArrayBuilder;

use super::{Pick, SelectBy};
use crate::columns::{cast_to, present_in_all, with_lengths_first};
use crate::kernels::FrameQueue;

/// The rows of a frame that no later row beats. So the best are at the front.
#[derive(Debug)]
pub(crate) struct SelectionQueue {
    wins: Ordering,
    pick: Pick,
    result: DataType,
    /// A key, as an array of one, and how many of `rows` in turn have it.
    keys: VecDeque<(ArrayRef, usize)>,
    /// Each row's number, and its value as an array of one.
    rows: VecDeque<(usize, ArrayRef)>,
    inserted: usize,
    evicted: usize,
}

impl SelectionQueue {
    pub fn new(rank: SelectBy, pick: Pick, result: DataType) -> Self {
        Self {
            wins: rank.wins(),
            pick,
            result,
            keys: VecDeque::new(),
            rows: VecDeque::new(),
            inserted: 0,
            evicted: 0,
        }
    }

    fn push(&mut self, number: usize, value: ArrayRef, key: ArrayRef) -> Result<()> {
        let (key, mut ties) = (with_lengths_first(&key)?, 1);
        while let Some((last, count)) = self.keys.back() {
            match make_comparator(&key, last, SortOptions::default().nulls_last())?(0, 0) {
                Ordering::Equal => ties += count,
                outcome if outcome == self.wins => self.rows.truncate(self.rows.len() - count),
                _ => break,
            }
            self.keys.pop_back();
        }
        self.keys.push_back((key, ties));
        self.rows.push_back((number, value));
        Ok(())
    }
}

impl FrameQueue for SelectionQueue {
    fn insert(&mut self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Result<()> {
        let (values, keys) = (&args[0], &args[args.len() - 1]);
        let present = NullBuffer::union(present_in_all(args).as_ref(), filter);
        for row in 0..values.len() {
            if present.as_ref().is_none_or(|present| present.is_valid(row)) {
                self.push(
                    self.inserted + row,
                    values.slice(row, 1),
                    keys.slice(row, 1),
                )?;
            }
        }
        self.inserted += values.len();
        Ok(())
    }

    fn evict(&mut self, rows: usize) {
        self.evicted += rows;
        while self
            .rows
            .pop_front_if(|(number, _)| *number < self.evicted)
            .is_some()
        {
            self.keys[0].1 -= 1;
            self.keys.pop_front_if(|(_, count)| *count == 0);
        }
    }

    fn query(&mut self) -> Result<ArrayRef> {
        let ties = self.keys.front().map_or(0, |(_, count)| *count);
        let result: ArrayRef = match self.pick {
            Pick::Count => Arc::new(Int64Array::from(vec![ties as i64])),
            _ if ties == 0 => new_null_array(&self.result, 1),
            Pick::Earliest => Arc::clone(&self.rows[0].1),
            Pick::Latest => Arc::clone(&self.rows[ties - 1].1),
            Pick::All => {
                let values: Vec<&dyn Array> = self
                    .rows
                    .range(..ties)
                    .map(|(_, value)| value.as_ref())
                    .collect();
                Arc::new(SingleRowListArrayBuilder::new(concat(&values)?).build_list_array())
            }
        };
        cast_to(&result, &self.result)
    }

    fn size(&self) -> usize {
        // The slices share their buffers with rows that the caller holds.
        const PER_SLICE: usize = 128;
        (self.keys.capacity() + self.rows.capacity()) * PER_SLICE
    }
}
