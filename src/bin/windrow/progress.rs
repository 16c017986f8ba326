//! A status line for statements that take more than a second.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use datafusion::physical_plan::ExecutionPlan;

use crate::terminal::{self, Screen};

const QUIET: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

type PlanSender = Sender<Arc<dyn ExecutionPlan>>;

/// Draws on standard error, if that is a terminal, until it is stopped or dropped.
pub struct Progress(Option<(PlanSender, JoinHandle<()>)>);

impl Progress {
    pub fn start() -> Self {
        Self(Screen::stderr().is_terminal().then(|| {
            let (sender, plans) = mpsc::channel();
            (sender, std::thread::spawn(move || draw(&plans)))
        }))
    }

    /// Counts the rows that `plan` has read from now on.
    pub fn watch(&self, plan: &Arc<dyn ExecutionPlan>) {
        if let Some((sender, _)) = &self.0 {
            let _ = sender.send(Arc::clone(plan));
        }
    }

    /// Clears the line for good.
    pub fn stop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.stop();
    }
}

fn draw(plans: &mpsc::Receiver<Arc<dyn ExecutionPlan>>) {
    let start = Instant::now();
    let mut watched = None;
    for spinner in "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏".chars().cycle() {
        match plans.recv_timeout(TICK) {
            Ok(plan) => watched = Some(plan),
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) if start.elapsed() < QUIET => {}
            Err(RecvTimeoutError::Timeout) => {
                let seconds = start.elapsed().as_secs_f64();
                let rows = match watched.as_ref().map_or(0, rows_read) {
                    0 => String::new(),
                    rows => format!(", {} read", terminal::count(rows, "row")),
                };
                terminal::status(&format!("{spinner} {seconds:.1} s{rows} (Ctrl-C cancels)"));
            }
        }
    }
    terminal::status("");
}

fn rows_read(plan: &Arc<dyn ExecutionPlan>) -> usize {
    match plan.children().as_slice() {
        [] => plan.metrics().and_then(|m| m.output_rows()).unwrap_or(0),
        children => children.iter().copied().map(rows_read).sum(),
    }
}
