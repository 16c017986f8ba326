//! Random composite queries give the answer of a row-by-row evaluation, in bounded memory.
//!
//! A seed gives tables, a query tree and settings. The tree is printed as SQL for Windrow, and is
//! evaluated by an oracle that uses neither Windrow nor DataFusion. Stock DataFusion runs too, if
//! the query has no window or Windrow fails; it can excuse an error, but never a wrong answer.
//!
//! | Variable | Effect |
//! |---|---|
//! | `WINDROW_FUZZ_SECONDS` | Goes on with further seeds for so long |
//! | `WINDROW_FUZZ_SEED` | Runs this seed alone, shrinks a failure further, and shows its plan. With `WINDROW_FUZZ_SECONDS`, it is the first seed. |

mod case;
mod execute;
mod generate;
mod heap;
mod judge;
mod oracle;
mod query;
mod shrink;
mod sql;
mod tables;

use std::collections::HashSet;
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use judge::{Verdict, judge};

#[test]
fn in_one_process() {
    isolated(|current| run_seeds(80, &[], current));
}

#[cfg(feature = "distributed")]
#[test]
fn on_two_workers() {
    isolated(|current| {
        let threads = std::num::NonZero::new(2).unwrap();
        let worker = || windrow::distributed::Worker::new().with_threads(threads);
        let workers = [(); 2].map(|()| worker().listen("127.0.0.1:0").unwrap());
        let addresses = workers
            .each_ref()
            .map(|worker| worker.address().to_string());
        run_seeds(20, &addresses, current);
    });
}

/// Runs the calling test again in a process of its own, where no other test uses the heap. `test`
/// writes each case to the file that it is given, so that one which ends that process is known.
fn isolated(test: impl FnOnce(&Path)) {
    const CURRENT_CASE: &str = "WINDROW_CURRENT_CASE";
    if let Some(current) = std::env::var_os(CURRENT_CASE) {
        // A panic in a query repeats on each thread, and in each attempt to shrink it.
        let (report, places) = (std::panic::take_hook(), Mutex::new(HashSet::new()));
        std::panic::set_hook(Box::new(move |panic| {
            if places
                .lock()
                .unwrap()
                .insert(panic.location().map(ToString::to_string))
            {
                report(panic);
            }
        }));
        return test(current.as_ref());
    }
    let current = tempfile::NamedTempFile::new().unwrap();
    let output = Command::new(std::env::current_exe().unwrap())
        .args([
            "--exact",
            std::thread::current().name().unwrap(),
            "--nocapture",
        ])
        .env(CURRENT_CASE, current.path())
        .env("RUST_BACKTRACE", "0")
        .output()
        .unwrap();
    eprintln!("{}", String::from_utf8_lossy(&output.stderr));
    let last = std::fs::read_to_string(&current).unwrap();
    assert!(output.status.success(), "{}, after {last}", output.status);
    assert!(!last.is_empty(), "no case was run");
}

/// Threads have the stack that the shell gives them: in a debug build, sending a deep plan needs it.
fn run_seeds(quick: u64, workers: &[String], current: &Path) {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.worker_threads(3).thread_stack_size(8 << 20);
    let runtime = runtime.enable_all().build().unwrap();
    runtime.block_on(judge_seeds(quick, workers, current));
}

async fn judge_seeds(quick: u64, workers: &[String], current: &Path) {
    let variable = |name| Some(std::env::var(name).ok()?.parse::<u64>().expect(name));
    let (seconds, first) = (
        variable("WINDROW_FUZZ_SECONDS"),
        variable("WINDROW_FUZZ_SEED"),
    );
    let is_alone = first.is_some() && seconds.is_none();
    let (first, least) = first.map_or((0, quick), |seed| (seed, 1));
    let end = Instant::now() + Duration::from_secs(seconds.unwrap_or(0));

    let (mut count, mut excused, mut failed) = (0, Vec::new(), Vec::new());
    while count < least || Instant::now() < end {
        let seed = first + count;
        count += 1;
        let case = generate::case(seed, workers);
        std::fs::write(current, format!("seed {seed}:\n{case}")).unwrap();
        if is_alone {
            eprintln!("Seed {seed} is:\n{case}\n");
        }
        match judge(&case, &case.expected().unwrap()).await {
            Verdict::Right => {}
            Verdict::Excused(why) => {
                eprintln!("Seed {seed} is excused: {why:.160}");
                excused.push(seed);
            }
            Verdict::Failed(failure) => {
                let end = Instant::now() + Duration::from_secs(if is_alone { 30 } else { 2 });
                let (case, failure) = shrink::shrink(case, failure, end).await;
                eprintln!("WINDROW_FUZZ_SEED={seed} fails. Shrunk, it is:\n{case}\n{failure}\n");
                if is_alone {
                    eprintln!("{}", failure.plan);
                }
                failed.push(seed);
            }
        }
    }
    let summary = format!("{count} seeds from {first}; excused: {excused:?}; failed: {failed:?}");
    eprintln!("{summary}");
    std::fs::write(current, &summary).unwrap();
    assert!(failed.is_empty());
    assert!(excused.len() as u64 <= 2 + count / 5, "too few queries ran");
}
