//! Runs work on a session's threads, while the calling thread lets go of the GIL and watches for Ctrl-C.

use std::panic::AssertUnwindSafe;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result, exec_err};
use futures::FutureExt;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use tokio::runtime::Runtime;
use windrow::frontend::error_hints;

pyo3::create_exception!(
    windrow,
    Error,
    PyException,
    "A statement failed, or a table could not be read."
);

const SIGNAL_CHECK: Duration = Duration::from_millis(20);

pub fn to_python(error: impl Into<DataFusionError>) -> PyErr {
    let error = error.into();
    Error::new_err(error_hints::message(error.iter().next().unwrap_or(&error)))
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Engine {
    /// `None` only while it is dropped.
    runtime: Option<Runtime>,
    /// A child of `fork` has none of the runtime's threads.
    process: u32,
}

impl Engine {
    pub fn new(threads: usize) -> PyResult<Self> {
        Ok(Self {
            runtime: Some(windrow::frontend::runtime(threads).map_err(to_python)?),
            process: std::process::id(),
        })
    }

    /// Fails in a child of `fork`, where a lock may be held by a thread that is not there.
    pub fn runtime(&self) -> PyResult<&Runtime> {
        let runtime = self
            .runtime
            .as_ref()
            .filter(|_| self.process == std::process::id());
        runtime.ok_or_else(|| {
            Error::new_err("this session or result was made before the process forked: call windrow.connect() or windrow.sql() again in the child")
        })
    }

    /// The outcome of `work`. An exception from a signal handler, such as `KeyboardInterrupt`, cancels it.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> PyResult<T> {
        let (sender, mut outcome) = mpsc::channel();
        let work = AssertUnwindSafe(work.boxed())
            .catch_unwind()
            .map(move |caught| {
                let _ = sender.send(caught.unwrap_or_else(|panic| {
                    let message = panic.downcast_ref::<String>().map(String::as_str);
                    let message = message.or_else(|| panic.downcast_ref::<&str>().copied());
                    exec_err!(
                        "the statement panicked: {}",
                        message.unwrap_or("no message")
                    )
                }));
            });
        let _task = {
            let _entered = self.runtime()?.enter();
            SpawnedTask::spawn(work)
        };
        loop {
            let outcome = &mut outcome;
            match py.detach(move || outcome.recv_timeout(SIGNAL_CHECK)) {
                Ok(result) => return result.map_err(to_python),
                Err(RecvTimeoutError::Timeout) => py.check_signals()?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::new_err("the statement was cancelled"));
                }
            }
        }
    }
}

impl Drop for Engine {
    /// It does not wait for cancelled work, which may itself be waiting for the GIL.
    fn drop(&mut self) {
        match (self.runtime.take(), self.process == std::process::id()) {
            (Some(runtime), true) => runtime.shutdown_background(),
            (runtime, _) => std::mem::forget(runtime),
        }
    }
}
