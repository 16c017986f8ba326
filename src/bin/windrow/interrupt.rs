//! Ctrl-C cancels the running statement.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use datafusion::common::{Result, exec_err};
use futures::FutureExt;
use tokio::sync::Notify;

/// The exit status of a run that Ctrl-C ended.
pub const EXIT_STATUS: u8 = 130;

static RUNNING: AtomicBool = AtomicBool::new(false);
static CANCELLED: AtomicBool = AtomicBool::new(false);
static WAKE: Notify = Notify::const_new();

/// Listens on a thread of its own, which no query can keep busy.
///
/// Outside the prompt, a Ctrl-C with nothing to cancel, or a second one, ends the process.
pub fn listen(interactive: bool) {
    let (installed, wait) = std::sync::mpsc::channel::<()>();
    std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .build()?;
        runtime.block_on(async {
            // The first poll installs the handler, which then stays.
            let _ = tokio::signal::ctrl_c().now_or_never();
            drop(installed);
            while tokio::signal::ctrl_c().await.is_ok() {
                let again = CANCELLED.swap(true, SeqCst);
                if !interactive && (again || !RUNNING.load(SeqCst)) {
                    std::process::exit(EXIT_STATUS.into());
                }
                WAKE.notify_waiters();
            }
        });
        std::io::Result::Ok(())
    });
    // The line editor puts back the handler that it found, which must not be the default one.
    let _ = wait.recv();
}

/// Runs `work`, or drops it at a Ctrl-C and returns `None`.
pub async fn cancellable<T>(work: impl Future<Output = Result<T>>) -> Option<Result<T>> {
    let woken = WAKE.notified();
    CANCELLED.store(false, SeqCst);
    RUNNING.store(true, SeqCst);
    let outcome = tokio::select! {
        biased;
        () = woken => None,
        result = work => Some(result),
    };
    RUNNING.store(false, SeqCst);
    let cancelled = CANCELLED.swap(false, SeqCst);
    outcome.filter(|result| result.is_ok() || !cancelled)
}

/// Fails after a Ctrl-C. For long loops that never await.
pub fn check() -> Result<()> {
    if CANCELLED.load(SeqCst) {
        return exec_err!("cancelled");
    }
    Ok(())
}
