//! The coordinator's side: a list of workers, and the call that connects a session to them.

use std::sync::Arc;

use datafusion::common::{Result, config_datafusion_err, config_err};
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use datafusion_distributed::{DistributedExt, SessionStateBuilderExt, WorkerResolver};
use url::Url;

use super::channel::Channels;
use super::planner::Planner;
use super::{Codec, Token, spread};
use crate::planner::rebuild;

/// The workers that a session sends its queries to.
#[derive(Clone, Debug)]
pub struct Cluster {
    workers: Vec<Url>,
    channels: Channels,
}

impl Cluster {
    /// The workers at these addresses, each `host:port`. They call each other by the same ones.
    ///
    /// # Errors
    ///
    /// If there is no address, or one is malformed or given twice.
    pub fn new(addresses: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let mut workers = Vec::new();
        for address in addresses {
            let address = address.as_ref().trim();
            let url = url_of(address).ok_or_else(|| {
                config_datafusion_err!("'{address}' is not a worker's address; write host:port")
            })?;
            if workers.contains(&url) {
                return config_err!("the worker {address} is listed twice");
            }
            workers.push(url);
        }
        if workers.is_empty() {
            return config_err!("a cluster needs at least one worker");
        }
        let channels = Channels::new(None);
        Ok(Self { workers, channels })
    }

    /// Sends this token with every call.
    #[must_use]
    pub fn with_token(mut self, token: Token) -> Self {
        self.channels = Channels::new(Some(token));
        self
    }

    /// Makes the session run its queries on these workers, in place of any that it had before.
    ///
    /// This does what [`register`](crate::register) does, turns on `windrow.shuffle`, and raises
    /// `datafusion.execution.target_partitions` to at least 2, without which nothing is shuffled.
    ///
    /// # Errors
    ///
    /// If a worker is down, refuses the token, or is of another version. The session is then unchanged.
    pub async fn connect(self, ctx: &SessionContext) -> Result<()> {
        self.greet().await?;
        crate::register(ctx)?;
        let shared = ctx.state_ref();
        let mut state = shared.write();
        if state.config().get_extension::<Self>().is_none() {
            rebuild(&mut state, with_planner)?;
        }
        let config = state.config_mut();
        config.set_distributed_channel_resolver(self.channels.clone());
        config.set_distributed_worker_resolver(Workers(self.workers.clone()));
        config.set_extension(Arc::new(self));
        let partitions = config.target_partitions().max(2);
        config.options_mut().execution.target_partitions = partitions;
        config.options_mut().set("windrow.shuffle", "true")
    }

    pub(super) async fn greet(&self) -> Result<()> {
        self.channels.greet(&self.workers).await
    }
}

fn with_planner(mut builder: SessionStateBuilder) -> SessionStateBuilder {
    let local = builder.query_planner().take();
    builder
        .with_distributed_planner()
        .with_distributed_user_codec(Codec::default())
        .with_distributed_desired_task_count_handler(spread::tasks_for)
        .with_distributed_scale_up_leaf_node_handler(spread::keep_whole_scan)
        .with_query_planner(Arc::new(Planner { local }))
}

fn url_of(address: &str) -> Option<Url> {
    let address = address.strip_prefix("http://").unwrap_or(address);
    let address = address.strip_suffix('/').unwrap_or(address);
    let (_, port) = address.rsplit_once(':')?;
    let plain = port.parse::<u16>().is_ok() && !address.contains(['/', '@', '?', '#']);
    let url = Url::parse(&format!("http://{address}")).ok();
    url.filter(|_| plain)
}

struct Workers(Vec<Url>);

impl WorkerResolver for Workers {
    fn get_urls(&self) -> Result<Vec<Url>> {
        Ok(self.0.clone())
    }
}
