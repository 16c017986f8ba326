//! What the kernels that compose no steps have in common: quantiles, DISTINCT and collections.

use std::ops::Range;

use arrow::array::ArrayRef;
use datafusion::common::{Result, plan_err};

use super::{Algorithm, Budget, Call, Piece};
use crate::columns::ValueIds;
use crate::frames::Span;

/// The algorithm of a function that composes no steps. Only `naive` can be set in its place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FixedAlgorithm {
    name: &'static str,
    naive: bool,
}

impl FixedAlgorithm {
    /// `how` completes "it ...", to say why another algorithm is refused.
    pub fn new(call: &Call, name: &'static str, how: &str) -> Result<Self> {
        match call.settings.algorithm {
            Algorithm::Auto => Ok(Self { name, naive: false }),
            Algorithm::Naive => Ok(Self {
                name: "naive",
                naive: true,
            }),
            forced => {
                let distinct = if call.distinct { " with DISTINCT" } else { "" };
                plan_err!(
                    "windrow.algorithm = {forced} cannot run {}{distinct}: it {how}; choose auto or naive",
                    call.name
                )
            }
        }
    }

    pub fn counts(call: &Call) -> Result<Self> {
        Self::new(
            call,
            "counts",
            "counts the values that enter and leave the frame",
        )
    }

    pub fn is_naive(self) -> bool {
        self.naive
    }

    pub fn describe(self) -> String {
        format!("algorithm={}", self.name)
    }

    /// Calls `run` with each series of frames that share their work, and the rows that it covers.
    pub fn for_each_series(
        self,
        piece: &Piece,
        mut run: impl FnMut(Range<usize>, &[Span]) -> Result<()>,
    ) -> Result<()> {
        for (_, spans) in piece.frames.by_segment() {
            for spans in spans.chunks(if self.naive { 1 } else { usize::MAX }) {
                piece.budget.check()?;
                run(covered_rows(spans), spans)?;
            }
        }
        Ok(())
    }
}

/// The least stretch of rows that holds all of `spans`.
pub(crate) fn covered_rows(spans: &[Span]) -> Range<usize> {
    let start = spans.iter().map(|span| span.start).min().unwrap_or(0);
    start..spans.iter().map(|span| span.end).max().unwrap_or(0)
}

/// The ids of a column of a piece, with the memory for their counts reserved.
pub(crate) fn reserved_value_ids(column: &ArrayRef, budget: &Budget) -> Result<ValueIds> {
    budget.reserve(column.len() * ValueIds::BYTES_PER_ROW)?;
    ValueIds::new(column)
}
