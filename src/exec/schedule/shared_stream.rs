//! One stream for several readers: each item goes to whichever asks for it first.
//!
//! Nothing is buffered and no reader waits on another's turn, so they may be read in any order.

use std::pin::Pin;
use std::sync::{Arc, LockResult, Mutex, MutexGuard, PoisonError, TryLockError};
use std::task::{Context, Poll, Wake, Waker, ready};
use std::time::{Duration, Instant};

use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result, internal_err};
use futures::stream::BoxStream;
use futures::{Stream, StreamExt};
use tokio::runtime::Handle;

/// A reader waits this long for another to take an item before it sleeps. Waking takes longer.
const SPIN: Duration = Duration::from_micros(20);

/// `readers` streams that together give the items of `stream`. Each of them gives its error.
pub(crate) fn share<T: 'static>(
    stream: BoxStream<'static, Result<T>>,
    readers: usize,
) -> Vec<BoxStream<'static, Result<T>>> {
    if readers == 1 {
        return vec![stream];
    }
    let shared = Arc::new(SharedStream {
        state: Mutex::new(SharedState::Open(stream)),
        for_lock: Wakers::new(readers),
        for_item: Arc::new(Wakers::new(readers)),
    });
    let reader = |number| {
        let shared = Arc::clone(&shared);
        SharedReader { shared, number }.boxed()
    };
    (0..readers).map(reader).collect()
}

/// A reader that is dropped may have held the lock in a panic, and so woken nobody.
struct SharedReader<T> {
    shared: Arc<SharedStream<T>>,
    number: usize,
}

impl<T> Drop for SharedReader<T> {
    fn drop(&mut self) {
        self.shared.for_lock.wake_all();
        self.shared.for_item.wake_all();
    }
}

impl<T> Stream for SharedReader<T> {
    type Item = Result<T>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        self.shared.poll(self.number, cx)
    }
}

struct SharedStream<T> {
    /// Held only during a poll.
    state: Mutex<SharedState<T>>,
    for_lock: Wakers,
    for_item: Arc<Wakers>,
}

enum SharedState<T> {
    Open(BoxStream<'static, Result<T>>),
    Failed(Arc<DataFusionError>),
    Ended,
}

impl<T> SharedStream<T> {
    fn poll(&self, reader: usize, cx: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        let item = match ready!(self.lock(reader, cx)) {
            Ok(mut state) => {
                // The stream knows only one waker, so that one wakes all who wait for it.
                self.for_item.set(reader, Some(cx.waker()));
                let waker = Waker::from(Arc::clone(&self.for_item));
                state.poll(&mut Context::from_waker(&waker))
            }
            Err(_) => Poll::Ready(Some(internal_err!("a window's input has panicked"))),
        };
        let mut woken = self.for_lock.wake_all();
        if item.is_ready() {
            self.for_item.set(reader, None);
            woken |= self.for_item.wake_all();
            if woken && Handle::try_current().is_ok() {
                // Tokio keeps the task that was woken last for this thread, which is about to be
                // busy. An empty task takes that place.
                drop(SpawnedTask::spawn(async {}));
            }
        }
        item
    }

    fn lock(
        &self,
        reader: usize,
        cx: &Context<'_>,
    ) -> Poll<LockResult<MutexGuard<'_, SharedState<T>>>> {
        let attempt = || match self.state.try_lock() {
            Ok(state) => Poll::Ready(Ok(state)),
            Err(TryLockError::Poisoned(error)) => Poll::Ready(Err(error)),
            Err(TryLockError::WouldBlock) => Poll::Pending,
        };
        let since = Instant::now();
        while since.elapsed() < SPIN {
            match attempt() {
                Poll::Pending => std::hint::spin_loop(),
                taken => return taken,
            }
        }
        self.for_lock.set(reader, Some(cx.waker()));
        attempt()
    }
}

impl<T> SharedState<T> {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        loop {
            *self = match self {
                Self::Open(stream) => match ready!(stream.poll_next_unpin(cx)) {
                    Some(Ok(item)) => return Poll::Ready(Some(Ok(item))),
                    Some(Err(error)) => Self::Failed(Arc::new(error)),
                    None => Self::Ended,
                },
                Self::Failed(error) => return Poll::Ready(Some(Err((&*error).into()))),
                Self::Ended => return Poll::Ready(None),
            };
        }
    }
}

/// For each reader, what wakes it if it waits.
struct Wakers(Mutex<Vec<Option<Waker>>>);

impl Wakers {
    fn new(readers: usize) -> Self {
        Self(Mutex::new(vec![None; readers]))
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Option<Waker>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn set(&self, reader: usize, waker: Option<&Waker>) {
        self.lock()[reader] = waker.cloned();
    }

    /// Says whether there was anyone to wake.
    fn wake_all(&self) -> bool {
        let wakers: Vec<_> = self.lock().iter_mut().filter_map(Option::take).collect();
        wakers.iter().for_each(Waker::wake_by_ref);
        !wakers.is_empty()
    }
}

impl Wake for Wakers {
    fn wake(self: Arc<Self>) {
        self.wake_all();
    }
}

#[cfg(test)]
mod tests {
    use datafusion::common::exec_err;
    use futures::channel::mpsc;
    use futures::{FutureExt, TryStreamExt};

    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    async fn each_item_goes_to_one_reader_and_in_order() {
        let items = futures::stream::iter(0..3000).then(|item| async move {
            match item % 7 {
                0 => tokio::task::yield_now().await,
                1 => std::thread::sleep(2 * SPIN),
                _ => {}
            }
            Ok(item)
        });
        let readers = share(items.boxed(), 5).into_iter();
        let tasks = readers.map(|reader| SpawnedTask::spawn(reader.try_collect::<Vec<_>>()));
        let mut all = Vec::new();
        for task in tasks.collect::<Vec<_>>() {
            let own = task.await.unwrap().unwrap();
            assert!(own.is_sorted());
            all.extend(own);
        }
        all.sort_unstable();
        assert_eq!(all, Vec::from_iter(0..3000));
    }

    #[tokio::test]
    async fn a_reader_that_stops_holds_up_no_other() {
        let (sender, receiver) = mpsc::unbounded();
        let mut readers = share(receiver.boxed(), 2);
        let (mut idle, busy) = (readers.remove(0), readers.remove(0));
        let busy = SpawnedTask::spawn(busy.try_collect::<Vec<u8>>());
        tokio::task::yield_now().await;
        assert!(idle.next().now_or_never().is_none());
        sender.unbounded_send(Ok(7)).unwrap();
        drop(sender);
        assert_eq!(busy.await.unwrap().unwrap(), [7]);
    }

    #[tokio::test]
    async fn every_reader_hears_of_an_error() {
        let items = futures::stream::iter([Ok(1), exec_err!("broken")]);
        for reader in share(items.boxed(), 3) {
            let error = reader.try_collect::<Vec<_>>().await.unwrap_err();
            assert!(error.to_string().contains("broken"), "{error}");
        }
    }
}
