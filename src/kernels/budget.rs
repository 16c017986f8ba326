//! The memory that a kernel may use, and whether its query was cancelled.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use datafusion::common::{Result, exec_err};
use datafusion::execution::memory_pool::MemoryReservation;

/// The memory and the time that a piece may use.
#[derive(Debug, Default)]
pub(crate) struct Budget {
    memory: Option<MemoryReservation>,
    cancelled: Arc<AtomicBool>,
}

impl Budget {
    pub fn new(memory: MemoryReservation, cancelled: Arc<AtomicBool>) -> Self {
        Self {
            memory: Some(memory),
            cancelled,
        }
    }

    /// Asks the pool for memory before it is used. It is given back when the piece is done.
    /// Scratch of a few words a row is reserved already.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        self.memory.as_ref().map_or(Ok(()), |memory| {
            memory.try_grow(bytes.min(isize::MAX as usize / 2))
        })
    }

    /// A budget for part of the work, whose memory is given back when it is dropped.
    pub fn nested(&self) -> Self {
        Self {
            memory: self.memory.as_ref().map(MemoryReservation::new_empty),
            cancelled: Arc::clone(&self.cancelled),
        }
    }

    pub fn reserved(&self) -> usize {
        self.memory.as_ref().map_or(0, MemoryReservation::size)
    }

    /// Fails once nobody waits for the result. Long loops call it every few milliseconds.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) {
            return exec_err!("the query was cancelled");
        }
        Ok(())
    }
}

/// The most memory that something has needed so far, all of it reserved.
pub(crate) struct PeakReservation<'a>(&'a Budget, usize);

impl<'a> PeakReservation<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        Self(budget, 0)
    }

    pub fn reach(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.1 {
            let more = bytes - self.1 + self.1 / 4;
            self.0.reserve(more)?;
            self.1 += more;
        }
        self.0.check()
    }
}
