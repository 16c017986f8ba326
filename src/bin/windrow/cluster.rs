//! `windrow worker` and `--workers`.

pub use implementation::{connect, serve};

#[cfg(feature = "distributed")]
mod implementation {
    use std::num::NonZeroUsize;
    use std::sync::Arc;
    use std::{env, fs};

    use datafusion::common::{Result, config_datafusion_err};
    use datafusion::execution::memory_pool::FairSpillPool;
    use datafusion::execution::runtime_env::RuntimeEnvBuilder;
    use datafusion::prelude::SessionContext;
    use windrow::distributed::{Cluster, Token, Worker};

    use crate::args::{Args, ClusterFlags, Role};
    use crate::terminal;

    /// Connects the session to the workers, if any were named.
    pub async fn connect(flags: &ClusterFlags, context: &SessionContext) -> Result<()> {
        if flags.workers.is_empty() {
            return Ok(());
        }
        let mut cluster = Cluster::new(&flags.workers)?;
        if let Some(token) = token(flags)? {
            cluster = cluster.with_token(token);
        }
        cluster.connect(context).await
    }

    /// Serves until the process is ended.
    pub fn serve(Role::Worker { listen }: &Role, args: &Args) -> Result<()> {
        let mut worker = Worker::new();
        if let Some(token) = token(&args.cluster)? {
            worker = worker.with_token(token);
        }
        if let Some(threads) = args.threads.and_then(|n| NonZeroUsize::new(n.into())) {
            worker = worker.with_threads(threads);
        }
        if let Some(limit) = args.memory_limit {
            let pool = Arc::new(FairSpillPool::new(limit));
            let runtime = RuntimeEnvBuilder::new().with_memory_pool(pool);
            worker = worker.with_runtime_env(runtime.build_arc()?);
        }
        let worker = worker.listen(listen)?;
        terminal::say(&format!("Listening on {}", worker.address()));
        worker.wait()
    }

    /// There is no flag for the token itself: every user of a machine can read its command lines.
    fn token(flags: &ClusterFlags) -> Result<Option<Token>> {
        let secret = match &flags.token_file {
            Some(path) => Some(fs::read_to_string(path).map_err(|error| {
                config_datafusion_err!("cannot read the token in '{}': {error}", path.display())
            })?),
            None => env::var_os("WINDROW_TOKEN").map(|text| text.to_string_lossy().into_owned()),
        };
        secret.as_deref().map(Token::new).transpose()
    }
}

#[cfg(not(feature = "distributed"))]
mod implementation {
    use datafusion::common::{Result, exec_err};
    use datafusion::prelude::SessionContext;

    use crate::args::{Args, ClusterFlags, Role};

    const ADVICE: &str =
        "this windrow has no cluster support; build it with --features distributed";

    pub async fn connect(flags: &ClusterFlags, _: &SessionContext) -> Result<()> {
        if flags.workers.is_empty() && flags.token_file.is_none() {
            return Ok(());
        }
        exec_err!("cannot use workers: {ADVICE}")
    }

    pub fn serve(Role::Worker { listen }: &Role, _: &Args) -> Result<()> {
        exec_err!("cannot start a worker on {listen}: {ADVICE}")
    }
}
