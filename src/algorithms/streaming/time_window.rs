//! Frames that span a length of time.
//!
//! - **Needs:** an [`Aggregator`], and times that never go back.
//! - **Time:** one insert, one evict and one query a row. After a gap, many rows leave at once.
//! - **Space:** that of the aggregator, and one time for each row of the frame.
//! - **Source:** the monograph, "DABA and Variants".

use std::collections::VecDeque;
use std::fmt;
use std::time::{Duration, Instant, SystemTime};

use super::Aggregator;

/// A point in time, for a [`TimeWindow`].
pub trait Timestamp: Copy + Ord {
    /// A length of time. It is never negative.
    type Span: Copy + Ord;

    /// The time since `earlier`, which is not after `self`.
    fn since(self, earlier: Self) -> Self::Span;
}

impl Timestamp for i64 {
    type Span = u64;

    fn since(self, earlier: Self) -> u64 {
        self.abs_diff(earlier)
    }
}

impl Timestamp for u64 {
    type Span = u64;

    fn since(self, earlier: Self) -> u64 {
        self.abs_diff(earlier)
    }
}

impl Timestamp for Duration {
    type Span = Duration;

    fn since(self, earlier: Self) -> Duration {
        self.abs_diff(earlier)
    }
}

impl Timestamp for Instant {
    type Span = Duration;

    fn since(self, earlier: Self) -> Duration {
        self.duration_since(earlier)
    }
}

impl Timestamp for SystemTime {
    type Span = Duration;

    fn since(self, earlier: Self) -> Duration {
        self.duration_since(earlier).unwrap_or_default()
    }
}

/// A [`TimeWindow`] was given a time before one that it had seen. The window is unchanged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutOfOrder<T> {
    /// The time that was refused.
    pub time: T,
    /// The latest time seen before it.
    pub latest: T,
}

impl<T: fmt::Debug> fmt::Display for OutOfOrder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { time, latest } = self;
        write!(
            f,
            "times must not go back, but {time:?} came after {latest:?}"
        )
    }
}

impl<T: fmt::Debug> std::error::Error for OutOfOrder<T> {}

/// The rows of the last `span` of time, on top of any [`Aggregator`].
///
/// A row that is exactly `span` old is still in the frame, as with `RANGE span PRECEDING`.
#[derive(Clone, Debug)]
pub struct TimeWindow<A, T: Timestamp> {
    aggregator: A,
    times: VecDeque<T>,
    span: T::Span,
    latest: Option<T>,
}

impl<A: Aggregator, T: Timestamp> TimeWindow<A, T> {
    /// An empty frame. Steps that `aggregator` already holds have no time, and are dropped.
    pub fn new(mut aggregator: A, span: T::Span) -> Self {
        while !aggregator.is_empty() {
            aggregator.evict();
        }
        Self {
            aggregator,
            times: VecDeque::new(),
            span,
            latest: None,
        }
    }

    /// Adds the step of a row at `time`, and gives the composed frame that ends with it.
    pub fn push(&mut self, time: T, step: A::Step) -> Result<A::Step, OutOfOrder<T>> {
        self.advance(time)?;
        self.times.push_back(time);
        self.aggregator.insert(step);
        Ok(self.query().expect("the frame holds the new step"))
    }

    /// Lets time pass with no new row, and drops the rows that have grown too old.
    pub fn advance(&mut self, time: T) -> Result<(), OutOfOrder<T>> {
        if let Some(latest) = self.latest.filter(|&latest| time < latest) {
            return Err(OutOfOrder { time, latest });
        }
        self.latest = Some(time);
        let too_old = |oldest: &mut T| time.since(*oldest) > self.span;
        while self.times.pop_front_if(too_old).is_some() {
            self.aggregator.evict();
        }
        Ok(())
    }

    /// The frame, composed, or `None` if it is empty.
    pub fn query(&self) -> Option<A::Step> {
        self.aggregator.query()
    }

    /// The aggregator that holds the frame.
    pub fn aggregator(&self) -> &A {
        &self.aggregator
    }
}
