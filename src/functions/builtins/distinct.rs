//! Aggregates over the distinct values of a frame.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, NullBufferBuilder, StructArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::Field;
use datafusion::common::Result;

use crate::Recurrence;
use crate::algorithms::pivoted;
use crate::functions::native::{Native, StepOf};
use crate::functions::values::{Coder, Method, comparable, present_in_all};
use crate::functions::{Call, Kernel, Piece};

/// `count(DISTINCT x, ...)`.
pub(super) fn count(call: &Call) -> Result<Arc<dyn Kernel>> {
    Ok(Arc::new(Distinct {
        method: Method::counts(call)?,
        aggregate: Box::new(Count),
    }))
}

/// Runs `native`, for which the order of rows must not matter, on each double of a frame once.
pub(super) fn over_distinct<N: Native>(native: N, call: &Call) -> Result<Arc<dyn Kernel>> {
    Ok(Arc::new(Distinct {
        method: Method::counts(call)?,
        aggregate: Box::new(Composed(native)),
    }))
}

/// As [`over_distinct`], for exact steps: `undo(all, one)` takes a value out again.
pub(super) fn over_distinct_exactly<N: Native>(
    native: N,
    undo: Undo<N>,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    Ok(Arc::new(Distinct {
        method: Method::counts(call)?,
        aggregate: Box::new(Undone(native, undo)),
    }))
}

type Undo<N> = fn(&StepOf<N>, &StepOf<N>) -> StepOf<N>;

trait OfSets: std::fmt::Debug + Send + Sync {
    /// The results for a piece that has no NULLs.
    fn evaluate(&self, method: Method, coder: &Coder, piece: &Piece) -> Result<ArrayRef>;
}

#[derive(Debug)]
struct Distinct {
    method: Method,
    aggregate: Box<dyn OfSets>,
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
