//! Runs a window's scanners over its input, and adds their results to each batch.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll};

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::take;
use arrow::datatypes::SchemaRef;
use datafusion::common::{Result, resources_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::Time;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use super::compiled_window::CompiledWindow;
use super::interleaved::KeyIds;
use super::peers::{KeyedBatch, LastPeers, PeerBuffer};
use super::scanned_call::ScannedCall;
use crate::columns::{TieFinder, concat, filter_mask, to_comparable};
use crate::kernels::{RowPartitioning, ScanRows, Scanner};

/// `input` with the results of the window's scans. With `live`, rows are due when the input pauses.
pub(crate) fn scan_stream(
    input: SendableRecordBatchStream,
    window: Arc<CompiledWindow>,
    (interleaved, live): (bool, bool),
    memory: MemoryReservation,
    time: Time,
) -> Result<SendableRecordBatchStream> {
    if window.scans.is_empty() {
        return Ok(input);
    }
    let schema = window.scanned_schema();
    let scanners = window.scans.iter().map(ScannedCall::scanner);
    let holds_peers = window.scans.iter().any(ScannedCall::holds_peers);
    let mut stream = ScanStream {
        input: Some(input),
        partitions: match interleaved {
            true => PartitionFinder::Ids(KeyIds::new(window.partition_types()?)?),
            false => PartitionFinder::Starts(TieFinder::default()),
        },
        ties: (window.scans.iter().any(ScannedCall::reads_ties)).then(TieFinder::default),
        peers: holds_peers.then(PeerBuffer::default),
        last_peers: LastPeers::default(),
        held_bytes: 0,
        scanners: scanners.collect::<Result<_>>()?,
        finished: VecDeque::new(),
        schema: Arc::clone(&schema),
        window,
        live,
        memory,
        time,
    };
    let batches = futures::stream::poll_fn(move |cx| stream.poll(cx).map(Result::transpose));
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
}

enum PartitionFinder {
    Starts(TieFinder),
    Ids(KeyIds),
}

struct ScanStream {
    input: Option<SendableRecordBatchStream>,
    window: Arc<CompiledWindow>,
    schema: SchemaRef,
    partitions: PartitionFinder,
    ties: Option<TieFinder>,
    /// There is one if any frame holds the current row's peers.
    peers: Option<PeerBuffer>,
    last_peers: LastPeers,
    held_bytes: usize,
    scanners: Vec<Box<dyn Scanner>>,
    finished: VecDeque<RecordBatch>,
    live: bool,
    memory: MemoryReservation,
    time: Time,
}

impl ScanStream {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<RecordBatch>>> {
        loop {
            let (None, Some(input)) = (self.finished.front(), &mut self.input) else {
                return Poll::Ready(Ok(self.finished.pop_front()));
            };
            let next = input.poll_next_unpin(cx)?;
            let time = self.time.clone();
            let _timer = time.timer();
            let ready = match (next, &mut self.peers) {
                (Poll::Ready(Some(batch)), _) if batch.num_rows() == 0 => continue,
                (Poll::Ready(Some(batch)), _) => self.push(batch)?,
                (Poll::Ready(None), peers) => {
                    self.input = None;
                    peers.as_mut().map(PeerBuffer::take_all).unwrap_or_default()
                }
                (Poll::Pending, Some(peers)) if self.live => match peers.take_complete() {
                    none if none.is_empty() => return Poll::Pending,
                    ready => ready,
                },
                (Poll::Pending, _) => return Poll::Pending,
            };
            self.scan(ready)?;
            self.memory.try_resize(self.size())?;
        }
    }

    /// Takes in a batch, and gives those that can be scanned now.
    fn push(&mut self, batch: RecordBatch) -> Result<Vec<KeyedBatch>> {
        let rows = batch.num_rows();
        let evaluate = |key: &Arc<dyn PhysicalExpr>| key.evaluate(&batch)?.into_array(rows);
        let keys = self.window.partition_by.iter().map(evaluate);
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let mut ties = match &mut self.ties {
            Some(ties) => {
                let order = self.window.order_by.iter();
                let order = order.map(|key| to_comparable(&evaluate(&key.expr)?));
                ties.push(&order.collect::<Result<Vec<_>>>()?, rows)?
            }
            None => BooleanBuffer::new_unset(rows),
        };
        let partitions = match &mut self.partitions {
            PartitionFinder::Starts(partitions) => {
                let continues = partitions.push(&keys, rows)?;
                ties = &ties & &continues;
                RowPartitioning::Starts(!&continues)
            }
            PartitionFinder::Ids(numbering) => {
                let mut ids = Vec::with_capacity(rows);
                numbering.number(&keys, &mut ids)?;
                let (ids, count) = (ids.into(), numbering.len());
                RowPartitioning::Ids { ids, count }
            }
        };
        let batch = KeyedBatch {
            batch,
            partitions,
            ties,
        };
        let Some(peers) = &mut self.peers else {
            return Ok(vec![batch]);
        };
        let ready = peers.push(batch);
        let (bytes, has_others) = peers.last_bytes();
        let goes_on = has_others && ready.is_empty();
        self.held_bytes = bytes + if goes_on { self.held_bytes } else { 0 };
        Ok(ready)
    }

    /// Scans batches that hold all their rows' peers.
    fn scan(&mut self, batches: Vec<KeyedBatch>) -> Result<()> {
        if batches.iter().map(|each| each.ties.len()).sum::<usize>() > u32::MAX as usize {
            return resources_err!("a window cannot hold more than {} rows at once", u32::MAX);
        }
        let peers = self
            .peers
            .as_ref()
            .and_then(|_| self.last_peers.of(&batches));
        let mut outputs = Vec::from_iter(batches.iter().map(|each| each.batch.columns().to_vec()));
        for (call, scanner) in self.window.scans.iter().zip(&mut self.scanners) {
            let peers = peers.as_ref().filter(|_| call.holds_peers());
            let results = scan_batches(call, &mut **scanner, &batches, peers)?;
            for (output, result) in outputs.iter_mut().zip(results) {
                output.push(result);
            }
        }
        for columns in outputs {
            let batch = RecordBatch::try_new(Arc::clone(&self.schema), columns)?;
            self.finished.push_back(batch);
        }
        Ok(())
    }

    fn size(&self) -> usize {
        let keys = match &self.partitions {
            PartitionFinder::Starts(_) => 0,
            PartitionFinder::Ids(keys) => keys.size(),
        };
        let states: usize = self.scanners.iter().map(|scanner| scanner.size()).sum();
        keys + states + self.last_peers.size() + self.held_bytes
    }
}

/// One call's results for each batch. With `peers`, each row gets that of its last peer.
fn scan_batches(
    call: &ScannedCall,
    scanner: &mut dyn Scanner,
    batches: &[KeyedBatch],
    peers: Option<&UInt32Array>,
) -> Result<Vec<ArrayRef>> {
    let (mut results, mut places, mut start) = (Vec::new(), Vec::new(), 0);
    for each in batches {
        let (args, filter) = match call {
            ScannedCall::Counter(_) => (Vec::new(), None),
            ScannedCall::Running { kernel, args, .. } => args.prepare(&**kernel, &each.batch)?,
        };
        let rows = each.ties.len();
        let unread = peers.map(|peers| {
            let peers = &peers.values()[start..][..rows];
            BooleanBuffer::collect_bool(rows, |row| peers[row] as usize != start + row)
        });
        results.push(scanner.scan(&ScanRows {
            args: &args,
            filter: filter.as_ref().map(filter_mask).as_ref(),
            partitions: &each.partitions,
            ties: &each.ties,
            unread: unread.as_ref(),
        })?);
        places.push((start, rows));
        start += rows;
    }
    let Some(peers) = peers else {
        return Ok(results);
    };
    let all = concat(&Vec::from_iter(results.iter().map(AsRef::as_ref)))?;
    let own = |(start, rows)| Ok(take(&all, &peers.slice(start, rows), None)?);
    places.into_iter().map(own).collect()
}
