//! The results of frames, on their way to a column.

use std::ops::Range;

use arrow::array::{ArrayRef, NullBufferBuilder};
use datafusion::common::Result;

use super::{ArrowAdapter, StepOf};

pub(super) struct ResultBuilder<'a, N: ArrowAdapter> {
    pub adapter: &'a N,
    values: Vec<N::Value>,
    /// The places of the NULLs.
    nulls: Vec<usize>,
}

impl<'a, N: ArrowAdapter> ResultBuilder<'a, N> {
    pub fn new(adapter: &'a N, capacity: usize) -> Self {
        Self {
            adapter,
            values: Vec::with_capacity(capacity),
            nulls: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, frame: Option<&StepOf<N>>) {
        let value = self.adapter.finish(frame);
        if value.is_none() {
            self.nulls.push(self.values.len());
        }
        self.values.push(value.unwrap_or_default());
    }

    /// Adds `count` results, and gives the way to set each. That is faster than a `push` for each.
    #[inline(always)]
    pub fn places(&mut self, count: usize) -> impl FnMut(usize, Option<&StepOf<N>>) {
        let before = self.values.len();
        self.add_places(count);
        let (adapter, nulls) = (self.adapter, &mut self.nulls);
        let values = &mut self.values[before..];
        #[inline(always)]
        move |place, frame| match adapter.finish(frame) {
            Some(value) => values[place] = value,
            None => {
                std::hint::cold_path();
                nulls.push(before + place);
            }
        }
    }

    /// Adds `count` results, which are still to be set.
    pub fn add_places(&mut self, count: usize) {
        self.values
            .resize_with(self.values.len() + count, Default::default);
    }

    pub fn set(&mut self, place: usize, frame: &StepOf<N>) {
        match self.adapter.finish(Some(frame)) {
            Some(value) => self.values[place] = value,
            None => self.nulls.push(place),
        }
    }

    pub fn values_mut(&mut self, places: Range<usize>) -> &mut [N::Value] {
        &mut self.values[places]
    }

    /// Makes a result NULL, so that its value is never checked.
    pub fn clear(&mut self, place: usize) {
        self.values[place] = Default::default();
        self.nulls.push(place);
    }

    pub fn build(self) -> Result<ArrayRef> {
        let mut nulls = NullBufferBuilder::new(self.values.len());
        nulls.append_n_non_nulls(self.values.len());
        self.nulls
            .into_iter()
            .for_each(|place| nulls.set_bit(place, false));
        let nulls = nulls.finish().filter(|nulls| nulls.null_count() > 0);
        self.adapter.build(self.values, nulls)
    }
}
