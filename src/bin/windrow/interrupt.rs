//! Ctrl-C cancels the running statement, or ends its feeds. SIGTERM ends the process.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use datafusion::common::{Result, exec_err};
use datafusion::prelude::SessionContext;
use futures::FutureExt;
use tokio::sync::Notify;
use windrow::frontend::copy::exit_without_leftovers;

/// The exit status of a run that Ctrl-C ended.
pub const EXIT_STATUS: u8 = 130;
#[cfg(unix)]
const TERMINATED_STATUS: u8 = 143;

static RUNNING: AtomicBool = AtomicBool::new(false);
static CANCELLED: AtomicBool = AtomicBool::new(false);
static ENDED_FEED: AtomicBool = AtomicBool::new(false);
static WAKE: Notify = Notify::const_new();

/// Listens on a thread of its own, which no query can keep busy.
///
/// Outside the prompt, a Ctrl-C with nothing to cancel, or a second one, ends the process.
pub fn listen(interactive: bool, context: SessionContext) {
    let (installed, wait) = std::sync::mpsc::channel::<()>();
    std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .build()?;
        runtime.block_on(async {
            // The first poll installs the handler, which then stays.
            let _ = tokio::signal::ctrl_c().now_or_never();
            #[cfg(unix)]
            exit_when_terminated();
            drop(installed);
            while tokio::signal::ctrl_c().await.is_ok() {
                // The flag is set first, since the statement may finish as soon as its feeds end.
                if RUNNING.load(SeqCst)
                    && !ENDED_FEED.swap(true, SeqCst)
                    && windrow::files::end_feeds(&context)
                {
                    continue;
                }
                let again = CANCELLED.swap(true, SeqCst);
                if !interactive && (again || !RUNNING.load(SeqCst)) {
                    exit_without_leftovers(EXIT_STATUS);
                }
                WAKE.notify_waiters();
            }
        });
        std::io::Result::Ok(())
    });
    // The line editor puts back the handler that it found, which must not be the default one.
    let _ = wait.recv();
}

#[cfg(unix)]
fn exit_when_terminated() {
    use tokio::signal::unix::{SignalKind, signal};
    if let Ok(mut signals) = signal(SignalKind::terminate()) {
        tokio::spawn(async move {
            signals.recv().await;
            // A COPY that loses its folder has nothing to report.
            let _silence = std::io::stderr().lock();
            exit_without_leftovers(TERMINATED_STATUS)
        });
    }
}

/// Whether a Ctrl-C came during the last statement, and let it finish.
pub fn ended_feed() -> bool {
    ENDED_FEED.load(SeqCst)
}

/// Runs `work`, or drops it at a Ctrl-C and returns `None`.
pub async fn cancellable<T>(work: impl Future<Output = Result<T>>) -> Option<Result<T>> {
    let woken = WAKE.notified();
    CANCELLED.store(false, SeqCst);
    ENDED_FEED.store(false, SeqCst);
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
