//! Holds rows back until their last peer or the end of their partition has arrived, and finds that peer for each.
//!
//! Peers are the rows of a partition with equal order keys. Where partitions are interleaved, a
//! row's peers are among the neighbouring rows that have its order keys.

use arrow::array::{RecordBatch, UInt32Array};
use arrow::buffer::BooleanBuffer;

use crate::exec::memory::bytes_of;
use crate::kernels::RowPartitioning;

/// A batch, with what scanners must know of its keys.
pub(super) struct KeyedBatch {
    pub batch: RecordBatch,
    pub partitions: RowPartitioning,
    /// Marks the rows whose order keys are those of the row before. A row that starts one of
    /// consecutive partitions is not marked.
    pub ties: BooleanBuffer,
}

impl KeyedBatch {
    fn slice(&self, from: usize, rows: usize) -> Self {
        Self {
            batch: self.batch.slice(from, rows),
            partitions: self.partitions.slice(from, rows),
            ties: self.ties.slice(from, rows),
        }
    }
}

/// The batches that end with a run of rows that may still go on. A run is some peers, or a partition.
#[derive(Default)]
pub(super) struct RunBuffer {
    held: Vec<KeyedBatch>,
    /// How many rows of the last of them come before its last run. If none do, that run may
    /// have begun in an earlier batch, and all held rows are in it.
    complete: usize,
}

impl RunBuffer {
    /// Takes a batch, and gives earlier ones if their runs have now ended. `continues` marks the rows
    /// that are in the run of the row before.
    pub fn push(&mut self, next: KeyedBatch, continues: &BooleanBuffer) -> Vec<KeyedBatch> {
        let ready = match continues.value(0) {
            true => self.take_complete(),
            false => self.take_all(),
        };
        let has_starts = continues.count_set_bits() < continues.len();
        let mut rows = (0..if has_starts { continues.len() } else { 0 }).rev();
        self.complete = rows.find(|&row| !continues.value(row)).unwrap_or(0);
        self.held.push(next);
        ready
    }

    /// The held rows whose runs are known to have ended.
    pub fn take_complete(&mut self) -> Vec<KeyedBatch> {
        let complete = std::mem::take(&mut self.complete);
        let Some(last) = self.held.pop_if(|_| complete > 0) else {
            return Vec::new();
        };
        let open = last.slice(complete, last.ties.len() - complete);
        let mut ready = std::mem::replace(&mut self.held, vec![open]);
        ready.push(last.slice(0, complete));
        ready
    }

    /// All held rows, once their last run has ended.
    pub fn take_all(&mut self) -> Vec<KeyedBatch> {
        self.complete = 0;
        std::mem::take(&mut self.held)
    }

    /// The bytes of the batch that was pushed last, and whether others are held with it.
    pub fn last_bytes(&self) -> (usize, bool) {
        let last = self.held.last();
        let bytes = last.map_or(0, |last| bytes_of(last.batch.columns()));
        (bytes, self.held.len() > 1)
    }
}

/// Finds last peers. It keeps its scratch between calls.
#[derive(Default)]
pub(super) struct LastPeers {
    /// For each id, the run of ties in which it was last seen, and its last row there.
    seen: Vec<(u64, u32)>,
    run: u64,
}

impl LastPeers {
    /// For each row of `batches`, which hold all their rows' peers, its last one. `None` if every
    /// row is its own.
    pub fn of(&mut self, batches: &[KeyedBatch]) -> Option<UInt32Array> {
        let mut peers = vec![0; batches.iter().map(|each| each.ties.len()).sum()];
        let (mut end, mut differs) = (peers.len(), false);
        self.run += 1;
        for each in batches.iter().rev() {
            let start = end - each.ties.len();
            let (ids, count) = match &each.partitions {
                RowPartitioning::Ids { ids, count } => (&ids[..], *count),
                RowPartitioning::Starts(_) => (&[][..], 1),
            };
            self.seen.resize(self.seen.len().max(count), (0, 0));
            for (row, peer) in peers[start..end].iter_mut().enumerate().rev() {
                let seen = &mut self.seen[ids.get(row).map_or(0, |&id| id as usize)];
                let has_later = seen.0 == self.run;
                *peer = if has_later {
                    seen.1
                } else {
                    (start + row) as u32
                };
                (*seen, differs) = ((self.run, *peer), differs | has_later);
                self.run += u64::from(!each.ties.value(row));
            }
            end = start;
        }
        differs.then(|| peers.into())
    }

    pub fn size(&self) -> usize {
        size_of_val(&self.seen[..])
    }
}
