//! Works through the blocks of some files on several threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::blocks::TextFile;
use super::error::ReadError;
use crate::files::cancel::Cancellation;
use crate::files::cells::{CellBlock, ReadOptions};

/// An error, with the index of its file.
pub type FileError = (usize, ReadError);

/// The results of `work` on each block, in order and each with the index of its file; or the first error.
///
/// Threads take a file each, and then help with those that are left. They take turns to read a
/// file, so that one decompresses the next block while the others are at work on theirs.
pub fn map_blocks<T: Send>(
    files: &[TextFile],
    options: &ReadOptions,
    threads: usize,
    cancellation: &Cancellation,
    work: &(dyn Fn(&TextFile, &CellBlock) -> T + Sync),
) -> Result<Vec<(usize, T)>, FileError> {
    let readers = Vec::from_iter(
        files
            .iter()
            .map(|file| Mutex::new(file.blocks().enumerate())),
    );
    let (unclaimed, first_failed) = (AtomicUsize::new(0), AtomicUsize::new(files.len()));
    let run = || {
        let own = std::iter::repeat_with(|| unclaimed.fetch_add(1, Relaxed));
        let mut results = Vec::new();
        for index in own
            .take_while(|&index| index < files.len())
            .chain(0..files.len())
        {
            let next = || {
                readers[index]
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .next()
            };
            while index < first_failed.load(Relaxed)
                && let Some((number, block)) = next()
            {
                let file = &files[index];
                let cells = (cancellation.check().map_err(ReadError::from))
                    .and_then(|()| file.format.split(block?, options));
                if cells.is_err() {
                    first_failed.fetch_min(index, Relaxed);
                }
                results.push((index, number, cells.map(|cells| work(file, &cells))));
            }
        }
        results
    };
    let bytes: u64 = files
        .iter()
        .map(|file| file.source.seekable_length().unwrap_or(1 << 30))
        .sum();
    let threads = threads.min(1 + (bytes >> 18) as usize);
    let mut results = std::thread::scope(|scope| {
        let helpers = Vec::from_iter((1..threads).map(|_| scope.spawn(run)));
        let mut results = run();
        for helper in helpers {
            results.extend(
                helper
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            );
        }
        results
    });
    results.sort_unstable_by_key(|&(index, number, _)| (index, number));
    let located = |(index, _, result): (usize, usize, Result<T, ReadError>)| match result {
        Ok(result) => Ok((index, result)),
        Err(error) => Err((index, error)),
    };
    results.into_iter().map(located).collect()
}
