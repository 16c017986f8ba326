//! The call that connects a session to a cluster.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use datafusion_distributed::{DistributedExt, SessionStateBuilderExt, WorkerResolver};
use url::Url;

use super::cluster::Cluster;
use super::codec::Codec;
use super::planner::ClusterPlanner;
use super::spread;
use crate::planner::rebuild;

impl Cluster {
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
}

fn with_planner(mut builder: SessionStateBuilder) -> SessionStateBuilder {
    let local = builder.query_planner().take();
    builder
        .with_distributed_planner()
        .with_distributed_user_codec(Codec::default())
        .with_distributed_desired_task_count_handler(spread::tasks_for)
        .with_distributed_scale_up_leaf_node_handler(spread::keep_whole_scan)
        .with_query_planner(Arc::new(ClusterPlanner { local }))
}

struct Workers(Vec<Url>);

impl WorkerResolver for Workers {
    fn get_urls(&self) -> Result<Vec<Url>> {
        Ok(self.0.clone())
    }
}
