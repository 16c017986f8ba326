//! Counts the bytes on the heap, in a process that runs nothing but composite queries.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

/// Past this an allocation fails, which ends the process before it can harm the machine.
const MOST_BYTES: isize = 2 << 30;

static COUNTING: AtomicBool = AtomicBool::new(false);
static BYTES: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

struct CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

// SAFETY: every call goes to the system's allocator unchanged, or reports a failure by a null pointer.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if COUNTING.load(Relaxed) {
            let size = layout.size() as isize;
            let bytes = BYTES.fetch_add(size, Relaxed).saturating_add(size);
            if bytes > PEAK.load(Relaxed) {
                PEAK.fetch_max(bytes, Relaxed);
            }
            if bytes > MOST_BYTES {
                return std::ptr::null_mut();
            }
        }
        // SAFETY: the caller keeps the contract of `alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        if COUNTING.load(Relaxed) {
            BYTES.fetch_sub(layout.size() as isize, Relaxed);
        }
        // SAFETY: the pointer came from `System.alloc` with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// The output of `work`, and the most bytes by which the heap grew while it ran.
pub async fn peak_growth<T>(work: impl Future<Output = T>) -> (T, usize) {
    COUNTING.store(true, Relaxed);
    let before = BYTES.load(Relaxed);
    PEAK.store(before, Relaxed);
    let output = work.await;
    (output, (PEAK.load(Relaxed) - before).max(0) as usize)
}
