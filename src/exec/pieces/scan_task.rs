//! Runs a window's scanners over a few batches, and adds their results to each.
//!
//! Only a scanner's own loop must wait for the rows before. So tasks run side by side: while one has a
//! scanner, the next evaluates its arguments and fetches them from memory, and the one before
//! finishes its results, or has gone on to the next scanner or to the operators above. The rows stay on
//! their thread; the states move.

use std::sync::{Arc, OnceLock};

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::take;
use arrow::datatypes::SchemaRef;
use datafusion::common::{
    DataFusionError, Result, exec_datafusion_err, internal_err, resources_err,
};
use datafusion::execution::memory_pool::MemoryReservation;

use super::compiled_window::CompiledWindow;
use super::peers::{KeyedBatch, LastPeers};
use super::relay::{Relay, Turn};
use super::scanned_call::ScannedCall;
use crate::columns::{concat, filter_mask, prefetch};
use crate::kernels::{ScanRows, Scanner};

/// A state, and the memory that is reserved for it.
type Reserved<T> = (T, MemoryReservation);
type ReservedScanner = Reserved<Box<dyn Scanner>>;

/// What all tasks of one stream have in common.
struct Shared {
    window: Arc<CompiledWindow>,
    schema: SchemaRef,
    /// The first error of any task. Those after it fail for want of a state, and give this too.
    failure: OnceLock<Arc<DataFusionError>>,
}

/// Makes the tasks of one stream.
pub(super) struct ScanTasks {
    shared: Arc<Shared>,
    /// For each scan; a distribution has none.
    scanners: Vec<Option<Relay<ReservedScanner>>>,
    /// There is one if any frame holds the current row's peers.
    last_peers: Option<Relay<Reserved<LastPeers>>>,
}

impl ScanTasks {
    pub fn new(window: Arc<CompiledWindow>, memory: &MemoryReservation) -> Result<Self> {
        let relay = |call: &ScannedCall| {
            Ok((call.scanner()?).map(|scanner| Relay::new((scanner, memory.new_empty()))))
        };
        Ok(Self {
            scanners: window.scans.iter().map(relay).collect::<Result<_>>()?,
            last_peers: (window.scans.iter().any(ScannedCall::holds_peers))
                .then(|| Relay::new((LastPeers::default(), memory.new_empty()))),
            shared: Arc::new(Shared {
                schema: window.scanned_schema(),
                window,
                failure: OnceLock::new(),
            }),
        })
    }

    /// The task of the next batches, which hold all their rows' peers, and for a distribution whole partitions.
    pub fn next(&mut self, batches: Vec<KeyedBatch>) -> Result<ScanTask> {
        if batches.iter().map(|each| each.ties.len()).sum::<usize>() > u32::MAX as usize {
            return resources_err!("a window cannot hold more than {} rows at once", u32::MAX);
        }
        let has_ties = || batches.iter().any(|each| each.ties.count_set_bits() > 0);
        let last_peers = self.last_peers.as_mut().filter(|_| has_ties());
        Ok(ScanTask {
            shared: Arc::clone(&self.shared),
            scanners: self
                .scanners
                .iter_mut()
                .map(|relay| relay.as_mut().map(Relay::next_turn))
                .collect(),
            last_peers: last_peers.map(Relay::next_turn),
            batches,
        })
    }
}

/// It blocks its thread while it waits for the task before it. So tasks must be started in order, and
/// whoever takes one must run it at once or drop it.
pub(crate) struct ScanTask {
    shared: Arc<Shared>,
    batches: Vec<KeyedBatch>,
    scanners: Vec<Option<Turn<ReservedScanner>>>,
    last_peers: Option<Turn<Reserved<LastPeers>>>,
}

/// What a scanner reads of one batch, apart from its keys.
struct ScanInput {
    args: Vec<ArrayRef>,
    filter: Option<NullBuffer>,
    unread: Option<BooleanBuffer>,
}

impl ScanTask {
    /// The batches with the results of the scans.
    pub fn run(self) -> Result<Vec<RecordBatch>> {
        self.scan().map_err(|error| {
            let error = Arc::new(error);
            self.shared.failure.get_or_init(|| Arc::clone(&error));
            DataFusionError::Shared(error)
        })
    }

    fn scan(&self) -> Result<Vec<RecordBatch>> {
        let peers = match &self.last_peers {
            Some(turn) => {
                self.in_turn(turn, |peers| Ok((peers.of(&self.batches), peers.size())))?
            }
            None => None,
        };
        let columns = self
            .batches
            .iter()
            .map(|each| each.batch.columns().to_vec());
        let mut outputs = Vec::from_iter(columns);
        for (call, turn) in self.shared.window.scans.iter().zip(&self.scanners) {
            let peers = peers.as_ref().filter(|_| call.holds_peers());
            let inputs = self.inputs(call, peers)?;
            let scan = |scanner: &mut Box<dyn Scanner>| {
                let results = inputs.iter().zip(&self.batches).map(|(input, each)| {
                    scanner.scan(&ScanRows {
                        args: &input.args,
                        filter: input.filter.as_ref(),
                        partitions: &each.partitions,
                        ties: &each.ties,
                        unread: input.unread.as_ref(),
                    })
                });
                Ok((results.collect::<Result<Vec<_>>>()?, scanner.size()))
            };
            let results = match (turn, call) {
                (Some(turn), _) => self.in_turn(turn, scan)?,
                (None, ScannedCall::Distribution(kind, _)) => {
                    scan(&mut kind.scanner(self.batches.iter().map(|each| &each.partitions)))?.0
                }
                (None, _) => return internal_err!("a call has no scanner"),
            };
            let results = results.into_iter().map(|finish| finish());
            let results = results.collect::<Result<Vec<_>>>()?;
            let results = match peers {
                Some(peers) => self.of_last_peers(&results, peers)?,
                None => results,
            };
            (outputs.iter_mut().zip(results)).for_each(|(output, result)| output.push(result));
        }
        let batch = |columns| {
            Ok(RecordBatch::try_new(
                Arc::clone(&self.shared.schema),
                columns,
            )?)
        };
        outputs.into_iter().map(batch).collect()
    }

    /// Runs `work` on a state once it arrives. With its result, `work` gives the state's new size.
    fn in_turn<T, R>(
        &self,
        turn: &Turn<Reserved<T>>,
        work: impl FnOnce(&mut T) -> Result<(R, usize)>,
    ) -> Result<R> {
        let (mut state, memory) = turn.wait().ok_or_else(|| match self.shared.failure.get() {
            Some(error) => DataFusionError::Shared(Arc::clone(error)),
            None => exec_datafusion_err!("the scan of a window's earlier rows was cancelled"),
        })?;
        let (result, bytes) = work(&mut state)?;
        memory.try_resize(bytes)?;
        turn.pass_on((state, memory));
        Ok(result)
    }

    /// Each batch, with the number of its first row in the task.
    fn numbered(&self) -> impl Iterator<Item = (usize, &RecordBatch)> {
        self.batches.iter().scan(0, |end, each| {
            let start = std::mem::replace(end, *end + each.batch.num_rows());
            Some((start, &each.batch))
        })
    }

    fn inputs(&self, call: &ScannedCall, peers: Option<&UInt32Array>) -> Result<Vec<ScanInput>> {
        let each = self.numbered().map(|(start, batch)| {
            let (args, filter) = match call {
                ScannedCall::Counter(_) => (Vec::new(), None),
                ScannedCall::Distribution(_, args) => (args.columns(batch)?, None),
                ScannedCall::Running { kernel, args, .. } => args.prepare(&**kernel, batch)?,
            };
            args.iter().for_each(prefetch);
            let unread = peers.map(|peers| {
                let peers = &peers.values()[start..][..batch.num_rows()];
                BooleanBuffer::collect_bool(peers.len(), |row| peers[row] as usize != start + row)
            });
            Ok(ScanInput {
                args,
                filter: filter.as_ref().map(filter_mask),
                unread,
            })
        });
        each.collect()
    }

    /// Gives each row the result of its last peer.
    fn of_last_peers(&self, results: &[ArrayRef], peers: &UInt32Array) -> Result<Vec<ArrayRef>> {
        let all = concat(&Vec::from_iter(results.iter().map(AsRef::as_ref)))?;
        let each = self
            .numbered()
            .map(|(start, batch)| Ok(take(&all, &peers.slice(start, batch.num_rows()), None)?));
        each.collect()
    }
}
