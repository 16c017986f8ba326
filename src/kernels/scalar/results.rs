//! The results of frames, on their way to a column.

use std::ops::Range;

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;
use datafusion::common::Result;

use super::{ArrowAdapter, StepOf};

pub(super) struct ResultBuilder<'a, N: ArrowAdapter> {
    pub adapter: &'a N,
    values: Vec<N::Value>,
    /// Whether each is NULL.
    nulls: Vec<bool>,
}

impl<'a, N: ArrowAdapter> ResultBuilder<'a, N> {
    pub fn new(adapter: &'a N, capacity: usize) -> Self {
        Self {
            adapter,
            values: Vec::with_capacity(capacity),
            nulls: Vec::with_capacity(capacity),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, frame: Option<&StepOf<N>>) {
        let value = self.adapter.finish(frame);
        self.nulls.push(value.is_none());
        self.values.push(value.unwrap_or_default());
    }

    /// Adds `count` results, and gives the way to set each. That is faster than a `push` for each.
    #[inline(always)]
    pub fn places(&mut self, count: usize) -> impl FnMut(usize, Option<&StepOf<N>>) {
        let before = self.values.len();
        self.add_places(count);
        let (values, nulls) = (&mut self.values[before..], &mut self.nulls[before..]);
        let adapter = self.adapter;
        #[inline(always)]
        move |place, frame| match adapter.finish(frame) {
            Some(value) => values[place] = value,
            None => nulls[place] = true,
        }
    }

    /// As [`Self::places`], for results that are set one after another.
    #[inline(always)]
    pub fn in_turn(&mut self, count: usize) -> impl FnMut(Option<&StepOf<N>>) {
        let (mut set, mut done) = (self.places(count), 0);
        #[inline(always)]
        move |frame| {
            set(done, frame);
            done += 1;
        }
    }

    /// Adds `count` results, which are still to be set.
    pub fn add_places(&mut self, count: usize) {
        self.nulls.resize(self.values.len() + count, false);
        self.values.resize_with(self.nulls.len(), Default::default);
    }

    pub fn set(&mut self, place: usize, frame: &StepOf<N>) {
        match self.adapter.finish(Some(frame)) {
            Some(value) => self.values[place] = value,
            None => self.nulls[place] = true,
        }
    }

    pub fn values_mut(&mut self, places: Range<usize>) -> &mut [N::Value] {
        &mut self.values[places]
    }

    /// Makes a result NULL, so that its value is never checked.
    pub fn clear(&mut self, place: usize) {
        self.values[place] = Default::default();
        self.nulls[place] = true;
    }

    pub fn build(self) -> Result<ArrayRef> {
        let valid = || BooleanBuffer::collect_bool(self.nulls.len(), |place| !self.nulls[place]);
        let has_nulls = self.nulls.iter().fold(false, |any, is_null| any | is_null);
        let nulls = has_nulls.then(|| valid().into());
        self.adapter.build(self.values, nulls)
    }
}
