//! Aggregates over the distinct values of a frame.

use std::hash::Hash;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, NullBufferBuilder, StructArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{ArrowNativeType, DataType, Field};
use datafusion::common::Result;
use datafusion::functions_aggregate::count::count_udaf;

use super::ranks::{Coding, DOUBLES, Integers, distinct_keys, stored};
use super::trie::{Node, Trie, fold};
use super::whole::{accumulate, by_length};
use crate::Recurrence;
use crate::algorithms::pivoted;
use crate::frames::Frames;
use crate::functions::native::{Native, StepOf};
use crate::functions::values::{
    Coder, Method, comparable, decoded, from_raw, kept, present_in_all,
};
use crate::functions::{Budget, Call, Kernel, Piece};

/// `count(DISTINCT x, ...)`.
pub(super) fn count(call: &Call) -> Result<Arc<dyn Kernel>> {
    use DataType::*;
    let (kernel, kind) = (Distinct::new(Count, call)?, decoded(&call.types[0]));
    // Of these DataFusion keeps a fast set.
    let fast = kind.is_integer()
        || kind.is_floating()
        || kind.is_string()
        || matches!(kind, Date32 | Decimal128(..) | Decimal256(..));
    match call.types[..] {
        [Float64] => return Ok(kernel.by_length(DOUBLES, Float64, call)),
        [Int64 | UInt64 | Date64 | Timestamp(..) | Duration(_)] => {
            return Ok(kernel.by_length::<i64>(Integers, Int64, call));
        }
        [_] if fast => {}
        _ => return Ok(kernel),
    }
    let counter = Call {
        types: vec![kind.clone()],
        constants: vec![None],
        ..call.clone()
    };
    Ok(by_length(kernel, call, move |values, held| {
        let values = &mut values.map(|values| comparable(&entries_in_use(values?)?));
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
    kept(column.values(), Some(&used.into()))
}

/// Runs `native`, for which the order of rows must not matter, on each double of a frame once.
pub(super) fn over_distinct<N: Native>(native: N, call: &Call) -> Result<Arc<dyn Kernel>> {
    Ok(Distinct::new(Composed(native), call)?.by_length(DOUBLES, DataType::Float64, call))
}

/// As [`over_distinct`], for exact steps: `undo(all, one)` takes a value out again.
pub(super) fn over_distinct_exactly<N: Native>(
    native: N,
    undo: Undo<N>,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    use DataType::*;
    let (kernel, kind) = (
        Distinct::new(Undone(native, undo), call)?,
        call.types[0].clone(),
    );
    Ok(match kind {
        Int64 | UInt64 | Duration(_) | Decimal64(..) => {
            kernel.by_length::<i64>(Integers, kind, call)
        }
        Decimal128(..) => kernel.by_length::<i128>(Integers, kind, call),
        _ => kernel,
    })
}

type Undo<N> = fn(&StepOf<N>, &StepOf<N>) -> StepOf<N>;

trait OfSets: std::fmt::Debug + Send + Sync + 'static {
    /// The results for a piece that has no NULLs.
    fn evaluate(&self, method: Method, coder: &Coder, piece: &Piece) -> Result<ArrayRef>;
}

#[derive(Debug)]
struct Distinct {
    method: Method,
    aggregate: Box<dyn OfSets>,
}

impl Distinct {
    fn new(aggregate: impl OfSets, call: &Call) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            method: Method::counts(call)?,
            aggregate: Box::new(aggregate),
        }))
    }

    /// The kernel for values of `kind`, which are stored as `T`.
    fn by_length<T: ArrowNativeType + Ord + Hash>(
        self: Arc<Self>,
        coding: impl Coding<T> + Send + Sync + 'static,
        kind: DataType,
        call: &Call,
    ) -> Arc<dyn Kernel> {
        by_length(Arc::clone(&self) as _, call, move |values, held| {
            let keys = distinct_keys(&stored::<T>(values, held)?, coding);
            held.reach(keys.len() * Coder::BYTES_PER_ROW)?;
            let values = keys.into_iter().map(|key| coding.stored(key)).collect();
            let args = [from_raw(values, None, &kind)?];
            let (frames, budget) = (Frames::single(0..args[0].len()), Budget::default());
            let (coder, piece) = (
                Coder::of_distinct(&args[0])?,
                Piece::new(&args, &frames, &budget),
            );
            self.aggregate.evaluate(self.method, &coder, &piece)
        })
    }
}

impl Kernel for Distinct {
    fn prepare(&self, args: Vec<ArrayRef>, _filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        let columns = args.iter().map(comparable).collect::<Result<Vec<_>>>()?;
        if columns.len() == 1 {
            return Ok(columns);
        }
        let field = |column: &ArrayRef| Field::new("", column.data_type().clone(), true);
        let (fields, present) = (
            columns.iter().map(field).collect(),
            present_in_all(&columns),
        );
        Ok(vec![Arc::new(StructArray::try_new(
            fields, columns, present,
        )?)])
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(piece.args[0].logical_nulls().as_ref(), |piece| {
            self.aggregate.evaluate(
                self.method,
                &Coder::reserved(&piece.args[0], piece.budget)?,
                piece,
            )
        })
    }

    fn describe(&self) -> String {
        self.method.describe()
    }

    fn reads_filter(&self) -> bool {
        true
    }

    fn is_slow(&self) -> bool {
        true
    }
}

#[derive(Debug)]
struct Count;

impl OfSets for Count {
    fn evaluate(&self, method: Method, coder: &Coder, piece: &Piece) -> Result<ArrayRef> {
        let mut counts = Vec::with_capacity(piece.frames.len());
        method.for_each_series(piece, |rows, spans| {
            if spans.len() == 1 {
                counts.push(coder.examples(rows).len() as i64);
                return Ok(());
            }
            let (mut tally, mut count) = (coder.tally(rows), 0);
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
struct Undone<N: Native>(N, Undo<N>);

impl<N: Native> OfSets for Undone<N> {
    fn evaluate(&self, method: Method, coder: &Coder, piece: &Piece) -> Result<ArrayRef> {
        let Self(native, undo) = self;
        let (recurrence, read) = (native.recurrence(), native.read(piece.args));
        let (mut values, mut nulls) = (Vec::new(), NullBufferBuilder::new(piece.frames.len()));
        method.for_each_series(piece, |rows, spans| {
            let step = |row: usize| recurrence.lift(read(row));
            let mut finish = |all: Option<&StepOf<N>>| {
                let value = native.finish(all);
                nulls.append(value.is_some());
                values.push(value.unwrap_or_default());
            };
            if spans.len() == 1 {
                let steps = coder.examples(rows).into_iter().map(step);
                finish(pivoted::fold(recurrence, None, steps).as_ref());
                return Ok(());
            }
            let (mut tally, mut all) = (coder.tally(rows), None);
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
        native.build(values, nulls.finish())
    }
}

#[derive(Debug)]
struct Composed<N>(N);

impl<N: Native> OfSets for Composed<N> {
    fn evaluate(&self, method: Method, coder: &Coder, piece: &Piece) -> Result<ArrayRef> {
        let Self(native) = self;
        let (recurrence, read) = (native.recurrence(), native.read(piece.args));
        let (mut values, mut nulls) = (Vec::new(), NullBufferBuilder::new(piece.frames.len()));
        let mut reserved = 0;
        method.for_each_series(piece, |rows, spans| {
            if spans.len() == 1 {
                let examples = coder.examples(rows).into_iter();
                let mut leaves: Vec<_> = examples.map(|row| (key_of(coder, row), row)).collect();
                leaves.sort_unstable_by_key(|&(key, _)| key);
                let steps = leaves
                    .into_iter()
                    .map(|(key, row)| (key, recurrence.lift(read(row))));
                let all = fold(recurrence, steps);
                let value = native.finish(all.as_ref());
                nulls.append(value.is_some());
                values.push(value.unwrap_or_default());
                return Ok(());
            }
            let mut tally = coder.sorted_tally(rows);
            let examples = std::mem::take(&mut tally.examples);
            let bytes = 2 * examples.len() * (size_of::<Option<StepOf<N>>>() + size_of::<Node>());
            piece.budget.reserve(bytes.saturating_sub(reserved))?;
            reserved = reserved.max(bytes);
            let keys = examples.iter().map(|&row| key_of(coder, row));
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
                let value = native.finish(steps.last().and_then(Option::as_ref));
                nulls.append(value.is_some());
                values.push(value.unwrap_or_default());
            }
            Ok(())
        })?;
        native.build(values, nulls.finish())
    }
}

/// An unsigned integer that sorts as the double in `row` does.
fn key_of(coder: &Coder, row: usize) -> u64 {
    (coder.order.keyed(row).0 ^ i64::MIN) as u64
}
