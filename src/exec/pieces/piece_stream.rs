//! The stream of pieces: reads the input into a piece builder, and cuts whenever a piece is due.

use std::task::{Context, Poll};

use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::{SplitMetrics, Time};
use datafusion::physical_plan::stream::BatchSplitStream;
use futures::{Stream, StreamExt};

use super::piece_builder::PieceBuilder;
use super::piece_task::PieceTask;

pub(crate) enum PieceEvent {
    Piece(Box<PieceTask>),
    /// The pool refused a batch. Pieces that are under way must make room before the next is cut.
    PoolFull,
}

/// With `live`, results are due as soon as the input pauses.
pub(crate) fn piece_stream(
    input: SendableRecordBatchStream,
    builder: PieceBuilder,
    live: bool,
    time: Time,
) -> impl Stream<Item = Result<PieceEvent>> {
    let mut piece_stream = PieceStream {
        input: Some(match builder.longest_batch() {
            usize::MAX => input,
            rows => Box::pin(BatchSplitStream::new(
                input,
                rows,
                SplitMetrics::new(&Default::default(), 0),
            )),
        }),
        builder,
        live,
        pool_full: false,
        time,
    };
    futures::stream::poll_fn(move |cx| piece_stream.poll(cx).map(Result::transpose))
}

struct PieceStream {
    input: Option<SendableRecordBatchStream>,
    builder: PieceBuilder,
    live: bool,
    pool_full: bool,
    time: Time,
}

impl PieceStream {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<PieceEvent>>> {
        loop {
            match &mut self.input {
                None if self.builder.is_waiting() => {}
                None => return Poll::Ready(Ok(None)),
                _ if self.pool_full || self.builder.is_full() => {}
                Some(input) => match input.poll_next_unpin(cx) {
                    Poll::Ready(Some(batch)) => {
                        let _timer = self.time.timer();
                        self.pool_full = !self.builder.push(batch?)?;
                        if self.pool_full {
                            return Poll::Ready(Ok(Some(PieceEvent::PoolFull)));
                        }
                        continue;
                    }
                    Poll::Ready(None) => {
                        self.input = None;
                        continue;
                    }
                    Poll::Pending if self.live && self.builder.has_new_rows() => {}
                    Poll::Pending => return Poll::Pending,
                },
            }
            self.pool_full = false;
            let _timer = self.time.timer();
            let task = self.builder.cut(self.input.is_none())?;
            if self.live {
                self.builder.forget_idle_keys()?;
            }
            if let Some(task) = task {
                return Poll::Ready(Ok(Some(PieceEvent::Piece(Box::new(task)))));
            }
        }
    }
}
