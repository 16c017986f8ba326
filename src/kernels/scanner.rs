//! Functions over frames from the first row, computed in one pass as the rows arrive.
//!
//! A scanner has one state for each partition, and updates it row by row. So its results do not
//! depend on where batches end, and interleaved partitions need no regrouping.

use std::ops::Range;

use arrow::array::ArrayRef;
use arrow::buffer::{BooleanBuffer, NullBuffer, ScalarBuffer};
use datafusion::common::Result;

/// Gives each row the result of all rows of its partition up to and including itself.
pub(crate) trait Scanner: Send {
    /// Takes the states through the next rows, and gives what makes their results.
    fn scan(&mut self, rows: &ScanRows) -> Result<Unfinished>;

    /// The bytes of its states.
    fn size(&self) -> usize;
}

/// The work that is left once the states have moved on. It runs while later rows are scanned.
pub(crate) type Unfinished = Box<dyn FnOnce() -> Result<ArrayRef>>;

pub(crate) fn finished(results: ArrayRef) -> Unfinished {
    Box::new(|| Ok(results))
}

/// Some rows, at least one, in the order in which they arrived.
#[derive(Clone, Copy)]
pub(crate) struct ScanRows<'a> {
    /// As [`Kernel::prepare`](super::Kernel::prepare) made them.
    pub args: &'a [ArrayRef],
    /// Null for the rows that FILTER leaves out.
    pub filter: Option<&'a NullBuffer>,
    pub partitions: &'a RowPartitioning,
    /// Marks the rows whose order keys equal those of the row that arrived before them, in
    /// whatever partition. None are marked unless the call is known to read them.
    pub ties: &'a BooleanBuffer,
    /// Marks the rows whose results nobody reads, and which must therefore raise no error.
    pub unread: Option<&'a BooleanBuffer>,
}

/// The partition of each of some rows.
#[derive(Clone, Debug)]
pub(crate) enum RowPartitioning {
    /// Partitions come one after another. The first row of each is marked.
    Starts(BooleanBuffer),
    /// Partitions are interleaved. Each row has the id of its own, which is less than `count`.
    Ids {
        ids: ScalarBuffer<u32>,
        count: usize,
    },
}

impl RowPartitioning {
    pub fn len(&self) -> usize {
        match self {
            Self::Starts(starts) => starts.len(),
            Self::Ids { ids, .. } => ids.len(),
        }
    }

    pub fn slice(&self, from: usize, rows: usize) -> Self {
        match self {
            Self::Starts(starts) => Self::Starts(starts.slice(from, rows)),
            Self::Ids { ids, count } => Self::Ids {
                ids: ids.slice(from, rows),
                count: *count,
            },
        }
    }
}

/// The state of each partition that can still get rows.
pub(crate) struct PartitionStates<S> {
    fresh: S,
    states: Vec<S>,
}

impl<S: Clone> PartitionStates<S> {
    /// `fresh` is the state before a partition's first row.
    pub fn new(fresh: S) -> Self {
        Self {
            fresh,
            states: Vec::new(),
        }
    }

    /// Calls `visit` with each row in turn, and the state of its partition.
    #[inline(always)]
    pub fn for_each(&mut self, partitions: &RowPartitioning, mut visit: impl FnMut(&mut S, usize)) {
        match partitions {
            RowPartitioning::Starts(starts) => {
                // A local state stays in registers.
                let mut state = self.states.pop().unwrap_or_else(|| self.fresh.clone());
                let (mut later, mut from) = (starts.set_indices(), 0);
                loop {
                    let next = later.next();
                    for row in from..next.unwrap_or(starts.len()) {
                        visit(&mut state, row);
                    }
                    let Some(next) = next else { break };
                    (state, from) = (self.fresh.clone(), next);
                }
                self.states.push(state);
            }
            RowPartitioning::Ids { ids, count } => {
                let states = self.at_least(*count);
                for (row, &id) in ids.iter().enumerate() {
                    visit(&mut states[id as usize], row);
                }
            }
        }
    }

    /// Calls `visit` with each stretch of rows that has one partition, and the state of that partition.
    pub fn for_each_stretch(
        &mut self,
        starts: &BooleanBuffer,
        mut visit: impl FnMut(&mut S, Range<usize>),
    ) {
        let (mut state, mut from) = (self.states.pop().unwrap_or_else(|| self.fresh.clone()), 0);
        for next in starts.set_indices() {
            visit(&mut state, from..next);
            (state, from) = (self.fresh.clone(), next);
        }
        visit(&mut state, from..starts.len());
        self.states.push(state);
    }

    fn at_least(&mut self, count: usize) -> &mut [S] {
        if self.states.len() < count {
            self.states.resize(count, self.fresh.clone());
        }
        &mut self.states
    }

    /// The same states in another form.
    pub fn map<T>(&self, convert: impl Fn(&S) -> T) -> PartitionStates<T> {
        PartitionStates {
            fresh: convert(&self.fresh),
            states: self.states.iter().map(convert).collect(),
        }
    }

    pub fn size(&self) -> usize {
        self.states.capacity() * size_of::<S>()
    }
}

/// The scanner that calls `scan` with each batch of rows. Each state starts as `fresh`.
pub(crate) fn scanner_from<S: Clone + Send + 'static>(
    fresh: S,
    mut scan: impl FnMut(&ScanRows, &mut PartitionStates<S>) -> Result<ArrayRef> + Send + 'static,
) -> Box<dyn Scanner> {
    deferring_scanner_from(fresh, move |rows, states| scan(rows, states).map(finished))
}

/// As [`scanner_from`], for a `scan` that leaves some work for later.
pub(crate) fn deferring_scanner_from<S: Clone + Send + 'static>(
    fresh: S,
    scan: impl FnMut(&ScanRows, &mut PartitionStates<S>) -> Result<Unfinished> + Send + 'static,
) -> Box<dyn Scanner> {
    Box::new(ClosureScanner(PartitionStates::new(fresh), scan))
}

struct ClosureScanner<S, F>(PartitionStates<S>, F);

impl<S, F> Scanner for ClosureScanner<S, F>
where
    S: Clone + Send,
    F: FnMut(&ScanRows, &mut PartitionStates<S>) -> Result<Unfinished> + Send,
{
    fn scan(&mut self, rows: &ScanRows) -> Result<Unfinished> {
        (self.1)(rows, &mut self.0)
    }

    fn size(&self) -> usize {
        self.0.size()
    }
}
