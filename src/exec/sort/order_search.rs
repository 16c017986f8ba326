//! Finds out which of some orders a stream's batches are in, or can be arranged in.
//!
//! Reading the keys is bound by memory, so long inputs are checked on several threads.

use std::cmp::Ordering;

use arrow::array::{ArrayRef, RecordBatch, make_comparator};
use arrow::compute::concat;
use datafusion::common::runtime::JoinSet;
use datafusion::common::{DataFusionError, Result};
use datafusion::physical_expr::PhysicalSortExpr;
use tokio::task::JoinError;

use super::order_check::{evaluate, is_sorted};

/// So many rows are worth a task.
pub(super) const TASK_ROWS: usize = 1 << 17;

/// For each order that was checked, the keys at the two ends of each batch, or `None` if some batch
/// is out of that order. With it, the place of the first of those batches in the stream.
type Findings = (usize, Vec<Option<Vec<BatchEnds>>>);

/// For each key, its value in a batch's first row and in its last.
type BatchEnds = Vec<[ArrayRef; 2]>;

struct Candidate {
    keys: Vec<PhysicalSortExpr>,
    /// Runs of batches by the place of their first, in no order. `None` once the order is ruled out.
    ends: Option<Vec<(usize, Vec<BatchEnds>)>>,
}

pub(super) struct OrderSearch {
    candidates: Vec<Candidate>,
    /// How many batches have been checked or given to a task, and those that have not.
    started: usize,
    unchecked: Vec<RecordBatch>,
    tasks: JoinSet<Result<Findings>>,
    is_parallel: bool,
}

impl OrderSearch {
    pub fn new(orders: Vec<Vec<PhysicalSortExpr>>, threads: usize) -> Self {
        let candidate = |keys| Candidate {
            keys,
            ends: Some(Vec::new()),
        };
        Self {
            candidates: orders.into_iter().map(candidate).collect(),
            started: 0,
            unchecked: Vec::new(),
            tasks: JoinSet::new(),
            is_parallel: threads > 1,
        }
    }

    /// False once every order is ruled out. That can be known a few batches late.
    pub fn has_candidates(&self) -> bool {
        self.candidates.iter().any(|order| order.ends.is_some())
    }

    pub fn give_up(&mut self) {
        self.candidates
            .iter_mut()
            .for_each(|order| order.ends = None);
    }

    /// Takes the next batch, which must have rows.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        if !self.has_candidates() {
            return Ok(());
        }
        self.unchecked.push(batch.clone());
        // The first batch rules out most orders that do not hold.
        if self.started == 0 || !self.is_parallel {
            let findings = self.check_unchecked()()?;
            self.record(findings);
        } else if self
            .unchecked
            .iter()
            .map(RecordBatch::num_rows)
            .sum::<usize>()
            >= TASK_ROWS
        {
            let check = self.check_unchecked();
            self.tasks.spawn(async move { check() });
            while let Some(done) = self.tasks.try_join_next() {
                self.record(done.map_err(failed)??);
            }
        }
        Ok(())
    }

    /// The orders that each batch so far is in, with their places among those given.
    pub async fn candidates(
        &mut self,
    ) -> Result<impl Iterator<Item = (usize, &[PhysicalSortExpr])>> {
        self.settle().await?;
        let all = self.candidates.iter().enumerate();
        let left = all.filter(|(_, order)| order.ends.is_some());
        Ok(left.map(|(place, order)| (place, &order.keys[..])))
    }

    /// The place of the first order that all rows can be put in by arranging whole batches, and that
    /// sequence of batches. Partitions that are read side by side deliver their batches mixed.
    pub async fn finish(mut self) -> Result<Option<(usize, Vec<usize>)>> {
        self.settle().await?;
        for (place, Candidate { keys, ends }) in self.candidates.into_iter().enumerate() {
            let Some(mut runs) = ends else { continue };
            runs.sort_unstable_by_key(|(first, _)| *first);
            let ends = Vec::from_iter(runs.into_iter().flat_map(|(_, ends)| ends));
            if let Some(sequence) = sequence(&keys, &ends)? {
                return Ok(Some((place, sequence)));
            }
        }
        Ok(None)
    }

    async fn settle(&mut self) -> Result<()> {
        let findings = self.check_unchecked()()?;
        self.record(findings);
        while self.has_candidates()
            && let Some(done) = self.tasks.join_next().await
        {
            self.record(done.map_err(failed)??);
        }
        Ok(())
    }

    /// The work of checking the batches that wait for it.
    fn check_unchecked(&mut self) -> impl FnOnce() -> Result<Findings> + Send + use<> {
        let (first, batches) = (self.started, std::mem::take(&mut self.unchecked));
        self.started += batches.len();
        let keys = |order: &Candidate| order.ends.as_ref().map(|_| order.keys.clone());
        let orders = Vec::from_iter(self.candidates.iter().map(keys));
        move || {
            let each = orders.into_iter().map(|keys| match keys {
                Some(keys) => batches.iter().map(|batch| ends_of(&keys, batch)).collect(),
                None => Ok(None),
            });
            Ok((first, each.collect::<Result<_>>()?))
        }
    }

    fn record(&mut self, (first, found): Findings) {
        for (order, found) in self.candidates.iter_mut().zip(found) {
            match (&mut order.ends, found) {
                (Some(ends), Some(found)) => ends.push((first, found)),
                (ends, _) => *ends = None,
            }
        }
    }
}

fn failed(error: JoinError) -> DataFusionError {
    DataFusionError::ExecutionJoin(Box::new(error))
}

/// `None` if the batch is out of order.
fn ends_of(keys: &[PhysicalSortExpr], batch: &RecordBatch) -> Result<Option<BatchEnds>> {
    let columns = evaluate(keys, batch)?;
    let ends = |column: &ArrayRef| [column.slice(0, 1), column.slice(column.len() - 1, 1)];
    Ok(is_sorted(keys, &columns)?.then(|| columns.iter().map(ends).collect()))
}

/// The sequence of the batches that puts all rows in order, if there is one.
fn sequence(keys: &[PhysicalSortExpr], batches: &[BatchEnds]) -> Result<Option<Vec<usize>>> {
    let mut sequence: Vec<usize> = (0..batches.len()).collect();
    if batches.len() < 2 {
        return Ok(Some(sequence));
    }
    let mut comparators = Vec::new();
    for (index, key) in keys.iter().enumerate() {
        let ends = batches.iter().flat_map(|ends| &ends[index]);
        // Dictionaries that differ may not fit one array; then a sort decides.
        let Ok(ends) = concat(&Vec::from_iter(ends.map(AsRef::as_ref))) else {
            return Ok(None);
        };
        comparators.push(make_comparator(&ends, &ends, key.options)?);
    }
    let compare = |a, b| {
        let mut orders = comparators.iter().map(|compare| compare(a, b));
        orders
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    };
    sequence.sort_by(|a, b| compare(2 * a, 2 * b).then_with(|| compare(2 * a + 1, 2 * b + 1)));
    let apart = sequence
        .windows(2)
        .all(|pair| compare(2 * pair[0] + 1, 2 * pair[1]).is_le());
    Ok(apart.then_some(sequence))
}
