//! Reads the input, and cuts it into pieces.

use std::task::{Context, Poll};

use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::Time;
use futures::{Stream, StreamExt};

use super::cutter::Cutter;
use super::job::Job;

pub(super) enum Fed {
    Piece(Box<Job>),
    /// The pool refused a batch. Pieces that are under way must make room before the next is cut.
    Squeezed,
}

/// With `live`, results are due as soon as the input pauses.
pub(super) fn feed(
    input: SendableRecordBatchStream,
    cutter: Cutter,
    live: bool,
    time: Time,
) -> impl Stream<Item = Result<Fed>> {
    let mut feed = Feed {
        input: Some(input),
        cutter,
        live,
        squeezed: false,
        time,
    };
    futures::stream::poll_fn(move |cx| feed.poll(cx).map(Result::transpose))
}

struct Feed {
    input: Option<SendableRecordBatchStream>,
    cutter: Cutter,
    live: bool,
    squeezed: bool,
    time: Time,
}

impl Feed {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Fed>>> {
        loop {
            match &mut self.input {
                None if self.cutter.is_waiting() => {}
                None => return Poll::Ready(Ok(None)),
                _ if self.squeezed || self.cutter.is_full() => {}
                Some(input) => match input.poll_next_unpin(cx) {
                    Poll::Ready(Some(batch)) => {
                        let _timer = self.time.timer();
                        self.squeezed = !self.cutter.push(batch?)?;
                        if self.squeezed {
                            return Poll::Ready(Ok(Some(Fed::Squeezed)));
                        }
                        continue;
                    }
                    Poll::Ready(None) => {
                        self.input = None;
                        continue;
                    }
                    Poll::Pending if self.live && self.cutter.has_news() => {}
                    Poll::Pending => return Poll::Pending,
                },
            }
            self.squeezed = false;
            let _timer = self.time.timer();
            if let Some(job) = self.cutter.cut(self.input.is_none())? {
                return Poll::Ready(Ok(Some(Fed::Piece(Box::new(job)))));
            }
        }
    }
}
