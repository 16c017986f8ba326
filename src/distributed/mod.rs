//! The same queries on several machines, by way of `datafusion-distributed`.
//!
//! Each machine runs a [`Worker`]. A session that is connected to a [`Cluster`] of them shuffles
//! the rows of a partitioned window by key, and runs the window there.
//!
//! ```no_run
//! use windrow::distributed::{Cluster, Worker};
//!
//! # async fn run() -> datafusion::error::Result<()> {
//! let worker = Worker::new().listen("127.0.0.1:0")?;
//!
//! let ctx = windrow::context();
//! Cluster::new([worker.address().to_string()])?.connect(&ctx).await?;
//! # Ok(())
//! # }
//! ```
//!
//! An engine that moves plans by other means needs only the [`Codec`].

mod access;
mod channel;
mod cluster;
mod codec;
mod connect;
mod options;
mod planner;
mod portable;
mod spread;
mod worker;

pub use access::{Token, VERSION};
pub use cluster::Cluster;
pub use codec::Codec;
pub use worker::{Listening, Worker};
