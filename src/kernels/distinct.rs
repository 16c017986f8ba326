//! Aggregates over the distinct values of a frame.

use std::hash::Hash;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, NullBufferBuilder};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::common::Result;
use datafusion::functions_aggregate::count::count_udaf;

use super::fixed_algorithm::{FixedAlgorithm, reserved_value_ids};
use super::long_partitions::{accumulate, with_long_partitions};
use super::partition_keys::{Coding, DOUBLES, Integers, distinct_keys, stored_values};
use super::scalar::{ArrowAdapter, StepOf};
use super::trie::{Trie, TrieNode, fold_as_trie};
use super::{BasicKernel, Budget, Call, Kernel, KernelProperties, Piece};
use crate::Recurrence;
use crate::algorithms::pivoted;
use crate::columns::{
    ValueIds, comparable_rows, decoded_type, filter_rows, from_raw_values, present_in_all,
    to_comparable,
};
use crate::frames::Frames;

/// `count(DISTINCT x, ...)`.
pub(crate) fn count_distinct_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    use DataType::*;
    let (kernel, kind) = (
        DistinctKernel::new(DistinctCount, call)?,
        decoded_type(&call.types[0]),
    );
    // Of these DataFusion keeps a fast set.
    let fast = kind.is_integer()
        || kind.is_floating()
        || kind.is_string()
        || matches!(kind, Date32 | Decimal128(..) | Decimal256(..));
    match call.types[..] {
        [Float64] => return Ok(kernel.with_long_partitions(DOUBLES, Float64, call)),
        [Int64 | UInt64 | Date64 | Timestamp(..) | Duration(_)] => {
            return Ok(kernel.with_long_partitions::<i64>(Integers, Int64, call));
        }
        [_] if fast => {}
        _ => return Ok(kernel),
    }
    let counter = Call {
        types: vec![kind.clone()],
        constants: vec![None],
        ..call.clone()
    };
    Ok(with_long_partitions(kernel, call, move |values, held| {
        let values = &mut values.map(|values| to_comparable(&entries_in_use(values?)?));
        accumulate(&count_udaf(), &counter, values, held)?
            .evaluate()?
            .to_array()
    }))
}

/// The same values, with fewer repeats if they are a dictionary's.
fn entries_in_use(values: ArrayRef) -> Result<ArrayRef> {
    let dictionary = values.as_any_dictionary_opt();
    let small = dictionary.filter(|column| (1..values.len()).contains(&column.values().len()));
    let Some(column) = small else {
        return Ok(values);
    };
    let (mut used, keys) = (vec![false; column.values().len()], column.normalized_keys());
    match column.nulls() {
        Some(rows) => rows.valid_indices().for_each(|row| used[keys[row]] = true),
        None => keys.into_iter().for_each(|key| used[key] = true),
    }
    filter_rows(column.values(), Some(&used.into()))
}

/// Runs `native`, for which the order of rows must not matter, on each double of a frame once.
pub(crate) fn over_distinct<N: ArrowAdapter>(adapter: N, call: &Call) -> Result<Arc<dyn Kernel>> {
    Ok(
        DistinctKernel::new(TrieAggregate(adapter), call)?.with_long_partitions(
            DOUBLES,
            DataType::Float64,
            call,
        ),
    )
}

/// As [`over_distinct`], for exact steps: `undo(all, one)` takes a value out again.
pub(crate) fn over_distinct_exactly<N: ArrowAdapter>(
    adapter: N,
    undo: Undo<N>,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    use DataType::*;
    let (kernel, kind) = (
        DistinctKernel::new(InvertibleAggregate(adapter, undo), call)?,
        call.types[0].clone(),
    );
    Ok(match kind {
        Int64 | UInt64 | Duration(_) | Decimal64(..) => {
            kernel.with_long_partitions::<i64>(Integers, kind, call)
        }
        Decimal128(..) => kernel.with_long_partitions::<i128>(Integers, kind, call),
        _ => kernel,
    })
}

type Undo<N> = fn(&StepOf<N>, &StepOf<N>) -> StepOf<N>;

trait SetAggregate: std::fmt::Debug + Send + Sync + 'static {
    /// The results for a piece that has no NULLs.
    fn evaluate(&self, method: FixedAlgorithm, ids: &ValueIds, piece: &Piece) -> Result<ArrayRef>;
}

#[derive(Debug)]
struct DistinctKernel {
    method: FixedAlgorithm,
    aggregate: Box<dyn SetAggregate>,
}

impl DistinctKernel {
    fn new(aggregate: impl SetAggregate, call: &Call) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            method: FixedAlgorithm::counts(call)?,
            aggregate: Box::new(aggregate),
        }))
    }

    /// The kernel for values of `kind`, which are stored as `T`.
    fn with_long_partitions<T: ArrowNativeType + Ord + Hash>(
        self: Arc<Self>,
        coding: impl Coding<T> + Send + Sync + 'static,
        kind: DataType,
        call: &Call,
    ) -> Arc<dyn Kernel> {
        with_long_partitions(Arc::clone(&self) as _, call, move |values, held| {
            let keys = distinct_keys(&stored_values::<T>(values, held)?, coding);
            held.reach(keys.len() * ValueIds::BYTES_PER_ROW)?;
            let values = keys.into_iter().map(|key| coding.stored(key)).collect();
            let args = [from_raw_values(values, None, &kind)?];
            let (frames, budget) = (Frames::single(0..args[0].len()), Budget::default());
            let (ids, piece) = (
                ValueIds::of_distinct(&args[0])?,
                Piece::new(&args, &frames, &budget),
            );
            self.aggregate.evaluate(self.method, &ids, &piece)
        })
    }
}

impl BasicKernel for DistinctKernel {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            is_slow: true,
            ..KernelProperties::default()
        }
    }

    fn prepare(&self, args: Vec<ArrayRef>, _filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(vec![match &args[..] {
            [only] => to_comparable(only)?,
            _ => comparable_rows(&args, present_in_all(&args))?,
        }])
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(piece.args[0].logical_nulls().as_ref(), |piece| {
            self.aggregate.evaluate(
                self.method,
                &reserved_value_ids(&piece.args[0], piece.budget)?,
                piece,
            )
        })
    }

    fn describe(&self) -> String {
        self.method.describe()
    }
}

#[derive(Debug)]
struct DistinctCount;

impl SetAggregate for DistinctCount {
    fn evaluate(&self, method: FixedAlgorithm, ids: &ValueIds, piece: &Piece) -> Result<ArrayRef> {
        let mut counts = Vec::with_capacity(piece.frames.len());
        method.for_each_series(piece, |rows, spans| {
            if spans.len() == 1 {
                counts.push(ids.examples(rows).len() as i64);
                return Ok(());
            }
            let (mut tally, mut count) = (ids.tally(rows), 0);
            for span in spans {
                tally.slide(span, |_, enters, alone| {
                    count += i64::from(alone) * if enters { 1 } else { -1 }
                });
                counts.push(count);
            }
            Ok(())
        })?;
        Ok(Arc::new(Int64Array::from(counts)))
    }
}

#[derive(Debug)]
struct InvertibleAggregate<N: ArrowAdapter>(N, Undo<N>);

impl<N: ArrowAdapter> SetAggregate for InvertibleAggregate<N> {
    fn evaluate(&self, method: FixedAlgorithm, ids: &ValueIds, piece: &Piece) -> Result<ArrayRef> {
        let Self(adapter, undo) = self;
        let (recurrence, read) = (adapter.recurrence(), adapter.read(piece.args));
        let (mut values, mut nulls) = (Vec::new(), NullBufferBuilder::new(piece.frames.len()));
        method.for_each_series(piece, |rows, spans| {
            let step = |row: usize| recurrence.lift(read(row));
            let mut finish = |all: Option<&StepOf<N>>| {
                let value = adapter.finish(all);
                nulls.append(value.is_some());
                values.push(value.unwrap_or_default());
            };
            if spans.len() == 1 {
                let steps = ids.examples(rows).into_iter().map(step);
                finish(pivoted::fold(recurrence, None, steps).as_ref());
                return Ok(());
            }
            let (mut tally, mut all) = (ids.tally(rows), None);
            let examples = std::mem::take(&mut tally.examples);
            for span in spans {
                tally.slide(span, |code, enters, alone| match (alone, enters) {
                    (true, true) => {
                        all = pivoted::fold(
                            recurrence,
                            all.take(),
                            std::iter::once(step(examples[code])),
                        )
                    }
                    (true, false) => all = all.as_ref().map(|all| undo(all, &step(examples[code]))),
                    _ => {}
                });
                finish(all.as_ref().filter(|_| span.end > span.start));
            }
            Ok(())
        })?;
        adapter.build(values, nulls.finish())
    }
}

#[derive(Debug)]
struct TrieAggregate<N>(N);

impl<N: ArrowAdapter> SetAggregate for TrieAggregate<N> {
    fn evaluate(&self, method: FixedAlgorithm, ids: &ValueIds, piece: &Piece) -> Result<ArrayRef> {
        let Self(adapter) = self;
        let (recurrence, read) = (adapter.recurrence(), adapter.read(piece.args));
        let (mut values, mut nulls) = (Vec::new(), NullBufferBuilder::new(piece.frames.len()));
        let mut reserved = 0;
        method.for_each_series(piece, |rows, spans| {
            if spans.len() == 1 {
                let examples = ids.examples(rows).into_iter();
                let mut leaves: Vec<_> = examples.map(|row| (key_of(ids, row), row)).collect();
                leaves.sort_unstable_by_key(|&(key, _)| key);
                let steps = leaves
                    .into_iter()
                    .map(|(key, row)| (key, recurrence.lift(read(row))));
                let all = fold_as_trie(recurrence, steps);
                let value = adapter.finish(all.as_ref());
                nulls.append(value.is_some());
                values.push(value.unwrap_or_default());
                return Ok(());
            }
            let mut tally = ids.sorted_tally(rows);
            let examples = std::mem::take(&mut tally.examples);
            let bytes =
                2 * examples.len() * (size_of::<Option<StepOf<N>>>() + size_of::<TrieNode>());
            piece.budget.reserve(bytes.saturating_sub(reserved))?;
            reserved = reserved.max(bytes);
            let keys = examples.iter().map(|&row| key_of(ids, row));
            let mut trie = Trie::new(&keys.collect::<Vec<_>>());
            let mut steps = vec![None; trie.nodes.len()];
            let mut stale = Vec::new();
            for span in spans {
                piece.budget.check()?;
                tally.slide(span, |code, enters, alone| {
                    if alone {
                        steps[code] = enters.then(|| recurrence.lift(read(examples[code])));
                        trie.touch(code, &mut stale);
                    }
                });
                // Each path was pushed top first and hangs from an earlier one: children pop first.
                while let Some(node) = stale.pop() {
                    let [low, high] = trie.refresh(node);
                    steps[node] = pivoted::fold(
                        recurrence,
                        steps[low].clone(),
                        steps[high].clone().into_iter(),
                    );
                }
                let value = adapter.finish(steps.last().and_then(Option::as_ref));
                nulls.append(value.is_some());
                values.push(value.unwrap_or_default());
            }
            Ok(())
        })?;
        adapter.build(values, nulls.finish())
    }
}

/// An unsigned integer that sorts as the double in `row` does.
fn key_of(ids: &ValueIds, row: usize) -> u64 {
    (ids.order.keyed(row).0 ^ i64::MIN) as u64
}
