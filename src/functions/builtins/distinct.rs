//! Aggregates over the distinct values of a frame.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, NullBufferBuilder, StructArray};
use arrow::buffer::NullBuffer;
use arrow::compute::concat;
use arrow::datatypes::{DataType, Field};
use datafusion::common::{Result, ScalarValue, internal_err};
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::logical_expr::Accumulator;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;

use super::merged::{self, Held};
use super::whole::accumulate;
use crate::Recurrence;
use crate::algorithms::pivoted;
use crate::frames::Frames;
use crate::functions::native::{Native, StepOf};
use crate::functions::values::{Coder, Method, comparable, present_in_all};
use crate::functions::{Budget, Call, Evaluated, Kernel, Parts, Piece};

/// `count(DISTINCT x, ...)`.
pub(super) fn count(call: &Call) -> Result<Arc<dyn Kernel>> {
    Distinct::kernel(Count, call)
}

/// Runs `native`, for which the order of rows must not matter, on each double of a frame once.
pub(super) fn over_distinct<N: Native>(native: N, call: &Call) -> Result<Arc<dyn Kernel>> {
    Distinct::kernel(Composed(native), call)
}

/// As [`over_distinct`], for exact steps: `undo(all, one)` takes a value out again.
pub(super) fn over_distinct_exactly<N: Native>(
    native: N,
    undo: Undo<N>,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    Distinct::kernel(Undone(native, undo), call)
}

type Undo<N> = fn(&StepOf<N>, &StepOf<N>) -> StepOf<N>;

trait OfSets: std::fmt::Debug + Send + Sync + 'static {
    /// The results for a piece that has no NULLs.
    fn evaluate(&self, method: Method, coder: &Coder, piece: &Piece) -> Result<ArrayRef>;

    /// The result for the values that an accumulator of `count(DISTINCT x)` has seen.
    fn of_set(
        &self,
        method: Method,
        set: &mut dyn Accumulator,
        held: &mut Held,
    ) -> Result<ArrayRef> {
        let [ScalarValue::List(values)] = &set.state()?[..] else {
            return internal_err!("the state of count(DISTINCT x) is not one list");
        };
        let values = [values.value(0)];
        held.reach(set.size() + values[0].len() * Coder::BYTES_PER_ROW)?;
        let frames = Frames::single(0..values[0].len());
        let (coder, budget) = (Coder::of_distinct(&values[0])?, Budget::default());
        self.evaluate(method, &coder, &Piece::new(&values, &frames, &budget))
    }
}

#[derive(Debug)]
struct Distinct {
    method: Method,
    aggregate: Box<dyn OfSets>,
    call: Call,
}

impl Distinct {
    fn kernel(aggregate: impl OfSets, call: &Call) -> Result<Arc<dyn Kernel>> {
        Ok(Arc::new(Self {
            method: Method::counts(call)?,
            aggregate: Box::new(aggregate),
            call: call.clone(),
        }))
    }

    /// DataFusion's `count(DISTINCT x)`, for the types of which it keeps a fast set.
    fn counter(&self, kind: &DataType) -> Option<AggregateFunctionExpr> {
        use DataType::*;
        let fast = kind.is_integer()
            || kind.is_floating()
            || kind.is_string()
            || matches!(
                kind,
                Date32 | Date64 | Timestamp(..) | Decimal128(..) | Decimal256(..)
            );
        let call = Call {
            types: vec![kind.clone()],
            constants: vec![None],
            ignore_nulls: false,
            ..self.call.clone()
        };
        (fast && !self.method.is_naive()).then(|| merged::aggregate(&count_udaf(), &call))?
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

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let Some(partitions) = parts.long_partitions() else {
            return Ok(None);
        };
        let Some(counter) = self.counter(parts.parts[0].args[0].data_type()) else {
            return Ok(None);
        };
        let held = &mut Held::new(parts.budget);
        let results = partitions.map(|rows| {
            let mut set = accumulate(&counter, rows, held)?;
            self.aggregate.of_set(self.method, &mut *set, held)
        });
        let results = results.collect::<Result<Vec<_>>>()?;
        let results: Vec<_> = results.iter().map(AsRef::as_ref).collect();
        Ok(Some(concat(&results)?.into()))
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
            let (mut tally, mut count) = (coder.tally(rows), 0);
            if spans.len() == 1 {
                counts.push(tally.examples.len() as i64);
                return Ok(());
            }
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

    fn of_set(&self, _: Method, set: &mut dyn Accumulator, _: &mut Held) -> Result<ArrayRef> {
        set.evaluate()?.to_array()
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
            let (mut tally, mut all) = (coder.tally(rows), None);
            let examples = std::mem::take(&mut tally.examples);
            let step = |row: usize| recurrence.lift(read(row));
            for span in spans {
                if spans.len() == 1 {
                    all = examples
                        .iter()
                        .map(|&row| step(row))
                        .reduce(|old, new| recurrence.compose(&new, &old));
                } else {
                    tally.slide(span, |code, enters, alone| match (alone, enters) {
                        (true, true) => {
                            all = pivoted::fold(
                                recurrence,
                                all.take(),
                                std::iter::once(step(examples[code])),
                            )
                        }
                        (true, false) => {
                            all = all.as_ref().map(|all| undo(all, &step(examples[code])))
                        }
                        _ => {}
                    });
                }
                let value = native.finish(all.as_ref().filter(|_| span.end > span.start));
                nulls.append(value.is_some());
                values.push(value.unwrap_or_default());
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
                let examples = coder.tally(rows).examples.into_iter();
                let mut leaves: Vec<_> = examples.map(|row| (key_of(coder, row), row)).collect();
                leaves.sort_unstable_by_key(|&(key, _)| key);
                let (keys, rows): (Vec<_>, Vec<_>) = leaves.into_iter().unzip();
                let step = |leaf: usize| recurrence.lift(read(rows[leaf]));
                let all = (!keys.is_empty()).then(|| fold(recurrence, &keys, 0..keys.len(), &step));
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

/// Where some sorted keys split at their first unequal bit. `None` for a single key.
fn split(keys: &[u64], leaves: &Range<usize>) -> Option<usize> {
    let bit = (keys[leaves.start] ^ keys[leaves.end - 1]).checked_ilog2()?;
    Some(leaves.start + keys[leaves.clone()].partition_point(|key| key >> bit & 1 == 0))
}

/// Composes the leaves as their [`Trie`] does, without building it.
fn fold<R: Recurrence>(
    recurrence: &R,
    keys: &[u64],
    leaves: Range<usize>,
    step: &impl Fn(usize) -> R::Step,
) -> R::Step {
    let Some(middle) = split(keys, &leaves) else {
        return step(leaves.start);
    };
    let low = fold(recurrence, keys, leaves.start..middle, step);
    recurrence.compose(&fold(recurrence, keys, middle..leaves.end, step), &low)
}

/// A binary tree whose leaves are sorted keys, and whose nodes split them at their first unequal bit.
///
/// With absent leaves skipped, what is left is the trie of the present ones. So a frame's values are
/// bracketed in the same way whatever other values the tree was built for.
struct Trie {
    /// The leaves first, and the root last.
    nodes: Vec<Node>,
}

#[derive(Clone, Copy, Default)]
struct Node {
    /// 0 for the root: that node is a leaf.
    parent: usize,
    children: [usize; 2],
    stale: bool,
}

impl Trie {
    fn new(keys: &[u64]) -> Self {
        let mut trie = Self {
            nodes: vec![Node::default(); keys.len()],
        };
        if !keys.is_empty() {
            trie.grow(keys, 0..keys.len());
        }
        trie
    }

    fn grow(&mut self, keys: &[u64], leaves: Range<usize>) -> usize {
        let Some(middle) = split(keys, &leaves) else {
            return leaves.start;
        };
        let children = [
            self.grow(keys, leaves.start..middle),
            self.grow(keys, middle..leaves.end),
        ];
        let node = self.nodes.len();
        self.nodes.push(Node {
            children,
            ..Node::default()
        });
        for child in children {
            self.nodes[child].parent = node;
        }
        node
    }

    /// Appends the nodes above `leaf` that were not yet stale, highest first.
    fn touch(&mut self, leaf: usize, stale: &mut Vec<usize>) {
        let (before, mut node) = (stale.len(), self.nodes[leaf].parent);
        while node != 0 && !self.nodes[node].stale {
            self.nodes[node].stale = true;
            stale.push(node);
            node = self.nodes[node].parent;
        }
        stale[before..].reverse();
    }

    /// Marks a node as up to date, and gives its children.
    fn refresh(&mut self, node: usize) -> [usize; 2] {
        self.nodes[node].stale = false;
        self.nodes[node].children
    }
}
