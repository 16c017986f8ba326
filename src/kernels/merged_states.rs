//! Any aggregate that can merge states, on frames that lose rows.
//!
//! This is Two Stacks over blocks of rows, counted outwards from each frame's pivot. A frame is the
//! merge of three states: the rows before its first whole block, its blocks, and the rows after.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, new_empty_array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{Accumulator, AggregateUDF};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::expressions::{Column, Literal};

use super::fixed_algorithm::FixedAlgorithm;
use super::gather::ResultMeter;
use super::{Algorithm, BasicKernel, Call, Kernel, KernelProperties, PeakReservation, Piece};
use crate::columns::cast_to;
use crate::frames::Span;

/// An accumulator takes about as long to make and merge as to read this many rows.
const BLOCK: usize = 64;

/// Frames up to this long are given to one accumulator whole.
const SHORT: usize = 4 * BLOCK;

/// The aggregate as DataFusion would set it up, if it can.
pub(crate) fn stock_aggregate(
    udf: &Arc<AggregateUDF>,
    call: &Call,
) -> Option<AggregateFunctionExpr> {
    let fields = call
        .types
        .iter()
        .enumerate()
        .map(|(index, kind)| Field::new(format!("c{index}"), kind.clone(), true));
    let schema = Schema::new(fields.collect::<Vec<_>>());
    let args = call
        .constants
        .iter()
        .enumerate()
        .map(|(index, constant)| match constant {
            Some(value) => Arc::new(Literal::new(value.clone())) as Arc<dyn PhysicalExpr>,
            None => Arc::new(Column::new(schema.field(index).name(), index)),
        });
    let builder =
        AggregateExprBuilder::new(Arc::clone(udf), args.collect()).schema(Arc::new(schema));
    let builder = builder
        .alias(&call.name)
        .with_distinct(call.distinct)
        .with_ignore_nulls(call.ignore_nulls);
    builder
        .build()
        .ok()
        .filter(|aggregate| aggregate.create_accumulator().is_ok())
}

pub(crate) fn merged_states_kernel(
    aggregate: AggregateFunctionExpr,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    let mut call = call.clone();
    if call.settings.algorithm == Algorithm::TwoStacks {
        call.settings.algorithm = Algorithm::Auto;
    }
    let method = FixedAlgorithm::new(
        &call,
        "two_stacks, states=merged",
        "merges the aggregate's own states, which only two_stacks does",
    )?;
    Ok(Arc::new(MergedStatesKernel {
        aggregate,
        method,
        call,
    }))
}

#[derive(Debug)]
struct MergedStatesKernel {
    aggregate: AggregateFunctionExpr,
    method: FixedAlgorithm,
    call: Call,
}

/// An accumulator's state, as arrays of one; `None` for no rows.
type AccumulatorState = Option<Vec<ArrayRef>>;

/// The states of whole blocks around one pivot.
#[derive(Default)]
struct BlockStates {
    pivot: usize,
    /// Entry `k` is the state of the `k + 1` blocks before the pivot.
    suffixes: Vec<AccumulatorState>,
    /// How many blocks after the pivot, and their state.
    prefix: (usize, AccumulatorState),
    /// How many blocks before and after the pivot, and the state of all.
    both: ((usize, usize), AccumulatorState),
    bytes: usize,
}

impl MergedStatesKernel {
    fn read(&self, args: &[ArrayRef], rows: Range<usize>) -> Result<Box<dyn Accumulator>> {
        let mut accumulator = self.aggregate.create_accumulator()?;
        accumulator.update_batch(
            &args
                .iter()
                .map(|arg| arg.slice(rows.start, rows.len()))
                .collect::<Vec<_>>(),
        )?;
        Ok(accumulator)
    }

    /// `states` are oldest first.
    fn merge(&self, states: &[&AccumulatorState]) -> Result<Box<dyn Accumulator>> {
        let mut accumulator = self.aggregate.create_accumulator()?;
        states
            .iter()
            .copied()
            .flatten()
            .try_for_each(|state| accumulator.merge_batch(state))?;
        Ok(accumulator)
    }

    fn state_of(&self, args: &[ArrayRef], rows: Range<usize>) -> Result<AccumulatorState> {
        if rows.is_empty() {
            Ok(None)
        } else {
            state(self.read(args, rows)?)
        }
    }

    fn join(&self, old: &AccumulatorState, new: &AccumulatorState) -> Result<AccumulatorState> {
        match (old, new) {
            (only, None) | (None, only) => Ok(only.clone()),
            _ => state(self.merge(&[old, new])?),
        }
    }

    fn long(
        &self,
        piece: &Piece,
        span: &Span,
        stacks: &mut BlockStates,
        held: &mut PeakReservation,
    ) -> Result<ScalarValue> {
        let (args, &Span { start, pivot, end }) = (piece.args, span);
        let (before, after) = ((pivot - start) / BLOCK, (end - pivot) / BLOCK);
        if stacks.pivot != pivot {
            *stacks = BlockStates {
                pivot,
                ..BlockStates::default()
            };
        }
        while stacks.suffixes.len() < before {
            let end = pivot - stacks.suffixes.len() * BLOCK;
            let suffix = self.join(
                &self.state_of(args, end - BLOCK..end)?,
                stacks.suffixes.last().unwrap_or(&None),
            )?;
            stacks.bytes += suffix
                .iter()
                .flatten()
                .map(|part| part.get_array_memory_size())
                .sum::<usize>();
            held.reach(stacks.bytes)?;
            stacks.suffixes.push(suffix);
        }
        if stacks.prefix.0 > after {
            stacks.prefix = (0, None);
        }
        for block in stacks.prefix.0..after {
            piece.budget.check()?;
            let start = pivot + block * BLOCK;
            stacks.prefix = (
                block + 1,
                self.join(
                    &stacks.prefix.1,
                    &self.state_of(args, start..start + BLOCK)?,
                )?,
            );
        }
        if stacks.both.0 != (before, after) {
            let suffix = before
                .checked_sub(1)
                .map_or(&None, |last| &stacks.suffixes[last]);
            stacks.both = ((before, after), self.join(suffix, &stacks.prefix.1)?);
        }
        let head = self.state_of(args, start..pivot - before * BLOCK)?;
        let tail = self.state_of(args, pivot + after * BLOCK..end)?;
        self.merge(&[&head, &stacks.both.1, &tail])?.evaluate()
    }

    fn evaluate_unfiltered(&self, piece: &Piece) -> Result<ArrayRef> {
        let (mut held, mut meter) = (
            PeakReservation::new(piece.budget),
            ResultMeter::new(&self.call.name, piece.budget),
        );
        let mut results: Vec<ScalarValue> = Vec::with_capacity(piece.frames.len());
        let mut stacks = BlockStates::default();
        for spans in piece.frames.spans().chunk_by(|left, right| left == right) {
            let span = &spans[0];
            let result = match span.end - span.start {
                0 => self.of_no_rows()?,
                rows if rows <= SHORT || self.method.is_naive() => {
                    self.read(piece.args, span.start..span.end)?.evaluate()?
                }
                _ => self.long(piece, span, &mut stacks, &mut held)?,
            };
            // A list may be a slice of the whole piece, and would be counted as that.
            let result = result.compacted();
            meter.add(result.size().saturating_mul(spans.len()))?;
            results.resize(results.len() + spans.len(), result);
        }
        if results.is_empty() {
            return Ok(new_empty_array(&self.call.result));
        }
        cast_to(&ScalarValue::iter_to_array(results)?, &self.call.result)
    }

    fn of_no_rows(&self) -> Result<ScalarValue> {
        match self.aggregate.default_value(&self.call.result)? {
            null if null.is_null() && !self.aggregate.is_nullable() => self.merge(&[])?.evaluate(),
            value => Ok(value),
        }
    }
}

fn state(mut accumulator: Box<dyn Accumulator>) -> Result<AccumulatorState> {
    accumulator
        .state()?
        .iter()
        .map(ScalarValue::to_array)
        .collect::<Result<_>>()
        .map(Some)
}

impl BasicKernel for MergedStatesKernel {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            collects: !self.call.result.is_primitive() && self.call.result != DataType::Boolean,
            is_slow: true,
            ..KernelProperties::default()
        }
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(None, |piece| self.evaluate_unfiltered(piece))
    }

    fn describe(&self) -> String {
        self.method.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(args)
    }
}
